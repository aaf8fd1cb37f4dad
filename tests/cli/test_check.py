import json
import os
import shutil
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic import eventful
from decentcomm.jobs.check import Limits, answer_of, check_results, objective_of
from decentcomm.reference.compare import compare
from decentcomm.reference.objective import Factors, data_by_interval
from decentcomm.results.source import input_of
from decentcomm.store.parts import header_of
from decentcomm.store.run_folder import RunFolder
from tests import planted
from tests.jobs.tracking import DECENTCOMM, run, track, write_network


def tracked_in(path):
    assert track(write_network(path / "edges.csv"), path / "run") == 0
    return path / "run"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return tracked_in(tmp_path_factory.mktemp("check"))


@pytest.fixture
def folder(sound, tmp_path):
    """A copy, to spoil."""
    return shutil.copytree(sound, tmp_path / "run")


def verdicts(capsys):
    return [line.rpartition(",")[2] for line in capsys.readouterr().out.splitlines()]


def test_a_sound_run_passes(capsys, folder):
    assert main(["check", str(folder)]) == 0
    assert verdicts(capsys) == ["agrees", *["true"] * 5]
    assert main(["check", str(folder), "--every", "3"]) == 0
    assert [line[0] for line in capsys.readouterr().out.splitlines()] == ["t", "2", "5"]


@pytest.mark.parametrize("name", ["V", "W"])
def test_one_agents_wrong_factor_fails_its_interval(capsys, folder, name):
    part = dict(RunFolder(folder).part(2, 1, 3))
    RunFolder(folder).write_part(2, 1, 3, part | {name: 1.2 * part[name]})
    assert main(["check", str(folder)]) == 1
    assert verdicts(capsys)[1:] == ["true", "true", "false", "true", "true"]


def test_a_run_that_was_cut_short_fails(tmp_path):
    assert track(write_network(tmp_path / "e.csv"), tmp_path / "run", "--max-rounds", "1") == 0
    assert main(["check", str(tmp_path / "run")]) == 1


def test_a_moved_input_can_be_named_and_a_changed_one_is_refused(capsys, tmp_path):
    folder = tracked_in(tmp_path)
    moved = (tmp_path / "edges.csv").rename(tmp_path / "moved.csv")
    assert main(["check", str(folder)]) == 2
    assert "--input" in capsys.readouterr().err
    assert main(["check", str(folder), "--input", str(moved)]) == 0
    moved.write_text(moved.read_text() + "2,n1,n2,5\n")
    assert main(["check", str(folder), "--input", str(moved)]) == 2
    assert "time 2 differs" in capsys.readouterr().err


# A user runs the demo on ranks just before the tests, and it takes a tenth of their time.
ONLY_IN_CI = pytest.mark.skipif(not os.environ.get("CI"), reason="runs under .ci/run, or with CI=1")


@pytest.mark.parametrize(
    "options", [["--simulate"], pytest.param([], marks=ONLY_IN_CI)], ids=["simulated", "on ranks"]
)
def test_the_demo_tracks_checks_and_reports(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    root, out = Path(__file__).parents[2], tmp_path / "decentcomm-demo"
    # The README's command would install .venv, if the tests were not running in it.
    in_venv = Path(sys.prefix) == root / ".venv"
    command = [*DECENTCOMM, "demo", *options]
    done = run(*([root / "launch/local.sh"] if in_venv and not options else command), seconds=170)
    assert done.returncode == 0, done.stderr
    assert "Check passed: all 8 checked intervals" in done.stderr
    assert (out / "report.html").stat().st_size > 10_000
    result = decentcomm.load(out)
    assert [each.time for each in result if each.metrics["changed"]] == [3, 5]
    assert [row["event"] for row in result.table("events").to_pylist() if not row["node"]] == [
        "split",
        "merged",
    ]
    first_kinds = {}
    for interval in result:
        for row, kind in interval.judged().kinds().items():
            first_kinds.setdefault(int(result.nodes[row]), kind)
    assert first_kinds == dict.fromkeys(eventful.RING, "ring") | {
        eventful.VICTIM: "victim",
        eventful.SPAMMER: "spammer",
        eventful.TAKEOVER: "takeover",
        eventful.SILENCE: "silence",
    }


def rolled(values):
    return np.r_[values[-1:], values[:-1]]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ({"membership_columns": lambda x: np.r_[(x[:1] + 1) % 3, x[1:]]}, "communities, first 'n"),
        ({"score": lambda x: np.r_[x[:1] + 0.05, x[1:]]}, "1 of the nodes differ in their score"),
        ({"flagged": lambda x: np.array([2])}, "1 of the nodes differ in their flag"),
        (
            {"sign_ring": lambda x: np.r_[x[:1] + 0.05, x[1:]]},
            "1 of the nodes differ in their signs",
        ),
        ({"labels": rolled}, "labels of the communities differ"),
    ],
    ids=["community", "score", "flag", "sign", "labels"],
)
@pytest.mark.parametrize("every", ["1", "2"])
def test_one_wrong_result_fails_its_interval(capsys, folder, spoil, cause, every):
    part = dict(RunFolder(folder).part(2, 1, 3))
    RunFolder(folder).write_part(2, 1, 3, part | {k: how(part[k]) for k, how in spoil.items()})
    assert main(["check", str(folder), "--every", every]) == 1
    table, said = capsys.readouterr()
    assert [line[0] for line in table.splitlines() if line.endswith("false")] == ["3"]
    assert cause in said


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [({"change_score": 1.5}, "the change score is 1.5"), ({"change": "all"}, "changed is 'all'")],
)
@pytest.mark.parametrize("every", ["1", "2"])
def test_a_wrong_change_fails_its_interval(capsys, folder, spoilt, cause, every):
    part = dict(RunFolder(folder).part(2, 0, 3))
    header = header_of(part)
    header["metrics"] |= spoilt
    part["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    RunFolder(folder).write_part(2, 0, 3, part)
    assert main(["check", str(folder), "--every", every]) == 1
    table, said = capsys.readouterr()
    assert [line[0] for line in table.splitlines() if line.endswith("false")] == ["3"]
    assert cause in said


def test_a_flagged_edge_that_is_left_out_fails(tmp_path, capsys):
    edges, out = write_network(tmp_path / "edges.csv", 1), RunFolder(tmp_path / "run")
    edges.write_text(edges.read_text() + "1,n1,n2,50\n")
    assert track(edges, out.path, "--model", "edges", agents=1) == 0
    assert main(["check", str(out.path)]) == 0
    part = dict(out.part(0, 0, 1))
    out.write_part(0, 0, 1, part | {k: v[:0] for k, v in part.items() if k.startswith("edge_")})
    assert main(["check", str(out.path)]) == 1
    assert "flagged edges differ" in capsys.readouterr().err


def test_a_fit_that_is_two_percent_off_is_beyond_the_limits(folder):
    tracked = decentcomm.load(folder)
    data = next(data_by_interval(input_of(tracked), tracked.settings))
    objective, answer = objective_of(tracked, tracked[0], data), answer_of(tracked[0])
    answer = Factors(1.02 * answer.U, answer.V, answer.O)
    found = compare(objective, answer, [answer.V], None, objective.cost(answer), 1e-4)
    assert found.fit_error == pytest.approx(0.02, rel=0.05)
    assert Limits.for_tolerance(1e-4).exceeded(found) == ["fit_error is 2.0e-02"]


def test_a_tie_that_rounding_settles_is_no_failure():
    stars = [nx.to_scipy_sparse_array(nx.star_graph(9))] * 2
    tracked = planted.track(stars, "ring:4", undirected=True, paper=True, communities=3)
    assert list(check_results(tracked, InMemoryNetwork(stars))) == [[], []]
