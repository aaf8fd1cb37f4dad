"""Deals the rows by community, so that an agent's edges point mostly to its own nodes."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import Topology
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.reworking import FINE, break_up, rework
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.partition import assign_rows
from decentcomm.settings import Settings

_MOST_WINDOWS = 256  # that are added up; of more, evenly spaced ones are taken


def deal_rows(
    network: DynamicNetwork, agents: int, settings: Settings, topology: Topology | None
) -> Ints:
    """The owner of each node, by the method that the settings name.

    With no topology, agents are taken to be near those with the next ranks.
    """
    method = settings.chosen_partition
    is_moot = agents == 1 or network.owners_among(agents) is not None or not network.row_edges.any()
    if method != "communities" or is_moot:
        return assign_rows(
            network, agents, method.replace("communities", "balanced"), settings.seed
        )
    order = _in_order(_all_ties(network), settings)
    work = network.row_edges[order] + 1.0  # an empty row has to be solved too
    turns = ((np.cumsum(work) - work / 2) * agents / work.sum()).astype(np.int64)
    if topology:
        turns = _chain(topology.adjacency, np.diff(topology.adjacency.indptr))[turns]
    owners = np.empty(len(order), np.int32)
    owners[order] = turns
    return owners


def _all_ties(network: DynamicNetwork) -> csr_array:
    last, count = network.windows[-1], len(network.windows)
    ties = csr_array((last.nodes, last.targets), dtype=np.float32)
    for index in range(0, count, -(-count // _MOST_WINDOWS)):
        snapshot = network.snapshot(index, np.arange(network.windows[index].nodes))
        snapshot = snapshot.astype(bool).astype(np.float32)
        snapshot.resize(ties.shape)
        ties = ties + snapshot
    return ties.sign().astype(np.float64)


def _in_order(S: csr_array, settings: Settings) -> Ints:
    """The rows by community, with linked ones side by side, and within each by clump."""
    rows = np.arange(S.shape[0])

    async def find(links: Links) -> Ints:
        holders = Holders(links)
        await holders.admit(S, None if settings.bipartite else rows)
        grouping = Grouping(await Ties.of(holders, settings, S, 1.0), 0)
        await rework(grouping, np.zeros(0, bool), settings.seed_of(0))
        grouping.drop_empty()
        between = await grouping.between()
        volumes = grouping.sent + grouping.received
        between.data /= np.sqrt(volumes[between.indices])
        turns = np.append(np.argsort(_chain(between, -volumes)), -1)[grouping.own[rows]]
        await break_up(grouping, np.ones(grouping.count, bool), FINE, settings.seed_of(0))
        # Nodes with no edge in the sample would all be one agent's.
        turns = np.where(turns < 0, rows % len(volumes), turns)
        return np.lexsort((grouping.own[rows], turns))

    return simulate(Topology(1, ()), find)[0]


def _chain(graph: csr_array, ranks: Array) -> Ints:
    """Each node once: the last one's closest unvisited neighbour, or else the lowest in rank.

    Among equally close ones the lowest in rank comes first too, so a grid is walked from a corner.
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
