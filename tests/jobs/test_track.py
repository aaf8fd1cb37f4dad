"""What `track` does around the tracking: its folder, its memory and its progress."""

import os
import resource
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from decentcomm import InputError, machine
from decentcomm.agent.agent import Agent
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.network import Window
from decentcomm.jobs.console import progress
from decentcomm.jobs.intake import footprint
from decentcomm.settings import Settings
from tests.jobs.kills import INTERVALS, kill_at_random
from tests.jobs.tracking import files, results, track, track_words, write_network

GB = 10**9


@pytest.fixture
def edges(tmp_path):
    return write_network(tmp_path / "edges.csv", 2)


@pytest.fixture
def at_hand(monkeypatch):
    def set_memory(free, *rooms):
        monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free))
        monkeypatch.setattr(machine, "cgroup_memory", lambda: rooms)

    return set_memory


def test_killed_runs_resume_to_the_same_bits(tmp_path):
    """tests/cluster/run.sh does this 50 times, on ranks too."""
    edges, options = write_network(tmp_path / "edges.csv", INTERVALS), ("--algorithm", "tree")
    assert track(edges, tmp_path / "whole", *options) == 0
    for seed in (1, 2):
        out = tmp_path / str(seed)
        kill_at_random(
            track_words(edges, out, *options, "--simulate", "--topology=path:3"), out, seed
        )
        assert track(edges, out, "--resume", *options) == 0
        assert results(out) == results(tmp_path / "whole")


@pytest.mark.parametrize("name", ["run.json", "names.json", "agent-0000-of-0001/interval-0.npz"])
@pytest.mark.parametrize("options", [(), ("--resume",)])
def test_another_programs_files_are_not_overwritten(edges, tmp_path, name, options):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    before = files(tmp_path)
    assert track(edges, tmp_path, *options) == 2
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("edges.csv", "edges.csv", "is a file"),
        ("edges.csv", "edges.csv/run", "cannot write"),
        (".", ".", "is the input"),
        ("absent.csv", "run", "absent.csv"),
    ],
)
def test_a_refused_job_makes_no_folder(edges, tmp_path, capsys, source, out, cause):
    assert track(tmp_path / source, tmp_path / out) == 2
    assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [edges]


def test_running_out_of_memory_shows_no_traceback_and_blocks_no_rerun(edges, tmp_path, capsys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("decentcomm.jobs.intake.whole.compile_kernels", lambda *_: None)
        patch.setattr(Agent, "step", lambda *arguments: np.empty(1 << 55))
        assert track(edges, tmp_path / "run") == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert said.startswith("decentcomm: out of memory")
    assert track(edges, tmp_path / "run", "--algorithm", "tree", agents=2) == 0


def test_too_little_memory_is_refused_before_anything_is_written(
    edges, tmp_path, capsys, at_hand, monkeypatch
):
    monkeypatch.setattr(footprint, "_TRIFLE", 0)
    at_hand(100_000)
    assert track(edges, tmp_path / "run", "--copies", "full", agents=30) == 2
    assert "30 agents need" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def million_nodes(agents, copies="full", **settings):
    network = SimpleNamespace(windows=[Window("", 10**6, 10**6, "")], row_edges=np.full(10**6, 40))
    topology = load_topology(f"path:{agents}")
    return footprint.bytes_per_agent(
        network, Settings(communities=16, slots=16, copies=copies, **settings), topology
    )


def test_a_million_nodes_fit_two_ranks_in_eight_gigabytes_but_not_ten(at_hand):
    at_hand(6.5 * GB)
    footprint.require_memory(million_nodes(2), 1, 2)
    footprint.require_memory(million_nodes(10), 1, 3)
    footprint.require_memory(million_nodes(10, "needed"), 1, 10)
    footprint.require_memory(million_nodes(8, algorithm="tree", precision="float32"), 1, 8)
    with pytest.raises(InputError, match=r"10 agents need about 10\.8 GB .* 6\.5 GB is free"):
        footprint.require_memory(million_nodes(10), 1, 10)


def test_a_containers_limit_counts_for_the_host_and_ulimit_for_each_process(at_hand, monkeypatch):
    at_hand(100 * GB, 50 * GB, 9 * GB)
    with pytest.raises(InputError, match=r"9\.0 GB is left to this container"):
        footprint.require_memory(GB, 1, 10)
    limit = psutil.Process().memory_info().vms + 2 * GB
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limit, limit))
    footprint.require_memory(GB, 1, 8)
    with pytest.raises(InputError, match="ulimit -v"):
        footprint.require_memory(GB, 8, 1)


def test_a_days_progress_fills_few_lines_of_a_log(monkeypatch, capsys):
    clock = iter(range(10**6))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.Progress(86_400) as shown:
        for done in range(86_401):
            shown.show(done)
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert 50 < len(lines) < 200
    assert " 2/86400" in lines[0]
    assert " 86400/86400" in lines[-1]
    assert not any("\r" in line for line in lines)


def test_ranks_redraw_the_bar_on_their_parents_terminal(monkeypatch, capsys):
    with pytest.MonkeyPatch.context() as patch, os.fdopen(os.openpty()[1], "w") as terminal:
        patch.setattr("sys.stderr", terminal)
        ((name, columns),) = progress.terminal_variables().items()
    monkeypatch.setenv(name, columns)
    with progress.Progress(2) as shown:
        shown.show(1)
        shown.show(2)
    assert capsys.readouterr().err.startswith("\r 50%")


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ([], "directed (see --undirected)"),
        (["--directed"], "directed"),
        (["--undirected"], "undirected"),
        (["--bipartite"], "bipartite"),
    ],
)
def test_the_summary_says_what_kind_of_network_it_was(edges, tmp_path, capsys, options, kind):
    assert track(edges, tmp_path / "run", *options) == 0
    assert f" on 3 agents. The network was taken as {kind}.\n" in capsys.readouterr().err
