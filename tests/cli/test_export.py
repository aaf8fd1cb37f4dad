import csv
import io

import networkx as nx
import numpy as np
import pytest
from pyarrow import parquet

import decentcomm
from decentcomm.cli.main import main

NAMES = ["C#", "page#top", "New York", "NA", "null", "Zoë", "007", "7", "-3", 'a,"b"', "<script>"]
FORMULAS = ["=SUM(A1)", "@cmd", "+x", "-x"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two cliques, and a node that comes in interval 2 and is silent from interval 4."""
    path = tmp_path_factory.mktemp("export")
    with (path / "edges.csv").open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "source", "target"])
        for time in range(1, 6):
            for group in (NAMES, [*FORMULAS, "x", "y", *["late"] * (time in (2, 3))]):
                rows.writerows((time, a, b) for a in group for b in group if a != b)
    words = [
        "track",
        path / "edges.csv",
        "--out",
        path / "run",
        "--simulate",
        "--topology",
        "path:3",
    ]
    assert main(list(map(str, words))) == 0
    return path / "run"


def exported(capfd, folder, table):
    assert main(["export", str(folder), table]) == 0
    return capfd.readouterr().out


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("table", "header"),
    [
        ("nodes", "time,node,community,score,anomaly,reason\n"),
        ("memberships", "time,node,community,weight\n"),
        ("metrics", "time,rounds,consensus_error,objective,converged,bytes_sent,seconds,"),
        ("events", "time,event,community,other,node\n"),
    ],
)
def test_the_headers_that_scripts_rely_on(capfd, folder, table, header):
    assert exported(capfd, folder, table).startswith(header)


def test_names_come_back_as_written_but_never_as_formulas(capfd, folder, tmp_path):
    names = {row["node"] for row in rows_of(exported(capfd, folder, "nodes"))}
    assert names == {*NAMES, *(f"'{name}" for name in FORMULAS), "x", "y", "late"}
    assert main(["export", str(folder), "nodes", "--out", str(tmp_path / "n.parquet")]) == 0
    exact = set(parquet.read_table(tmp_path / "n.parquet")["node"].to_pylist())
    assert exact == set(decentcomm.load(folder).nodes) == {*NAMES, *FORMULAS, "x", "y", "late"}


def test_a_late_node_has_rows_from_its_arrival_on_and_is_no_anomaly(capfd, folder):
    late = [row for row in rows_of(exported(capfd, folder, "nodes")) if row["node"] == "late"]
    assert [(row["time"], row["anomaly"]) for row in late] == [(t, "false") for t in "2345"]
    run = decentcomm.load(folder)
    assert run[0].U.shape[0] == len(run.nodes)
    assert not run[0].U[run.nodes.index("late")].any()


def test_the_input_is_never_overwritten(capfd, folder):
    before = (edges := folder.parent / "edges.csv").read_bytes()
    assert main(["export", str(folder), "nodes", "--out", str(edges)]) == 2
    assert "the run's input" in capfd.readouterr().err
    assert edges.read_bytes() == before


def test_a_nodes_community_is_its_heaviest_membership(capfd, folder):
    heaviest = {}
    for row in sorted(rows_of(exported(capfd, folder, "memberships")), key=lambda r: r["weight"]):
        heaviest[row["time"], row["node"]] = row["community"]
    nodes = rows_of(exported(capfd, folder, "nodes"))
    assert heaviest == {(row["time"], row["node"]): row["community"] for row in nodes}
    assert len(np.unique(list(heaviest.values()))) == 2


def test_an_unknown_format_is_refused(capfd, folder):
    assert main(["export", str(folder), "nodes", "--out", "n.xls"]) == 2
    assert "unknown format" in capfd.readouterr().err


def test_every_model_has_a_table_of_edges(capfd, folder):
    header = exported(capfd, folder, "edges").splitlines()[0]
    assert header == "time,source,target,score,weight,expected,anomaly"


def as_graph(folder, path, *more):
    assert main(["export", str(folder), "nodes", "--out", str(path), *map(str, more)]) == 0
    graph = (nx.read_gexf if path.suffix == ".gexf" else nx.read_graphml)(path)
    return nx.relabel_nodes(graph, dict(graph.nodes(data="label")))


def test_gexf_has_the_results_and_edges_of_each_interval(folder, tmp_path):
    graph = as_graph(folder, tmp_path / "network.gexf")
    assert set(graph) == {*NAMES, *FORMULAS, "x", "y", "late"}
    for row in decentcomm.load(folder).table("nodes").to_pylist():
        for name in ("community", "score", "anomaly"):
            by_time = {start: value for value, start, _ in graph.nodes[row["node"]][name]}
            assert by_time[row["time"]] == pytest.approx(row[name])
    assert graph.nodes["late"]["start"] == 2
    assert graph.number_of_edges() == 11 * 10 / 2 + 7 * 6 / 2
    edge = graph.edges["late", "x"]
    assert (edge["spells"], edge["weight"]) == ([(2, 2), (3, 3)], 2)


def test_graphml_has_them_too(folder, tmp_path):
    graph = as_graph(folder, tmp_path / "network.graphml")
    for row in decentcomm.load(folder).table("nodes").to_pylist():
        for name in ("community", "score", "anomaly"):
            assert graph.nodes[row["node"]][f"{name}_{row['time']}"] == pytest.approx(row[name])
    late = graph.nodes["late"]
    assert (late["first_seen"], late["score"]) == ("2", late["score_5"])
    assert list(graph["late"]["x"].values()) == [{"time": t, "weight": 1} for t in "23"]


@pytest.mark.parametrize("name", ["network.gexf", "network.graphml"])
@pytest.mark.parametrize(
    "times", [["<now>"], ["a&b", "a&b"], ["2024-01-01T10:00:00", "2024-02-01"]]
)
def test_any_name_or_time_gives_sound_xml_and_sides_stay_apart(tmp_path, name, times):
    nodes, targets = ["]]>&amp;", "nul\0\x1b", "a\r\n\tb", "same"], ["same", "'\"", "\U0001f600"]
    tracker = decentcomm.Tracker(1, bipartite=True)
    for time in times:
        tracker.partial_fit(np.ones((4, 3)), time, nodes=nodes, targets=targets)
    tracker.save(tmp_path / "run")
    assert main(["export", str(tmp_path / "run"), "nodes", "--out", str(tmp_path / name)]) == 0
    graph = (nx.read_gexf if "gexf" in name else nx.read_graphml)(tmp_path / name)
    nodes[1] = "nul\ufffd\ufffd"
    assert [label for _, label in graph.nodes(data="label")] == nodes + targets
    side = dict(graph.nodes(data="side"))
    assert {(side[a], side[b]) for a, b in graph.edges()} == {("source", "target")}
    assert graph.size("weight") == 12 * len(times)


def test_without_its_input_a_network_has_only_nodes(folder, tmp_path, caplog, capfd):
    out, edges = tmp_path / "network.gexf", folder.parent / "edges.csv"
    moved = edges.rename(tmp_path / "moved.csv")
    try:
        graph = as_graph(folder, out)
        assert (len(graph), graph.size()) == (18, 0)
        assert "no edges" in caplog.text
        assert as_graph(folder, out, "--input", moved).size() == 76
        assert main(["export", str(folder), "nodes", f"--out={out}", f"--input={edges}"]) == 2
        assert main(["export", str(folder), "metrics", f"--out={out}"]) == 2
        assert "export nodes" in capfd.readouterr().err
    finally:
        moved.rename(edges)
