"""The main job: an input in, a run folder out, on MPI ranks or in the simulator."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from decentcomm.agent.agent import Agent
from decentcomm.arrays import Ints
from decentcomm.comm import mpi
from decentcomm.comm.links import Links
from decentcomm.comm.simulator import simulate
from decentcomm.comm.sums import largest
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError, TrackingError
from decentcomm.jobs.checkpoint import past_factors, recall
from decentcomm.jobs.dealing import deal_rows
from decentcomm.jobs.drive import rows_seen, track_intervals
from decentcomm.jobs.footprint import bytes_per_agent, require_memory
from decentcomm.jobs.launch.environment import threads_per_rank
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.launch.stopping import how_to_go_on
from decentcomm.jobs.progress import progress
from decentcomm.jobs.reading import read_on_ranks
from decentcomm.jobs.resume import discard_incomplete, find_resume_point, stored_run
from decentcomm.jobs.summary import Summary
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.model.threads import limit_threads
from decentcomm.settings import Settings
from decentcomm.solvers.choice import solver_class
from decentcomm.store.atomic import WriteError
from decentcomm.store.inputs import effective_settings, read_network
from decentcomm.store.lock import lock_folder
from decentcomm.store.parts import encode
from decentcomm.store.run_folder import Manifest, RunFolder
from decentcomm.version import __version__

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    input: Path
    out: Path
    settings: Settings
    topology: Topology
    resume: bool = False
    timeout: float = mpi.DEFAULT_TIMEOUT


def track(request: Request, job: Job | None) -> Summary:
    """Runs this rank's agent, or with no job all the agents."""
    limit_threads(threads_per_rank(job.ranks_on_host if job else 1))
    solver_class(request.settings.algorithm)  # for a refusal before the input is read
    folder, topology = RunFolder(request.out), request.topology
    settings = effective_settings(request.input, request.settings)
    if request.resume and folder.manifest_path.exists():
        before = folder.read_manifest().settings
        settings = replace(settings.continuing(before), literal=settings.literal or before.literal)
    request = replace(request, settings=settings)
    if request.input.is_dir() and request.out.resolve() == request.input.resolve():
        raise InputError(f"--out {request.out} is the input; name another folder")
    if folder.hosts_path.exists():
        raise InputError(
            f"{folder.hosts_path} says that results of this run are still on other hosts. Fetch "
            "them with 'decentcomm cluster --collect', or delete that file to give them up"
        )
    stored_run(folder, settings, request.resume)  # likewise
    network, rows = _prepare_rows(request, job)
    request = replace(request, settings=settings.believing(network.declared))

    with ExitStack() as stack:
        _lock(stack, request.out, job)
        stored = stored_run(folder, request.settings, request.resume, is_read=True)
        writer = stack.enter_context(ThreadPoolExecutor(1))
        agent = _StoringAgent(request, network, rows, folder, stored, writer)
        try:
            if job:
                return mpi.run_on_ranks(job.comm, topology, agent, request.timeout)
            return simulate(topology, agent)[0]
        except (WriteError, mpi.Silence) as error:
            raise TrackingError(f"{error}. {how_to_go_on(request.out)}") from None


def _prepare_rows(request: Request, job: Job | None) -> tuple[DynamicNetwork, dict[int, Ints]]:
    """Reads and deals the input. Gives the rows of each agent of this process, by its rank."""
    settings, topology, team = request.settings, request.topology, None
    # Reading and compiling take longer on some hosts, however short a timeout suits the loop.
    patience = max(request.timeout, mpi.DEFAULT_TIMEOUT)
    if job:
        job.barrier(patience)
        job.same_everywhere(__version__, "their version of decentcomm")
        options = settings, topology.edges, request.resume
        job.same_everywhere(repr(options), "their options or topology")
        network, team = read_on_ranks(request.input, settings, job, topology, patience)
    else:
        network = read_network(request.input, settings)
    settings = settings.believing(network.declared)
    crowd = (1, job.ranks_on_host) if job else (topology.size, 1)
    require_memory(bytes_per_agent(network, settings, topology), *crowd)
    compile_kernels(settings, network.windows[-1].targets)
    owners = deal_rows(network, topology.size, settings, topology, team)
    if not job:
        return network, {rank: np.flatnonzero(owners == rank) for rank in range(topology.size)}
    job.barrier(patience)
    job.same_everywhere(repr(network.windows), "their input")
    job.same_everywhere(sha256(owners.tobytes()).hexdigest(), "how they deal the rows")
    network.keep_own(owners, job.rank)
    return network, {job.rank: np.flatnonzero(owners == job.rank)}


def _lock(stack: ExitStack, out: Path, job: Job | None) -> None:
    if job is None:
        stack.enter_context(lock_folder(out))
        return
    # Rank 0 goes first, so that of two jobs that start together one wins.
    for is_turn in (job.rank == 0, job.rank > 0):
        if is_turn:
            stack.enter_context(lock_folder(out, job.rank, job.size))
        job.barrier()


@dataclass(frozen=True)
class _StoringAgent:
    request: Request
    network: DynamicNetwork
    rows: dict[int, Ints]
    folder: RunFolder
    stored: Manifest | None
    writer: ThreadPoolExecutor

    async def __call__(self, links: Links) -> Summary:
        agent, rank, agents = Agent(links, self.request.settings), links.rank, links.topology.size
        done = await self._restore(agent, links) if self.request.resume else 0
        await self._prepare_folder(links, done)
        summary = Summary(self.request.settings, done)
        writing: Future[None] | None = None
        with progress(done, len(self.network.windows), is_shown=rank == 0) as advance:
            async for outcome in track_intervals(agent, self.network, self.rows[rank], done):
                # The next interval is tracked while this one is written.
                if writing:
                    writing.result()
                window = self.network.windows[done]
                part = encode(outcome, window, agents)
                writing = self.writer.submit(self.folder.write_part, done, rank, agents, part)
                summary.add(window, outcome)
                advance()
                done += 1
            if writing:
                writing.result()
        await summary.finish(links)
        return summary

    async def _restore(self, agent: Agent, links: Links) -> int:
        """Brings the agent to the end of the stored run, and returns that run's length."""
        folder, network = self.folder, self.network
        done = await find_resume_point(links, folder, self.stored, network)
        await _wait_for_all(links)
        if self.stored and 0 < done < len(network.windows):
            if links.rank == 0:
                _log.info(f"resuming after interval {done} of {len(network.windows)}")
            for index, beta in enumerate(await past_factors(links, folder, self.stored, done)):
                rows = rows_seen(network, self.rows[links.rank], index)
                await agent.observe(network.snapshot(index, rows), rows, beta)
            agent.memory = await recall(links, folder, self.stored, done - 1, rows, agent.held)
        return done

    async def _prepare_folder(self, links: Links, done: int) -> None:
        """Each step waits until all agents have taken the one before, so a crash mixes nothing."""
        request, network = self.request, self.network
        stages = self.stored.stages if self.stored else ()
        manifest = Manifest(
            request.settings, str(request.input.resolve()), len(network.windows), stages
        )
        await _wait_for_all(links)
        discard_incomplete(links, self.folder, done)
        if done < len(network.windows):
            manifest = manifest.continued(done, request.topology)
            self.folder.add_agent(links.rank, links.topology.size)
        # Agent 0 goes first, so that in a shared folder the others find nothing left to write.
        await _wait_for_all(links)
        if links.rank == 0:
            self.folder.write_manifest(manifest, *network.read_names())
        found = self.folder.manifest_checksum
        (written,) = await largest(links, np.array([0 if links.rank else found()]))
        if links.rank and found() != written:
            self.folder.write_manifest(manifest, *network.read_names())
        await _wait_for_all(links)


async def _wait_for_all(links: Links) -> None:
    await largest(links, np.zeros(1))
