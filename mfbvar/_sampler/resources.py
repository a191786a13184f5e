"""Floating-point settings, threads and memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from mfbvar._messages import Message
from mfbvar._sampler.blas_threads import one_blas_thread
from mfbvar.exceptions import MemoryLimitError

_PROCESS = Path("/proc/self")


@contextmanager
def linear_algebra() -> Iterator[None]:
    """Use one BLAS thread, and ignore floating-point flags in this thread.

    Apple's BLAS sets those flags on right results, so the caller must check its own instead.
    """
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


def memory_limit() -> int:
    """The bytes of memory that this machine has, or that a container, job or service may use."""
    limit = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # Only Linux has control groups.
        for file in _limit_files():
            with suppress(OSError, ValueError):  # absent, or "max"
                limit = min(limit, int(file.read_text()))
    return limit


def _limit_files() -> Iterator[Path]:
    """Find the limits of this process's control group and those above it, in versions 1 and 2."""
    memberships, mounts = (
        os.fsdecode((_PROCESS / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
    )
    groups = {
        controller: PurePosixPath(group)
        for _, controllers, group in (line.split(":", 2) for line in memberships)
        for controller in controllers.split(",")
    }
    for mount in mounts:
        _, _, _, root, folder, *_, kind, _, options = mount.split(" ")
        if kind == "cgroup2":
            controller, name = "", "memory.max"
        elif kind == "cgroup" and "memory" in options.split(","):
            controller, name = "memory", "memory.limit_in_bytes"
        else:
            continue
        # A container may see only the part of the tree from `root` down.
        group = groups.get(controller, PurePosixPath())
        steps = group.relative_to(root).parts if group.is_relative_to(root) else ()
        yield from (Path(folder, *steps[:depth], name) for depth in range(len(steps) + 1))


def check_memory(n_bytes: float, request: str, remedy: str) -> None:
    """Refuse a request that cannot fit."""
    if n_bytes > (limit := memory_limit()):
        size = f"about {n_bytes / 1e9:,.1f}" if n_bytes < 1e21 else "over a trillion"
        raise MemoryLimitError(
            Message(
                f"{request} needs {size} GB of memory, and this machine has {limit / 1e9:,.1f} GB "
                "for this process. ",
                remedy,
            )
        )
