"""A job of MPI ranks: how this process joins one, or starts one on this host."""

import hashlib
import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from decentcomm.arrays import Ints
from decentcomm.comm import mpi
from decentcomm.errors import InputError
from decentcomm.jobs.launch.environment import Launch, current_launch
from decentcomm.jobs.launch.failure import end_job
from decentcomm.jobs.launch.mpirun import find_mpirun, matching_mpirun


@dataclass(frozen=True)
class Job:
    """This process as one rank. All ranks must call the collective helpers, outside the loop."""

    comm: Any
    rank: int
    size: int
    ranks_on_host: int

    @contextmanager
    def guard(self) -> Iterator[None]:
        """An error in here ends all ranks, and is printed once. Only rank 0 logs notices."""
        logger = logging.getLogger("decentcomm")
        level = logger.level
        if self.rank:
            logger.setLevel(logging.ERROR)
        try:
            yield
        except BaseException as error:
            if self.size == 1 or (isinstance(error, SystemExit) and not error.code):
                raise
            end_job(self.comm, error)
        finally:
            logger.setLevel(level)

    def barrier(self, timeout: float = math.inf) -> None:
        mpi.finish(self.comm.Ibarrier(), timeout)

    def gather_ints(self, *values: int) -> Ints:
        """Every rank's values, as an array with one row per rank."""
        return mpi.gather_ints(self.comm, values)

    def same_everywhere(self, text: str, what: str) -> None:
        """Refuses the job unless all ranks hold the same text. `what` names it for the user."""
        digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=7).hexdigest()
        digests = self.gather_ints(int(digest, 16))[:, 0]
        if others := [rank for rank, each in enumerate(digests) if each != digests[0]]:
            hosts = mpi.gather_hosts(self.comm)
            raise InputError(
                f"agent 0 on {hosts[0]} and agent {others[0]} on {hosts[others[0]]} differ in "
                f"{what}; give all agents the same"
            )


@cache
def current_job() -> Job | None:
    """The job that this process is a rank of, with MPI started; None if it was started plainly."""
    launch = current_launch()
    if launch is None:
        return None
    try:
        comm = _join(launch)
    except InputError as error:
        launch.refuse(str(error))
    ranks_on_host = launch.ranks_on_host
    if not ranks_on_host:
        hosts = mpi.gather_hosts(comm)
        ranks_on_host = hosts.count(hosts[comm.Get_rank()])
    return Job(comm, comm.Get_rank(), comm.Get_size(), ranks_on_host)


def _join(launch: Launch) -> Any:
    """Starts MPI. A library that cannot talk to the launcher makes each rank a job of one."""
    library = library_name()
    # Under each other's mpirun the two families crash or warn on start, so they are not tried.
    if launch.launcher != ("MPICH" if library == "Open MPI" else "Open MPI"):
        comm = mpi.world()
        if launch.size:
            has_joined = comm.Get_size() == launch.size
        else:  # a job of one may be a failure to join, unless Hydra tells of no other rank
            is_single = (launch.launcher, launch.rank, launch.ranks_on_host) == ("MPICH", 0, 1)
            has_joined = comm.Get_size() > 1 or is_single
        if has_joined:
            return comm
    if launch.launcher == "Slurm":
        plugin = "pmix" if library == "Open MPI" else "pmi2"
        mend = f"Use 'srun --mpi={plugin}' ('srun --mpi=list' shows the choices)"
    else:
        mend = f"Use {find_mpirun(library) or f'the mpirun of {library}'}"
    ranks = f"each of the {launch.size} ranks" if launch.size else "each rank"
    raise InputError(
        f"this job's launcher belongs to {launch.launcher}, but mpi4py has loaded {library}, so "
        f"{ranks} would run alone. {mend}, or set MPI4PY_LIBMPI to the libmpi.so that goes with "
        "the launcher. One agent needs no launcher"
    )


def library_name() -> str:
    return mpi.load_mpi().get_vendor()[0]


def mpirun_command(size: int) -> list[str]:
    """The words that start `size` ranks of the program named after them."""
    return [*matching_mpirun(library_name()), "-n", str(size)]


def has_ulfm() -> bool:
    """Whether the library's mpirun can start a job that outlives a rank."""
    vendor, version = mpi.load_mpi().get_vendor()
    return vendor == "Open MPI" and version[0] >= 5


def own_command() -> list[str]:
    """The words that start decentcomm. It imports from the working folder only if this one does."""
    python = [sys.executable] if sys.path[0] in ("", str(Path.cwd())) else [sys.executable, "-P"]
    return [*python, "-m", "decentcomm"]
