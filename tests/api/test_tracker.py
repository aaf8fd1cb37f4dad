import datetime
import gc
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import decentcomm
from decentcomm import InputError, Tracker, TrackingError
from decentcomm.agent.agent import Agent
from decentcomm.cli.main import main
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import bipartite_blocks, block_model
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import Settings

PLANTED = block_model(nodes=45, communities=3, intervals=3, inside=0.95)
FIRST = PLANTED.snapshots[0]


def fitted(snapshots, **settings):
    tracker = Tracker(3, **settings)
    for snapshot in snapshots:
        assert tracker.partial_fit(snapshot) is tracker
    return tracker


def edges_of(matrix, prefix=""):
    entries = matrix.tocoo()
    ends = ([f"{prefix}{each}" for each in side] for side in entries.coords)
    return pd.DataFrame(dict(zip(("source", "target"), ends, strict=True))).assign(
        weight=entries.data
    )


def same_partition(found, truth):
    return len(set(zip(found, truth, strict=True))) == len(set(found)) == len(set(truth))


def assert_same(tracker, interval):
    for name in ("U", "V", "O", "community", "score", "anomaly"):
        np.testing.assert_array_equal(getattr(tracker, name), getattr(interval, name))


def test_the_planted_blocks_are_found():
    tracker = fitted(PLANTED.snapshots)
    assert same_partition(tracker.community, PLANTED.labels[-1])
    assert tracker.nodes == tracker.targets == [str(node) for node in range(45)]
    assert tracker.table("metrics")["time"].to_pylist() == [1, 2, 3]
    assert tracker.table("nodes")["community"].to_pylist()[-45:] == tracker.community.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        sparse.coo_matrix,
        sparse.lil_array,
        lambda A: A.toarray().astype(np.uint8),
        lambda A: A.toarray().tolist(),
        lambda A: pd.DataFrame(A.toarray()),
        lambda A: nx.from_scipy_sparse_array(A, create_using=nx.DiGraph),
        lambda A: nx.from_scipy_sparse_array(A.astype(int), True, nx.MultiDiGraph),
        edges_of,
        lambda A: edges_of(A).set_index(["source", "target"]),
        lambda A: edges_of(A).astype({"source": "category", "target": int}),
        lambda A: edges_of(A).assign(
            year=2020, month=3, note=lambda f: [1, "a"] + [None] * (len(f) - 2)
        ),
        lambda A: edges_of(A).rename(columns={"source": "From", "target": "To", "weight": "count"}),
        lambda A: pa.table(edges_of(A)),
        lambda A: pl.from_pandas(edges_of(A)),
        lambda A: pl.from_pandas(edges_of(A)).cast({"source": pl.Categorical}),
    ],
)
def test_every_kind_of_snapshot_gives_the_same_numbers(convert):
    assert_same(fitted([convert(FIRST)]), fitted([FIRST]))


@pytest.mark.parametrize("kind", [None, "undirected", "bipartite"])
def test_it_equals_the_command_line_on_a_growing_network(tmp_path, kind):
    sizes = zip(PLANTED.snapshots, (30, 45, 40), strict=True)
    frames = [edges_of(A[:n, :n], "n").assign(time=10 * t) for t, (A, n) in enumerate(sizes)]
    pd.concat(frames).to_csv(tmp_path / "edges.csv", index=False)
    words = ["track", str(tmp_path / "edges.csv"), "--communities=3", f"--out={tmp_path}/run"]
    assert main(words + [f"--{kind}"] * bool(kind)) == 0
    run, tracker = decentcomm.load(tmp_path / "run"), Tracker(3, **{kind: True} if kind else {})
    for time, frame in pd.concat(frames).groupby("time"):
        tracker.partial_fit(frame, time)
    assert (tracker.nodes, tracker.targets) == (run.nodes, run.targets)
    assert_same(tracker, run[-1])
    for name in ("nodes", "memberships", "events"):
        assert tracker.table(name) == run.table(name)


def test_simulated_agents_equal_a_simulated_run():
    settings = Settings(communities=3, partition="contiguous")
    run = track_in_memory(InMemoryNetwork(PLANTED.snapshots), settings, load_topology("path:4"))
    tracker = fitted(PLANTED.snapshots, topology="path:4", partition="contiguous")
    assert_same(tracker, run[-1])
    assert tracker.run[-1].metrics["bytes_sent"] == run[-1].metrics["bytes_sent"] > 0


def test_simulated_agents_take_new_nodes():
    stream = [FIRST[:30, :30], *PLANTED.snapshots]
    alone, together = (fitted(stream, tol=1e-7, topology=each) for each in (None, "path:3"))
    np.testing.assert_allclose(together.U @ together.V.T, alone.U @ alone.V.T, atol=1e-3)


def test_undirected_edges_count_both_ways_and_loops_once():
    upper = sparse.triu(FIRST + sparse.eye_array(45)).tocsr()
    symmetric = upper + sparse.triu(upper, 1).T
    expected = fitted([symmetric])
    assert_same(fitted([nx.from_scipy_sparse_array(symmetric)]), expected)
    for snapshot in (upper, symmetric, edges_of(upper), nx.DiGraph(upper)):
        assert_same(fitted([snapshot], undirected=True), expected)


def test_names_are_kept_and_isolated_nodes_have_no_community():
    names = ["007", "7", "NA", "Zoë", "New York", *(f"n{each}" for each in range(40))]
    graph = nx.relabel_nodes(nx.DiGraph(FIRST), dict(enumerate(names)))
    graph.add_node(("alone", 1))
    tracker = fitted([graph])
    found = dict(zip(tracker.nodes, tracker.community, strict=True))
    assert found.pop("('alone', 1)") == -1
    assert same_partition([found[name] for name in names], PLANTED.labels[0])


def test_a_matrix_may_name_its_rows_in_any_order():
    names, order = np.array([f"n{each}" for each in range(45)]), np.arange(45)[::-1]
    tracker = Tracker(3).partial_fit(FIRST, nodes=names)
    tracker.partial_fit(PLANTED.snapshots[1][order][:, order], nodes=names[order])
    tracker.partial_fit(PLANTED.snapshots[2])
    assert tracker.nodes == names.tolist()
    assert_same(tracker, fitted(PLANTED.snapshots))


def test_both_sides_of_a_bipartite_network_are_recovered():
    planted = bipartite_blocks(nodes=45, targets=30, communities=3, intervals=1, inside=0.95)
    tracker = fitted(planted.snapshots, bipartite=True)
    assert same_partition(tracker.community, planted.labels[0])
    assert same_partition(tracker.run[-1].target_community, planted.target_labels)
    graph = nx.bipartite.from_biadjacency_matrix(planted.snapshots[0])
    assert_same(fitted([graph], bipartite=True), tracker)


def spoilt(value):
    matrix = FIRST.toarray()
    matrix[2, 3] = value
    return matrix


@pytest.mark.parametrize(
    ("snapshot", "more", "cause"),
    [
        (spoilt(-1), {}, "from 2 to 3 weighs -1.*negative_weights='drop'"),
        (spoilt(np.nan), {}, "weighs nan"),
        (spoilt(np.inf), {}, "weighs inf"),
        (np.ones((45, 50)), {}, "not square"),
        (np.ones((9, 9)), {}, "has 9 nodes and the network so far 45"),
        (np.ones(45), {}, "two-dimensional"),
        (np.ones((45, 45), complex), {}, "real numbers"),
        (np.zeros((50, 50)), {}, "no edge"),
        (nx.empty_graph(["new"]), {}, "no edge"),
        (nx.Graph(), {}, "no edge"),
        (nx.Graph([(1, "1")]), {}, "several nodes are called '1'"),
        (nx.Graph([("a", "b", {"weight": "heavy"})]), {}, "must be numbers"),
        (pd.DataFrame(), {}, "no edge"),
        (edges_of(FIRST, "new").assign(weight=-1), {}, "row 0.*negative"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), {}, "row 1.*empty"),
        (pd.DataFrame({"a": [1], "b": [2], "c": [3], "d": [4]}), {}, "which column"),
        ("edges.csv", {}, "not str"),
        ([(0, 1, 5), (1, 2, 5), (2, 0, 5)], {}, "not list"),
        (FIRST, {"nodes": ["a"]}, "1 names"),
        (FIRST, {"targets": range(45)}, "bipartite"),
        (FIRST, {"rows": range(45)}, "comm="),
        (FIRST, {"time": 1}, "not after"),
        (FIRST, {"time": pd.NaT}, "the time must be"),
    ],
)
def test_a_bad_snapshot_is_refused_and_changes_nothing(snapshot, more, cause):
    tracker = fitted([FIRST])
    with pytest.raises(InputError, match=cause):
        tracker.partial_fit(snapshot, **more)
    assert_same(tracker.partial_fit(FIRST), fitted([FIRST, FIRST]))
    assert tracker.run[-1].time == 2


def test_negative_weights_can_be_dropped_and_the_snapshot_is_left_alone():
    matrix = sparse.csr_array(spoilt(-1))
    assert_same(fitted([matrix], negative_weights="drop"), fitted([spoilt(0)]))
    assert matrix[2, 3] == -1


def test_a_bare_matrix_is_refused_where_numbers_are_not_positions():
    tracker = Tracker(3).partial_fit(FIRST, nodes=range(1, 46))
    with pytest.raises(InputError, match="not their positions"):
        tracker.partial_fit(FIRST)


def test_columns_called_by_numbers_are_found_by_name():
    frame = edges_of(FIRST)[["weight", "source", "target"]].set_axis(range(3), axis=1)
    assert_same(fitted([frame], weight=0, source=1, target=2), fitted([FIRST]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"forgeting": 0.5}, "did you mean forgetting"),
        ({"window": "1d"}, "reading files"),
        ({"max_rounds": 0}, "^max_rounds must be"),
        ({"model": "tied"}, "model='tied' needs undirected=True"),
        ({"keep": 0}, "keep must be"),
        ({"topology": "rnig:4"}, "ring:4"),
    ],
)
def test_bad_settings_are_named_as_python_names_them(settings, cause):
    with pytest.raises(InputError, match=cause):
        Tracker(**settings)


def test_dates_are_iso_text():
    tracker = Tracker(3).partial_fit(FIRST, datetime.date(2024, 1, 31))
    tracker.partial_fit(FIRST, np.datetime64("2024-02-01"))
    tracker.partial_fit(FIRST, pd.Period("2024-03"))
    times = [interval.time for interval in tracker.run]
    assert times == ["2024-01-31", "2024-02-01", "2024-03-01T00:00:00"]


def test_there_are_no_results_before_a_snapshot():
    assert not hasattr(Tracker(), "U")
    with pytest.raises(TrackingError, match="partial_fit"):
        Tracker().table("nodes")


def test_an_interrupted_tracker_keeps_its_results_and_does_not_go_on(monkeypatch):
    async def interrupted(*_):
        raise KeyboardInterrupt

    tracker = fitted([FIRST[:30, :30]])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Agent, "step", interrupted)
        tracker.partial_fit(FIRST)
    assert len(tracker.nodes) == len(tracker.U) == 30
    with pytest.raises(TrackingError, match="cut short"):
        tracker.partial_fit(FIRST)


def test_keep_bounds_the_memory_and_an_earlier_run_stays_as_it_was():
    tracker = fitted([FIRST] * 3, keep=2)
    earlier, used = tracker.run, []
    tracemalloc.start()
    for count in (20, 20):  # the first replace what was not traced, and fill libraries' caches
        for _ in range(count):
            tracker.partial_fit(FIRST)
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] - used[0] < 40_000  # twenty more intervals would take over 100,000
    assert [each.time for each in earlier] == [2, 3]
    assert tracker.table("metrics")["time"].to_pylist() == [42, 43]
