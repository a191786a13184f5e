"""The record of a backtest, as tables and a plot."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import BLUE, INK, RED
from mfbvar._support import check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUPS = ("target", "horizon", "month", "origin", "period")


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResults:
    """Past forecasts and their scores, as returned by :func:`backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        One row for each ``origin``, ``target`` and ``period``, with the ``horizon``, the origin's
        ``month`` within its quarter, the ``actual`` value, and the forecast's ``mean``,
        ``median``, ``lower``, ``upper``, ``crps`` and ``log_score``. Columns that start with
        ``ar_`` belong to the AR(2) benchmark.
    origins : DataFrame
        By origin: the ``estimation`` ("fit", "refit", "apply", or "none" if there was nothing to
        score), the series and regressors ``left_out``, and any ``warnings``.
    alpha : float
        The mass outside the bands.
    """

    forecasts: pd.DataFrame
    origins: pd.DataFrame
    alpha: float

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self.table.to_html(float_format='{:.3g}'.format)}"

    @property
    def table(self) -> pd.DataFrame:
        """The scores by target and horizon; see :meth:`summary`."""
        return self.summary()

    def summary(self, by: str | Iterable[str] = ("target", "horizon")) -> pd.DataFrame:
        """Average the scores.

        Parameters
        ----------
        by : str or list of str, default ("target", "horizon")
            Any of "target", "horizon", "month", "origin" and "period". Targets are always kept
            apart, since their units differ.

        Returns
        -------
        DataFrame
            The number of forecasts ``n``, the ``rmse`` of their means, the average ``crps`` (lower
            is better) and ``log_score`` (higher is better), the bands' ``coverage``, the same for
            the benchmark under ``ar_``, and ``relative_rmse``, below 1 where the model wins.
        """
        groups = list(by) if pd.api.types.is_list_like(by) else [by]
        for group in groups:
            check_choice("by", group, _GROUPS)
        rows = self.forecasts
        scores: dict[str, pd.Series] = {}
        for prefix in ("", "ar_"):
            lower, upper = rows[f"{prefix}lower"], rows[f"{prefix}upper"]
            inside = rows["actual"].between(lower, upper).astype(float)
            scores |= {
                f"{prefix}rmse": (rows[f"{prefix}mean"] - rows["actual"]) ** 2,
                f"{prefix}crps": rows[f"{prefix}crps"],
                f"{prefix}log_score": rows[f"{prefix}log_score"],
                f"{prefix}coverage": inside.where(lower.notna()),
            }
        keys = [rows[group] for group in dict.fromkeys(["target", *groups])]
        grouped = pd.DataFrame(scores).groupby(keys, sort=False)
        # An average over fewer forecasts than its neighbours would not be comparable with them.
        table = grouped.mean().where(grouped.count().eq(grouped.size(), axis=0))
        table[["rmse", "ar_rmse"]] **= 0.5
        table.insert(0, "n", grouped.size())
        table["relative_rmse"] = table["rmse"] / table["ar_rmse"]
        targets, labels = rows["target"].unique().tolist(), table.index.to_frame().to_numpy()
        order = [(targets.index(target), *rest) for target, *rest in labels]
        return table.iloc[sorted(range(len(order)), key=order.__getitem__)]

    def plot(
        self, ax: "Axes | None" = None, *, target: Hashable = None, horizon: int | None = None
    ) -> "Axes":
        """Draw each period's last forecast at one horizon, with the outcome and the benchmark.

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
        targets = self.forecasts["target"].unique().tolist()
        target = targets[0] if target is None else target
        check_choice("target", target, targets)
        rows = self.forecasts[[name == target for name in self.forecasts["target"]]]
        horizons = sorted(rows["horizon"].unique().tolist(), key=lambda each: (abs(each), -each))
        horizon = horizons[0] if horizon is None else np.asarray(horizon).tolist()
        check_choice("horizon", horizon, horizons)
        rows = rows[rows["horizon"] == horizon].drop_duplicates("period", keep="last")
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
        plot_axes.label_rows(panel, periods)
        plot_axes.add_legend(panel, entries, loc="best", ncols=2)
        title = f"Backtest: {target}, horizon {horizon}"
        panel.set_title(title, fontsize="medium", parse_math=False)
        return panel

    def _title(self) -> str:
        index = self.origins.index
        return (
            f"Backtest over {len(index)} origins, {index[0]} to {index[-1]}, with "
            f"{100 * (1 - self.alpha):g}% bands"
        )
