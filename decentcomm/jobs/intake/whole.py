"""Opens a job's input, of whatever kind, and says which agent has which rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

from decentcomm.comm import mpi
from decentcomm.comm.faults.losses import check_losses
from decentcomm.comm.sums import joined
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.team import T, Team
from decentcomm.jobs.driving.driver import Deal, dealt
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.jobs.intake.footprint import bytes_per_agent, require_memory
from decentcomm.jobs.intake.readers import choose_readers
from decentcomm.jobs.intake.reading import read_on_ranks
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.request import Request
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.store.inputs import read_network
from decentcomm.store.split import SplitNetwork, agent_file


@dataclass(frozen=True)
class Intake:
    network: DynamicNetwork
    deal: Deal
    missing: tuple[int, ...] = ()  # the lost agents whose files nobody can read
    sites: int = 0
    followed: bool = False


class AlongLinks(Team):
    """Ranks that agree by messages between neighbours. They can only `combine`."""

    def __init__(self, links: mpi.MpiLinks) -> None:
        self._links, self.rank, self.size = links, links.rank, links.topology.size

    def combine(self, mine: T, join: Callable[[T, T], T]) -> T:
        return mpi.drive(joined(self._links, mine, join))


def take_in_whole(request: Request, job: Job | None, team: Team) -> Intake:
    """An input that is complete, and that is one file, one folder or a split."""
    settings, topology, together = request.settings, request.topology, None
    if job:
        given = request.input, settings, job, topology, request.patience
        network, together = read_on_ranks(*given)
    else:
        network = read_network(request.input, settings)
    readers = []
    if request.lost and isinstance(network, SplitNetwork):
        network.owners_among(topology.size + len(request.lost))
        path_of = partial(agent_file, network.folder)
        readers = choose_readers(request, network.agents, path_of, ranks_here(request, job), team)
        network.hand_over(readers)
    settings = settings.believing(network.declared)
    check_losses(settings.losses, topology, len(network.windows))
    crowd = (1, job.ranks_on_host) if job else (topology.size, 1)
    require_memory(bytes_per_agent(network, settings, topology), *crowd)
    compile_kernels(settings, network.windows[-1].targets)
    owners = deal_rows(network, topology.size, settings, topology, together)
    if job:
        job.barrier(request.patience)
        job.same_everywhere(repr(network.windows), "their input")
        job.same_everywhere(sha256(owners.tobytes()).hexdigest(), "how they deal the rows")
        network.keep_own(owners, job.rank)
    ranks = {*ranks_here(request, job), *(loss.agent for loss in settings.losses)}
    return Intake(network, dealt(owners, ranks), missing_among(readers))


def ranks_here(request: Request, job: Job | None) -> range:
    return range(job.rank, job.rank + 1) if job else range(request.topology.size)


def missing_among(readers: list[int]) -> tuple[int, ...]:
    return tuple(share for share, reader in enumerate(readers) if reader < 0)
