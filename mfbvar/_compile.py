"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Reordering sums lets them vectorise. NaN and infinity keep their meaning, so failures show.
_SAFE_FASTMATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk where there is a writable place, and release the GIL."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _SAFE_FASTMATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
