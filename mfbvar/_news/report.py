"""The tables and bar chart that explain a change in the nowcast."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import to_period
from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import BLUE, GREY, RED
from mfbvar._support import check_choice, suggest
from mfbvar._types import Date
from mfbvar.exceptions import SpecificationError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_NUMBER = "{:.4g}".format


@dataclass(frozen=True, eq=False, repr=False)
class News:
    """Why a nowcast changed, as returned by :meth:`MFBVARResults.news`.

    A release or revision is dated by the last base period that it describes.

    Attributes
    ----------
    impacts : DataFrame
        By ``impact date`` and ``impacted variable``: ``estimate (prev)``, ``impact of revisions``,
        ``impact of news``, ``total impact`` and ``estimate (new)``.
    details_by_impact : DataFrame
        Further by ``update date`` and ``updated variable``: the value ``observed``, its
        ``forecast (prev)`` from the revised data, their difference ``news``, the ``impact``, and
        the ``weight``, which is the impact per unit of this news.
    weights : DataFrame
        The posterior mean weights as they stood before the releases, with a row for each release
        and a column for each impact. They do not depend on the values released, unless one is
        screened. ``weight`` above does: it is smaller for a release that is taken for an outlier,
        and, as a ratio of posterior means, erratic where the news is close to zero.
    data_revisions : DataFrame
        The values that changed: ``observed (prev)`` and ``revised``, which is NaN if withdrawn.
        They are as published, before any ``transform``.
    screened : DataFrame
        The values that screening newly sets aside. The model treats them as missing, so such a
        release has no weight on other series.
    units : str
        Those of the estimates and impacts, in words, unless they are the model's.
    revision_details_by_impact : DataFrame
        The impact of revisions, further by ``revision date`` and ``revised variable``: the value as
        ``revised`` and as ``observed (prev)``, in the model's units, their difference ``revision``,
        its ``weight`` and its ``impact``. Values that are withdrawn or newly screened, a longer
        history and revised regressors share one row, which has only an impact. It has the name of
        their series, or "several series".

    Notes
    -----
    Under a `Total` with a remainder, a revision to the total that its parts do not account for is
    the remainder's.
    """

    impacts: pd.DataFrame
    details_by_impact: pd.DataFrame
    weights: pd.DataFrame
    data_revisions: pd.DataFrame
    screened: pd.DataFrame
    units: str = ""
    revision_details_by_impact: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        table = self.impacts.to_string(float_format=_NUMBER)
        return "\n".join([self._title(), table, *self._notes()])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f"<p>{self._title()}</p>{self.impacts.to_html(float_format=_NUMBER)}{notes}"

    def summary(self) -> "Summary":
        """Tabulate the impacts, and the releases behind each.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from mfbvar._estimate.summary_formats import EscapedSummary

        summary = EscapedSummary()
        summary.tables.append(_table(self.impacts, self._title()))
        for row, (date, name) in enumerate(self.impacts.index if len(self.weights) else []):
            summary.tables.append(_table(self._details(row), f"News for {name} in {date}"))
        if self._notes():
            summary.add_extra_txt(self._notes())
        return summary

    def plot(
        self, ax: "Axes | None" = None, *, variable: Hashable = None, date: Date | None = None
    ) -> "Axes":
        """Draw a bar for each released series' impact on one estimate, and one for revisions.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        variable : name, optional
            The impacted series; by default the first.
        date : str, Period or Timestamp, optional
            The impacted period; by default the first that is still unpublished.

        Returns
        -------
        matplotlib Axes
        """
        row = self._find(variable, date)
        (date, variable), totals = self.impacts.index[row], self.impacts.iloc[row]
        bars = self._details(row)["impact"].groupby(level="updated variable", sort=False).sum()
        bars = bars.iloc[np.argsort(-np.abs(bars.to_numpy()), kind="stable")]
        aside = set(self.screened.index.get_level_values("updated variable"))
        labels = [f"{name} (screened)" if name in aside else str(name) for name in bars.index]
        sizes = [*bars, totals["impact of revisions"]]
        colors = [*(BLUE if size >= 0 else RED for size in bars), GREY]

        panel = plot_axes.panels(ax, 1, (7.0, 1.4 + 0.28 * len(sizes)))[0]
        places = -np.arange(len(sizes))
        drawn = panel.barh(places, sizes, color=colors)
        panel.bar_label(drawn, fmt="{:+.2g}", padding=3, fontsize="small")
        panel.set_yticks(places, [*labels, "Revisions"], parse_math=False)
        panel.axvline(0, color="0.15", linewidth=0.8)
        panel.use_sticky_edges = False
        panel.margins(x=0.18)
        panel.set_xlabel("Impact" + f" ({self.units})" * bool(self.units), fontsize="small")
        change = f"{totals['estimate (prev)']:.4g} to {totals['estimate (new)']:.4g}"
        panel.set_title(f"{variable} in {date}: from {change}", fontsize="medium", parse_math=False)
        return panel

    def _details(self, row: int) -> pd.DataFrame:
        count = len(self.weights)
        return self.details_by_impact.iloc[row * count : (row + 1) * count].droplevel([0, 1])

    def _find(self, variable: Any, date: Any) -> int:
        """The row of `impacts` to plot."""
        dates, names = self.impacts.index.levels
        variable = names[0] if variable is None else variable
        check_choice("variable", variable, names)
        if date is None:
            released = [
                at.asfreq(dates.freq) for at, name in self.weights.index if name == variable
            ]
            date = next((period for period in dates if period not in released), dates[0])
        period = to_period(date, dates.freqstr)
        if period not in dates:
            raise SpecificationError(
                f"There is no impact on {period}. {suggest(period, dates.astype(str))}"
            )
        return int(dates.get_loc(period) * len(names) + names.get_loc(variable))

    def _title(self) -> str:
        counts = f"{len(self.weights)} new and {len(self.data_revisions)} revised values"
        return f"News from {counts}" + f" (impacts as {self.units})" * bool(self.units)

    def _notes(self) -> list[str]:
        return [
            f"Screened out, and treated as missing: {name} in {date}, at {_NUMBER(value)}."
            for (date, name), value in self.screened["observed"].items()
        ]


def _table(frame: pd.DataFrame, title: str) -> Any:
    from mfbvar._estimate.summary_formats import Table

    rows = [
        [*map(str, labels), *map(_NUMBER, values)]
        for labels, values in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    headers = [*frame.index.names, *frame.columns]
    return Table(rows, headers, title=title, txt_fmt={"data_aligns": "r", "colsep": "  "})
