"""The desk's reports, and writing them together with its state."""

import csv
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from mfbvar._desk import doubts
from mfbvar._desk.feed import locate
from mfbvar._desk.keys import Section, blaming
from mfbvar._desk.state import Stage
from mfbvar._io.files import check_writable, identity
from mfbvar._support import import_extra, not_a_formula
from mfbvar._track import chart, page, workbook
from mfbvar._track.groups import ESTIMATES
from mfbvar._track.tracker import Tracker
from mfbvar.exceptions import SpecificationError

_FILES = ["html", "excel", "csv", "plot", "results"]
KEYS = ["title", "units", "state", *_FILES]


class Outputs:
    """The section output. No file may be one of the `inputs`."""

    def __init__(self, section: Section, desk: Path, inputs: Sequence[Path]) -> None:
        self._section, self.title = section, section.get("title", str)
        self.units = section.get("units", str, default="")
        self.state = desk.with_suffix(".state")
        if "state" in section.values:
            self.state = locate(section, "state", desk.parent)
        self.paths = {x: locate(section, x, desk.parent) for x in _FILES if x in section.values}
        taken: set[Hashable] = {identity(path) for path in (desk, *inputs)}
        for key, path in self.paths.items():
            if identity(path) in taken or self.state.resolve() in path.resolve().parents:
                raise SpecificationError(
                    f"{section.key(key)} would overwrite an input or another output, or lies in "
                    "the folder of the state. Name another file."
                )
            taken.add(identity(path))
        if "plot" in self.paths and self._plot_format not in ("png", "pdf", "svg"):
            raise SpecificationError(f"{section.key('plot')} must end in .png, .pdf or .svg.")
        if "excel" in self.paths and self.paths["excel"].suffix.lower() != ".xlsx":
            raise SpecificationError(f"{section.key('excel')} must end in .xlsx.")

    @property
    def _plot_format(self) -> str:
        return self.paths["plot"].suffix[1:].lower()

    def prepare(self) -> None:
        """Fail before any sampling if a report could not be made."""
        if self.paths.keys() & {"html", "plot"}:
            import_extra("matplotlib", "plot")
        if "excel" in self.paths:
            import_extra("openpyxl", "excel")
        for key, path in self.paths.items():
            with blaming(self._section.key(key)):
                try:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    check_writable(path)
                except OSError as error:
                    raise SpecificationError(str(error)) from None

    def render(
        self, current: Sequence[Tracker], every: Sequence[Tracker], stage: Stage, results: Path
    ) -> Mapping[Path, bytes]:
        """Give each file's content. The CSV has `every` period that the desk has followed."""
        first, panel = current[0], stage.estimation.model.given
        notes = doubts.staleness(panel, stage.day)
        notes += dict.fromkeys(x for each in stage.cautions.values() for x in each)
        ends = {x.name: x.ungathered.index[-1] for x in panel.series}
        heading = f"{self.title or f'Nowcast of {first.variable}'}: {first.period}"
        makers = {
            "html": lambda: page.render(current, self.title, notes, ends).encode(),
            "excel": lambda: workbook.render(current),
            "csv": lambda: _as_csv(every),
            "plot": lambda: chart.picture(
                first, chart.palette(current), chart.SIZE, self._plot_format, heading
            ),
            "results": results.read_bytes,
        }
        return {path: makers[key]() for key, path in self.paths.items()}


def _as_csv(trackers: Sequence[Tracker]) -> bytes:
    table = pd.concat({str(x.period): x.table for x in trackers}, names=["period"]).fillna(0.0)
    table.insert(
        len(ESTIMATES), "published", [x for each in trackers for x in each.published], True
    )
    table = table.rename(columns=not_a_formula)
    return table.to_csv(quoting=csv.QUOTE_NONNUMERIC, date_format="%Y-%m-%d").encode()
