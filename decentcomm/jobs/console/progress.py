"""The progress bar: redrawn on a terminal, and elsewhere printed as a line, ever more rarely."""

import os
import sys
import time
from contextlib import suppress
from typing import Any, Self

from decentcomm.wording import counted

_COLUMNS = "_DECENTCOMM_TERMINAL_COLUMNS"
_LEAST_GAP, _LONGEST_GAP = 2.0, 600.0


def terminal_variables() -> dict[str, str]:
    """Tells the ranks that this process starts of its terminal, which mpirun hides from them."""
    with suppress(OSError, ValueError):
        return {_COLUMNS: str(os.get_terminal_size(sys.stderr.fileno()).columns or 80)}
    return {}


class Progress:
    """Shows nothing until it is first asked to. With no total, the input grows."""

    def __init__(self, total: int | None) -> None:
        self._total, self._first = total, -1
        self._bar: Any = None
        self._started, self._next = time.monotonic(), _LEAST_GAP

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, done: int) -> None:
        from tqdm import tqdm

        if self._first < 0:
            self._first, self._started = done, time.monotonic()
            columns = terminal_variables().get(_COLUMNS) or os.environ.get(_COLUMNS)
            # A bar would run into the flags that are printed while following.
            if columns and self._total and done < self._total:
                width = int(columns) - 1
                self._bar = tqdm(total=self._total, initial=done, unit="interval", ncols=width)
        elif self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif (elapsed := time.monotonic() - self._started) >= self._next or done == self._total:
            self._next = elapsed + min(max(elapsed / 4, _LEAST_GAP), _LONGEST_GAP)
            line = f"tracked {counted(done, 'interval')}"
            if self._total:
                given = {"ascii": True, "unit": "interval", "initial": self._first}
                line = tqdm.format_meter(done, self._total, elapsed, **given)
            print(line, file=sys.stderr, flush=True)
