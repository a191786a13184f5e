"""The ways in which kernels are compiled, and word of it."""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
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


def _without_runtime() -> dict[str, Any]:
    """Numba's private option, which saves time but changes no result, if this version has it."""
    with suppress(AttributeError):
        if numba.core.cpu.CPUTargetOptions._nrt:
            return {"_nrt": False}
    return {}


class _Notice(event.Listener):
    """Says, once, why there is a pause. Loading from the cache is no such event."""

    is_given = False

    def on_start(self, started: Any) -> None:
        if not self.is_given and _is_ours(started) and is_watched():
            from tqdm import tqdm

            self.is_given = True
            tqdm.write("mfbvar is compiling code on first use. Later runs reuse it.", sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


class _NoCollection(event.Listener):
    """Puts off garbage collection while a kernel compiles, which saves a tenth of the time."""

    paused_for: Any = None

    def on_start(self, started: Any) -> None:
        if gc.isenabled() and _is_ours(started):
            self.paused_for = started.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self.paused_for is ended.data["dispatcher"]:
            self.paused_for = None
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    return (compilation.data["dispatcher"].py_func.__module__ or "").startswith("mfbvar.")


event.register("numba:compile", _Notice())
event.register("numba:compile", _NoCollection())


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, cache on disk where there is a writable place, and release the GIL."""
    try:
        compiled = numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**options, **_OPTIONS)(function)
    with suppress(AttributeError):  # Numba has no public way to make its cache optional.
        cache = compiled._cache
        cache._guard_against_spurious_io_errors = partial(
            _dispensable, cache._cache_file._index_path
        )
    return compiled


@contextmanager
def _dispensable(index: str) -> Iterator[None]:
    """Go on without a kernel's cache if it cannot be read or written, as on a full disk."""
    try:
        yield
    except OSError:
        # The index is written first, and would now point to any code left by an earlier version.
        with suppress(OSError):
            os.remove(index)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile, in less time, a kernel that neither makes nor returns arrays."""
    return kernel(function, **_without_runtime())


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile, in far less time, a function that only kernels call and that makes no arrays."""
    return register_jitable(**_without_runtime(), **_OPTIONS)(function)
