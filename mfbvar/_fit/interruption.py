"""Keep Ctrl-C from costing draws, while they are made and until the user has them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mfbvar._support import warn
from mfbvar.exceptions import InterruptWarning


class Interruption:
    """A handler that raises KeyboardInterrupt, unless it has been told to hold one press back.

    Raised inside compiled code, KeyboardInterrupt can turn into a SystemError.
    """

    def __init__(self) -> None:
        self.requested = self._holding = False

    def __call__(self, *details: object) -> None:
        holding, self._holding, self.requested = self._holding, False, True
        if not holding:
            raise KeyboardInterrupt

    def allow(self) -> None:
        """Mark a point at which it is safe to stop, and hold a press back until the next."""
        if self.requested:
            raise KeyboardInterrupt
        self._holding = True

    def settle(self) -> None:
        """Take the presses so far as answered, and hold the next one back."""
        self._holding, self.requested = True, False


@contextmanager
def keeping_draws() -> Iterator[Interruption]:
    """Enclose sampling and the work after it, which then takes two presses of Ctrl-C to stop.

    Nested uses share one handler. A handler of the user's own is left in place.
    """
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT) if in_main else None
    if isinstance(handler, Interruption):
        yield handler
        return
    interruption, handles = Interruption(), handler is signal.default_int_handler
    try:
        if handles:
            signal.signal(signal.SIGINT, interruption)
        yield interruption
        if interruption.requested:
            warn("Ctrl-C came as the run was ending, and cost no draws.", InterruptWarning)
    finally:
        if handles:
            signal.signal(signal.SIGINT, handler)


@contextmanager
def skippable(work: str) -> Iterator[None]:
    """Enclose work that the draws can do without, so that stopping it does not lose them."""
    with keeping_draws() as interruption:
        try:
            yield
        except (KeyboardInterrupt, SystemError) as error:
            if isinstance(error, SystemError) and not interruption.requested:
                raise
            interruption.settle()
            warn(f"{work} was interrupted. The draws were kept.", InterruptWarning)
