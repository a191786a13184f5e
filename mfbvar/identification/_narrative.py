"""Narrative restrictions, after Antolin-Diaz and Rubio-Ramirez (2018)."""

import numbers
from abc import ABC
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from mfbvar._data.calendar import read_date, to_period
from mfbvar._fit.estimation import Estimation
from mfbvar._support import check_choice
from mfbvar._types import Date
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._algebra.narrative_weights import Episode
from mfbvar.identification._algebra.rotations import RANKINGS
from mfbvar.identification._linked import responding
from mfbvar.identification._measures import ReducedForm, measure
from mfbvar.identification._restriction import Claim, Restriction, Term, check_response
from mfbvar.identification._scheme import check_label, check_sign


class _Narrative(Restriction, ABC):
    date: Date
    end: Date | None

    def _read_dates(self) -> None:
        """Keep text, which is read on the model's calendar. Other dates become periods."""
        for name in ("date", "end")[: 1 + (self.end is not None)]:
            given = getattr(self, name)
            given = str(given) if isinstance(given, numbers.Integral | str) else given
            period = read_date(given, "M")
            self._set(**{name: given if isinstance(given, str) else period})

    def _window(self, estimation: Estimation) -> range:
        periods: pd.PeriodIndex = estimation.index[estimation.model.layout.lags :]
        first = to_period(self.date, periods.freqstr, how="start")
        last = to_period(self.date if self.end is None else self.end, periods.freqstr)
        if last < first:
            raise SpecificationError(f"{self!r} ends before it starts. Swap the dates.")
        if first < periods[0] or last > periods[-1]:
            raise SpecificationError(
                f"{self!r} is outside the sample: after the lags, there are shocks for "
                f"{periods[0]} to {periods[-1]}. Drop it, or fit a sample that covers it."
            )
        return range(first.ordinal - periods[0].ordinal, last.ordinal - periods[0].ordinal + 1)


@dataclass(frozen=True, repr=False)
class NarrativeSign(_Narrative):
    """A shock was positive, or negative, at some date.

    Parameters
    ----------
    shock : name
        As in :class:`Sign`.
    date : str, Period or Timestamp
        A base period. For a longer one, such as "1979Q4", the sum of its shocks has the sign.
    sign : 1 or -1
        The shock's sign.
    end : str, Period or Timestamp, optional
        Restrict the sum of the shocks from `date` through this one.
    """

    shock: Hashable
    date: Date
    sign: int
    _: KW_ONLY
    end: Date | None = None

    def __post_init__(self) -> None:
        check_label("shock", self.shock)
        self._set(sign=check_sign(self.sign))
        self._read_dates()

    def _claims(self, estimation: Estimation) -> list[Claim]:
        window = self._window(estimation)
        return [Claim("sizes", 1.0 * (np.arange(window.stop) >= window.start)[None], self.sign)]

    def _term(self, form: ReducedForm, shock: int, dates: list[int]) -> Term:
        window = self._window(form.estimation)
        row = self.sign * form.standard_errors(window).sum(axis=1, keepdims=True)
        return Term(shock, signs=row, episode=Episode(shock, window, self.sign))


@dataclass(frozen=True, repr=False)
class NarrativeContribution(_Narrative):
    """A shock was the main cause of a series' surprise at some date, or a minor one.

    The surprise is the error of forecasting the series to the last period from just before the
    first. The shock's part in it is compared, in absolute size, with each of the n - 1 others'.

    Parameters
    ----------
    shock, series : name
        As in :class:`Sign`.
    date : str, Period or Timestamp
        A base period, or a longer one such as "1979Q4".
    end : str, Period or Timestamp, optional
        The last period, if that is later than `date`.
    kind : str, default "largest"
        "largest" exceeds each other contribution (type A), and "overwhelming" their sum (type B).
        "smallest" is under each of them, and "negligible" under their sum.
    cumulative, aggregate : bool, default False
        As in :class:`Sign`. With ``date="2008Q4"``, `aggregate` means that quarter's GDP growth.
    """

    shock: Hashable
    series: Hashable
    date: Date
    end: Date | None = None
    _: KW_ONLY
    kind: str = "largest"
    cumulative: bool = False
    aggregate: bool = False

    _allows_a_block = False

    def __post_init__(self) -> None:
        check_response(self)
        check_choice("kind", self.kind, RANKINGS)
        self._read_dates()

    def _term(self, form: ReducedForm, shock: int, dates: list[int]) -> Term:
        window, panel = self._window(form.estimation), responding(form.estimation.model)
        horizons = np.arange(len(window))[::-1]
        rows = form.rows(measure(panel, self.series, horizons, self.cumulative, self.aggregate))
        effects = rows * form.relative_sd(window)
        episode = Episode(shock, window, RANKINGS.index(self.kind), effects)
        return Term(
            shock, form=effects.swapaxes(1, 2) @ form.standard_errors(window), episode=episode
        )
