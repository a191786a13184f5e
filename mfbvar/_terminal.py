"""Is anyone watching, and a progress bar if so."""

import inspect
import multiprocessing
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_PATIENCE = 1.0  # seconds
_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"
_is_silent = ContextVar("is_silent", default=False)
# The bar of `shown`, if there is one, by the id of the frame whose loop it follows.
_bars: dict[int, Any] = {}


def is_watched() -> bool:
    """Tell whether there is a terminal or a notebook to show progress in."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(progress: Any, **options: Any) -> Iterator[Any]:
    """Give a tqdm bar, or None where none is wanted. Either way, `shown` adds none inside."""
    with silent_unless(False):
        if not (is_watched() if progress == "auto" else progress):
            yield None
            return
        # The text bar also works in notebooks, and needs no widgets there.
        from tqdm import tqdm

        if not _is_worker():
            _close_abandoned()
        with tqdm(**options) as bar:
            yield bar


@contextmanager
def silent_unless(progress: Any) -> Iterator[None]:
    """Keep `shown` silent throughout a call that was given ``progress=False``."""
    before = _is_silent.set(_is_silent.get() or not progress)
    try:
        yield
    finally:
        _is_silent.reset(before)


def shown(steps: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
    """Yield the steps of an answer, under a bar that appears only if they take a while.

    Loops inside those steps keep that bar's clock running, and have none of their own.
    """
    if _is_silent.get() or _is_worker() or not is_watched():
        yield from steps
        return
    _close_abandoned()
    if outer := list(_bars.values()):
        for step in steps:
            yield step
            outer[0].update(0)
        return
    from tqdm import tqdm

    total = len(steps) if total is None and isinstance(steps, Sized) else total
    options = {"leave": False, "delay": _PATIENCE, "miniters": 0, "smoothing": 0}
    loop = _callers()[0]
    with tqdm(desc=doing, total=total, bar_format=_BAR, **options) as bar:
        _bars[loop] = bar
        try:
            for step in steps:
                yield step
                bar.update()
        finally:
            _bars.pop(loop, None)


def _is_worker() -> bool:
    """Workers share the terminal, and know nothing of the call that started them."""
    is_main_process = multiprocessing.current_process().name == "MainProcess"
    return not (is_main_process and threading.current_thread() is threading.main_thread())


def _close_abandoned() -> None:
    """A loop that an error or Ctrl-C cut short lives on for as long as the traceback is kept."""
    for loop in _bars.keys() - _callers():
        _bars.pop(loop).close()


def _callers() -> list[int]:
    """Give the ids of the frames that led here, less generators, which leave at every step."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return [id(x) for x in frames if not x.f_code.co_flags & inspect.CO_GENERATOR]
