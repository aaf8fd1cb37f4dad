"""The main job: an input in, a run folder out, on MPI ranks or in the simulator."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

from decentcomm.comm import mpi
from decentcomm.comm.simulator import simulate
from decentcomm.data.live.patterns import is_pattern
from decentcomm.data.team import LONE, Team
from decentcomm.errors import InputError, TrackingError
from decentcomm.jobs.console.summary import Summary
from decentcomm.jobs.driving.resume import stored_run
from decentcomm.jobs.driving.storing import StoringAgent
from decentcomm.jobs.intake.opened import OpenedInput
from decentcomm.jobs.intake.teams import AlongLinks
from decentcomm.jobs.intake.whole import take_in_whole
from decentcomm.jobs.launch.environment import threads_per_rank
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.launch.stopping import how_to_go_on, stop_gently
from decentcomm.jobs.request import Request
from decentcomm.model.threads import limit_threads
from decentcomm.solvers.choice import solver_class
from decentcomm.store.atomic import WriteError
from decentcomm.store.inputs import effective_settings
from decentcomm.store.lock import lock_folder
from decentcomm.store.run_folder import Manifest, RunFolder
from decentcomm.version import __version__


def track(request: Request, job: Job | None) -> Summary | None:
    """Runs this rank's agent, or with no job all the agents. One process gets the summary."""
    limit_threads(threads_per_rank(job.ranks_on_host if job else 1))
    request, stored = check_request(request)
    folder, links = RunFolder(request.out), _link_up(request, job) if job else None
    intake = _take_in(request, job, AlongLinks(links) if links else LONE, stored)
    request = replace(request, settings=request.settings.believing(intake.network.declared))

    with ExitStack() as stack:
        _lock(stack, request, job)
        stored = stored_run(folder, request.settings, request.resume, is_read=True)
        writer = stack.enter_context(ThreadPoolExecutor(1))
        agent = StoringAgent(request, intake, folder, stored, writer)
        if request.follow:
            stack.enter_context(stop_gently(intake.network.stop))
        try:
            if links:
                links.set_timeout(request.timeout)
                summaries = [mpi.drive(agent(links))]
                links.close()
            else:
                summaries = simulate(request.topology, agent)
        except (WriteError, mpi.Silence) as error:
            raise TrackingError(f"{error}. {how_to_go_on(request.out)}") from None
    intake.network.report()
    return next(filter(None, summaries), None)


def check_request(request: Request) -> tuple[Request, Manifest | None]:
    """Refuses what can be refused before the input is read.

    Returns the request with the settings that apply, and any stored run to go on with.
    """
    solver_class(request.settings.algorithm)
    folder, settings = RunFolder(request.out), effective_settings(request.input, request.settings)
    if request.resume and folder.manifest_path.exists():
        before = folder.read_manifest().settings
        settings = replace(settings.continuing(before), literal=settings.literal or before.literal)
    if request.input.is_dir() and request.out.resolve() == request.input.resolve():
        raise InputError(f"--out {request.out} is the input; name another folder")
    if folder.hosts_path.exists():
        raise InputError(
            f"{folder.hosts_path} says that results of this run are still on other hosts. Fetch "
            "them with 'decentcomm cluster --collect', or delete that file to give them up"
        )
    stored = stored_run(folder, settings, request.resume)
    return replace(request, settings=settings), stored


def _link_up(request: Request, job: Job) -> mpi.MpiLinks:
    job.barrier(request.patience)
    job.same_everywhere(__version__, "their version of decentcomm")
    options = request.settings, request.topology.edges, request.resume, request.follow, request.lost
    job.same_everywhere(repr(options), "their options or topology")
    return mpi.MpiLinks(job.comm, request.topology, request.patience)


def _take_in(request: Request, job: Job | None, team: Team, stored: Manifest | None) -> OpenedInput:
    is_live = request.follow or is_pattern(request.input) or bool(stored and stored.followed)
    if not team.combine(is_live, max):
        return take_in_whole(request, job, team)
    from decentcomm.jobs.intake.live import take_in_live  # slow to import, and seldom needed

    return take_in_live(request, job, team, stored)


def _lock(stack: ExitStack, request: Request, job: Job | None) -> None:
    if job is None:
        stack.enter_context(lock_folder(request.out))
        return
    # Ranks on a host that was cut off live on until their timeout.
    patience = 1.5 * request.timeout if request.lost else 0
    # Rank 0 goes first, so that of two jobs that start together one wins.
    for is_turn in (job.rank == 0, job.rank > 0):
        if is_turn:
            stack.enter_context(lock_folder(request.out, job.rank, job.size, patience))
        job.barrier()
