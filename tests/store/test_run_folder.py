"""The run format: seeded properties, and a folder of each format that must always open."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import decentcomm
from decentcomm import InputError
from decentcomm.cli.main import main
from decentcomm.comm.topology.graph import Topology
from decentcomm.settings import Settings
from decentcomm.store.atomic import write_atomically
from decentcomm.store.run_folder import VERSION, Manifest, RunFolder, Stage
from tests.jobs.tracking import results

KEPT = Path(__file__).with_name("kept") / "0.1.0" / "run"
EVERY_FORMAT = pytest.mark.parametrize(
    "kept", [KEPT, KEPT.parents[1] / "format-2" / "run"], ids=["format 1", "format 2"]
)
LETTERS = list('aZ07 ,;"\\\n\t#=<ë中😀\u2028')
SEEDS = range(20)


@pytest.fixture
def folder(tmp_path):
    return RunFolder(shutil.copytree(KEPT, tmp_path / "run"))


@EVERY_FORMAT
@pytest.mark.parametrize("name", ["nodes", "memberships", "metrics"])
def test_the_kept_run_gives_the_tables_that_its_version_exported(capfd, kept, name):
    """Columns may be added, and reasons may be reworded."""
    assert main(["export", str(kept), name]) == 0
    found = csv.DictReader(capfd.readouterr().out.splitlines())
    wanted = list(csv.DictReader(kept.with_name(f"{name}.csv").read_text().splitlines()))
    for now, then in zip(found, wanted, strict=True):
        assert bool(now.pop("reason", "")) == bool(then.pop("reason", ""))
        assert then.items() <= now.items()
    assert name != "nodes" or {row["anomaly"] for row in wanted} == {"true", "false"}


@EVERY_FORMAT
def test_the_kept_run_gives_its_factors(kept):
    last = decentcomm.load(kept)[-1]
    wanted = np.loadtxt(kept.with_name("factors.csv"), delimiter=",")
    np.testing.assert_allclose(np.hstack([last.U, last.O, last.V]), wanted, rtol=1e-9)


def test_the_kept_run_of_format_2_can_be_resumed(tmp_path):
    kept = KEPT.parents[1] / "format-2"
    folder = RunFolder(shutil.copytree(kept / "run", tmp_path / "run"))
    folder.part(2, 1, 3).path.unlink()
    words = "--topology", "path:4", "--simulate", "--out", str(folder.path), "--resume"
    assert main(["track", str(kept / "edges.csv"), *words]) == 0
    found, wanted = (decentcomm.load(path)[-1].community for path in (folder.path, kept / "run"))
    assert np.mean(found == wanted) > 0.95


def test_the_kept_run_can_be_resumed(folder):
    folder.part(2, 1, 3).path.unlink()
    kept = {key: part for key, part in results(folder.path).items() if key[0] < 2}
    edges = str(KEPT.with_name("edges.csv"))
    assert main(["track", edges, "--communities", "3", "--out", str(folder.path), "--resume"]) == 0
    assert kept.items() <= results(folder.path).items()
    assert len(decentcomm.load(folder.path)) == 3


def test_a_run_of_format_1_keeps_its_defaults_however_often_it_is_resumed(folder):
    words = ["track", str(KEPT.with_name("edges.csv")), "--communities", "3", "--resume"]
    for agents in (3, 1):
        folder.part(2, 0, agents).path.unlink()
        assert main([*words, "--out", str(folder.path)]) == 0
    found, wanted = decentcomm.load(folder.path), decentcomm.load(KEPT)
    assert (found.settings.start, found.settings.forgetting) == ("spectral", 0.97)
    np.testing.assert_allclose(found[-1].V, wanted[-1].V, atol=0.01 * wanted[-1].V.max())
    assert main(["check", str(folder.path)]) == 0
    assert found.table("communities").num_rows == 9


def random_topology(rng):
    size = int(rng.integers(1, 9))
    tree = [(rank, rng.integers(rank)) for rank in range(1, size)]
    return Topology(size, tree + rng.integers(size, size=(3, 2)).tolist())


def random_names(rng):
    return ["".join(rng.choice(LETTERS, rng.integers(6))) for _ in range(rng.integers(1, 30))]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_manifest_and_its_names_come_back_as_written(tmp_path, seed):
    rng, folder = np.random.default_rng(seed), RunFolder(tmp_path)
    settings = Settings(
        source=random_names(rng)[0],
        bipartite=bool(seed % 2),
        forgetting=rng.random(),
        lam=10 ** rng.uniform(-50, 50),
        mu=[None, "inf", "0.1*sqrt(t)", rng.random()][seed % 4],
        seed=2**70 + seed,
    )
    manifest, used = Manifest(settings, "/in\udcff/" + random_names(rng)[0], 12, ()), []
    for _ in range(5):
        first, topology = int(rng.integers(12)) if used else 0, random_topology(rng)
        manifest = manifest.continued(Stage(first, topology, *[(2, 5)[: rng.integers(3)]] * 2))
        used[first:] = [topology] * (12 - first)
    nodes = random_names(rng)
    targets = random_names(rng) if settings.bipartite else nodes
    folder.write_manifest(manifest, nodes, targets)
    assert folder.read_manifest() == manifest
    assert list(map(folder.read_manifest().topology_at, range(12))) == used
    assert folder.read_names() == (nodes, targets)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_refused_or_left_out_but_never_misread(folder, seed):
    rng, wanted = np.random.default_rng(seed), decentcomm.load(KEPT)
    path = rng.choice(sorted(folder.path.glob("*/*.npz")))
    data = bytearray(path.read_bytes())
    data[rng.integers(len(data))] ^= 1 << int(rng.integers(8))
    path.write_bytes(data[: rng.integers(len(data))] if seed % 4 == 0 else data)
    try:
        run = decentcomm.load(folder.path)
        tables = {name: run.table(name) for name in ("nodes", "memberships", "metrics")}
        factors = [(each.U, each.V) for each in run]
    except InputError as error:
        refusal = str(error)
    else:
        refusal = None
        assert all(table == wanted.table(name)[: len(table)] for name, table in tables.items())
        for (U, V), interval in zip(factors, wanted, strict=False):
            np.testing.assert_array_equal(U, interval.U[: len(U)])
            np.testing.assert_array_equal(V, interval.V[: len(V)])
    assert refusal is None or path.name in refusal


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stopped_run_gives_the_intervals_that_all_agents_wrote(folder, seed):
    rng, manifest = np.random.default_rng(seed), folder.read_manifest()
    length = int(rng.integers(1, manifest.intervals))
    for index in range(length, manifest.intervals):
        agents = manifest.topology_at(index).size
        for rank in rng.choice(agents, rng.integers(index == length, agents + 1), replace=False):
            folder.part(index, rank, agents).path.unlink()
    run = decentcomm.load(folder.path)
    assert [each.time for each in run] == [each.time for each in decentcomm.load(KEPT)[:length]]
    assert len(run.nodes) == run[-1].nodes_seen


@pytest.mark.parametrize("field", ["format", "version", "intervals", "settings", "topologies"])
@pytest.mark.parametrize("value", [None, "x", [], [{}]])
def test_a_damaged_manifest_is_named(folder, field, value):
    content = json.loads(folder.manifest_path.read_text())
    folder.manifest_path.write_text(json.dumps(content | {field: value}))
    with pytest.raises(InputError, match=r"run\.json is damaged"):
        decentcomm.load(folder.path)


@pytest.mark.parametrize("change", [{"version": VERSION + 1}, {"settings": {"novelty": 1}}])
def test_a_run_of_a_later_release_asks_for_an_upgrade(folder, change):
    content = json.loads(folder.manifest_path.read_text())
    folder.manifest_path.write_text(json.dumps(content | change))
    with pytest.raises(InputError, match="upgrade"):
        decentcomm.load(folder.path)


def test_a_write_that_is_interrupted_leaves_the_old_file(tmp_path):
    def interrupted(file):
        file.write(b"new")
        raise KeyboardInterrupt

    (path := tmp_path / "file").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, interrupted)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == {path: b"old"}


def test_a_file_holds_the_arrays_that_it_was_given_and_no_others(tmp_path):
    RunFolder(tmp_path).write_part(0, 0, 1, {"rows": np.arange(3)})
    with np.load(RunFolder(tmp_path).part(0, 0, 1).path) as arrays:
        assert arrays.files == ["rows"]
