"""What the launcher's environment says about this process, before MPI or NumPy is loaded."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import psutil

from decentcomm.errors import InputError
from decentcomm.machine import usable_cores

BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# How long a failing rank waits for another to print the cause and end the job.
PATIENCE_SECONDS = 6.0


class _Launcher(NamedTuple):
    """The variables that a launcher gives its ranks. Many do not tell the size of the job."""

    name: str
    rank: str
    size: str = ""
    ranks_on_host: str = ""
    job: str = ""

    def values(self, variables: Mapping[str, str]) -> list[str | None]:
        return [variables.get(name) for name in self[1:] if name]


# These set all of their variables. They may run inside a Slurm step, whose variables they pass on.
_MPIRUNS = (
    _Launcher(
        "Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"
    ),
    _Launcher("MPICH", "PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),  # Intel MPI's too
    _Launcher("MPICH", "PMI_ID", "", "MPI_LOCALNRANKS"),  # with -pmi-port
)
# These set at least the rank, and so do Slurm's plugins when they imitate them.
_OTHERS = (
    _Launcher("MVAPICH", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_LOCAL_SIZE"),
    _Launcher("PALS", "PALS_RANKID", ranks_on_host="PALS_LOCAL_SIZE"),
    _Launcher("ALPS", "ALPS_APP_PE"),
    _Launcher("PMIx", "PMIX_RANK", job="PMIX_NAMESPACE"),
    _Launcher("another MPI", "PMI_RANK", "PMI_SIZE"),
    _Launcher("another MPI", "PMI_ID"),
)


@dataclass(frozen=True)
class Launch:
    """This process as one rank. A count is 0 if the launcher does not tell it."""

    launcher: str
    rank: int
    size: int
    ranks_on_host: int

    def refuse(self, cause: str) -> NoReturn:
        """Ends the job for a cause that all ranks meet, which only rank 0 prints."""
        if self.rank == 0:
            raise InputError(cause)
        self.exit_quietly(2)

    def exit_quietly(self, status: int) -> NoReturn:
        # Other launchers end the job when any rank fails, so rank 0 gets time to print first.
        if status and self.launcher != "MPICH":
            time.sleep(PATIENCE_SECONDS)
        raise SystemExit(status)


def current_launch() -> Launch | None:
    """How this process was started as a rank, or None if it was started plainly."""
    task, from_slurm = _slurm_task()
    rank_in_step, tasks = _count("SLURM_PROCID"), _count("SLURM_STEP_NUM_TASKS")
    found = [each for each in _MPIRUNS if all(each.values(os.environ))]
    found += [
        each
        for each in _OTHERS
        if each.rank in os.environ
        if each.values(os.environ) != each.values(from_slurm) or _count(each.rank) != rank_in_step
    ]
    if found:
        name, rank, size, ranks_on_host, _ = found[0]
        return Launch(name, _count(rank), _count(size), _count(ranks_on_host))
    if tasks > 1 and (rank_in_step > 0 or not _is_shell(task)):
        return Launch("Slurm", rank_in_step, tasks, _slurm_tasks_on_host())
    return None


def require_no_launcher(reason: str) -> None:
    if launch := current_launch():
        launch.refuse(f"{reason}; start it without mpirun or srun")


def require_one_process(reason: str) -> None:
    """Like `require_no_launcher`, but a job of one rank passes."""
    if (launch := current_launch()) and launch.size != 1:
        require_no_launcher(reason)


def launcher_process() -> psutil.Process | None:
    """The mpirun, or its helper on this host, that started this rank, perhaps through scripts."""
    ranks = [each.rank for each in (*_MPIRUNS, *_OTHERS)]
    with suppress(psutil.Error):
        for parent in psutil.Process().parents():
            variables = parent.environ()
            if any(variables.get(name) != os.environ.get(name) for name in ranks):
                return parent
    return None


def preset_threads() -> None:
    """Gives a rank its share of the host's cores. Call it before NumPy starts its threads."""
    if (launch := current_launch()) and launch.ranks_on_host:
        threads = str(threads_per_rank(launch.ranks_on_host))
        for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", *BLAS_VARIABLES):
            os.environ.setdefault(name, threads)


def threads_per_rank(ranks_on_host: int) -> int:
    """OMP_NUM_THREADS if it is set, or else an equal share of the job's cores on this host."""
    if chosen := _count("OMP_NUM_THREADS"):
        return chosen
    # A rank that is pinned to some cores no longer sees those of the others, but its launcher does.
    own = shared = usable_cores()
    launch = current_launch()
    if launch and launch.launcher == "Slurm":
        granted = _count("SLURM_CPUS_PER_TASK") * ranks_on_host
        shared = granted or _count("SLURM_CPUS_ON_NODE") or own
    elif launch and (launcher := launcher_process()):
        shared = max(own, usable_cores(launcher.pid))
    return max(1, min(own, shared // ranks_on_host))


def _count(name: str) -> int:
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0


def _slurm_task() -> tuple[psutil.Process | None, Mapping[str, str]]:
    """The process that Slurm started, which is this one or an ancestor, and its variables."""
    if pid := _count("SLURM_TASK_PID"):
        with suppress(psutil.Error):  # a container may hide it
            task = psutil.Process(pid)
            return task, task.environ()
    return None, os.environ if "SLURM_STEP_NUM_TASKS" in os.environ else {}


def _is_shell(task: psutil.Process | None) -> bool:
    """Whether task 0 is a shell that runs this command by itself, while no other task does.

    Variables cannot tell: a job submitted from an `srun --pty` shell inherits all of that shell's.
    """
    if task is None:
        return "SLURM_PTY_PORT" in os.environ and os.isatty(0)
    # An interactive shell gives each command a process group of its own.
    if task.terminal() and os.getpgid(task.pid) != os.getpgrp():
        return True
    with suppress(psutil.Error):
        # A batch script is the child of "slurmstepd: [JOB.batch]".
        return ".batch]" in " ".join(psutil.Process(task.ppid()).cmdline())
    return False


def _slurm_tasks_on_host() -> int:
    """Slurm writes the counts of all hosts as in `2(x3),1`."""
    counts = []
    for group in filter(None, os.environ.get("SLURM_STEP_TASKS_PER_NODE", "").split(",")):
        tasks, _, hosts = group.rstrip(")").partition("(x")
        counts += [int(tasks)] * int(hosts or 1)
    host = _count("SLURM_NODEID")
    return counts[host] if host < len(counts) else 0
