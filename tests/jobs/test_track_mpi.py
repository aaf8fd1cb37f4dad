"""`track` on real ranks. Each rank has its own temporary folder, as on hosts that share nothing."""

from dataclasses import replace

import pytest

from decentcomm.agent.agent import Agent
from decentcomm.comm.topology.graph import load_topology
from decentcomm.jobs.launch.job import current_job
from decentcomm.jobs.request import Request
from decentcomm.jobs.track import track
from decentcomm.settings import Settings
from tests.jobs.tracking import Watched, results, simulated_results, write_network

pytestmark = [pytest.mark.mpi, pytest.mark.parametrize("algorithm", ["admm", "tree", "inexact"])]


def request(tmp_path, algorithm):
    topology = load_topology(f"path:{current_job().size}")
    edges = write_network(tmp_path / "edges.csv")
    return Request(edges, tmp_path / "run", Settings(algorithm=algorithm), topology)


def test_the_loop_has_no_collective_and_no_message_off_the_topology(
    tmp_path, monkeypatch, algorithm
):
    job, calls, marks, step = current_job(), [], [], Agent.step

    async def marked_step(agent, *snapshot):
        if agent.settings.undirected:  # the toy that compiles the kernels
            return await step(agent, *snapshot)
        marks.append(len(calls))
        outcome = await step(agent, *snapshot)
        marks.append(len(calls))
        return outcome

    monkeypatch.setattr(Agent, "step", marked_step)
    track(request(tmp_path, algorithm), replace(job, comm=Watched(job.comm, calls)))
    loop = calls[marks[0] : marks[-1]]
    assert len(marks) == 10
    assert {name for name, _ in loop} == {"Isend", "Irecv"}
    assert {abs(arguments[1] - job.rank) for _, arguments in loop} == {1}
    assert "Iallgather" in {name for name, _ in calls}  # the watcher does see those of the set-up


def test_ranks_write_the_simulators_bits(tmp_path, algorithm):
    wanted, job = request(tmp_path, algorithm), current_job()
    track(wanted, job)
    own, simulated = results(wanted.out), simulated_results(wanted, job)
    assert len(own) == 5
    assert own == {key: simulated[key] for key in own}
