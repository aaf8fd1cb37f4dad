"""Drives agents through the intervals of a network."""

from collections.abc import AsyncIterator, Callable

import numpy as np

from decentcomm.agent.agent import Agent
from decentcomm.agent.outcome import Outcome, Record
from decentcomm.arrays import Ints
from decentcomm.comm.links import Links
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.jobs.dealing import deal_rows
from decentcomm.model.threads import using_threads
from decentcomm.results.run import Run
from decentcomm.settings import Settings
from decentcomm.solvers.running import Watcher
from decentcomm.store.run_folder import Manifest

ALONE = Topology(1, (), "single")


def rows_seen(network: DynamicNetwork, rows: Ints, index: int) -> Ints:
    return rows[: np.searchsorted(rows, network.windows[index].nodes)]


async def track_intervals(
    agent: Agent, network: DynamicNetwork, rows: Ints, first: int = 0
) -> AsyncIterator[Outcome]:
    """The outcome of each interval from `first` on, for the agent that has these rows."""
    for index in range(first, len(network.windows)):
        seen = rows_seen(network, rows, index)
        yield await agent.step(network.snapshot(index, seen), seen)


def track_in_memory(
    network: DynamicNetwork,
    settings: Settings,
    topology: Topology = ALONE,
    owners: Ints | None = None,
    watcher_of: Callable[[Links], Watcher] | None = None,
) -> Run:
    """Simulates the agents, and keeps their results in memory."""
    if owners is None:
        owners = deal_rows(network, topology.size, settings, topology)

    async def collect(links: Links) -> list[Outcome]:
        agent = Agent(links, settings, watcher_of(links) if watcher_of else None)
        rows = np.flatnonzero(owners == links.rank)
        return [outcome async for outcome in track_intervals(agent, network, rows)]

    with using_threads(1):
        records = list(map(Record, network.windows, zip(*simulate(topology, collect), strict=True)))
    manifest = Manifest(settings, None, len(records), ((0, topology),))
    return Run(manifest, network.nodes, network.targets, len(records), records.__getitem__)
