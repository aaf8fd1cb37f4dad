"""Opens an input that no one machine sees whole: the sites' own files, or one that grows."""

import logging
import math
from functools import lru_cache, partial
from itertools import count

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.comm.faults.losses import check_losses
from decentcomm.data.live.network import Known, LiveNetwork
from decentcomm.data.live.opening import follow, read_sites
from decentcomm.data.live.patterns import is_pattern, site_path, sites_here
from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.jobs.driving.driver import Deal
from decentcomm.jobs.intake.opened import OpenedInput
from decentcomm.jobs.intake.readers import choose_readers, missing_among, ranks_here
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.request import Request
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.store.run_folder import Manifest, RunFolder
from decentcomm.store.split import is_split


def take_in_live(
    request: Request, job: Job | None, team: Team, stored: Manifest | None
) -> OpenedInput:
    settings, path, agents = request.settings, request.input, request.topology.size
    is_followed = request.follow or bool(stored and stored.followed)
    _refuse_misfits(request, is_followed)
    readers: list[int] = []
    if is_pattern(path):
        if job and job.rank:  # only this rank can warn of what is wrong with its file
            logging.getLogger("decentcomm.data").setLevel(logging.WARNING)
        least = max(agents + len(request.lost), stored.sites if stored else 0)
        sites = team.combine(max(least, max(sites_here(path), default=0) + 1), max)
        path_of = partial(site_path, path)
        readers = choose_readers(request, sites, path_of, ranks_here(request, job), team)
    elif not team.combine(path.exists(), min):
        raise InputError(f"{path}: not there for every agent; --follow needs all to read it")
    known = _known(RunFolder(request.out), stored, team, has_gaps=-1 in readers)
    network: LiveNetwork
    if is_followed:
        network = follow(path, settings, team, readers, known, waits=request.follow)
    else:
        network = read_sites(path, settings, team, readers, known)
    if not request.follow:
        network.reach(math.inf)
        if not network.windows:
            raise InputError(f"{path}: holds no edges")
        check_losses(settings.losses, request.topology, len(network.windows))
    compile_kernels(settings, len(network.read_names()[1]))
    return OpenedInput(
        network, _deal(network, agents), missing_among(readers), len(readers), is_followed
    )


def _refuse_misfits(request: Request, is_followed: bool) -> None:
    how = "--follow" if is_followed else "a file for each agent"
    if request.settings.partition:
        raise InputError(f"--partition needs the whole input at the start, so not {how}")
    if is_followed and request.settings.lose_agent:
        raise InputError("--lose-agent is for experiments on a whole input, so not with --follow")
    if is_split(request.input):
        raise InputError(
            f"{request.input} is a split folder, which cannot grow; leave --follow out"
        )


def _known(folder: RunFolder, stored: Manifest | None, team: Team, *, has_gaps: bool) -> Known:
    """The longest past that any agent has stored. Needed only if a site's file is missing."""
    has_gaps = has_gaps or bool(stored and any(stage.missing for stage in stored.stages))
    if not team.combine(has_gaps, max):
        return Known()
    mine, windows, here = Known(), [], folder.agents()
    if stored and folder.has_results():
        for index in count():
            agents = stored.topology_at(index).size
            outcomes = (folder.outcome(index, *each) for each in here if each[1] == agents)
            if not (found := next((each for each in outcomes if each.part.is_readable()), None)):
                break
            windows.append(found.window)
        mine = Known(windows, folder.read_names(), stored.first_time)
    return team.combine(mine, lambda *both: max(both, key=lambda each: len(each.windows)))


def _deal(network: LiveNetwork, agents: int) -> Deal:
    @lru_cache(maxsize=1)  # the owners change only when nodes arrive or move
    def owners(_nodes: int, _moves: int) -> Ints:
        return network.owners_among(agents)

    return lambda rank: np.flatnonzero(owners(network.windows[-1].nodes, network.moves) == rank)
