"""One agent's part in a job that writes a run folder."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest, wait_for_all
from decentcomm.data.network import Window
from decentcomm.jobs.console.announcing import Announcer
from decentcomm.jobs.console.progress import Progress
from decentcomm.jobs.console.summary import Summary
from decentcomm.jobs.driving.checkpoint import Checkpoints
from decentcomm.jobs.driving.driver import Driver, planned_stages
from decentcomm.jobs.driving.resume import (
    discard_incomplete,
    find_checkpoints,
    find_resume_point,
    require_same_past,
)
from decentcomm.jobs.intake.opened import OpenedInput
from decentcomm.jobs.request import Request
from decentcomm.store.parts import encode
from decentcomm.store.run_folder import PIPED_INPUT, Manifest, RunFolder, Stage

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoringAgent:
    """Takes up any stored run, tracks the further intervals, and writes a file for each."""

    request: Request
    intake: OpenedInput
    folder: RunFolder
    stored: Manifest | None
    writer: ThreadPoolExecutor

    async def __call__(self, links: Links) -> Summary | None:
        """Only the first of the agents that are left returns the summary."""
        request, network = self.request, self.intake.network
        lacks_rows = bool(self.intake.missing)
        driver = Driver(links, request.settings, network, self.intake.deal, lacks_rows=lacks_rows)
        kept, done = await self._find_the_past(links) if request.resume else (None, 0)
        summary = Summary(request.settings, done)
        if network.is_stopped:  # while the past was read, so the folder stays as it is
            return None if links.rank else summary
        named = self._node_counts()
        manifest = await self._prepare_folder(links, done)
        driver.skip_losses(done)
        if driver.is_lost:
            return None
        if kept and done and (request.follow or network.has(done)):
            if driver.links.rank == 0:
                total = "" if request.follow else f" of {len(network.windows)}"
                _log.info(f"resuming after interval {done}{total}")
            kept = await Checkpoints.find(driver.links, self.folder, kept.stored)
            saved = kept.saved_memories(done - 1, driver.rows_at(done - 1))
            await driver.take_up(await kept.past_factors(done), saved)
        if driver.done == done:
            await self._track(driver, manifest, summary, named)
        if driver.is_lost:
            return None
        await summary.finish(driver.links, manifest)
        return None if driver.links.rank else summary

    async def _track(
        self, driver: Driver, manifest: Manifest, summary: Summary, named: tuple[int, int]
    ) -> None:
        request, network, announcer = self.request, self.intake.network, Announcer()
        # Usually the next interval is tracked while this one is written. But a follower may wait
        # long for the next, and an agent that is about to be lost must have stored this one.
        is_written_at_once = request.follow or bool(request.settings.losses)
        writing: Future[None] | None = None
        with Progress(None if request.follow else len(network.windows)) as progress:
            if driver.links.rank == 0:
                progress.show(driver.done)
            async for outcome in driver.outcomes():
                links, index = driver.links, driver.done - 1
                window, agents = network.windows[index], links.topology.size
                if writing:
                    writing.result()
                if named != self._node_counts():  # a growing input has brought new names
                    named = self._node_counts()
                    await self._publish(links, manifest)
                part = encode(outcome, window, agents)
                writing = self.writer.submit(
                    self.folder.write_part, index, links.rank, agents, part
                )
                summary.add(window, outcome)
                if is_written_at_once:
                    writing.result()
                if request.follow:
                    announcer.tell(window, outcome, *network.read_names())
                    await wait_for_all(links)
                if links.rank == 0:
                    progress.show(driver.done)
            if writing:
                writing.result()

    def _node_counts(self) -> tuple[int, int]:
        """How many nodes and targets the input has so far."""
        windows = self.intake.network.windows
        last = windows[-1] if windows else Window("", 0, 0, "")
        return last.nodes, last.targets

    async def _find_the_past(self, links: Links) -> tuple[Checkpoints | None, int]:
        """The stored run, and its length. Nothing is written."""
        if not (kept := await find_checkpoints(links, self.folder, self.stored)):
            return None, 0
        done, complete = await find_resume_point(kept, after_a_loss=bool(self.request.lost))
        network, length = self.intake.network, max(complete, default=-1) + 1
        if not network.reach(length) and self.request.follow and network.reach(length - 1):
            # The run's last interval was tracked when the input had ended, and is open again.
            if links.rank == 0:
                _log.info(f"waiting for interval {length + 1} to begin")
            network.has(length - 1)
        if not network.is_stopped:
            require_same_past(kept, network, complete, self.intake.missing)
        return kept, done

    async def _prepare_folder(self, links: Links, done: int) -> Manifest:
        """Each step waits until all agents have taken the one before, so a crash mixes nothing."""
        request, intake, folder = self.request, self.intake, self.folder
        is_piped = request.input == folder.path / PIPED_INPUT
        manifest = Manifest(
            request.settings,
            PIPED_INPUT if is_piped else str(request.input.resolve()),
            0 if request.follow else len(intake.network.windows),
            self.stored.stages if self.stored else (),
            intake.sites,
            intake.followed,
        )
        await wait_for_all(links)
        await discard_incomplete(links, folder, done)
        await wait_for_all(links)
        if request.follow or intake.network.has(done):
            for stage in self._stages_from(done):
                manifest, size = manifest.continued(stage), stage.topology.size
                gone = stage.lost if request.settings.losses else ()
                if links.rank not in gone:
                    folder.add_agent(links.rank - sum(m < links.rank for m in gone), size)
        await self._publish(links, manifest)
        return manifest

    def _stages_from(self, done: int) -> list[Stage]:
        """The topologies from that interval on: this job's, and one after each planned loss."""
        request = self.request
        if request.lost:
            return [Stage(done, request.topology, request.lost, self.intake.missing)]
        stages = planned_stages(request.settings, request.topology)
        now = [stage for stage in stages if stage.first <= done][-1]
        return [now._replace(first=done), *(stage for stage in stages if stage.first > done)]

    async def _publish(self, links: Links, manifest: Manifest) -> None:
        """Writes run.json and the names. Agent 0 goes first, and suffices in a shared folder."""
        network = self.intake.network
        manifest = replace(manifest, first_time=network.first_time)
        await wait_for_all(links)
        if links.rank == 0:
            self.folder.write_manifest(manifest, *network.read_names())
        found = self.folder.manifest_checksum
        (written,) = await largest(links, np.array([0 if links.rank else found()]))
        if links.rank and found() != written:
            self.folder.write_manifest(manifest, *network.read_names())
        await wait_for_all(links)
