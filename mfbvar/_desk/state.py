"""What a desk keeps between runs: one JSON document, which names files of results beside it.

Results get a new name each time, so replacing the document changes the whole state at once.
"""

import json
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mfbvar._fit.estimation import Estimation
from mfbvar._io.storage import load_file, save_estimation
from mfbvar._track.record import Aim, Move, Record, Standing, written
from mfbvar.exceptions import FileFormatError

DOCUMENT, _FORMAT = "state.json", 1
_RESULTS = r"results-[0-9a-f]{16}\.mfbvar"


@dataclass(frozen=True)
class Stage:
    """The results after a day's vintage, with the `recipe` of their model.

    The `cautions` are the warnings about the "files", the last "fit", and the last new "data".
    """

    estimation: Estimation
    day: pd.Timestamp
    fitted_on: pd.Timestamp
    recipe: dict[str, Any]
    cautions: dict[str, list[str]]
    flags: tuple[str, ...] = ()  # of the run that made it: "refit" and "force"


@dataclass
class State:
    """The `stages` are the last two, so that the latest day can be done again."""

    aim: Aim
    records: dict[pd.Period, Record] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    files: dict[Estimation, str] = field(default_factory=dict)

    def rewind(self) -> None:
        """Take back the latest day."""
        last = self.stages.pop()
        for record in self.records.values():
            record.standings.pop(last.day, None)
            record.moves.pop(last.day, None)
        self.records = {period: x for period, x in self.records.items() if x.standings}


def read_state(folder: Path) -> State | None:
    """Give None before the first run."""
    if not (path := folder / DOCUMENT).exists():
        return None
    try:
        document = json.loads(path.read_bytes())
        if document["format"] <= _FORMAT:
            return _restored(document, folder)
    except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
        raise FileFormatError(
            f"The state in {folder} is damaged. Restore it from a copy, or move it away to start "
            "afresh."
        ) from error
    raise FileFormatError(f"{path} was written by a later mfbvar. Upgrade to go on with it.")


def _restored(document: dict[str, Any], folder: Path) -> State:
    state, loaded = State(Aim(*document["aim"])), dict[str, Any]()
    for entry in document["records"]:
        record = state.records[pd.Period(entry["period"], entry["freq"])] = Record()
        for day, standing, moves in entry["vintages"]:
            record.add(pd.Timestamp(day), Standing(*standing), [Move(*move) for move in moves])
    for entry in document["stages"]:
        if not re.fullmatch(_RESULTS, name := entry["results"]):
            raise ValueError(name)
        loaded[name] = loaded.get(name) or load_file(folder / name)
        day, fitted_on = pd.Timestamp(entry["day"]), pd.Timestamp(entry["fitted_on"])
        about = entry["recipe"], entry["cautions"], tuple(entry["flags"])
        state.stages.append(Stage(loaded[name], day, fitted_on, *about))
        state.files[loaded[name]] = name
    return state


def save_results(state: State, folder: Path) -> Path:
    """Write those that are new, and give the latest. They count once the document names them."""
    for estimation in (stage.estimation for stage in state.stages):
        if estimation not in state.files:
            state.files[estimation] = f"results-{secrets.token_hex(8)}.mfbvar"
            save_estimation(estimation, folder / state.files[estimation])
    return folder / state.files[estimation]


def describe(state: State) -> bytes:
    """Give the document, once the results are saved."""
    stages = [
        {"results": state.files[x.estimation], "recipe": x.recipe, "cautions": x.cautions}
        | {"day": written(x.day), "fitted_on": written(x.fitted_on), "flags": x.flags}
        for x in state.stages
    ]
    records = [
        {
            "period": str(period),
            "freq": period.freqstr,
            "vintages": [(written(k), x, record.moves[k]) for k, x in record.standings.items()],
        }
        for period, record in state.records.items()
    ]
    document = {"format": _FORMAT, "aim": state.aim, "stages": stages, "records": records}
    return json.dumps(document, allow_nan=False).encode()


def sweep(folder: Path) -> None:
    """Delete the results that the document does not name, whole or half written."""
    path = folder / DOCUMENT
    named = [x["results"] for x in json.loads(path.read_bytes())["stages"]] if path.exists() else []
    for file in folder.iterdir():
        if (
            re.fullmatch(rf"{_RESULTS}|\.{_RESULTS}\.\w+\.tmp", file.name)
            and file.name not in named
        ):
            file.unlink()
