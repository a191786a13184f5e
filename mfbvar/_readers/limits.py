"""The largest inputs that are read. Each is checked before the memory is spent."""

from mfbvar.exceptions import FileFormatError

MOST = {"bytes": 100_000_000, "lines": 3_000_000, "cells": 20_000_000, "columns": 20_000}


def check_size(what: str, count: int, unit: str) -> None:
    """Refuse something that has more bytes, lines, cells or columns than are read."""
    if count > MOST[unit]:
        raise FileFormatError(
            f"{what} has at least {count:,} {unit}, and at most {MOST[unit]:,} are read. Export "
            "fewer series or periods, or read it with pandas."
        )
