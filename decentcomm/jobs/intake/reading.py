"""Ranks that are given one large input share the reading, and keep only their own rows."""

import zlib
from pathlib import Path

from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.jobs.intake.teams import Ranks
from decentcomm.jobs.launch.job import Job
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from decentcomm.store.split import is_split

LEAST_BYTES = 8 << 20  # a smaller input is read sooner by each rank for itself


def read_on_ranks(
    path: Path, settings: Settings, job: Job, topology: Topology, timeout: float
) -> tuple[DynamicNetwork, Ranks | None]:
    """The network, and the team if each rank holds only a block of its rows."""
    sizes = _sizes(path)
    is_large = job.size > 1 and not is_split(path) and sum(sizes.values()) >= LEAST_BYTES
    # Copies on several hosts may hold the same edges in another order, and cannot be shared out.
    if job.gather_ints(is_large).all():
        checksum = _checksum(list(sizes))
        job.barrier(timeout)
        if (job.gather_ints(checksum) == checksum).all():
            network = read_network(path, settings, team := Ranks(job, topology, timeout))
            if _sizes(path) != sizes:
                raise InputError(f"{path}: changed while it was read; run again once it is whole")
            return network, team
    return read_network(path, settings), None


def _sizes(path: Path) -> dict[Path, int]:
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return {file: file.stat().st_size for file in files if file.is_file()}


def _checksum(files: list[Path]) -> int:
    checksum = 0
    for path in files:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                checksum = zlib.crc32(chunk, checksum)
    return checksum
