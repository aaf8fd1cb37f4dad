"""Commands whose reader has gone away, as `| head` does."""

import os
import subprocess
import sys

import pytest

import decentcomm
from tests.jobs.tracking import track, track_words, write_network


def status_without_reader(*command, make=os.pipe, stderr=subprocess.STDOUT):
    reader, writer = make()
    os.close(reader)
    with os.fdopen(writer, "wb") as output:
        return subprocess.run(command, stdout=output, stderr=stderr, timeout=120).returncode


@pytest.mark.parametrize("topology", ["path:1", "path:2"])
def test_track_finishes_its_run(tmp_path, topology):
    program = """
import sys
from decentcomm.cli.main import main
from decentcomm.jobs.console import progress
progress._LEAST_GAP = 0
sys.exit(main())
"""
    # So that a line is printed early: progress by one agent, and the notice of resuming by ranks.
    edges, out = write_network(tmp_path / "edges.csv", upto=1), tmp_path / "run"
    assert track(edges, out, agents=1) == 0
    words = track_words(write_network(edges), out, "--resume", "--topology", topology)
    assert status_without_reader(sys.executable, "-c", program, *words) == 0
    assert len(decentcomm.load(out)) == 5


@pytest.mark.parametrize("make", [os.pipe, os.openpty], ids=["pipe", "terminal"])
def test_a_command_keeps_its_verdict(make):
    program = """
import sys
from decentcomm.cli import main, topology
topology.run = lambda _: print("rows" * 10**5) or print("failed", file=sys.stderr) or 7
sys.exit(main.main(["topology", "ring:3"]))
"""
    assert status_without_reader(sys.executable, "-c", program, make=make) == 7


def test_export_ends_early_and_quietly(tmp_path):
    assert track(write_network(tmp_path / "edges.csv", 1), tmp_path / "run", agents=1) == 0
    program = f"""
import itertools, sys
from decentcomm.cli import export, main
write = export.write_csv
export.write_csv = lambda pieces, file: write(itertools.cycle(pieces), file)  # a table without end
sys.exit(main.main(["export", {str(tmp_path / "run")!r}, "nodes"]))
"""
    with (tmp_path / "said").open("w") as said:
        assert status_without_reader(sys.executable, "-c", program, stderr=said) == 0
    assert (tmp_path / "said").read_text() == ""
