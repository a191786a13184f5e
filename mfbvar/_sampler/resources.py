"""Threads and memory."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
import threadpoolctl

from mfbvar.exceptions import MemoryLimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller(with_cholmod: bool) -> threadpoolctl.ThreadpoolController:
    """Finding the libraries is slow, so it is redone only once CHOLMOD has brought its own."""
    return threadpoolctl.ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one BLAS thread: more are slower at these sizes, and would change the rounding.

    The setting belongs to the whole process, so the last thread to leave restores it.
    """
    with _lock:
        controller = _controller("sksparse.cholmod" in sys.modules)
        _limits.append(None if _limits else controller.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


def memory_limit() -> int:
    """The bytes of memory that this machine, or its container, has."""
    limit = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def check_memory(n_bytes: float, request: str, remedy: str) -> None:
    """Refuse a request that cannot fit."""
    if n_bytes > (limit := memory_limit()):
        raise MemoryLimitError(
            f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
