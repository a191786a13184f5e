"""The ways in which kernels are compiled, and word of it."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from mfbvar._terminal import is_watched

# Reordering sums lets them vectorise. NaN and infinity keep their meaning, so failures show.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Notice(event.Listener):
    """Says, once, why there is a pause. Loading from the cache is no such event."""

    is_given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.is_given and module.startswith("mfbvar.") and is_watched():
            from tqdm import tqdm

            self.is_given = True
            tqdm.write("mfbvar is compiling code on first use. Later runs reuse it.", sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, cache on disk where there is a writable place, and release the GIL."""
    try:
        return numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**options, **_OPTIONS)(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile, in less time, a kernel that neither makes nor returns arrays."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile, in far less time, a function that only kernels call and that makes no arrays."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)
