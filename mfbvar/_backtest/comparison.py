"""`compare`: several backtests side by side, as tables and a calibration plot."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mfbvar._backtest import tables
from mfbvar._backtest.alignment import align
from mfbvar._backtest.results import BacktestResults
from mfbvar._backtest.significance import equal_accuracy_pvalue, loss_differences
from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import GREY, LINES
from mfbvar.exceptions import DataError, SpecificationError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TESTED = ["rmse", "crps", "log_score"]
_BAND = 0.95
_USAGE = 'as in compare({"default": a, "horseshoe": b}), compare([a, b]) or compare(a, b)'


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(tables.ScoreTable):
    """Backtests of the same outcomes, side by side, as returned by :func:`compare`.

    Attributes
    ----------
    records : dict
        By label, copies of the backtests whose ``forecasts`` match row for row. The first is the
        reference.
    """

    records: Mapping[Hashable, BacktestResults]

    def summary(self, by: str | Iterable[str] = ("target", "horizon")) -> pd.DataFrame:
        """Average each model's scores, and test them against the first model's.

        Parameters
        ----------
        by : str or list of str, default ("target", "horizon")
            As in :meth:`BacktestResults.summary`. The index has the ``model`` as its last level.

        Returns
        -------
        DataFrame
            ``n``, ``rmse``, ``crps``, ``log_score`` and ``coverage``; ``rmse_ratio`` and
            ``crps_ratio``, below 1 where a model beats the first; ``log_score_diff``, above 0
            where it does; and the two-sided p-values ``p_rmse``, ``p_crps`` and ``p_log_score``.
            A score that any forecast of a group lacks is NaN, as is all that rests on it.

        Notes
        -----
        The p-values are those of Diebold-Mariano tests on the differences in loss, averaged by
        the period forecast, with an equally weighted cosine variance and Student's t law. They
        are NaN where the differences do not vary, as for the first model, and where the periods
        are too few: under 6, or under ``2 * (horizon + 2)``.

        ``coverage`` is that of bands with the first record's ``alpha``. For a record with another
        ``alpha`` it is worked out from ``pit``.
        """
        rows, alpha = self._reference.forecasts, self._reference.alpha
        keys = tables.group_keys(rows, by)
        scores = [_row_scores(record, alpha) for record in self.records.values()]
        base, parts = tables.average(scores[0], keys), []
        for each in scores:
            part = tables.average(each, keys)
            part["rmse_ratio"] = part["rmse"] / base["rmse"]
            part["crps_ratio"] = part["crps"] / base["crps"]
            part["log_score_diff"] = part["log_score"] - base["log_score"]
            differences = loss_differences(each[_TESTED], scores[0][_TESTED])
            part = pd.concat([part, _pvalues(differences, rows, keys)], axis=1)
            parts.append(tables.in_order(part, rows))
        return _interleave(parts, list(self.records))

    def plot(
        self, ax: "Axes | None" = None, *, target: Hashable = None, horizon: int | None = None
    ) -> "Axes":
        """Draw each model's distribution of probability integral transforms at one horizon.

        A calibrated model follows the diagonal. A curve that is too steep in the middle shows
        bands that are too wide, and one that is steep at both ends shows bands that are too narrow.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        target, horizon
            As in :meth:`BacktestResults.plot`.

        Returns
        -------
        matplotlib Axes

        Raises
        ------
        DataError
            If a record lacks the ``pit`` of any of these forecasts.

        Notes
        -----
        The band is the 95% Kolmogorov-Smirnov band for the number of distinct outcomes. It takes
        them as independent, so it is too narrow at horizons whose forecasts overlap.
        """
        from scipy import stats

        rows, title = tables.select(self._reference.forecasts, target, horizon)
        pits = {label: _pits(record)[rows.index] for label, record in self.records.items()}
        lacking = [label for label, values in pits.items() if values.isna().any()]
        if lacking:
            raise DataError(
                f"The calibration plot of {title} needs every forecast's 'pit', which is missing "
                f"from the .forecasts of {', '.join(map(repr, lacking))}. Run backtest() again to "
                "get it; the tables do not need it."
            )
        panel = plot_axes.panels(ax, 1, figsize=(5.0, 4.8))[0]
        entries: dict[str, Any] = {}
        styles = itertools.cycle(itertools.product(["-", "--", ":", "-."], LINES))
        shares = np.r_[np.linspace(0, 1, len(rows) + 1), 1]
        for (label, values), (dashes, color) in zip(pits.items(), styles, strict=False):
            (entries[str(label)],) = panel.step(
                np.r_[0, np.sort(values), 1], shares, dashes, where="post", color=color, lw=1.3
            )
        outcomes = rows["period"].nunique()
        reach, ends = stats.kstwo.ppf(_BAND, outcomes), np.array([0.0, 1.0])
        panel.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
        entries[f"{_BAND:.0%} band, {outcomes} outcome{'s' * (outcomes > 1)}"] = panel.fill_between(
            ends, ends - reach, ends + reach, color=GREY, alpha=0.2, linewidth=0
        )
        # The margin keeps a jump at 0 or 1, from outcomes beyond every draw, clear of the frame.
        panel.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        panel.set_xlabel("Probability integral transform", fontsize="small")
        panel.set_ylabel("Share of forecasts at or below", fontsize="small")
        plot_axes.add_legend(panel, entries, loc="best")
        panel.set_title(f"Calibration: {title}", fontsize="medium", parse_math=False)
        return panel

    @property
    def _reference(self) -> BacktestResults:
        return next(iter(self.records.values()))

    def _title(self) -> str:
        span = tables.describe(self._reference.forecasts, self._reference.alpha)
        return f"{len(self.records)} backtests {span}, relative to {next(iter(self.records))!r}"


def compare(
    *records: BacktestResults | Sequence[BacktestResults] | Mapping[Any, BacktestResults],
) -> Comparison:
    """Set backtests side by side, and test whether each is as accurate as the first.

    Parameters
    ----------
    *records : dict, list or several BacktestResults
        At least two results of :func:`backtest`. A dict's keys label them; otherwise they are
        "model 1", "model 2" and so on.

    Returns
    -------
    Comparison

    Raises
    ------
    SpecificationError
        If there are fewer than two, or they differ in their origins, targets or periods.
    DataError
        If their outcomes differ, as they do with other units, vintages or data.
    """
    given: Any = records
    if len(records) == 1 and isinstance(records[0], Mapping | list | tuple):
        given = records[0]
    if not isinstance(given, Mapping):
        given = {f"model {number}": record for number, record in enumerate(given, 1)}
    for label, record in given.items():
        if not isinstance(record, BacktestResults):
            raise TypeError(
                f"compare takes the results of backtest(), {_USAGE}; got "
                f"{type(record).__name__} for {label!r}."
            )
    if len(given) < 2:
        raise SpecificationError(f"Give at least two backtests, {_USAGE}; got {len(given)}.")
    return Comparison(align(given))


def _pits(record: BacktestResults) -> pd.Series:
    """NaN throughout for a record without them."""
    return record.forecasts.reindex(columns=["pit"])["pit"]


def _row_scores(record: BacktestResults, alpha: float) -> pd.DataFrame:
    """The record's terms, with the coverage of bands that leave out `alpha`."""
    scores = tables.row_scores(record.forecasts)
    if not np.isclose(record.alpha, alpha, atol=0):
        pits = _pits(record)
        # With just alpha / 2 of the draws beyond it, an outcome is nearly always outside the band.
        inside = np.minimum(pits, 1 - pits).round(12) > round(alpha / 2, 12)
        scores["coverage"] = inside.astype(float).where(pits.notna())
    return scores


def _pvalues(differences: pd.DataFrame, rows: pd.DataFrame, keys: list[pd.Series]) -> pd.DataFrame:
    periods = np.array([period.ordinal for period in rows["period"]])
    horizons = rows["horizon"].to_numpy()

    def test(group: pd.Series) -> float:
        return equal_accuracy_pvalue(group.to_numpy(), periods[group.index], horizons[group.index])

    return differences.groupby(keys, sort=False).agg(test).add_prefix("p_")


def _interleave(parts: list[pd.DataFrame], labels: list[Hashable]) -> pd.DataFrame:
    """One table from each model's, with the models of a group in adjacent rows."""
    groups = parts[0].index
    if not isinstance(groups, pd.MultiIndex):
        groups = pd.MultiIndex.from_arrays([groups])
    group, model = np.divmod(np.arange(len(groups) * len(parts)), len(parts))
    # From codes, since pandas 2 would try to sort periods of different frequencies.
    index = pd.MultiIndex(
        [*groups.levels, pd.Index(labels, tupleize_cols=False)],
        [*(codes[group] for codes in groups.codes), model],
        names=[*groups.names, "model"],
    )
    return pd.concat(parts, ignore_index=True).iloc[model * len(groups) + group].set_axis(index)
