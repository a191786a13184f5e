"""The tables of a nowcast over time."""

from collections.abc import Hashable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._data.reporting import CAPTIONS
from mfbvar._data.transforms import NAMED
from mfbvar._io.files import FilePath, replacing
from mfbvar._plot import axes as plot_axes
from mfbvar._track import chart, page, workbook
from mfbvar._track.groups import ESTIMATES, Groups
from mfbvar._track.record import NEWS, REFIT, REMODEL, REVISIONS, Aim, Record
from mfbvar._track.tables import Tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    NAMED["level"]: "level",
    NAMED["diff"]: "change",
    NAMED["growth"]: "% change, not annualised",
    NAMED["growth_diff"]: "change in % growth",
    NAMED["log"]: "log",
    NAMED["log100"]: "100 x log",
}


@dataclass(frozen=True, eq=False, repr=False)
class Tracker(Tables):
    """One period's nowcast over a run of vintages, as returned by :meth:`MFBVARResults.track`.

    Attributes
    ----------
    table : DataFrame
        A row for each vintage: the exact ``mean``, the band from ``lower`` to ``upper``, and the
        impact of each group, of each released series that is in none, and of ``Revisions``. The
        impacts add up to the change in the mean, and are zero in the first row. A desk's table may
        also have the impact of ``Re-estimation``.
    news, revisions : DataFrame
        The impacts of each series' releases, and of its revisions, by vintage.
    releases : DataFrame
        A row for each value released, with its ``vintage``, ``series`` and ``period``. It was
        ``observed`` and had been ``expected`` in the model's units, which ``measure`` names if it
        can, and had an ``impact``.
    published : Series
        By vintage, whether the figure itself was out.
    variable, period, alpha
        What is tracked, and the mass outside the band.
    units : str
        Those of the estimates and impacts, in words, unless they are the model's.
    """

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table.to_string(float_format=self._number)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._title())}</p>{self.table.to_html(float_format=self._number)}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the nowcast with its band, over a stacked bar of each vintage's impacts.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes
        """
        panel = plot_axes.panels(ax, 1, chart.SIZE)[0]
        chart.draw(self, panel, chart.palette([self]))
        panel.set_title(f"Nowcast of {self.variable} in {self.period}", **chart.TITLE)
        return panel

    def to_html(self, path: FilePath | None = None, *, title: str | None = None) -> str | None:
        """Write one page with the latest figure, the chart and the tables. It needs no other file.

        Parameters
        ----------
        path : str or path, optional
            The file, which is replaced whole or not at all. Without one, the page is returned.
        title : str, optional
            By default it names the series.

        Returns
        -------
        str or None
        """
        text = page.render([self], title)
        if path is None:
            return text
        with replacing(path) as file:
            file.write(text.encode())
        return None

    def to_excel(self, path: FilePath) -> None:
        """Write a workbook with `table`, `news`, `revisions` and `releases`. Names stay text.

        Parameters
        ----------
        path : str or path
            The file, which is replaced whole or not at all. It needs the extra ``excel``.
        """
        content = workbook.render([self])
        with replacing(path) as file:
            file.write(content)

    def _title(self) -> str:
        units = f" ({self.units})" * bool(self.units)
        return f"Nowcast of {self.variable} in {self.period}{units}, with {self._band}s"


def build_tracker(
    record: Record, aim: Aim, period: pd.Period, groups: Groups, panel: Panel
) -> Tracker:
    """Tabulate a record of the series in a panel."""
    index = pd.Index(list(record.standings), name="vintage")
    estimates = pd.DataFrame(list(record.standings.values()), index)
    moves = [(row, x) for row, vintage in enumerate(index) for x in record.moves[vintage]]

    def by_series(kind: str) -> pd.DataFrame:
        own = [(row, x) for row, x in moves if x.kind == kind]
        seen = dict.fromkeys(x.series for _, x in own)
        columns = [x for x in dict.fromkeys([*panel.names, *seen]) if x in seen]
        impacts = np.zeros((len(index), len(columns)))
        for row, move in own:
            impacts[row, columns.index(move.series)] += move.impact
        return pd.DataFrame(impacts, index, pd.Index(columns, tupleize_cols=False, dtype=object))

    news, revisions = by_series(NEWS), by_series(REVISIONS)
    grouped = {name for members in groups.values() for name in members}
    parts = groups | {name: (name,) for name in news.columns if name not in grouped}
    columns: dict[Hashable, pd.Series] = {name: estimates[name] for name in ESTIMATES}
    for name, members in parts.items():
        columns[name] = news.loc[:, [x in members for x in news.columns]].sum(axis=1)
    columns[REVISIONS] = revisions.sum(axis=1)
    for kind in (REFIT, REMODEL):
        if len((refits := by_series(kind)).columns):
            columns[kind] = refits.sum(axis=1)
    forms = {x.name: _MEASURES.get(x.source.form, "") for x in panel.series if x.source}
    releases = pd.DataFrame(
        [
            (
                index[row],
                x.series,
                x.date,
                x.observed,
                x.expected,
                x.impact,
                forms.get(x.series, ""),
            )
            for row, x in moves
            if x.kind == NEWS
        ],
        columns=["vintage", "series", "period", "observed", "expected", "impact", "measure"],
    )
    labels = pd.Index(list(columns), tupleize_cols=False)
    table = pd.DataFrame(np.column_stack(list(columns.values())), index, labels)
    published = estimates["is_published"].rename("published")
    about = aim.variable, period, CAPTIONS[aim.units], aim.alpha
    return Tracker(table, news, revisions, releases, published, *about)
