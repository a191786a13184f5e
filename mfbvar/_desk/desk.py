"""`Desk`: read the file, and bring its state and reports up to a day."""

import datetime
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from mfbvar._data.calendar import time_span
from mfbvar._data.reporting import CAPTIONS
from mfbvar._desk import doubts, feed, outputs, state
from mfbvar._desk.keys import Section, blaming
from mfbvar._desk.morning import Morning
from mfbvar._desk.recipe import Recipe
from mfbvar._estimate.labels import check_alpha
from mfbvar._io.files import FilePath, as_path, replace_together
from mfbvar._support import check_count
from mfbvar._terminal import silent_unless
from mfbvar._track.record import Aim
from mfbvar._track.tracker import Tracker
from mfbvar._types import Date, Progress
from mfbvar.exceptions import SpecificationError
from mfbvar.model import MFBVAR

_SECTIONS = ["data", "series", "model", "links", "fit", "nowcast", "groups", "output"]
_NOWCAST = ["target", "units", "horizon", "alpha", "since"]
_LARGEST_ALPHA = 0.5


class Desk:
    """A nowcasting job that one TOML file describes. ``mfbvar desk.toml`` runs it.

    Parameters
    ----------
    path : str or path
        The file. It and the data that it names are read now, and a slip is refused by its key.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = as_path(path)
        with blaming(self._path.name):
            try:
                text = self._path.read_bytes().decode("utf-8-sig")
                self._read(Section(tomllib.loads(text), "", _SECTIONS))
            except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
                raise SpecificationError(f"This is not valid TOML in UTF-8: {error}.") from None

    def _read(self, file: Section) -> None:
        if not (entries := file.entries("data", feed.KEYS)):
            raise SpecificationError('data is missing. Add [[data]], and under it file = "my.csv".')
        with doubts.noting() as cautions:
            self._feed = feed.Feed(entries, self._path.parent)
        self._recipe = Recipe(file, self._feed)
        nowcast = file.section("nowcast", _NOWCAST)
        nowcast.need("target", str)
        with blaming(nowcast.key("alpha")):
            if (alpha := check_alpha(nowcast.values.get("alpha", 0.1))) > _LARGEST_ALPHA:
                raise SpecificationError(f"It is the mass outside the band. Give {1 - alpha:g}.")
        target = nowcast.choice("target", self._recipe.names)
        aim = Aim(target, nowcast.choice("units", CAPTIONS, "model"), alpha)
        horizon = check_count(nowcast.key("horizon"), nowcast.values.get("horizon", 0), 0)
        since = nowcast.get("since", datetime.date, str)
        with blaming(nowcast.key("since")):
            self._since = None if since is None else time_span(since)[0]
            if since is not None:
                self._check_dated()
        groups = file.section("groups")
        members = {name: groups.need(name, list) for name in groups.values}
        self._morning = Morning(self._recipe, aim, horizon, members, cautions)
        section = file.section("output", outputs.KEYS)
        self._outputs = outputs.Outputs(section, self._path, self._feed.paths)

    def __repr__(self) -> str:
        return f"Desk({str(self._path)!r})"

    def data(self, as_of: Date | None = None) -> dict[str, pd.Series]:
        """Give the model's series as they stood on a day, before their transforms.

        Parameters
        ----------
        as_of : str, Period or Timestamp, optional
            By default today. Another day needs files that say when each value came out.

        Returns
        -------
        dict
            A vintage, for :meth:`MFBVARResults.apply`, :meth:`MFBVARResults.track` or `backtest`.
        """
        with blaming(self._path.name):
            return self._recipe.data(self._known_day(as_of))

    def model(self, as_of: Date | None = None) -> MFBVAR:
        """Give the model on those data, not yet fitted.

        Parameters
        ----------
        as_of : str, Period or Timestamp, optional
            As in :meth:`data`.

        Returns
        -------
        MFBVAR
        """
        with blaming(self._path.name):
            return self._recipe.model(self._known_day(as_of))

    def run(
        self,
        as_of: Date | None = None,
        *,
        refit: bool = False,
        force: bool = False,
        progress: Progress = "auto",
    ) -> dict[pd.Period, Tracker]:
        """Take in what has come out since the last run, and write the state and the reports.

        Nothing is replaced until all is ready, so a run that fails leaves them as they were.

        Parameters
        ----------
        as_of : str, Period or Timestamp, optional
            The day to run for, by default today. Undated files are taken to be that day's.
        refit : bool, default False
            Estimate the parameters again, whatever the schedule says.
        force : bool, default False
            Take in data that look wrong. Otherwise a `DataError` stops the run at a series that has
            lost values, or at a new warning about the files or the data.
        progress : "auto" or bool, default "auto"
            As in :meth:`MFBVAR.fit`.

        Returns
        -------
        dict
            A `Tracker` for each period in the report: those still to be published, and then the
            last that has been.

        Notes
        -----
        A run that starts while another is at work is refused. The state is ``state.json`` and the
        saved results of the last two days that were taken in. New ``groups`` only sort the record
        anew.
        """
        folder, today = self._outputs.state, _day(as_of)
        morning = replace(self._morning, refit=refit, force=force, progress=progress)
        if today > _day(None):
            raise SpecificationError(f"{today:%Y-%m-%d} is still to come. Check the date.")
        with blaming(self._path.name), silent_unless(progress), self._alone():
            self._outputs.prepare()
            kept = state.read_state(folder) or state.State(morning.aim)
            try:
                morning.catch_up(kept, self._days(kept, today))
                current, every = morning.trackers(kept)
                current = [replace(x, units=x.units or self._outputs.units) for x in current]
                results = state.save_results(kept, folder)
                reports = self._outputs.render(current, every, kept.stages[-1], results)
                # Reports follow from the state, so the next run mends any that a kill leaves old.
                replace_together({folder / state.DOCUMENT: state.describe(kept), **reports})
            finally:
                state.sweep(folder)
        return {tracker.period: tracker for tracker in current}

    def _days(self, kept: state.State, today: pd.Timestamp) -> list[pd.Timestamp]:
        """List the days that have vintages. Dated files have their own."""
        if kept.stages and today < (last := kept.stages[-1].day):
            raise SpecificationError(
                f"The desk has run up to {last:%Y-%m-%d}, and cannot go back to "
                f"{today:%Y-%m-%d}. For that, give output.state another folder."
            )
        if (days := self._feed.days) is None:
            return [today]
        days = days[days <= today]
        if kept.stages:
            return list(days)
        if self._since is None or self._since > today:
            return list(days[-1:]) or [today]
        return [self._since, *days[days > self._since]]

    def _check_dated(self) -> None:
        if self._feed.undated:
            raise SpecificationError(
                f"The past of {self._feed.undated} is unknown. Give lag_days, or real vintages."
            )

    def _known_day(self, as_of: Any) -> pd.Timestamp:
        if as_of is not None:
            self._check_dated()
        return _day(as_of)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """The system frees the lock when its process ends, even by a kill."""
        import filelock

        self._outputs.state.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self._outputs.state / "lock", timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError(
                f"Another run is using {self._outputs.state}. Wait for it."
            ) from None
        try:
            yield
        finally:
            lock.release()


def _day(as_of: Any) -> pd.Timestamp:
    if isinstance(as_of, str) and not re.match(r"\d{4}", as_of):
        raise SpecificationError(f"Write the day like 2025-10-31, and not as {as_of!r}.")
    return (pd.Timestamp.now() if as_of is None else time_span(as_of)[1]).normalize()
