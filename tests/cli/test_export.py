import csv
import io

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
