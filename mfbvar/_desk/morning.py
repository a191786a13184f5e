"""Take a desk's state through the vintages since its last run, and refit when that is due."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from mfbvar._data.calendar import holding_period
from mfbvar._desk.keys import blaming
from mfbvar._desk.recipe import Recipe
from mfbvar._desk.state import State
from mfbvar._specification.new_vintage import read_vintage
from mfbvar._specification.specification import Specification
from mfbvar._terminal import shown
from mfbvar._track.following import Follower, is_same, naming
from mfbvar._track.groups import read_groups
from mfbvar._track.record import Aim
from mfbvar._track.run import read_aim
from mfbvar._track.tracker import Tracker, build_tracker
from mfbvar._types import Progress
from mfbvar.exceptions import InterruptWarning, MFBVARWarning, SpecificationError


@dataclass(frozen=True)
class Morning:
    """The `horizon` counts the periods beyond the one that holds the latest data."""

    recipe: Recipe
    aim: Aim
    horizon: int
    groups: dict[str, list]

    def catch_up(
        self,
        state: State | None,
        days: list[pd.Timestamp],
        today: pd.Timestamp,
        refit: bool,
        progress: Progress,
    ) -> State:
        """Record each of the `days`. Without any, record `today` if there is a reason to."""
        if state and state.follower.aim != self.aim:
            key, was = next(
                (key, was)
                for key, was, now in zip(_AIM_KEYS, state.follower.aim, self.aim, strict=True)
                if was != now
            )
            raise SpecificationError(
                f"nowcast.{key} has been {was!r} so far, and a record cannot mix the two. Put that "
                "back, or give output.state another folder."
            )
        if state and not days:
            days = [today] * (refit or not self._is_current(state, today))
        for day in shown(days, "Vintages"):
            with naming(day):
                is_changed = state is None or state.fingerprint != self.recipe.fingerprint
                if state and not is_changed:
                    self._advance(state, day)
                if (
                    is_changed
                    or (state and self._is_due(state, day))
                    or (refit and day == days[-1])
                ):
                    state = self._fit(state, day, progress)
        assert state is not None
        return state

    def trackers(self, state: State) -> tuple[list[Tracker], list[Tracker]]:
        """Give those of the report, and those of all periods."""
        model, records = state.follower.estimation.model, state.follower.records
        groups = read_groups(self.groups, model.shown.names)
        every = {
            period: build_tracker(records[period], self.aim, period, groups, model.shown.names)
            for period in sorted(records)
        }
        published, last = self._span(model)
        current = [*pd.period_range(published + 1, last), published]
        return [every[x] for x in current if x in every], list(every.values())

    def _is_current(self, state: State, today: pd.Timestamp) -> bool:
        """A file may have been corrected for a day that has been recorded."""
        follower = state.follower
        if state.fingerprint != self.recipe.fingerprint:
            return False
        with naming(today), warnings.catch_warnings():
            warnings.simplefilter("ignore", MFBVARWarning)
            new = read_vintage(follower.estimation.model, self.recipe.data(today), None)
        return is_same(follower.estimation.model, new) and self._span(new)[1] in follower.records

    def _is_due(self, state: State, day: pd.Timestamp) -> bool:
        freq = self.recipe.schedule
        return freq is not None and day.to_period(freq) > state.fitted_on.to_period(freq)

    def _advance(self, state: State, day: pd.Timestamp) -> None:
        follower, before = state.follower, state.follower.estimation
        with _noting() as cautions:
            new = read_vintage(before.model, self.recipe.data(day), None)
            follower.advance(day, new, self._periods(follower, new))
        state.day = day
        if follower.estimation is not before:
            state.cautions["data"] = cautions

    def _fit(self, state: State | None, day: pd.Timestamp, progress: Progress) -> State:
        with _noting() as cautions:
            model = self.recipe.model(day)
            with blaming("nowcast"):
                read_aim(model._specification, *self.aim)
            read_groups(self.groups, model.names)
            estimation = model.fit(**self.recipe.sampling, progress=progress)._estimation
            follower = state.follower if state else Follower(estimation, self.aim)
            follower.switch(day, estimation, self._periods(follower, estimation.model))
        return State(follower, day, day, self.recipe.fingerprint, {"fit": cautions})

    def _span(self, model: Specification) -> tuple[pd.Period, pd.Period]:
        """Give the target's last published period, and the last one to nowcast."""
        spec = model.shown.series[model.shown.position(self.aim.variable)]
        published = spec.given.index[-1]
        current = max(published + 1, holding_period(model.shown.last_observed, spec.freq))
        return published, current + self.horizon

    def _periods(self, follower: Follower, new: Specification) -> pd.PeriodIndex:
        """A period that has been followed is kept up until the one after it is published."""
        published, last = self._span(new)
        kept = [
            k for k, x in follower.records.items() if k >= published or not x.latest.is_published
        ]
        return pd.period_range(min([published + 1, *kept]), max([last, *kept]))


_AIM_KEYS = "target", "units", "alpha"


@contextmanager
def _noting() -> Iterator[list[str]]:
    """List this package's warnings for the report, and then give them as usual."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MFBVARWarning)
            yield texts
        if any(x.category is InterruptWarning for x in caught):
            caught.clear()  # A desk does not go on with the few draws that such a fit keeps.
            raise KeyboardInterrupt
    finally:
        texts += [str(x.message) for x in caught if issubclass(x.category, MFBVARWarning)]
        for each in caught:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
