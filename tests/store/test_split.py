import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from decentcomm.cli.main import main
from decentcomm.data.partition import assign_rows
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.store import splitting
from decentcomm.store.inputs import effective_settings
from tests.data.reading import edges, load, read

TABLE = "source,target,time,weight\n007,7,1,1.5\n7,Zoë,1,2\nNew York,007,2,3\n7,7,5,1\n"
FIXTURE = Path(__file__).parent / "kept" / "split-v1"


def split(folder, agents, *options, out="parts"):
    (folder / "edges.csv").write_text(TABLE, encoding="utf-8")
    words = [folder / "edges.csv", "--agents", agents, "--out", folder / out, *options]
    assert main(["split", *map(str, words)]) == 0
    return folder / out


@pytest.mark.parametrize("kind", [None, "undirected", "bipartite"])
@pytest.mark.parametrize("agents", [1, 3, 6])
def test_a_split_is_the_same_network(tmp_path, monkeypatch, agents, kind):
    monkeypatch.setattr(splitting, "_OPEN_FILES", 2)
    parts = read(split(tmp_path, agents, "--partition", "balanced", *[f"--{kind}"] * bool(kind)))
    whole = load(tmp_path, TABLE, **{kind: True} if kind else {})
    assert (parts.nodes, parts.targets) == (whole.nodes, whole.targets)
    assert parts.windows == whole.windows
    assert edges(parts) == edges(whole)
    assert parts.row_edges.tolist() == whole.row_edges.tolist()
    assert assign_rows(parts, agents, "random").tolist() == assign_rows(whole, agents).tolist()
    assert parts.snapshot(0, np.array([], int)).shape == (0, whole.windows[0].targets)


def test_a_host_needs_only_its_own_file(tmp_path):
    folder = split(tmp_path, 2)
    (folder / "agent-0.parquet").unlink()
    parts, whole = read(folder), load(tmp_path, TABLE)
    for index, window in enumerate(parts.windows):
        rows = np.flatnonzero(assign_rows(parts, 2)[: window.nodes] == 1)
        assert (parts.snapshot(index, rows) != whole.snapshot(index, rows)).nnz == 0
    with pytest.raises(InputError, match=r"agent-0\.parquet: missing"):
        parts.snapshot(0, np.arange(3))


def test_files_that_are_mixed_up_or_damaged_are_refused(tmp_path):
    folder, other = split(tmp_path, 2), split(tmp_path, 2, "--undirected", out="other")
    whole = (folder / "agent-1.parquet").read_bytes()
    for content, cause in (
        ((other / "agent-1.parquet").read_bytes(), "does not belong"),
        ((folder / "agent-0.parquet").read_bytes(), "another name"),
        (whole[:-20], "cut short"),
    ):
        (folder / "agent-1.parquet").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            edges(read(folder))
    (folder / "split.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        read(folder)
    (folder / "split.json").unlink()
    with pytest.raises(InputError, match=r"split\.json is missing"):
        read(folder)


def test_a_manifest_with_no_interval_is_refused(tmp_path):
    manifest = split(tmp_path, 2) / "split.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"windows": []}))
    with pytest.raises(InputError, match=r"damaged \(it lists no interval\)"):
        read(manifest.parent)


def test_another_number_of_agents_is_refused_naming_both():
    with pytest.raises(InputError, match="split for 2 agents, and this job has 3"):
        assign_rows(read(FIXTURE), 3)


def test_settings_come_from_the_split_and_may_not_contradict_it(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class More(Settings):
        seed: int = 0

    assert effective_settings(FIXTURE, More(seed=3)) == More(seed=3, undirected=True)
    assert effective_settings(tmp_path, More(bipartite=True)) == More(bipartite=True)
    with pytest.raises(InputError, match="split without --bipartite"):
        effective_settings(FIXTURE, More(bipartite=True))
    with pytest.raises(InputError, match="split without --window"):
        read(FIXTURE, window=5)


def test_nothing_is_overwritten(tmp_path, capsys):
    folder = split(tmp_path, 2)
    assert main(["split", str(tmp_path / "edges.csv"), "--agents", "3", "--out", str(folder)]) == 2
    assert "not empty" in capsys.readouterr().err
    assert read(folder).agents == 2


def test_version_1_still_opens_and_a_later_one_is_refused(tmp_path):
    whole = load(tmp_path, TABLE, undirected=True)
    assert edges(read(FIXTURE)) == edges(whole)
    assert read(FIXTURE).windows == whole.windows  # stored runs rely on these digests too
    manifest = shutil.copytree(FIXTURE, tmp_path / "later") / "split.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="version 2 is newer"):
        read(manifest.parent)
