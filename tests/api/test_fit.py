"""Whole networks, the objects that other libraries hold them in, and communities as sets."""

import datetime
import uuid
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import decentcomm
from decentcomm import ConvergenceWarning, InputError, Tracker
from decentcomm.api import fitting
from decentcomm.api.keywords import with_keywords
from decentcomm.cli.main import main
from tests.api.test_tracker import FIRST, PLANTED, assert_same, edges_of, fitted

DAYS = pd.concat(
    edges_of(A[:n, :n], "n").assign(
        when=lambda f, day=day: pd.Timestamp(2024, 5, day) + pd.to_timedelta(f.index, "min")
    )
    for day, A, n in zip((1, 2, 3), PLANTED.snapshots, (30, 45, 40), strict=True)
)
CAVES = nx.connected_caveman_graph(3, 6)
CLIQUES = [set(range(first, first + 6)) for first in (0, 6, 12)]


def unordered(sets):
    return sorted(sorted(map(repr, each)) for each in sets)


def test_a_frame_and_a_path_give_what_the_command_line_gives(tmp_path):
    DAYS.to_csv(path := tmp_path / "edges.csv", index=False)
    words = ["track", str(path), "--window=1d", "--topology=path:2", "--simulate"]
    assert main([*words, f"--out={tmp_path}/run"]) == 0
    run, tracker = decentcomm.load(tmp_path / "run"), Tracker(topology="path:2")
    for edges in (DAYS, path):  # and the second fit starts afresh
        assert tracker.fit(edges, window="1d") is tracker
        assert tracker.table("nodes") == run.table("nodes")
        assert_same(tracker, run[-1])


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (["2024-02-03", "2024-01-01"], "not after"),
        (["monday", "monday"], "not after"),
        (
            [datetime.date(2024, 2, 3), None],
            "interval 2 follows one at 2024-02-03; give it a time=",
        ),
        (["thursday", "friday"], ""),
        (["9", "10"], ""),
    ],
)
def test_a_doubtful_time_is_kept_with_a_warning(caplog, times, warning):
    tracker = Tracker()
    for time in times:
        tracker.partial_fit(np.ones((3, 3)), time)
    assert len(tracker.run) == 2
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def test_a_time_given_as_a_position_is_explained():
    run = Tracker().fit({2024: np.ones((3, 3))}).run
    for index, error in ((2024, IndexError), (datetime.date(2024, 1, 1), TypeError)):
        with pytest.raises(error, match=r'as in run\["2024"\]'):
            run[index]


def test_partial_fit_goes_on_after_fit():
    tracker = Tracker(3).fit(DAYS[DAYS.when.dt.day < 3], window="1d", time="when")
    last = DAYS[DAYS.when.dt.day == 3]
    with pytest.raises(InputError, match="not after"):
        tracker.partial_fit(last, pd.Timestamp(2024, 5, 2))
    tracker.partial_fit(last, datetime.date(2024, 5, 3))
    periods = DAYS.assign(when=DAYS.when.dt.to_period("D"))
    for whole in (Tracker(3).fit(DAYS, window=pd.Timedelta(days=1)), Tracker(3).fit(periods)):
        assert tracker.table("nodes") == whole.table("nodes")


def test_a_series_of_snapshots_or_a_lone_one():
    series, dense = PLANTED.snapshots[:2], FIRST.toarray()
    whole, first = fitted(series), fitted([FIRST])
    for data in (series, iter(series), np.array([A.toarray() for A in series])):
        assert_same(Tracker(3).fit(data), whole)
    for data in (FIRST, dense.tolist(), pd.DataFrame(dense), nx.DiGraph(FIRST), edges_of(FIRST)):
        assert_same(Tracker(3).fit(data), first)


@pytest.mark.parametrize("make", [nx.DiGraph, edges_of, lambda A: A.toarray()])
def test_a_dictionary_gives_the_snapshots_their_times(make):
    early, late = PLANTED.snapshots[:2]
    tracker = Tracker(3).fit({2024: make(late), 2023: make(early)})
    assert [each.time for each in tracker.run] == [2023, 2024]
    assert_same(tracker, fitted([early, late]))


def test_times_in_words_keep_the_order_of_the_dictionary():
    run = Tracker(3).fit({"spring": FIRST, "autumn": FIRST}).run
    assert [each.time for each in run] == ["spring", "autumn"]


def test_a_frame_of_users_and_items_brings_the_warning_that_a_file_does(caplog):
    Tracker(3).fit(edges_of(FIRST).rename(columns={"source": "user", "target": "item"}))
    assert "give bipartite=True" in caplog.text


def test_what_an_input_declares_holds_for_that_fit_alone(tmp_path):
    nx.write_graphml(CAVES, path := tmp_path / "caves.graphml")
    tracker = Tracker().fit(path)
    assert tracker.run.settings.undirected
    assert_same(tracker, Tracker().partial_fit(CAVES))
    assert not tracker.fit([FIRST]).run.settings.undirected
    assert not Tracker(directed=True).fit(path).run.settings.undirected


@pytest.mark.parametrize(
    ("data", "more", "cause"),
    [
        ([], {}, "no snapshot"),
        ([FIRST, -FIRST], {}, "snapshot 1: .*weighs -1"),
        ([FIRST], {"window": "1d"}, "window= is for a file"),
        (edges_of(FIRST), {"window": 5}, "window needs a time column; name it with time="),
        (DAYS, {"window": "soon"}, "^window"),
        (DAYS, {"time": "absent"}, "no column 'absent'"),
        (DAYS[:0], {}, "no edge"),
        ("absent.csv", {}, "absent.csv"),
        (7, {}, "not int"),
        (CAVES.edges, {}, "not EdgeView"),
        ({2023: FIRST, 2024: -FIRST}, {}, "snapshot 2024: .*weighs -1"),
        ({(1, 2): FIRST}, {}, "the time must be a number, a date or text"),
        (CAVES, {"end": "until"}, "end= is for a file"),
    ],
)
def test_a_refused_fit_leaves_the_tracker_as_it_was(data, more, cause):
    tracker = fitted([FIRST])
    before = tracker.run
    with pytest.raises(InputError, match=cause):
        tracker.fit(data, **more)
    assert tracker.run is before


def test_only_long_work_shows_progress(capsys, monkeypatch):
    Tracker(3).fit([FIRST])
    assert not capsys.readouterr().err
    monkeypatch.setattr(fitting, "_QUIET_SECONDS", 0)
    Tracker(3).fit([FIRST] * 2)
    assert "2/2" in capsys.readouterr().err


def test_fit_warns_once_of_the_intervals_that_did_not_converge():
    with pytest.warns(ConvergenceWarning, match="time 1 .*2 later ones") as caught:
        Tracker(3, max_rounds=1, keep=1).fit(PLANTED.snapshots)
    assert [each.filename for each in caught] == [__file__]


def test_partial_fit_warns_of_several_times_unless_it_is_given_one():
    with pytest.warns(UserWarning, match=r"several times.*fit\(edges") as caught:
        tracker = Tracker(3).partial_fit(DAYS)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        tracker.partial_fit(DAYS, time=2).partial_fit(DAYS.assign(when=3))


def test_fit_warns_of_several_times_in_a_frame_of_a_list():
    with pytest.warns(UserWarning, match="several times") as caught:
        Tracker(3).fit([DAYS])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("rename", [int, lambda node: (node // 6, node % 6), " {}".format])
def test_networkx_takes_the_partition(rename):
    graph = nx.relabel_nodes(nx.compose(CAVES, nx.empty_graph([40, 41])), rename)
    found = Tracker().partial_fit(graph).partition()
    expected = [set(map(rename, each)) for each in (*CLIQUES, {40}, {41})]
    assert unordered(found) == unordered(expected)
    assert nx.community.modularity(graph, found) > 0.5


def test_a_partition_can_be_of_the_latest_graph_alone():
    latest = CAVES.subgraph(range(1, 18))
    tracker = Tracker().fit([CAVES, latest])
    assert nx.community.is_partition(CAVES, tracker.partition())
    assert nx.community.is_partition(latest, tracker.partition(latest))
    with pytest.raises(InputError, match="no node '1'"):
        tracker.partition(["1"])


def test_each_interval_has_its_own_partition(tmp_path):
    first = CAVES.subgraph(range(12))
    tracker = Tracker().fit([first, CAVES])
    assert unordered(tracker.run[0].partition()) == unordered(CLIQUES[:2])
    assert tracker.run[1].cover() == tracker.cover()
    tracker.save(tmp_path / "run")
    as_text = [set(map(str, each)) for each in tracker.run[0].partition()]
    assert decentcomm.load(tmp_path / "run")[0].partition() == as_text


@pytest.mark.parametrize("window", ["1d", "12h"])
def test_an_interval_is_found_by_its_time(window):
    run = Tracker(3).fit(DAYS, window=window, time="when").run
    assert run["2024-05-02"].time.startswith("2024-05-02")
    assert run[run[-1].time] is run[-1]
    with pytest.raises(KeyError, match=r"no interval starts at 2024-06-01.*from 2024-05-01"):
        run["2024-06-01"]


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [
        ("undirected", r"Tracker\(undirected="),
        ("topology", r"Tracker\(topology="),
        ("windw", "did you mean window"),
    ],
)
def test_a_keyword_that_fit_does_not_take_gets_a_hint(keyword, hint):
    with pytest.raises(InputError, match=hint):
        Tracker().fit(DAYS, **{keyword: True})


@pytest.mark.parametrize(
    ("hint", "in_python"),
    [
        ("as with --window 1h.", "as with window='1h'."),
        ("--window 100 or --weight none", "window=100 or weight='none'"),
        ("choose with --time", "choose with time="),
        ("--window needs --undirected", "window needs undirected=True"),
    ],
)
def test_hints_are_in_python_syntax(hint, in_python):
    assert with_keywords(hint) == in_python


def test_a_cover_has_a_node_in_each_of_its_communities():
    graph = nx.compose(CAVES, nx.star_graph(["both", *range(12)]))
    tracker = Tracker(3).fit(graph)
    assert unordered(tracker.cover()) == unordered(
        [CLIQUES[0] | {"both"}, CLIQUES[1] | {"both"}, CLIQUES[2]]
    )
    assert nx.community.is_partition(graph, tracker.partition())


@pytest.mark.parametrize(
    ("make", "rename"),
    [
        (pd.DataFrame, lambda node: node if node % 2 else f"n{node}"),
        (pd.DataFrame, lambda node: uuid.UUID(int=node)),
        (pd.DataFrame, lambda node: divmod(node, 6)),
        (pl.DataFrame, float),
        (pa.table, int),
    ],
)
def test_a_frames_own_values_come_back(make, rename):
    sources, targets = ([rename(n) for n in side] for side in zip(*CAVES.edges, strict=True))
    frame = make({"source": sources, "target": targets})
    for tracker in (Tracker(undirected=True).fit(frame), fitted([frame], undirected=True)):
        assert unordered(tracker.partition()) == unordered(map(rename, each) for each in CLIQUES)


def test_a_matrix_gives_back_its_positions_or_the_nodes_given():
    A = nx.to_numpy_array(CAVES)
    assert unordered(Tracker().partial_fit(A).partition()) == unordered(CLIQUES)
    tracker = Tracker().partial_fit(A, nodes=[(node,) for node in CAVES]).partial_fit(A)
    assert set().union(*tracker.partition()) == {(node,) for node in CAVES}


def test_igraph_graphs_and_a_weight_in_capitals():
    weighted = FIRST * np.arange(1, 46)
    expected = fitted([weighted])
    graph = nx.from_scipy_sparse_array(weighted, create_using=nx.DiGraph, edge_attribute="Weight")
    for each in (graph, igraph.Graph.from_networkx(graph)):
        assert_same(fitted([each]), expected)
    caves = igraph.Graph(list(CAVES.edges))
    assert unordered(Tracker().fit(caves).partition()) == unordered(CLIQUES)
    caves.vs["name"] = names = [f"v{node}" for node in range(18)]
    assert_same(tracker := Tracker().fit(caves), Tracker().fit(CAVES))
    assert set().union(*tracker.partition()) == set(names)


def test_both_sides_of_a_bipartite_graph_are_in_the_partition():
    blocks = np.kron(np.eye(2, dtype=int), np.ones((4, 3), int))
    tracker = Tracker(2, bipartite=True).fit(igraph.Graph.Biadjacency(blocks.tolist()))
    assert unordered(tracker.partition()) == unordered(
        [{0, 1, 2, 3, 8, 9, 10}, {4, 5, 6, 7, 11, 12, 13}]
    )


def test_an_adjacency_table_is_lined_up_by_its_names():
    table, expected = pd.DataFrame(FIRST.toarray()), fitted([FIRST])
    backwards = table.iloc[:, ::-1]
    for each in (backwards, backwards.rename(columns=str), table.astype("Float64")):
        assert_same(fitted([each]), expected)
    edges = edges_of(FIRST[:40], "n")  # five nodes send nothing, and so have no row
    tracker = fitted([pd.crosstab(edges.source, edges.target)])
    assert unordered(tracker.partition()) == unordered(fitted([edges]).partition())


def test_a_bipartite_adjacency_table():
    block = FIRST[:, :30].toarray()
    table = pd.DataFrame(block).add_prefix("item").add_prefix("user", axis=0)
    for each in (table, table.reset_index(drop=True)):
        tracker = fitted([each], bipartite=True)
        assert tracker.targets == list(table.columns)
        assert_same(tracker, fitted([block], bipartite=True))
    with pytest.raises(InputError, match="no name in common; give bipartite=True"):
        fitted([table])
