"""Hold BLAS to one thread while any thread is sampling, and then put the user's setting back."""

import inspect
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import threadpoolctl

_lock = threading.Lock()
# For each library, or each library and thread: its setting, and the number of calls that hold it.
_held: dict[tuple[str, int | None], tuple[int, int]] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one BLAS thread: more are slower at these sizes, and would change the rounding.

    Where the setting belongs to the whole process, the last thread to leave restores it.
    """
    with _lock:
        libraries = {
            (library.filepath, threading.get_ident() if per_thread else None): library
            for library, per_thread in _libraries("sksparse.cholmod" in sys.modules)
        }
        for key, library in libraries.items():
            setting, holders = _held.get(key) or (library.get_num_threads(), 0)
            _held[key] = setting, holders + 1
            if not holders and setting != 1:
                _set_threads(library, 1)
    try:
        yield
    finally:
        with _lock:
            for key, library in libraries.items():
                setting, holders = _held.pop(key)
                if holders > 1:
                    _held[key] = setting, holders - 1
                elif setting != 1:
                    _set_threads(library, setting)


@cache
def _libraries(with_cholmod: bool) -> list[tuple[Any, bool]]:
    """Finding the libraries is slow, so it is redone only once CHOLMOD has brought its own."""
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    return [(library, _is_per_thread(library)) for library in found]


def _is_per_thread(library: Any) -> bool:
    """Recent threadpoolctl limits MKL and OpenMP builds thread by thread, and can tell which."""
    can_tell = "debugging_info" in inspect.signature(library.info).parameters
    if not can_tell or getattr(library, "threading_layer", None) == "pthreads":
        return False
    return library.info(debugging_info=True).get("thread_limit_scope") == "current_thread"


def _set_threads(library: Any, count: int) -> None:
    # Since threadpoolctl 3.8 the first thread to set OpenBLAS owns it, and others are ignored.
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(count)
    disown(force=True)
