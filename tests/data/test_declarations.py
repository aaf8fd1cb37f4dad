"""The kind of network that a file declares, in the commands that store or repeat a reading."""

import json

import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.results.source import input_of
from tests.jobs.tracking import track

ROWS = "1 2 3 1\n2 3 1 1\n3 1 2 1\n3 4 1 1\n"
LATER = "1 4 2 2\n"


@pytest.mark.parametrize(("word", "kind"), [("sym", "undirected"), ("bip", "bipartite")])
def test_a_run_and_a_split_keep_the_declared_kind(tmp_path, capsys, word, kind):
    edges, out, parts = tmp_path / "out.x", tmp_path / "run", tmp_path / "parts"
    edges.write_text(f"% {word} positive\n{ROWS}")
    assert track(edges, out, agents=1) == 0
    edges.write_text(edges.read_text() + LATER)
    assert track(edges, out, "--resume", "--directed", agents=1) == 2
    assert f"--{kind} was given" in capsys.readouterr().err
    assert track(edges, out, "--resume", agents=1) == 0
    run = decentcomm.load(out)
    assert getattr(run.settings, kind)
    assert len(input_of(run).windows) == len(run) == 2
    assert main(["split", str(edges), "--agents", "1", "--out", str(parts)]) == 0
    assert json.loads((parts / "split.json").read_text())["settings"][kind]


def test_a_run_from_before_declarations_goes_on_as_it_was_read(tmp_path):
    edges, out = tmp_path / "out.x", tmp_path / "run"
    options = ["--source", "1", "--target", "2", "--time", "4"]
    edges.write_text(ROWS)
    assert track(edges, out, *options, agents=1) == 0
    manifest = json.loads((out / "run.json").read_text())
    for name in ("end", "directed", "literal"):
        del manifest["settings"][name]
    (out / "run.json").write_text(json.dumps(manifest))
    edges.write_text(f"% sym positive\n{ROWS}{LATER}")
    assert track(edges, out, "--resume", *options, agents=1) == 0
    run = decentcomm.load(out)
    assert not run.settings.undirected
    assert len(input_of(run).windows) == len(run) == 2
