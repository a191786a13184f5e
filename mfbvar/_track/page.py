"""Trackers as one page, which holds its own styles and pictures and runs no script."""

import base64
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from mfbvar._estimate.table import decimals
from mfbvar._track import chart
from mfbvar._track.record import REFIT, REMODEL, Vintage, written
from mfbvar._track.tables import Tables
from mfbvar._track.words import headline, latest_move, signed, spelled, typeset

_NARROW = 3.9, 4.6


def render(
    trackers: Sequence[Tables],
    title: str | None,
    notes: Sequence[str] = (),
    ends: Mapping | None = None,
) -> str:
    """Give each period a section, under any `notes` of caution. The series' data reach `ends`."""
    import jinja2

    text = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    options: dict[str, Any] = {"trim_blocks": True, "undefined": jinja2.StrictUndefined}
    first, colours = trackers[0], chart.palette(trackers)
    return jinja2.Template(text, autoescape=True, **options).render(
        title=title or f"Nowcast of {first.variable}",
        date=spelled(first.table.index[-1]),
        units=first.units,
        band=first._band,
        sections=[_section(tracker, colours) for tracker in trackers],
        notes=notes,
        ends=ends,
    )


def _section(tracker: Tables, colours: chart.Palette) -> dict[str, Any]:
    table, impacts, p = tracker.table, tracker._impacts, tracker._places
    history = [
        (
            written(vintage),
            typeset(tracker._number(mean)),
            "published" if is_out else typeset(f"{lower:z,.{p}f} to {upper:z,.{p}f}"),
            *(signed(tracker, size) if size else "" for size in sizes),
        )
        for vintage, (mean, lower, upper, *sizes), is_out in zip(
            table.index, table.to_numpy(), tracker.published, strict=True
        )
    ]
    moved = impacts.index[(impacts != 0).any(axis=1)]
    return {
        "period": tracker.period,
        "headline": headline(tracker),
        "move": latest_move(tracker),
        "pictures": [
            _picture(tracker, colours, size) for size in (chart.SIZE, _NARROW) if len(table) > 1
        ],
        "moved": spelled(moved[-1]) if len(moved) else "",
        "releases": _releases(tracker, moved[-1]) if len(moved) else [],
        "columns": list(impacts.columns),
        "history": history[::-1],
    }


def _releases(tracker: Tables, vintage: Vintage) -> list[tuple]:
    """List a vintage's releases and revised series, the largest impact first."""
    rows: list[tuple] = []
    for x in tracker.releases[tracker.releases["vintage"] == vintage].itertuples():
        places = min(max(decimals(max(abs(x.observed), abs(x.expected)), 2), 0), 6)
        places = max(places, 2 * (abs(x.observed) < 100))
        values = (typeset(f"{y:z,.{places}f}") for y in (x.observed, x.expected))
        rows.append((x.impact, x.series, x.measure, x.period, *values))
    revised = tracker.revisions.loc[vintage]
    rows += [(size, name, "", "revised", "", "") for name, size in revised.items() if size]
    refits = tracker.table.loc[vintage].filter([REFIT, REMODEL])
    rows += [(size, name, "", "", "", "") for name, size in refits.items() if size]
    rows.sort(key=lambda row: -abs(row[0]))
    return [(*row, signed(tracker, impact)) for impact, *row in rows]


def _picture(tracker: Tables, colours: chart.Palette, size: tuple[float, float]) -> str:
    content = base64.b64encode(chart.picture(tracker, colours, size, "svg")).decode()
    return f"data:image/svg+xml;base64,{content}"
