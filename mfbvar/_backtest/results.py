"""The record of a backtest, as tables and a plot."""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mfbvar._backtest import tables
from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import BLUE, INK, LINES, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResults(tables.ScoreTable):
    """Past forecasts and their scores, as returned by :func:`backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        One row for each ``origin``, ``target`` and ``period``, with the ``horizon``, the origin's
        ``month`` within its quarter, the ``actual`` value, and the forecast's ``mean``,
        ``median``, ``lower``, ``upper``, ``crps``, ``log_score`` and ``pit``, the share of its
        draws below the outcome. Columns that start with ``ar_`` belong to the AR(2) benchmark.
        ``vintage`` is the origin's date, which tells apart those of one base period. Each outside
        benchmark's figure is under ``<name>_mean``.
    origins : DataFrame
        By origin: the ``estimation`` ("fit", "refit", "apply", or "none" if there was nothing to
        score), the series and regressors ``left_out``, any ``warnings``, the targets whose
        outcomes were ``rebased`` to that origin's vintage, the date of the ``vintage``, and why
        the origin was ``dropped``, which is empty if it was scored.
    alpha : float
        The mass outside the bands.
    benchmarks : tuple of str
        The names of the outside benchmarks.
    """

    forecasts: pd.DataFrame
    origins: pd.DataFrame
    alpha: float
    benchmarks: tuple[str, ...] = ()

    def summary(self, by: str | Iterable[str] = ("target", "horizon")) -> pd.DataFrame:
        """Average the scores.

        Parameters
        ----------
        by : str or list of str, default ("target", "horizon")
            Any of "target", "horizon", "month", "origin", "vintage" and "period". Targets are
            always kept apart, since their units differ.

        Returns
        -------
        DataFrame
            The number of forecasts ``n``, the ``rmse`` of their means, the average ``crps`` (lower
            is better) and ``log_score`` (higher is better), the bands' ``coverage``, the same for
            the benchmark under ``ar_``, and ``relative_rmse``, below 1 where the model wins.
            Each outside benchmark has ``<name>_n``, the number of these forecasts that it made
            too, and over just those its ``<name>_rmse`` and the model's ``<name>_relative_rmse``.
        """
        rows = self.forecasts
        keys = tables.group_keys(rows, by)
        model, benchmark = (tables.average(tables.row_scores(rows, x), keys) for x in ("", "ar_"))
        table = pd.concat([model, benchmark.drop(columns="n").add_prefix("ar_")], axis=1)
        table["relative_rmse"] = table["rmse"] / table["ar_rmse"]
        for name in self.benchmarks:
            theirs = rows[f"{name}_mean"]
            both = pd.DataFrame({"ours": rows["mean"].where(theirs.notna()), "theirs": theirs})
            squares = (both.sub(rows["actual"], axis=0) ** 2).groupby(keys, sort=False)
            rmse = squares.mean() ** 0.5
            table[f"{name}_n"], table[f"{name}_rmse"] = squares["theirs"].count(), rmse["theirs"]
            table[f"{name}_relative_rmse"] = rmse["ours"] / rmse["theirs"]
        return tables.in_order(table, rows)

    def plot(
        self, ax: "Axes | None" = None, *, target: Hashable = None, horizon: int | None = None
    ) -> "Axes":
        """Draw each period's last forecast at one horizon, with the outcome and the benchmarks.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        target : name, optional
            By default the first.
        horizon : int, optional
            By default the one nearest to zero.

        Returns
        -------
        matplotlib Axes
        """
        rows, title = tables.select(self.forecasts, target, horizon)
        rows = rows.drop_duplicates("period", keep="last")
        periods = pd.PeriodIndex(rows["period"].tolist())
        panel, x = plot_axes.panels(ax, 1)[0], plot_axes.midpoints(periods)
        entries = {
            "Actual": panel.plot(x, rows["actual"], "o", color=INK, markersize=3, zorder=3)[0],
            "Model": panel.plot(x, rows["mean"], ".-", color=BLUE, markersize=3)[0],
            f"{100 * (1 - self.alpha):g}% band": panel.fill_between(
                x, rows["lower"], rows["upper"], color=BLUE, alpha=0.2, linewidth=0
            ),
            "AR(2)": panel.plot(x, rows["ar_mean"], "--", color=RED, linewidth=1)[0],
        }
        styles = itertools.cycle(itertools.product("sD^", LINES[2:-1]))
        for name, (marker, color) in zip(self.benchmarks, styles, strict=False):
            if (theirs := rows[f"{name}_mean"]).notna().any():
                label = f"{name} (benchmark)" if name in entries else name
                entries[label] = panel.plot(x, theirs, marker=marker, color=color, ms=3, lw=1)[0]
        plot_axes.label_rows(panel, periods)
        plot_axes.add_legend(panel, entries, loc="best", ncols=2)
        panel.set_title(f"Backtest: {title}", fontsize="medium", parse_math=False)
        return panel

    def _title(self) -> str:
        return f"Backtest {tables.describe(self.forecasts, self.alpha)}"
