"""Partial copies: who holds a row, against NetworkX, and sums and exchanges against NumPy."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.comm.differences import Differences
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.partial import PartialHolders
from decentcomm.comm.simulator import simulate
from decentcomm.comm.sums import deliver
from decentcomm.comm.topology.graph import load_topology

NODES = 40
SPECS = ["path:2", "path:6", "star:5", "grid:2x4", "expander:12"]


def admitted(spec, then, is_bipartite=False):
    """Each agent takes in two growing snapshots. Returns the needs, owners and results."""
    topology, rng = load_topology(spec), np.random.default_rng(0)
    owners, edges = rng.integers(topology.size, size=NODES), rng.random((2, NODES, NODES)) < 0.03
    edges[0, 30:] = edges[0, :, 30:] = False

    async def agent(links):
        holders = PartialHolders(links)
        for A, seen in zip(edges, (30, NODES), strict=True):
            rows = np.flatnonzero(owners[:seen] == links.rank)
            own = csr_array(A[rows, :seen] * 1.0)
            local = await holders.admit(own, None if is_bipartite else rows)
            np.testing.assert_array_equal(local.toarray(), own.toarray()[:, holders.ids])
            assert local.nnz == own.nnz
        return holders, await then(holders)

    needs = np.array([edges[:, owners == rank].any(axis=(0, 1)) for rank in range(topology.size)])
    return needs, owners, simulate(topology, agent)


async def nothing(holders):
    return None


@pytest.mark.parametrize("spec", SPECS)
def test_a_rows_holders_are_shortest_paths_from_those_that_need_it_to_its_owner(spec):
    needs, owners, agents = admitted(spec, nothing)
    graph = nx.Graph(load_topology(spec).edges)
    for node, owner in enumerate(owners):
        tree = nx.empty_graph([rank for rank, (each, _) in enumerate(agents) if node in each.ids])
        for rank, (holders, _) in enumerate(agents):
            swaps = holders.shared.items()
            tree.add_edges_from((rank, peer) for peer, rows in swaps if node in holders.ids[rows])
            assert (node in holders.ids[holders.owned]) == (rank == owner)
            assert set(holders.copies[holders.ids == node]) <= {len(tree)}
        assert nx.is_tree(tree)
        ends = {owner, *np.flatnonzero(needs[:, node])}
        assert {rank for rank, degree in tree.degree if degree < 2} <= ends <= set(tree)
        for rank in tree:
            lengths = (nx.shortest_path_length(each, rank, owner) for each in (tree, graph))
            assert len(set(lengths)) == 1


def test_a_target_of_a_bipartite_network_is_owned_by_one_agent_that_needs_it():
    needs, _, agents = admitted("ring:5", nothing, is_bipartite=True)
    owned = [holders.ids[holders.owned] for holders, _ in agents]
    assert sorted(np.concatenate(owned)) == np.flatnonzero(needs.any(axis=0)).tolist()
    assert all(needs[rank, targets].all() for rank, targets in enumerate(owned))


@pytest.mark.parametrize("spec", SPECS)
def test_sums_reach_every_holder_and_keyed_entries_go_to_and_from_the_owner(spec):
    async def add(holders):
        values = (holders.ids + 1.0) * (holders.links.rank + 1)
        places = np.arange(len(values))
        collected = await holders.collect(Keyed.of_pairs(places, 7, values))
        return await holders.total(values), collected, await holders.announce(collected)

    *_, agents = admitted(spec, add)
    wanted = np.zeros(NODES)
    for rank, (holders, _) in enumerate(agents):
        wanted[holders.ids] += (holders.ids + 1) * (rank + 1)
    for holders, (sums, collected, announced) in agents:
        np.testing.assert_array_equal(sums, wanted[holders.ids])
        np.testing.assert_array_equal(collected.pairs()[0], holders.owned)
        np.testing.assert_array_equal(announced.values, sums)


@pytest.mark.parametrize("spec", SPECS)
def test_entries_are_delivered_whole_to_the_agents_that_they_name(spec):
    topology, rng = load_topology(spec), np.random.default_rng(0)
    keys = rng.integers(topology.size << 32, size=(topology.size, 5000))  # more than one message
    values = rng.integers(-(2**63), 2**63, keys.shape) >> rng.integers(64, size=keys.shape)
    entries = list(map(Keyed, keys, values))
    found = simulate(topology, lambda links: deliver(links, topology, entries[links.rank]))
    for rank, arrived in enumerate(found):
        wanted = keys[keys >> 32 == rank], values[keys >> 32 == rank]
        assert sorted(zip(*arrived, strict=True)) == sorted(zip(*wanted, strict=True))


def test_only_what_has_moved_is_sent_and_nothing_is_lost():
    messages = np.random.default_rng(0).normal(size=(2, 8000))

    async def agent(links):
        changes, sent = Differences(links, {1 - links.rank: slice(0, 8000)}, messages[0]), []
        for bump in [0] * 9 + [1]:
            before, message = links.traffic.bytes, messages[links.rank].copy()
            message[:5] += bump
            await changes.exchange(message)
            sent.append(links.traffic.bytes - before)
        return changes.received, sent

    (received, sent), _ = simulate(load_topology("path:2"), agent)
    np.testing.assert_allclose(received, messages[1] + (np.arange(8000) < 5), atol=1e-14)
    assert sent[0] <= 7 + 1000 + 8000
    assert sent[-1] == 7 + 1000 + 5
