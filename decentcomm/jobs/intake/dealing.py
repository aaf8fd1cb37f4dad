"""Deals the rows by community, so that an agent's edges point mostly to its own nodes."""

import operator
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.comm.partial import PartialHolders
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import Topology
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.merging import Merger, adopt
from decentcomm.communities.multilevel.moving import settle
from decentcomm.communities.multilevel.reworking import FINE, break_up
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.partition import assign_rows
from decentcomm.jobs.intake.teams import Ranks
from decentcomm.settings import Settings

_MOST_WINDOWS = 256  # that are added up; of more, evenly spaced ones are taken


def deal_rows(
    network: DynamicNetwork,
    agents: int,
    settings: Settings,
    topology: Topology | None,
    team: Ranks | None = None,
) -> Ints:
    """The owner of each node, by the method that the settings name.

    With no topology, agents are taken to be near those with the next ranks. A team that has
    read the network together shares this work too, and comes to the same owners.
    """
    method = settings.chosen_partition
    if method != "communities":
        return assign_rows(network, agents, method, settings.seed)
    if agents == 1 or network.owners_among(agents) is not None or not network.row_edges.any():
        return assign_rows(network, agents)
    find = partial(_sorting_keys, network=network, settings=settings)
    if team:
        keys = np.hstack(team.combine([team.run(find)], operator.add))
    else:
        (keys,) = simulate(Topology(1, ()), find)
    order = np.lexsort(keys)
    work = network.row_edges[order] + 1.0  # an empty row has to be solved too
    turns = ((np.cumsum(work) - work / 2) * agents / work.sum()).astype(np.int64)
    if topology:
        turns = _chain(topology.adjacency, np.diff(topology.adjacency.indptr))[turns]
    owners = np.empty(len(order), np.int32)
    owners[order] = turns
    return owners


def _all_ties(network: DynamicNetwork, rows: Ints) -> csr_array:
    count = len(network.windows)
    ties = csr_array((len(rows), network.windows[-1].targets), dtype=bool)
    for index in range(0, count, -(-count // _MOST_WINDOWS)):
        snapshot = network.snapshot(index, rows[rows < network.windows[index].nodes]).astype(bool)
        snapshot.resize(ties.shape)
        ties = ties + snapshot
    return ties.astype(np.float64)


async def _sorting_keys(links: Links, network: DynamicNetwork, settings: Settings) -> Ints:
    """Two keys for each row of this process's block, by which the rows are lined up.

    The major one is its community's place in a chain of linked communities. The minor one is its
    clump: a small group of nodes within the community.
    """
    rows, seed = np.array(network.block, np.int32), settings.seed_of(0)
    holders = (PartialHolders if links.neighbours else Holders)(links)
    S = await holders.admit(_all_ties(network, rows), None if settings.bipartite else rows)
    grouping = Grouping(await Ties.of(holders, settings, S, 1.0), 0)
    del S
    async with grouping.by_rows_alone(for_good=True):
        await break_up(grouping, np.zeros(0, bool), FINE, seed)
        clumps, merger = grouping.own[: len(rows)].copy(), await Merger.of(grouping)
        merger.merge(fewest=2)
        await adopt(grouping, merger)
        await settle(grouping, grouping.ties.active, seed)
    grouping.drop_empty()
    between, volumes = await grouping.between(), grouping.sent + grouping.received
    between.data /= np.sqrt(volumes[between.indices])
    turns = np.append(np.argsort(_chain(between, -volumes)), -1)[grouping.own[: len(rows)]]
    # Nodes with no edge in the sample would all be one agent's.
    turns = np.where(turns < 0, rows % len(volumes), turns)
    return np.array([clumps, turns], np.int32)


def _chain(graph: csr_array, ranks: Array) -> Ints:
    """A greedy walk: to the heaviest unvisited neighbour, or else to the lowest in `ranks`.

    Ties go to the lowest in `ranks` too, so that with degrees a grid is walked from a corner.
    """
    is_free, spare, order = np.ones(len(ranks), bool), iter(np.argsort(ranks, kind="stable")), []
    neighbours, weights = graph.indices[:0], graph.data[:0]
    for _ in ranks:
        if (free := is_free[neighbours]).any():
            node = neighbours[free][np.lexsort((ranks[neighbours[free]], -weights[free]))[0]]
        else:
            node = next(each for each in spare if is_free[each])
        is_free[node], entries = False, slice(*graph.indptr[node : node + 2])
        neighbours, weights = graph.indices[entries], graph.data[entries]
        order.append(node)
    return np.array(order, np.int64)
