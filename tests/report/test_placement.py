import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array
from scipy.spatial.distance import cdist, pdist

from decentcomm.comm.topology.graph import Topology, load_topology
from decentcomm.report.palette import Palette
from decentcomm.report.placement import arrange, arrange_agents
from decentcomm.report.surveying.members import Members


def members_of(shares):
    nodes, columns = shares.shape
    community = np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
    strength, no = np.arange(nodes, dtype=float), np.zeros(nodes, bool)
    return Members(
        np.arange(columns), csr_array(shares), community, strength, 1.0 * no, no, ~no, no
    )


def places_of(*intervals):
    palette = Palette()
    palette.meet(range(intervals[0].shape[1]))
    return arrange([members_of(shares) for shares in intervals], palette)


@pytest.mark.parametrize("communities", [1, 2, 5, 12, 13, 80])
def test_nodes_neither_cover_each_other_nor_leave_the_square(communities):
    sizes = np.random.default_rng(communities).integers(1, 30, communities)
    layout = places_of(np.repeat(np.eye(communities), sizes, axis=0))
    (places,) = layout.places
    assert 0 < places.min() < places.max() < 1
    assert pdist(places).min() > 1.6 * layout.spacing


def test_only_the_node_that_changes_moves_and_it_goes_between():
    before = np.repeat(np.eye(3), 20, axis=0)
    after = before.copy()
    after[3] = 0.5, 0.5, 0
    first, second = places_of(before, after).places
    assert np.flatnonzero((first != second).any(axis=1)).tolist() == [3]
    assert second[3] == pytest.approx(first[:40].mean(axis=0), abs=0.05)


def test_nodes_in_no_community_line_the_bottom():
    assert (places_of(np.zeros((5, 2))).places[0][:, 1] > 0.95).all()


def test_a_giant_community_leaves_room_for_a_small_one():
    members = members_of(np.repeat(np.eye(2), [100_000, 30], axis=0))
    rows = members.leading(200, members.labels)
    assert len(rows) == 200
    assert {99_999, 100_029} <= set(rows.tolist())  # the strongest of each


@pytest.mark.parametrize("closed", [False, True])
def test_an_agent_s_nearest_is_a_neighbour(closed):
    topology = Topology(12, [(rank, (rank + 1) % 12) for rank in range(11 + closed)])
    points = arrange_agents(topology)
    nearest = np.argsort(cdist(points, points))[:, 1]
    assert all(nearest[rank] in topology.neighbours(rank) for rank in range(12))


@pytest.mark.parametrize(
    "name", ["path:2", "star:10", "complete:10", "grid:2x5", "expander:32", "ring:130"]
)
def test_no_agent_covers_another(name):
    points = arrange_agents(load_topology(name))
    assert pdist(points).min() > 0.02 * pdist(points).max()


@pytest.mark.parametrize("name", ["grid:2x5", "grid:4x4"])
def test_a_grid_is_not_twisted(name):
    topology = load_topology(name)
    distances = cdist(points := arrange_agents(topology), points)
    is_near = np.eye(topology.size, dtype=bool)
    is_near[*np.transpose(topology.edges)] = True
    is_near |= is_near.T
    assert distances[is_near].max() < distances[~is_near].min()


def test_agents_are_placed_without_the_int64_indices_that_scipy_1_13_refuses(monkeypatch):
    shortest_path = csgraph.shortest_path

    def as_in_scipy_1_13(graph, *arguments, **options):
        if graph.indices.dtype != np.int32:
            raise ValueError("Buffer dtype mismatch, expected 'int' but got 'long'")
        return shortest_path(graph, *arguments, **options)

    monkeypatch.setattr(csgraph, "shortest_path", as_in_scipy_1_13)
    assert arrange_agents(load_topology("path:3")).shape == (3, 2)
