"""The two ways in which MPI ranks act as a `Team` while they take their input in."""

from collections.abc import Callable, Iterator, Sequence

from decentcomm.comm import mpi
from decentcomm.comm.links import Program
from decentcomm.comm.sums import joined
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.team import T, Team
from decentcomm.jobs.launch.job import Job


class AlongLinks(Team):
    """Ranks that agree by messages between neighbours. They can only `combine`."""

    def __init__(self, links: mpi.MpiLinks) -> None:
        self._links, self.rank, self.size = links, links.rank, links.topology.size

    def combine(self, mine: T, join: Callable[[T, T], T]) -> T:
        return mpi.drive(joined(self._links, mine, join))


class Ranks(Team):
    """Ranks that agree by MPI's collectives. Those ignore the topology, so only for the set-up."""

    def __init__(self, job: Job, topology: Topology, timeout: float) -> None:
        self.rank, self.size = job.rank, job.size
        self._job, self._topology, self._timeout = job, topology, timeout
        self._comm = mpi.for_objects(job.comm)

    def combine(self, mine: T, join: Callable[[T, T], T]) -> T:
        self._job.barrier(self._timeout)  # which leaves the cores to those that are behind
        return self._comm.allreduce(mine, join)

    def exchange(self, parts: Sequence[T]) -> Sequence[T]:
        self._job.barrier(self._timeout)
        return self._comm.alltoall(parts)

    def in_turn(self, mine: T) -> Iterator[T]:
        self._job.barrier(self._timeout)
        if self.rank:
            self._comm.ssend(mine, 0)
        else:
            yield mine
            yield from (self._comm.recv(source=rank) for rank in range(1, self.size))

    def run(self, agent: Program[T]) -> T:
        return mpi.run_on_ranks(self._job.comm, self._topology, agent, self._timeout)
