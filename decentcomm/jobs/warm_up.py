"""Has one process compile the kernels, so that the others find them in the cache."""

import fcntl
import hashlib
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from scipy.sparse import csr_array

from decentcomm.agent.agent import Agent
from decentcomm.comm.links import Links
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import Topology
from decentcomm.model import compiling, kernels
from decentcomm.settings import Settings

_log = logging.getLogger(__name__)

_TOYS: tuple[dict[str, Any], ...] = (
    {},
    {"model": "edges", "slots": 1},
    {"model": "tied", "undirected": True},
    {"start": "spectral"},
)


def compile_kernels(settings: Settings, targets: int = sys.maxsize) -> None:
    """Compiles all that a run needs, on a network of up to `targets` columns."""
    if numba.config.DISABLE_JIT:
        return
    precisions = tuple(sorted({settings.dtype_for(0), settings.dtype_for(targets)}))
    folder = kernels.gather.stats.cache_path
    if folder is None:
        _log.info("compiling the kernels; to keep them, set NUMBA_CACHE_DIR to a writable folder")
        track_toys(precisions)
        return
    edits = sorted(path.stat().st_mtime for path in compiling.SOURCES)
    build = repr((edits, numba.__version__, sys.version, get_host_cpu_name(), precisions)).encode()
    stamp = Path(folder, f"kernels-{hashlib.blake2b(build, digest_size=8).hexdigest()}.compiled")
    if stamp.exists():
        return
    _log.info("compiling the kernels; this happens once")
    with _taking_turns(stamp.with_name("kernels.lock")):
        if not stamp.exists():
            track_toys(precisions)
            with suppress(OSError):
                stamp.touch()


@contextmanager
def _taking_turns(lock: Path) -> Iterator[None]:
    """The lock only saves work, so a file system that cannot give it is no reason not to run."""
    with ExitStack() as held:
        with suppress(OSError):
            fcntl.lockf(held.enter_context(lock.open("ab")), fcntl.LOCK_EX)
        yield


@cache
def track_toys(precisions: tuple[str, ...]) -> None:
    """Calls every kernel with the types of a real run, by tracking a toy network in each way."""
    for precision in precisions:
        for options in _TOYS:
            _track_a_toy(Settings(precision=precision, **options))
        # A toy is solved before the solver's momentum sets in.
        nothing = np.zeros(0, precision)
        kernels.extrapolate(nothing, nothing, 0.0, nothing)


def _track_a_toy(settings: Settings) -> None:
    blocks = np.kron(np.eye(2), np.ones((6, 6))) + np.eye(12)
    blocks[0, -1] = not settings.undirected

    async def track(links: Links) -> None:
        agent, rows = Agent(links, settings), np.arange(links.rank, 12, 2)
        for _ in range(2):
            await agent.step(csr_array(blocks[rows]), rows)

    simulate(Topology(2, [(0, 1)]), track)
