"""Collect this package's warnings thread by thread.

`warnings.catch_warnings` alone would not do: workers may be threads, and each would restore the
filters while others still rely on them.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from mfbvar._messages import Message
from mfbvar.exceptions import MFBVARWarning

Caught = list[tuple[type[Warning], Message]]

_lock = threading.Lock()
_by_thread: dict[int, Caught] = {}
_installed = ExitStack()


@contextmanager
def collect_warnings() -> Iterator[Caught]:
    """Hold back this thread's warnings from mfbvar. The last thread to leave restores filters."""
    caught: Caught = []
    with _lock:
        if not _by_thread:
            _install()
        _by_thread[threading.get_ident()] = caught
    try:
        yield caught
    finally:
        with _lock:
            del _by_thread[threading.get_ident()]
            if not _by_thread:
                _installed.close()


def _install() -> None:
    _installed.enter_context(warnings.catch_warnings())
    show = warnings.showwarning

    def route(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = _by_thread.get(threading.get_ident())
        if caught is not None and issubclass(category, MFBVARWarning):
            caught.append((category, Message.of(message)))
        else:
            show(message, category, *where, **more)

    warnings.simplefilter("always", MFBVARWarning)
    warnings.showwarning = route  # type: ignore[assignment]
