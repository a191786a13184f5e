"""Is anyone watching, and a progress bar if so."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
_PATIENCE = 1.0  # seconds
_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


def is_watched() -> bool:
    """Tell whether there is a terminal or a notebook to show progress in."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(progress: Any, **options: Any) -> Iterator[Any]:
    """Give a tqdm bar, or None where none is wanted."""
    if not (is_watched() if progress == "auto" else progress):
        yield None
        return
    # The text bar also works in notebooks, and needs no widgets there.
    from tqdm import tqdm

    with tqdm(**options) as bar:
        yield bar


def shown(steps: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
    """Yield the steps of an answer, under a bar that appears only if they take a while."""
    if not is_watched():
        yield from steps
        return
    from tqdm import tqdm

    yield from tqdm(steps, doing, total, leave=False, delay=_PATIENCE, bar_format=_BAR)
