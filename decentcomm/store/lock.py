"""Keeps two jobs from writing to one run folder.

Each agent locks the byte of its rank in an empty file, so the agents of one job never meet,
whichever of them share a folder. The system lets go of the lock when its process dies.
"""

import errno
import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from decentcomm.errors import InputError

_PATIENCE_SECONDS = 3.0  # the ranks of a job that was just killed may still be going


@contextmanager
def lock_folder(path: Path, rank: int = 0, agents: int = 1, patience: float = 0) -> Iterator[None]:
    """Holds this agent's lock, waiting a few seconds more than `patience` for it.

    Makes the folder if need be. The last agent also locks the bytes of all higher ranks, to keep a
    larger job out.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
        file = (path / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    with file:
        deadline = time.monotonic() + _PATIENCE_SECONDS + patience
        while _is_taken(file.fileno(), rank, length=int(rank < agents - 1)):
            if time.monotonic() > deadline:
                raise InputError(
                    f"another job is writing to {path}; wait for it, or choose another --out"
                )
            time.sleep(0.05)
        yield


def _is_taken(descriptor: int, start: int, length: int) -> bool:
    """Takes the bytes if they are free. A length of 0 has no end."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, length, start)
    except OSError as error:
        # Any other error is from a file system without locks, which is no reason not to run.
        return error.errno in (errno.EACCES, errno.EAGAIN)
    return False
