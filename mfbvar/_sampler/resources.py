"""Floating-point settings, threads and memory."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from mfbvar._messages import Message
from mfbvar._sampler.blas_threads import one_blas_thread
from mfbvar.exceptions import MemoryLimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@contextmanager
def linear_algebra() -> Iterator[None]:
    """Use one BLAS thread, and ignore floating-point flags in this thread.

    Apple's BLAS sets those flags on right results, so the caller must check its own instead.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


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
            Message(
                f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
                f"{limit / 1e9:,.1f} GB. ",
                remedy,
            )
        )
