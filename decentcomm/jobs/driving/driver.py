"""Drives one agent through the intervals of a network, and past the loss of other agents."""

from array import array
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.agent import Agent
from decentcomm.agent.outcome import Outcome, Record
from decentcomm.arrays import Ints
from decentcomm.comm.faults.losses import (
    SurvivorLinks,
    check_losses,
    lost_by_interval,
    require_connected,
    roll_call,
)
from decentcomm.comm.links import Links
from decentcomm.comm.simulator import simulate
from decentcomm.comm.sums import wait_for_all
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.snapshots.views import WithoutRows
from decentcomm.jobs.driving.handover import SavedMemory, inherit
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.model.threads import using_threads
from decentcomm.results.run import Run
from decentcomm.settings import Settings
from decentcomm.solvers.running import Watcher
from decentcomm.store.run_folder import Manifest, Stage

ALONE = Topology(1, (), "single")

# The rows that are dealt to the agent of some rank. They may change as an input grows.
Deal = Callable[[int], Ints]


class Driver:
    """Feeds one agent its rows of each snapshot. All agents must make the same calls.

    Attributes:
        links: those between the agents that are left.
        lost: the agents that `--lose-agent` has taken so far, perhaps this one too.
        done: how many intervals are tracked.
    """

    def __init__(
        self,
        links: Links,
        settings: Settings,
        network: DynamicNetwork,
        deal: Deal,
        watcher_of: Callable[["Driver"], Watcher] | None = None,
        *,
        lacks_rows: bool = False,
    ) -> None:
        self.links = self._all = links
        self._settings, self._network, self._deal = settings, network, deal
        self._watch = watcher_of(self) if watcher_of else None
        self.lost: list[int] = []
        self._betas = array("d")
        self._lacks_rows = lacks_rows
        self._agent = self._new_agent()
        self._rows: Ints = np.zeros(0, np.int64)
        self._moves = network.moves

    @property
    def done(self) -> int:
        return len(self._betas)

    @property
    def is_lost(self) -> bool:
        return self._all.rank in self.lost

    def skip_losses(self, done: int) -> None:
        """On resuming: applies the `--lose-agent` losses of the first `done` intervals."""
        self.lost = [loss.agent for loss in self._settings.losses if loss.interval <= done]
        if self.is_lost:
            self._all.leave()
        elif self.lost:
            self.links = SurvivorLinks(self._all, self.lost)

    def rows_at(self, index: int) -> Ints:
        return self._rows_and_adopted(index)[0]

    async def take_up(self, betas: Iterable[float], saved: Sequence[SavedMemory]) -> None:
        """Makes a new agent, and brings it to the end of the past intervals with no solving.

        It reads their snapshots again with their forgetting factors `betas`, and inherits the rest.
        """
        self._agent = agent = self._new_agent()
        self._betas, self._moves = array("d", betas), self._network.moves
        for index, beta in enumerate(self._betas):
            await agent.observe(self._snapshot(index)[0], self._rows, beta)
        if self.done:
            agent.memory = await inherit(
                self.links, saved, self._rows, agent.held, is_bipartite=self._settings.bipartite
            )

    async def outcomes(self) -> AsyncIterator[Outcome]:
        """Of each further interval, until the input ends or this agent is lost."""
        while not self.is_lost and self._network.has(self.done):
            before = replace(self.links.traffic)
            if await self._meet_losses() or self._moves != self._network.moves:
                if self.is_lost:
                    return
                await self.take_up(
                    self._betas, [SavedMemory(self._rows, self._agent.held, self._agent.memory)]
                )
            spent = self.links.traffic.since(before)  # on any hand-over
            A, missing = self._snapshot(self.done)
            outcome = await self._agent.step(A, self._rows)
            del A
            metrics = outcome.metrics
            self._betas.append(metrics.forgetting or 0.0)
            metrics = replace(
                metrics,
                bytes_sent=metrics.bytes_sent + spent.bytes,
                messages=metrics.messages + spent.messages,
            )
            yield replace(outcome, metrics=metrics, missing=missing)

    def _new_agent(self) -> Agent:
        lacks_rows = self._lacks_rows or bool(self.lost)
        return Agent(self.links, self._settings, self._watch, lacks_rows=lacks_rows)

    async def _meet_losses(self) -> bool:
        """Carries out the `--lose-agent` losses of the next interval. False if it has none."""
        due = [loss.agent for loss in self._settings.losses if loss.interval == self.done + 1]
        for agent in due:
            await wait_for_all(self.links)  # so that all have stored the interval before
            members = [rank for rank in range(self._all.topology.size) if rank not in self.lost]
            self.lost.append(members[await roll_call(self.links, is_lost=agent == self._all.rank)])
            if self.is_lost:
                self._all.leave()
                break
            require_connected(self._all.topology, self.lost, self.done + 1)
            self.links = SurvivorLinks(self._all, self.lost)
        return bool(due)

    def _rows_and_adopted(self, index: int) -> tuple[Ints, Ints | None]:
        """Its nodes so far, and those of them that it has adopted from lost agents."""
        count = self._network.windows[index].nodes
        own = self._deal(self._all.rank)
        own = own[: np.searchsorted(own, count)]
        if not self.lost:
            return own, None
        orphans = np.sort(np.concatenate(list(map(self._deal, self.lost))))
        adopted = orphans[self.links.rank :: self.links.topology.size]
        adopted = adopted[adopted < count]
        return np.union1d(own, adopted), adopted

    def _snapshot(self, index: int) -> tuple[csr_array, Ints | None]:
        self._rows, missing = self._rows_and_adopted(index)
        network = self._network if missing is None else WithoutRows(self._network, missing)
        return network.snapshot(index, self._rows), missing


def dealt(owners: Ints, ranks: Iterable[int]) -> Deal:
    """A deal that never changes. To save memory, it can answer only for `ranks`."""
    rows: Mapping[int, Ints] = {rank: np.flatnonzero(owners == rank) for rank in ranks}
    return rows.__getitem__


def planned_stages(settings: Settings, topology: Topology) -> tuple[Stage, ...]:
    lost = lost_by_interval(settings.losses, topology)
    return tuple(Stage(first, topology.without(agents), agents) for first, agents in lost.items())


def track_in_memory(
    network: DynamicNetwork,
    settings: Settings,
    topology: Topology = ALONE,
    owners: Ints | None = None,
    watcher_of: Callable[[Driver], Watcher] | None = None,
) -> Run:
    """Simulates the agents, and keeps their results in memory."""
    check_losses(settings.losses, topology, len(network.windows))
    if owners is None:
        owners = deal_rows(network, topology.size, settings, topology)
    deal = dealt(owners, range(topology.size))

    async def collect(links: Links) -> list[Outcome]:
        driver = Driver(links, settings, network, deal, watcher_of)
        return [outcome async for outcome in driver.outcomes()]

    with using_threads(1):
        by_agent = simulate(topology, collect)
    records = [
        Record(window, [own[index] for own in by_agent if index < len(own)])
        for index, window in enumerate(network.windows)
    ]
    manifest = Manifest(settings, None, len(records), planned_stages(settings, topology))
    return Run(manifest, network.nodes, network.targets, len(records), records.__getitem__)
