"""What a desk keeps between runs: one JSON document, which names a file of results beside it.

Results get a new name each time, so replacing the document changes the whole state at once.
"""

import json
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mfbvar._fit.estimation import Estimation
from mfbvar._io.storage import load_file, save_estimation
from mfbvar._track.following import Follower
from mfbvar._track.record import Aim, Move, Record, Standing, written
from mfbvar.exceptions import FileFormatError

DOCUMENT, _FORMAT = "state.json", 1
_RESULTS = r"results-[0-9a-f]{16}\.mfbvar"


@dataclass
class State:
    """The `cautions` are the warnings of the last "fit", and of the last "data" that were new."""

    follower: Follower
    day: pd.Timestamp
    fitted_on: pd.Timestamp
    fingerprint: str
    cautions: dict[str, list[str]] = field(default_factory=dict)
    saved: tuple[str, Estimation] | None = None


def read_state(folder: Path) -> State | None:
    """Give None before the first run."""
    if not (path := folder / DOCUMENT).exists():
        return None
    remedy = f"Restore {folder} from a copy, or move it away to start afresh."
    try:
        document = json.loads(path.read_bytes())
        if document["format"] > _FORMAT:
            raise FileFormatError(
                f"{path} was written by a later mfbvar. Upgrade to go on with it."
            )
        name = re.fullmatch(_RESULTS, document["results"])[0]  # type: ignore[index]
        records = {pd.Period(x["period"], x["freq"]): _record(x) for x in document["records"]}
        aim, days = Aim(*document["aim"]), [pd.Timestamp(document[x]) for x in ("day", "fitted_on")]
        fingerprint, cautions = document["fingerprint"], dict(document["cautions"])
    except FileFormatError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise FileFormatError(f"{path} is damaged. {remedy}") from error
    try:
        estimation = load_file(folder / name)
    except (FileFormatError, FileNotFoundError) as error:
        raise FileFormatError(f"The desk's results, {name}, cannot be read. {remedy}") from error
    assert isinstance(estimation, Estimation)
    follower = Follower(estimation, aim, records)
    return State(follower, days[0], days[1], fingerprint, cautions, (name, estimation))


def _record(entry: dict) -> Record:
    record = Record()
    for day, standing, moves in entry["vintages"]:
        record.add(pd.Timestamp(day), Standing(*standing), [Move(*move) for move in moves])
    return record


def save_results(state: State, folder: Path) -> Path:
    """Write the results if they have changed. They count once the document names them."""
    estimation = state.follower.estimation
    if state.saved is None or state.saved[1] is not estimation:
        state.saved = f"results-{secrets.token_hex(8)}.mfbvar", estimation
        save_estimation(estimation, folder / state.saved[0])
    return folder / state.saved[0]


def describe(state: State) -> bytes:
    """Give the document, once the results are saved."""
    assert state.saved is not None
    records = [
        {
            "period": str(period),
            "freq": period.freqstr,
            "vintages": [(written(k), x, record.moves[k]) for k, x in record.standings.items()],
        }
        for period, record in state.follower.records.items()
    ]
    document = {
        "format": _FORMAT,
        "day": written(state.day),
        "fitted_on": written(state.fitted_on),
        "results": state.saved[0],
        "aim": state.follower.aim,
        "fingerprint": state.fingerprint,
        "cautions": state.cautions,
        "records": records,
    }
    return json.dumps(document, allow_nan=False).encode()


def sweep(folder: Path) -> None:
    """Delete the results that the document does not name, whole or half written."""
    path = folder / DOCUMENT
    current = json.loads(path.read_bytes())["results"] if path.exists() else None
    for file in folder.iterdir():
        if re.fullmatch(rf"{_RESULTS}|\.{_RESULTS}\.\w+\.tmp", file.name) and file.name != current:
            file.unlink()
