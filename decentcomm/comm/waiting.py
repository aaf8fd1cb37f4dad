"""How a rank passes the time between two polls, so that others can have its core."""

import os
import time
from collections.abc import Callable

_YIELD_SECONDS = 10e-3  # of a wait, after which the rank naps
_LONGEST_NAP = 1e-3
_SLOW_YIELD, _NAP_SECONDS = 1e-3, 30e-3

_yield_core: Callable[[], None] = getattr(os, "sched_yield", lambda: time.sleep(0))


class Pauses:
    """Yields the core while a wait is short, and then naps for a small share of the wait so far.

    A yield is the quicker on an idle machine. Beside a busy program it gives away a whole time
    slice, which a nap does not, so a slow yield is followed by a spell of naps.
    """

    def __init__(self) -> None:
        self._naps_until = 0.0

    def pause(self, idle_seconds: float) -> None:
        before = time.monotonic()
        if idle_seconds >= _YIELD_SECONDS or before < self._naps_until:
            time.sleep(min(idle_seconds / 32, _LONGEST_NAP))
            return
        _yield_core()
        if (after := time.monotonic()) - before > _SLOW_YIELD:
            self._naps_until = after + _NAP_SECONDS
