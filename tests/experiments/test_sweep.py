import csv
import re
import sys

import numpy as np
import pytest
from pyarrow import parquet

from decentcomm.cli.main import main
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.errors import InputError
from decentcomm.experiments.sweep import figures, runner
from decentcomm.experiments.sweep.agreement import nmi
from decentcomm.experiments.sweep.figures import LOSS_PLOT, PLOTS
from decentcomm.experiments.sweep.spec import load_spec, ready_specs

INPUT = '[input]\ngenerate = "blocks"\nnodes = 30\ncommunities = 2\nintervals = 1\n'
SPEC = f"""
topology = "path"
agents = [2, 3]
communities = 2
tol = 1e-2
seed = [0, 1]
{INPUT}
[cases.perfect]
[cases.cut]
link-down = "0-1 at 1:1"
"""


def spec_of(folder, text, encoding="utf-8"):
    path = folder / "spec.toml"
    path.write_text(text, encoding)
    return path


def sweep(folder, text, *words):
    return main(["sweep", str(spec_of(folder, text)), "--out", str(folder / "out"), *words])


def results(folder):
    return list(csv.DictReader((folder / "out/results.csv").read_text().splitlines()))


def test_a_small_network_waits_for_no_kernels_in_single_precision(tmp_path, monkeypatch):
    precisions = []

    def note(settings, targets=sys.maxsize):
        precisions.append(settings.dtype_for(targets))

    monkeypatch.setattr(runner, "compile_kernels", note)
    assert sweep(tmp_path, f"agents = 2\ncommunities = 2\n{INPUT}") == 0
    assert precisions == ["float64"]


@pytest.mark.parametrize(("seeds", "words"), [("0", "one seed"), ("[0, 1]", "over the seeds")])
def test_the_plots_tell_of_their_seeds_and_of_an_error_of_zero(tmp_path, monkeypatch, seeds, words):
    drawn = []
    monkeypatch.setattr(figures, "save_png", lambda figure, *_, **__: drawn.append(figure))
    spec = f'agents = 2\ncommunities = 2\nalgorithm = "tree"\nseed = {seeds}\n{INPUT}'
    assert sweep(tmp_path, spec, "--jobs", "1") == 0
    assert drawn[0].get_suptitle().endswith(words)
    assert [note.get_text() for note in drawn[0].axes[1].texts] == ["0 is drawn at 1e-13"]


def test_a_sweep_records_failures_goes_on_and_resumes(tmp_path, capsys):
    assert sweep(tmp_path, SPEC, "--jobs", "2") == 0
    rows, out = results(tmp_path), tmp_path / "out"
    assert [row["converged"] for row in rows] == ["true"] * 4 + [""] * 4
    assert [row["agents"] + row["seed"] for row in rows[:4]] == ["20", "21", "30", "31"]
    assert all("parts the agents" in row["error"] for row in rows[4:])
    assert len(parquet.read_table(out / "traces.parquet")) == sum(
        int(row["rounds"]) for row in rows[:4]
    )
    assert all((out / name).read_bytes().startswith(b"\x89PNG") for name in PLOTS)

    assert sweep(tmp_path, SPEC) == 2
    assert "already holds a sweep" in capsys.readouterr().err
    lost, *kept = (path for path in out.glob("runs/*") if "intervals" in path.read_text())
    lost.write_text(lost.read_text()[:50])
    stamps = [path.stat().st_ino for path in kept]
    assert sweep(tmp_path, SPEC, "--resume", "--jobs", "1") == 0
    assert results(tmp_path) == rows
    assert [path.stat().st_ino for path in kept] == stamps


def test_a_users_files_are_found_beside_the_spec(tmp_path):
    write_edges(block_model(nodes=30, communities=2, intervals=3), tmp_path / "edges.csv")
    (tmp_path / "agents.edges").write_text("0 1\n")
    text = """
        topology = "agents.edges"
        partition = "community"
        algorithm = ["admm", "tree"]
        quantize_bits = [false, 8]
        tol = 1e-2
        [input]
        file = "edges.csv"
        undirected = true
        intervals = 2
    """
    assert sweep(tmp_path, text, "--jobs", "1") == 0
    *done, refused = results(tmp_path)
    assert [row["run"] + row["interval"] for row in done] == ["11", "12", "21", "22", "31", "32"]
    assert "only exact sums" in refused["error"]


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.csv").write_text("mine")
    assert sweep(tmp_path, SPEC, "--resume") == 2
    assert (tmp_path / "out/results.csv").read_text() == "mine"


def test_values_go_only_to_the_runs_that_take_them(tmp_path):
    text = """
        topology = ["ring", "star:5"]
        agents = [3, 4]
        algorithm = ["admm", "dgd"]
        rho = ["auto", 10]
        step = 0.1
    """
    points = load_spec(spec_of(tmp_path, text + INPUT)).points
    assert [(each.topology.size, each.settings.rho, each.settings.step) for each in points] == [
        (size, *pair) for size in (3, 4, 5) for pair in ((None, None), (10, None), (None, 0.1))
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_is_read_as_people_save_it(tmp_path, encoding):
    clean = load_spec(spec_of(tmp_path, SPEC))
    text = "# Zoë's\r\n" + SPEC.replace("\n", "\r\n").replace("agents", "Agents")
    assert load_spec(spec_of(tmp_path, text, encoding)) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"agents = 2\nlink-los = 0.1\n{INPUT}", "line 2: unknown key 'link-los'. Did you mean"),
        (f"agents = 2\nlink-loss = [0.1, 30]\n{INPUT}", "line 2: --link-loss must be"),
        (f"agents = 2\n{INPUT}rho = 1", "line 7: unknown key 'rho'. It belongs at the top"),
        (f"agents = 2\nwindow = 5\n{INPUT}", "It belongs under [input]"),
        (f"agents = 2\npaper = 'no'\n{INPUT}", "line 2: paper must be true or false"),
        (f"agents = 2\nseed = []\n{INPUT}", "line 2: seed lists no value"),
        (f"agents = 2\nseed = [[1]]\n{INPUT}", "line 2: seed takes a number"),
        (f"agents = 2\nalgorithm = 'tree'\nrho = 1\n{INPUT}", "needs --algorithm admm"),
        (f"agents = 2\ntopology = 'ring:4'\n{INPUT}", "line 1: agents needs a topology without"),
        (f"topology = ['ring:4', 'rnig:4']\n{INPUT}", "Did you mean ring:4?"),
        (f"topology = 'ring'\n{INPUT}", "as in agents = 8"),
        (f"topology = ring\n{INPUT}", "not valid TOML"),
        (f"agents = 2\n{INPUT}edges = 1.5", "line 7: edges must be a whole number"),
        ("agents = 2\n[input]\nwindow = 5", "needs file ="),
        ("agents = 2", "needs an [input] table"),
        (INPUT, "needs agents"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_spec(spec_of(tmp_path, text))


def test_every_run_of_the_ready_specs_is_valid():
    assert list(ready_specs()) == ["baselines", "links", "losses", "penalty", "topologies"]
    for name in ready_specs():
        assert not any(point.refusal for point in load_spec(name).points)


def test_a_sweep_of_losses_measures_how_much_of_the_communities_is_kept(tmp_path):
    spec = 'agents = 3\ntol = 1e-2\nlose-agent = ["auto", "0@2"]\npartition = "random"\n'
    assert sweep(tmp_path, spec + INPUT.replace("intervals = 1", "intervals = 2"), "--jobs=1") == 0
    rows = results(tmp_path)
    assert [row["agents_lost"] for row in rows] == ["0", "0", "0", "1"]
    assert [float(row["nmi"]) for row in rows[:3]] == pytest.approx([1, 1, 1])
    assert float(rows[3]["nmi_of_survivors"]) > 0.7
    assert float(rows[3]["batch_error"]) < 0.05
    assert (tmp_path / "out" / LOSS_PLOT).exists()


@pytest.mark.parametrize("seed", range(3))
def test_the_nmi_is_that_of_scikit_learn(seed):
    metrics = pytest.importorskip("sklearn.metrics")
    one, noise = np.random.default_rng(seed).integers(-1, 4, (2, 50))
    other = np.where(noise > 1, noise, one)
    assert nmi(one, other) == pytest.approx(metrics.normalized_mutual_info_score(one, other))
