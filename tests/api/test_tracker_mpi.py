"""Run by tests/run.sh under mpirun, on any number of ranks above one."""

import pickle

import networkx as nx
import numpy as np
import pytest

from decentcomm import InputError, Tracker
from decentcomm.comm import mpi
from decentcomm.data.synthetic.networks import bipartite_blocks
from tests.api.test_tracker import FIRST, PLANTED, edges_of, fitted
from tests.jobs.tracking import Watched

pytestmark = pytest.mark.mpi

EXACT = {"algorithm": "tree", "tol": 1e-9}


@pytest.fixture
def comm():
    return mpi.world()


def on_ranks(comm, **settings):
    return Tracker(3, comm=comm, topology=f"path:{comm.size}", timeout=30, **settings)


def dealt(comm):
    return np.arange(comm.rank, 45, comm.size)


def assert_is_share_of(tracker, whole):
    rows = [whole.nodes.index(name) for name in tracker.nodes]
    assert tracker.targets == whole.targets
    np.testing.assert_allclose(tracker.V, whole.V, atol=1e-5)
    np.testing.assert_allclose(tracker.U, whole.U[rows], atol=1e-5)
    np.testing.assert_array_equal(tracker.community, whole.community[rows])


def test_consecutive_blocks_give_the_simulators_bits(comm):
    rows = np.flatnonzero(np.arange(45) * comm.size // 45 == comm.rank)
    tracker = on_ranks(comm)
    for snapshot in PLANTED.snapshots:
        tracker.partial_fit(snapshot[rows])
    alike = {"topology": f"path:{comm.size}", "partition": "contiguous", "copies": "full"}
    whole = fitted(PLANTED.snapshots, **alike)
    np.testing.assert_array_equal(tracker.U, whole.U[rows])
    np.testing.assert_array_equal(tracker.score, whole.score[rows])
    np.testing.assert_allclose(tracker.V, whole.V, atol=1e-12)
    assert tracker.table("nodes")["node"].to_pylist() == [str(row) for row in rows] * 3


def test_a_rank_refuses_what_needs_the_whole_network(comm, tmp_path):
    tracker = on_ranks(comm).partial_fit(FIRST[dealt(comm)], rows=dealt(comm))
    assert set().union(*tracker.partition()) == set(dealt(comm))
    for call in (tracker.fit, tracker.save, tracker.report, lambda _: pickle.dumps(tracker)):
        with pytest.raises(InputError, match="comm= has only one rank's share"):
            call(tmp_path / "page.html")


def test_given_rows_in_any_order_with_new_nodes_and_an_idle_rank(comm):
    tracker, stream = on_ranks(comm, **EXACT), [FIRST[:30, :30], FIRST]
    for snapshot in stream:
        rows = np.arange(snapshot.shape[0])[::-1]
        rows = rows[rows % (comm.size - 1) == comm.rank]
        tracker.partial_fit(snapshot[rows], rows=rows)
    assert tracker.nodes == [str(row) for row in sorted(rows)]
    assert_is_share_of(tracker, fitted(stream, **EXACT))
    assert len(tracker.table("nodes")) == len(rows) + np.count_nonzero(rows < 30)


def test_names_in_data_frames_are_agreed(comm):
    mine = [f"n{row}" for row in dealt(comm)]
    frames = [edges_of(FIRST[:30, :30], "n"), edges_of(FIRST, "n")]
    tracker = on_ranks(comm, **EXACT)
    tracker.partial_fit(frames[0][frames[0].source.isin(mine)], rows=mine)
    tracker.partial_fit(frames[1][frames[1].source.isin(mine)])
    assert tracker.nodes == mine
    assert_is_share_of(tracker, fitted(frames, **EXACT))


def test_an_undirected_graph_is_shared_by_the_ends_of_its_edges(comm):
    graph, mine = nx.Graph(FIRST + FIRST.T), dealt(comm).tolist()
    tracker = on_ranks(comm, **EXACT)
    tracker.partial_fit(nx.Graph(graph.edges(mine, data=True)), rows=mine)
    assert_is_share_of(tracker, fitted([graph], **EXACT))


def test_targets_get_their_communities_from_all_the_rows(comm):
    planted = bipartite_blocks(nodes=45, targets=30, communities=3, intervals=1)
    matrix = planted.snapshots[0][np.argsort(planted.labels[0])]
    tracker = on_ranks(comm, bipartite=True, **EXACT)
    tracker.partial_fit(matrix[np.array_split(np.arange(45), comm.size)[comm.rank]])
    whole = fitted([matrix], bipartite=True, **EXACT)
    assert_is_share_of(tracker, whole)
    np.testing.assert_array_equal(tracker.run[-1].target_community, whole.run[-1].target_community)


def test_flagged_edges_have_their_names(comm):
    matrix, rows = FIRST.toarray(), dealt(comm)
    matrix[40, 44] = 30
    tracker = on_ranks(comm, model="edges").partial_fit(matrix[rows], rows=rows)
    edges = tracker.table("edges").select(["source", "target"]).to_pylist()
    assert ({"source": "40", "target": "44"} in edges) == (40 in rows)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda A, rows: {"snapshot": -A[rows]}, "rank 1: the edge.*weighs -"),
        (lambda A, rows: {"snapshot": None}, "rank 1: a snapshot must be"),
        (lambda A, rows: {"snapshot": A[rows][:, :40]}, "number of columns"),
        (lambda A, rows: {"snapshot": edges_of(A)}, "kind of snapshot"),
        (lambda A, rows: {"time": 7}, "their time"),
        (lambda A, rows: {"rows": rows - 1}, "2 ranks hold node '0'"),
        (lambda A, rows: {"rows": rows + 45}, "go up to"),
        (lambda A, rows: {"rows": rows[1:]}, "row numbers"),
        (lambda A, rows: {"rows": 3}, "rank 1: .*not iterable"),
        (lambda A, rows: {"nodes": range(1, 46)}, "differ in their nodes="),
        (lambda A, rows: {"snapshot": 2 * A[rows]}, "both its ends"),
    ],
)
def test_one_ranks_bad_snapshot_is_refused_by_all_and_they_go_on(comm, spoil, cause):
    tracker, rows, A = on_ranks(comm, undirected=True, **EXACT), dealt(comm), FIRST + FIRST.T
    good = {"snapshot": A[rows], "rows": rows}
    with pytest.raises(InputError, match=cause):
        tracker.partial_fit(**good | (spoil(A, rows) if comm.rank == 1 else {}))
    assert_is_share_of(tracker.partial_fit(**good), fitted([A], **EXACT))


def test_edges_without_their_owner_are_refused(comm):
    tracker = on_ranks(comm)
    with pytest.raises(InputError, match="0 ranks hold node '0'"):
        tracker.partial_fit(edges_of(FIRST))
    with pytest.raises(InputError, match="which another rank holds"):
        tracker.partial_fit(edges_of(FIRST), rows=dealt(comm))


def test_other_settings_on_one_rank_are_refused(comm):
    with pytest.raises(InputError, match="differ in their settings"):
        on_ranks(comm, seed=comm.rank)


def test_partial_fit_talks_to_neighbours_only(comm):
    calls, edges = [], edges_of(FIRST)
    tracker = Tracker(3, comm=Watched(comm, calls), topology=f"path:{comm.size}", timeout=None)
    calls.clear()
    tracker.partial_fit(edges[edges.source.astype(int).isin(dealt(comm))], rows=dealt(comm))
    assert {name for name, _ in calls} == {"Isend", "Irecv"}
    assert {abs(arguments[1] - comm.rank) for _, arguments in calls} == {1}
