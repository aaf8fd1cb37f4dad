"""Turns Ctrl-C, SIGTERM and a closed terminal into an orderly end."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_SIGNALS = [each for each in signal.Signals if each.name[3:] in ("INT", "TERM", "HUP", "QUIT")]
_SECONDS_APART = 2.0


class Stopped(KeyboardInterrupt):
    def __init__(self, message: str, number: int) -> None:
        super().__init__(message)
        self.signal = number


def how_to_go_on(out: Path) -> str:
    return f"{out} keeps the finished intervals; to go on, track again with --resume"


def stop_notice(out: Path) -> str:
    return f"stopped. {how_to_go_on(out)}"


@contextmanager
def on_stop_signals(handler: Callable[[int, object], None]) -> Iterator[None]:
    """A signal that is ignored, as SIGHUP is under nohup, stays ignored."""
    is_main = threading.current_thread() is threading.main_thread()
    heeded = [each for each in _SIGNALS if is_main and signal.getsignal(each) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)


@contextmanager
def stop_gently(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal only calls `stop`. One that comes some seconds later interrupts."""
    first = math.inf

    def handle(number: int, _frame: object) -> None:
        nonlocal first
        # Launchers may pass one signal on twice.
        if (now := time.monotonic()) > first + _SECONDS_APART:
            raise Stopped("stopped", number)
        first = min(first, now)
        stop()

    with on_stop_signals(handle):
        yield


@contextmanager
def stop_on_signals(message: str) -> Iterator[None]:
    """Raises `Stopped`, even where compiled code has turned the interruption into another error."""
    received = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    try:
        with on_stop_signals(interrupt):
            yield
    except BaseException:
        if received:
            raise Stopped(message, received[0]) from None
        raise
