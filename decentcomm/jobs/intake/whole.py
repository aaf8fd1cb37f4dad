"""Opens an input that is complete and in one place: a file, a folder or a split."""

from functools import partial
from hashlib import sha256

from decentcomm.comm.faults.losses import check_losses
from decentcomm.data.team import Team
from decentcomm.jobs.driving.driver import dealt
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.jobs.intake.footprint import bytes_per_agent, require_memory
from decentcomm.jobs.intake.opened import OpenedInput
from decentcomm.jobs.intake.readers import choose_readers, missing_among, ranks_here
from decentcomm.jobs.intake.reading import read_on_ranks
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.request import Request
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.store.inputs import read_network
from decentcomm.store.split import SplitNetwork, agent_file


def take_in_whole(request: Request, job: Job | None, team: Team) -> OpenedInput:
    """Reads it, deals its rows, and checks that all ranks have come to the same."""
    settings, topology, together = request.settings, request.topology, None
    if job:
        network, together = read_on_ranks(request.input, settings, job, topology, request.patience)
    else:
        network = read_network(request.input, settings)
    readers = []
    if request.lost and isinstance(network, SplitNetwork):
        network.owners_among(topology.size + len(request.lost))  # refuses another number of agents
        path_of = partial(agent_file, network.folder)
        readers = choose_readers(request, network.agents, path_of, ranks_here(request, job), team)
        network.hand_over(readers)
    settings = settings.believing(network.declared)
    check_losses(settings.losses, topology, len(network.windows))
    agents_here, processes_here = (1, job.ranks_on_host) if job else (topology.size, 1)
    require_memory(bytes_per_agent(network, settings, topology), agents_here, processes_here)
    compile_kernels(settings, network.windows[-1].targets)
    owners = deal_rows(network, topology.size, settings, topology, together)
    if job:
        job.barrier(request.patience)
        job.same_everywhere(repr(network.windows), "their input")
        job.same_everywhere(sha256(owners.tobytes()).hexdigest(), "how they deal the rows")
        network.keep_own(owners, job.rank)
    ranks = {*ranks_here(request, job), *(loss.agent for loss in settings.losses)}
    return OpenedInput(network, dealt(owners, ranks), missing_among(readers))
