"""The main job: an input in, a run folder out, on MPI ranks or in the simulator."""

import logging
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from decentcomm import __version__
from decentcomm.algorithms.agent import Agent
from decentcomm.algorithms.settings import Settings
from decentcomm.arrays import Ints
from decentcomm.data.dynamic import DynamicNetwork
from decentcomm.data.partition import assign_rows
from decentcomm.data.read import effective_settings, read_network
from decentcomm.errors import InputError
from decentcomm.model.threads import allow_threads
from decentcomm.network import mpi
from decentcomm.network.links import Links
from decentcomm.network.simulator import simulate
from decentcomm.network.sums import largest
from decentcomm.network.topology import Topology
from decentcomm.runs import resume
from decentcomm.runs.drive import own_rows, track_intervals
from decentcomm.runs.folder import Manifest, RunFolder
from decentcomm.runs.job import Job, limit_threads
from decentcomm.runs.summary import Summary
from decentcomm.runs.warm_up import compile_kernels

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
    allow_threads(limit_threads(job.ranks_on_host if job else 1))
    request = replace(request, settings=effective_settings(request.input, request.settings))
    folder = RunFolder(request.out)
    stored = _stored_run(folder, request)
    network = read_network(request.input, request.settings)
    settings, topology = request.settings, request.topology
    owners = assign_rows(network, topology.size, settings.partition, settings.seed)
    compile_kernels(settings)
    if job:
        job.same_everywhere(__version__, "their version of decentcomm")
        job.same_everywhere(repr((settings, topology.edges)), "their options or topology")
        job.same_everywhere(repr(network.windows), "their input")
        job.same_everywhere(repr(stored and stored.stages), f"the run that {request.out} holds")

    with ThreadPoolExecutor(1) as writer:
        agent = _StoringAgent(request, network, owners, folder, stored, writer)
        if job:
            summary = mpi.run_on_ranks(job.comm, topology, agent, request.timeout)
            job.barrier()
            return summary
        return simulate(topology, agent)[0]


def _stored_run(folder: RunFolder, request: Request) -> Manifest | None:
    """The run to go on with. One that failed before its first result is no loss to replace."""
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"--out {folder.path} is a file; name a folder")
    if not folder.manifest_path.exists():
        if folder.has_results() or folder.names_path.exists():
            raise InputError(
                f"{folder.path} holds part of a run but no run.json; choose another --out"
            )
        return None
    stored = folder.read_manifest()
    if not request.resume:
        if folder.has_results():
            raise InputError(
                f"{folder.path} already holds a run; choose another --out, or add --resume to go on"
            )
        return None
    resume.require_same_settings(folder, stored.settings, request.settings)
    return stored


@dataclass(frozen=True)
class _StoringAgent:
    request: Request
    network: DynamicNetwork
    owners: Ints
    folder: RunFolder
    stored: Manifest | None
    writer: ThreadPoolExecutor

    async def __call__(self, links: Links) -> Summary:
        agent, network, agents = (
            Agent(links, self.request.settings),
            self.network,
            links.topology.size,
        )
        done = await self._restore(agent, links)
        await self._announce(links, done)
        summary = Summary(self.request.settings, done)
        writing: Future[None] | None = None
        with tqdm(
            total=len(network.windows),
            initial=done,
            unit="interval",
            disable=links.rank > 0,
            mininterval=0.1 if sys.stderr.isatty() else 1.0,
        ) as progress:
            async for part in track_intervals(agent, network, self.owners, done):
                # The next interval is tracked while this one is written.
                if writing:
                    writing.result()
                writing = self.writer.submit(self.folder.write_part, done, links.rank, agents, part)
                summary.add(part)
                progress.update()
                done += 1
            if writing:
                writing.result()
        await summary.finish(links)
        return summary

    async def _restore(self, agent: Agent, links: Links) -> int:
        """Brings the agent to the end of the stored run, and returns that run's length."""
        if self.stored is None:
            return 0
        folder, network = self.folder, self.network
        done = await resume.find_resume_point(links, folder, self.stored, network)
        if 0 < done < len(network.windows):
            _log.info(f"resuming after interval {done} of {len(network.windows)}")
            for index in range(done):
                rows = own_rows(network, self.owners, links.rank, index)
                await agent.observe(network.snapshot(index, rows), rows)
            dtype = np.float32 if self.request.settings.float32 else np.float64
            agent.memory = await resume.recall(links, folder, self.stored, done - 1, rows, dtype)
        await _wait_for_all(links)  # nothing is removed unless every agent accepts the input
        resume.discard_incomplete(links, folder, self.stored, done)
        return done

    async def _announce(self, links: Links, done: int) -> None:
        """Agent 0 goes first, so that in a shared folder the others find nothing left to write."""
        request, network = self.request, self.network
        stages = self.stored.stages if self.stored else ()
        manifest = Manifest(
            request.settings, str(request.input.resolve()), len(network.windows), stages
        )
        if done < len(network.windows):
            manifest = manifest.continued(done, request.topology)
        for is_turn in (links.rank == 0, links.rank > 0):
            await _wait_for_all(links)
            if is_turn:
                self.folder.write_manifest(manifest, network.nodes, network.targets)


async def _wait_for_all(links: Links) -> None:
    await largest(links, np.zeros(1))
