"""Carry a fit from one vintage to the next, and record what that does to some estimates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mfbvar._data.calendar import holding_period, to_period
from mfbvar._estimate.labels import band_levels
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.prediction import nowcast
from mfbvar._news.impacts import explain
from mfbvar._news.report import News
from mfbvar._specification.specification import Specification
from mfbvar._track.record import (
    NEWS,
    REFIT,
    REVISIONS,
    Aim,
    Move,
    Record,
    Standing,
    Vintage,
    written,
)
from mfbvar.exceptions import DataError, NumericalError, SpecificationError

# Of a published figure, whose draws differ by no more.
_ROUNDING = 1e-12


@dataclass
class Follower:
    """The `estimation` is on the latest vintage. Each step is about a run of `periods`."""

    estimation: Estimation
    aim: Aim
    records: dict[pd.Period, Record] = field(default_factory=dict)

    def advance(self, vintage: Vintage, new: Specification, periods: pd.PeriodIndex) -> None:
        """Go on to other data with the same parameters."""
        has_news = not is_same(self.estimation.model, new)
        followed = periods[periods.isin(list(self.records))]
        news = self._explain(new, followed) if has_news and len(followed) else None
        if has_news:
            self.estimation = self.estimation.apply(new)
        for period in followed:
            record = self.records[period]
            if news is None:
                record.add(vintage, record.latest, [])
                continue
            moves, mean = self._moves(news, period), _mean(news, period)
            missed = _mean(news, period, "prev") - record.latest.mean
            if record.latest.is_published and abs(missed) > _ROUNDING * abs(mean):
                # A desk stops following a published period, and may have to take it up again.
                moves.append(Move(REVISIONS, self.aim.variable, missed))
            impacts = np.array([move.impact for move in moves])
            if impacts.any():
                # News and apply() draw the latest variances afresh, and so differ by a little.
                gap = mean - record.latest.mean - impacts.sum()
                impacts += gap * np.abs(impacts) / np.abs(impacts).sum()
            else:
                mean = record.latest.mean
            moves = [
                x._replace(impact=size) for x, size in zip(moves, impacts.tolist(), strict=True)
            ]
            record.add(vintage, self._standing(period, mean), moves)
        self.restate(vintage, periods.difference(followed))

    def restate(self, vintage: Vintage, periods: pd.PeriodIndex, kind: str = REFIT) -> None:
        """Record the present estimates. Any change since an earlier vintage is of this `kind`."""
        if periods.empty:
            return
        news = self._explain(self.estimation.model, periods)
        for period in periods:
            record = self.records.setdefault(period, Record())
            standing, moves = self._standing(period, _mean(news, period)), []
            if record.standings.keys() - {vintage}:
                moves = [Move(kind, None, standing.mean - record.latest.mean)]
            record.add(vintage, standing, moves)

    def _explain(self, new: Specification, periods: pd.PeriodIndex) -> News:
        columns, run = [new.shown.position(self.aim.variable)], pd.period_range(*periods[[0, -1]])
        return explain(self.estimation, new, columns, run, self.aim.units, periods.freqstr)

    def _standing(self, period: pd.Period, mean: float) -> Standing:
        variable, units, alpha = self.aim
        estimate = nowcast(self.estimation, [variable], period, None, units, period.freqstr)
        lower, upper = np.quantile(estimate.draws[:, -1, 0], band_levels(alpha)).tolist()
        spec = self.estimation.shown.series[self.estimation.shown.position(variable)]
        ends = to_period(period, spec.freq, how="start"), to_period(period, spec.freq)
        is_published = bool(pd.period_range(*ends).isin(spec.given.index).all())
        if is_published and upper - lower <= _ROUNDING * abs(upper):
            lower = upper = mean
        return Standing(mean, lower, upper, is_published)

    def _moves(self, news: News, period: pd.Period) -> list[Move]:
        panel, moves = self.estimation.shown, []
        releases = _about(news.details_by_impact, period)[["impact", "observed", "forecast (prev)"]]
        for (*_, date, name), (impact, *values) in zip(
            releases.index, releases.to_numpy().tolist(), strict=True
        ):
            own = holding_period(date, panel.series[panel.position(name)].freq)
            moves.append(Move(NEWS, name, impact, str(own), *values))
        revised = _about(news.revision_details_by_impact, period)["impact"]
        by_series = revised.groupby(level="revised variable", sort=False).sum()
        return moves + [Move(REVISIONS, name, impact) for name, impact in by_series.items()]


def is_same(old: Specification, new: Specification) -> bool:
    """Tell whether a vintage has no new value and no revision, whatever empty rows it adds."""
    pairs = zip(old.given.series, new.given.series, strict=True)
    return old.exog.equals(new.exog) and all(x.ungathered.equals(y.ungathered) for x, y in pairs)


@contextmanager
def naming(vintage: Vintage) -> Iterator[None]:
    """Say which vintage an error is about."""
    try:
        yield
    except (DataError, NumericalError, SpecificationError) as error:
        raise type(error)(f"In the vintage of {written(vintage)}: {error}") from error


def _about(table: pd.DataFrame, period: pd.Period) -> pd.DataFrame:
    return table[table.index.get_level_values("impact date") == period]


def _mean(news: News, period: pd.Period, when: str = "new") -> float:
    return float(_about(news.impacts, period)[f"estimate ({when})"].iloc[0])
