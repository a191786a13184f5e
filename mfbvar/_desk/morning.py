"""Take a desk's state through the vintages since its last run, and refit when that is due."""

import warnings
from dataclasses import dataclass, replace

import pandas as pd

from mfbvar._data.calendar import holding_period
from mfbvar._desk import doubts
from mfbvar._desk.keys import blaming
from mfbvar._desk.recipe import Recipe
from mfbvar._desk.state import Stage, State
from mfbvar._specification.new_vintage import read_vintage
from mfbvar._specification.specification import Specification
from mfbvar._terminal import shown
from mfbvar._track.following import Follower, is_same, naming
from mfbvar._track.groups import read_groups
from mfbvar._track.record import REFIT, REMODEL, Aim
from mfbvar._track.run import read_aim
from mfbvar._track.tracker import Tracker, build_tracker
from mfbvar._types import Progress
from mfbvar.exceptions import MFBVARWarning, NumericalError, SpecificationError

_ANOTHER_RECORD = "Put that back, or give output.state another folder."


@dataclass(frozen=True)
class Morning:
    """The `horizon` counts the periods beyond the one that holds the latest data."""

    recipe: Recipe
    aim: Aim
    horizon: int
    groups: dict[str, list]
    file_cautions: list[str]
    refit: bool = False
    force: bool = False
    progress: Progress = "auto"

    def catch_up(self, state: State, days: list[pd.Timestamp]) -> None:
        """Record the `days` that are new. If none is, do the last again if it would differ."""
        refit, is_wary = self.refit, bool(state.stages) and not self.force
        if state.stages:
            self._check_resumable(state)
            last = state.stages[-1]
            if not (days := [day for day in days if day > last.day]):
                if not refit and self._is_current(state):
                    last.cautions["files"] = self.file_cautions
                    return
                if is_wary and "force" not in last.flags:
                    self._check_replacement(last)
                days, refit = [last.day], refit or "refit" in last.flags
                state.rewind()
            if is_wary and state.stages:
                self._check_nothing_lost(state.stages[-1])
        for day in shown(days, "Vintages"):
            flags = {"refit": refit and day == days[-1], "force": self.force}
            with naming(day):
                stage = self._record(state, day, flags["refit"], is_wary)
            stage.cautions["files"] = self.file_cautions
            given = tuple(flag for flag in flags if flags[flag])
            state.stages = [*state.stages[-1:], replace(stage, flags=given)]

    def trackers(self, state: State) -> tuple[list[Tracker], list[Tracker]]:
        """Give those of the report, and those of all periods."""
        model = state.stages[-1].estimation.model
        groups = read_groups(self.groups, model.shown.names)
        every = {
            period: build_tracker(state.records[period], self.aim, period, groups, model.shown)
            for period in sorted(state.records)
        }
        published, last = self._span(model)
        current = [*pd.period_range(published + 1, last), published]
        return [every[x] for x in current if x in every], list(every.values())

    def _check_resumable(self, state: State) -> None:
        for key, was, now in zip(("target", "units", "alpha"), state.aim, self.aim, strict=True):
            if was != now:
                raise SpecificationError(
                    f"nowcast.{key} has been {was!r} so far, and a record cannot mix the two. "
                    f"{_ANOTHER_RECORD}"
                )
        if self.force:
            return
        last, target = state.stages[-1], self.aim.variable
        if (was := last.recipe["series"][target]) != self.recipe.described["series"][target]:
            raise SpecificationError(
                f"The target, {target!r}, has been {was} so far. {_ANOTHER_RECORD} If it still "
                "means the same, run with --force."
            )
        if new := [x for x in self.file_cautions if x not in last.cautions["files"]]:
            raise doubts.refusal(" ".join(new))

    def _check_nothing_lost(self, stage: Stage) -> None:
        """Dated files are held against what they said of that day, so they may withdraw values."""
        data = self.recipe.data(stage.day)
        same = {name: data[name] for name in self.recipe.unchanged_since(stage.recipe)}
        doubts.check_nothing_lost(stage.estimation.model.given, same)

    def _check_replacement(self, stage: Stage) -> None:
        """Hold the files against a stage that is about to be dropped, as no later check can."""
        self._check_nothing_lost(stage)
        if self._can_read(stage):
            data = self.recipe.data(stage.day)
            with naming(stage.day):
                _read(stage.estimation.model, data, is_wary=True)

    def _can_read(self, stage: Stage) -> bool:
        """Tell whether all of a stage's series are still defined as they were."""
        return len(self.recipe.unchanged_since(stage.recipe)) == len(stage.recipe["series"])

    def _is_current(self, state: State) -> bool:
        last = state.stages[-1]
        if last.recipe != self.recipe.described:
            return False
        with naming(last.day), warnings.catch_warnings():
            warnings.simplefilter("ignore", MFBVARWarning)
            new = read_vintage(last.estimation.model, self.recipe.data(last.day), None)
        return is_same(last.estimation.model, new) and self._span(new)[1] in state.records

    def _record(self, state: State, day: pd.Timestamp, refit: bool, is_wary: bool) -> Stage:
        data = self.recipe.data(day)
        if not self.force:
            doubts.check_begun(data, day)
        last = state.stages[-1] if state.stages else None
        if last is None or not self._can_read(last):
            return self._fit(state, day, REMODEL)
        follower = Follower(last.estimation, self.aim, state.records)
        new, cautions = _read(last.estimation.model, data, is_wary)
        try:
            with doubts.noting() as more:
                follower.advance(day, new, self._periods(state, new))
        except NumericalError:
            if not refit:
                raise
            return self._fit(state, day, REMODEL)
        if refit or last.recipe != self.recipe.described or self._is_due(last, day):
            return self._fit(state, day, REFIT)
        latest = {} if follower.estimation is last.estimation else {"data": cautions + more}
        return replace(
            last, estimation=follower.estimation, day=day, cautions=last.cautions | latest
        )

    def _is_due(self, stage: Stage, day: pd.Timestamp) -> bool:
        freq = self.recipe.schedule
        return freq is not None and day.to_period(freq) > stage.fitted_on.to_period(freq)

    def _fit(self, state: State, day: pd.Timestamp, kind: str) -> Stage:
        with doubts.noting() as cautions:
            model = self.recipe.model(day)
            with blaming("nowcast"):
                read_aim(model._specification, *self.aim)
            read_groups(self.groups, model.names)
            periods = self._periods(state, model._specification)
            estimation = model.fit(**self.recipe.sampling, progress=self.progress)._estimation
            Follower(estimation, self.aim, state.records).restate(day, periods, kind)
        return Stage(estimation, day, day, self.recipe.described, {"fit": cautions})

    def _span(self, model: Specification) -> tuple[pd.Period, pd.Period]:
        """Give the target's last published period, and the last one to nowcast."""
        spec = model.shown.series[model.shown.position(self.aim.variable)]
        published = spec.given.index[-1]
        current = max(published + 1, holding_period(model.shown.last_observed, spec.freq))
        return published, current + self.horizon

    def _periods(self, state: State, new: Specification) -> pd.PeriodIndex:
        """A period that has been followed is kept up until the one after it is published."""
        published, last = self._span(new)
        if any(period.freq != last.freq for period in state.records):
            raise SpecificationError(f"The target has another frequency now. {_ANOTHER_RECORD}")
        kept = [k for k, x in state.records.items() if k >= published or not x.latest.is_published]
        return pd.period_range(min([published + 1, *kept]), max([last, *kept]))


def _read(model: Specification, data: dict, is_wary: bool) -> tuple[Specification, list[str]]:
    """Give a vintage under the fitted model, with its warnings."""
    with doubts.noting(stop=is_wary) as cautions:
        new = read_vintage(model, data, None)
    if is_wary:
        doubts.check_revisions(model, new)
    return new, cautions
