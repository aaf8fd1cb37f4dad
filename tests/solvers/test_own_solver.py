"""A user's solver: the one in docs/extending.md, and some that go wrong."""

import csv
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import decentcomm
from decentcomm import ConvergenceWarning, InputError, Solver, Tracker, TrackingError
from decentcomm.cli.main import main
from decentcomm.data.synthetic.networks import block_model
from tests.jobs.tracking import DECENTCOMM, results, run, track, write_network

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
OWN = "linearized:LinearizedAdmm"
FIRST = block_model(45, 3, intervals=1).snapshots[0]


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(autouse=True)
def _folder_with_the_solver(tmp_path, monkeypatch):
    (tmp_path / "linearized.py").write_text(block("python"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("linearized", None)


def test_the_pages_commands_run_on_ranks_and_give_the_simulators_bits():
    generate, tracking, check = (shlex.split(line)[1:] for line in block("sh").splitlines())
    tracking.append("--topology=path:2")  # tests/docs runs the page's own topology
    assert main(generate) == 0
    done = run(sys.executable, "-P", *DECENTCOMM[1:], *tracking)
    assert "Every interval converged" in done.stderr
    assert main([*tracking, "--simulate", "--out=simulated"]) == 0
    assert results("own") == results("simulated")
    assert main(check) == 0


@pytest.mark.parametrize(
    "options", ["", "--link-loss 0.3 --link-delay 1 --quantize-bits 8", "--model edges"]
)
@pytest.mark.parametrize("agents", [1, 3])
def test_it_reaches_the_batch_solution(tmp_path, options, agents):
    options = options.split() if agents > 1 or "link" not in options else ["--paper", "--lambda=2"]
    edges = write_network(tmp_path / "edges.csv", 2)
    assert track(edges, "run", "--algorithm", OWN, *options, agents=agents) == 0
    assert all(interval.metrics["converged"] for interval in decentcomm.load("run"))
    assert main(["check", "run"]) == 0


def test_its_run_resumes_and_opens_without_its_module(tmp_path):
    edges = write_network(tmp_path / "edges.csv", 2)
    assert track(edges, "run", "--algorithm", OWN) == 0
    whole = results("run")
    next(tmp_path.glob("run/*/interval-000001.npz")).unlink()
    assert track(edges, "run", "--algorithm", OWN, "--resume") == 0
    assert results("run") == whole
    (tmp_path / "linearized.py").unlink()
    del sys.modules["linearized"]
    assert main(["check", "run"]) == main(["report", "run"]) == 0


def test_a_sweep_finds_it_beside_the_spec_and_notices_an_edit(tmp_path, monkeypatch):
    (tmp_path / "spec.toml").write_text(block("toml").replace("[0, 0.3]", "0"))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert main(["sweep", "../spec.toml", "--out=out", "--jobs=2"]) == 0
    admm, own = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert (own["algorithm"], own["converged"]) == (OWN, "true")
    assert float(own["objective"]) == pytest.approx(float(admm["objective"]), rel=1e-5)
    (tmp_path / "linearized.py").write_text(block("python") + "\n# edited\n")
    assert main(["sweep", "../spec.toml", "--out=out", "--jobs=1", "--resume"]) == 0
    assert len(list(Path("out/runs").iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent:Solver", "names no module"),
        ("linearized:Absent", "names no class"),
        ("linearized:np", "not a subclass of decentcomm.Solver"),
        ("decentcomm:Solver", "needs `async def rounds"),
        ("linearized.py", "module:Class"),
    ],
)
def test_a_wrong_name_is_refused_before_anything_is_written(tmp_path, capsys, name, cause):
    assert track(write_network(tmp_path / "edges.csv", 1), "run", "--algorithm", name) == 2
    assert cause in capsys.readouterr().err
    assert not Path("run").exists()


def solver_that_yields(state):
    class Own(Solver):
        async def rounds(self, problem, W, V):
            for _ in range(25):
                yield state(self, W, V)

    return Own


@pytest.mark.parametrize(
    "state",
    [lambda _, W, V: (W, 1.01 * V), lambda own, W, V: (W, V * (1 + 0.01 * (own.links.rank - 1)))],
    ids=["off-the-optimum", "copies-apart"],
)
def test_standing_still_is_not_converging(state):
    tracker = Tracker(3, algorithm=solver_that_yields(state), topology="path:3")
    with pytest.warns(ConvergenceWarning):
        tracker.partial_fit(FIRST)
    assert tracker.run[-1].metrics["rounds"] == 25


def test_a_solver_that_returns_at_the_optimum_has_converged():
    class Exact(Solver):
        async def rounds(self, problem, W, V):
            for _ in range(205):
                fit = problem.fit_rows(W, V)
                B, H = await self.total(fit.B), await self.total(fit.H)
                V -= (V @ H - B) / await self.total(np.linalg.norm(fit.H, 2))
                np.maximum(V, 0, out=V)
            yield W, V

    own, ours = (Tracker(3, algorithm=each, topology="path:3") for each in (Exact, "tree"))
    assert own.partial_fit(FIRST).run[-1].metrics["converged"]
    np.testing.assert_allclose(own.V, ours.partial_fit(FIRST).V, atol=2e-3)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda _, W, V: V, "must yield W, V"),
        (lambda _, W, V: (V[1:], W), "must yield W, V"),
        (lambda _, W, V: (W, V * np.nan), "ran away"),
        (lambda _, W, V: (W * np.nan, V), "no longer finite"),
    ],
)
def test_a_bad_state_is_named(state, cause):
    with pytest.raises(TrackingError, match=cause):
        Tracker(3, algorithm=solver_that_yields(state)).partial_fit(FIRST)


def test_factors_of_the_wrong_shape_do_not_reach_the_kernel():
    class Short(Solver):
        async def rounds(self, problem, W, V):
            yield problem.fit_rows(W, V[1:]), V

    with pytest.raises(ValueError, match="must have the shapes"):
        Tracker(3, algorithm=Short).partial_fit(FIRST)
    with pytest.raises(InputError, match="not a subclass"):
        Tracker(algorithm=dict)


def test_a_message_that_is_not_numbers_is_refused():
    class Named(Solver):
        async def rounds(self, problem, W, V):
            await self.exchange({n: {"V": V} for n in self.links.neighbours})
            yield W, V

    with pytest.raises(TypeError, match="dict"):
        Tracker(3, algorithm=Named, topology="path:2").partial_fit(FIRST)


MISMATCHED = """
import decentcomm

class Mismatched(decentcomm.Solver):
    async def rounds(self, problem, W, V):
        rank = self.links.rank
        own = [1, 2.5][rank]
        assert await self.total(own) == 3.5
        assert await self.exchange({1 - rank: own}) == {1 - rank: 3.5 - own}
        await self.total([0.0] * (rank + 1))
        yield W, V
"""


def test_ranks_may_mix_integers_and_floats_and_are_told_of_unequal_shapes(tmp_path):
    (tmp_path / "mismatched.py").write_text(MISMATCHED)
    edges = write_network(tmp_path / "edges.csv", 1)
    options = "--algorithm=mismatched:Mismatched", "--topology=path:2", "--out=run"
    done = run(*DECENTCOMM, "track", edges, *options)
    assert done.returncode != 0
    assert "AssertionError" not in done.stderr
    assert "--simulate names them" in done.stderr
