"""`--survive`. tests/cluster/ kills a hundred runs, loses a host, and tries ULFM and Slurm."""

import json
from pathlib import Path

import pytest

import decentcomm
from decentcomm.comm.topology.graph import load_topology
from decentcomm.errors import TrackingError
from decentcomm.jobs.launch.mpirun import Ending
from decentcomm.jobs.launch.survival import MOST_RESTARTS, Launcher, Plan
from tests.jobs.tracking import (
    DECENTCOMM,
    communities,
    rank_process,
    start,
    track,
    track_words,
    wait_for,
    write_network,
)


class Scripted(Launcher):
    def __init__(self, topology, *endings, silent=(), survive=True):
        topology = load_topology(topology)
        super().__init__(Plan([], Path("run"), topology.size, topology, survive=survive))
        self.starts, self._endings, self._silent = [], iter(endings), silent

    def start(self, members, more):
        self.starts.append((members, more))
        return next(self._endings, Ending(0))

    def unreachable(self, members):
        return [agent for agent in members if agent in self._silent]


def killed(rank):
    return Ending(137, False, (rank,))


def test_ranks_are_renumbered_and_agents_that_are_cut_off_stay_behind():
    launcher = Scripted("ring:7", killed(0), killed(1))
    assert launcher.run() == 0
    assert launcher.starts[1:] == [
        ([1, 2, 3, 4, 5, 6], ["--resume", "--without=0"]),
        ([3, 4, 5, 6], ["--resume", "--without=0,1,2"]),
    ]


def test_a_silent_host_takes_all_its_agents_with_it():
    launcher = Scripted("complete:5", Ending(1, True, (4,)), silent=(3, 4))
    assert (launcher.run(), launcher.starts[-1][0]) == (0, [0, 1, 2])


@pytest.mark.parametrize(
    "ending", [Ending(2), Ending(1), Ending(143, lost=(1,), is_stopped=True)], ids=str
)
def test_an_error_or_a_stop_is_no_loss(ending):
    launcher = Scripted("ring:4", ending)
    assert (launcher.run(), len(launcher.starts)) == (ending.status, 1)


def test_without_the_option_a_loss_ends_the_job():
    assert Scripted("ring:4", killed(1), survive=False).run() == 137


def test_restarts_are_bounded():
    launcher = Scripted("complete:9", *[killed(0), Ending(9, False)] * 9)
    with pytest.raises(TrackingError, match=r"giving up.*--resume"):
        launcher.run()
    assert len(launcher.starts) == 1 + MOST_RESTARTS


def test_the_job_outlives_rank_0(tmp_path):
    edges, out = write_network(tmp_path / "edges.csv", 12), tmp_path / "run"
    with start(*DECENTCOMM, *track_words(edges, out, "--topology", "ring:3", "--survive")) as job:
        wait_for(out, "*/interval-000002.npz", job, pause=0.001)
        rank_process(job, 0).kill()
        said = job.communicate(timeout=120)[0]
    assert job.returncode == 0, said
    assert "Agent 0 is lost. Going on with 2 agents" in said
    assert json.loads((out / "run.json").read_text())["topologies"][-1]["lost"] == [0]
    assert decentcomm.load(out)[-1].metrics["agents"] == 2
    assert track(edges, tmp_path / "whole") == 0
    assert communities(out) == communities(tmp_path / "whole")
