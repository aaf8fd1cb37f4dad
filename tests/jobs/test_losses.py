"""`--lose-agent`."""

import numpy as np
import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.comm.faults.losses import roll_call
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.store.run_folder import RunFolder
from tests.jobs.tracking import results, track, write_network


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("losses") / "edges.csv")


def on_ring(edges, out, *options):
    return track(edges, out, "--topology", "ring:4", "--partition", "random", *options)


@pytest.mark.parametrize("name", ["ring:6", "grid:2x3", "complete:2", "star:4"])
def test_all_agents_learn_who_is_lost(name):
    topology = load_topology(name)
    for lost in range(name == "star:4", topology.size):
        heard = simulate(topology, lambda links, m=lost: roll_call(links, is_lost=links.rank == m))
        assert heard == [lost] * topology.size


@pytest.mark.parametrize(
    "options",
    [[], ["--undirected"], ["--bipartite"], ["--algorithm", "tree", "--copies", "full"]],
    ids=str,
)
def test_the_others_go_on_without_its_rows(edges, tmp_path, options):
    out, intact = tmp_path / "run", tmp_path / "intact"
    assert (
        on_ring(edges, out, "--lose-agent", "0@3", *options)
        == on_ring(edges, intact, *options)
        == 0
    )
    run, rows = decentcomm.load(out), decentcomm.load(intact)[-1].record.outcomes[0].rows
    assert [each.metrics["agents"] for each in run] == [4, 4, 3, 3, 3]
    assert run[1].U[rows].any()
    assert not (run[-1].U + run[-1].O)[rows].any()
    assert run[-1].V.any(axis=1).all()
    assert np.array_equal(run[1].labels, run[2].labels)
    moved = np.flatnonzero(run[2].community != decentcomm.load(intact)[2].community)
    assert len(np.setdiff1d(moved, rows)) <= 2  # a node that is changing sides may go either way
    assert main(["check", str(out)]) == 0


def test_a_node_is_not_flagged_because_its_partners_rows_are_missing(tmp_path):
    write_edges(block_model(200, 4, 2000, intervals=4), edges := tmp_path / "edges.csv")
    options = "--undirected --topology ring:4 --simulate --lose-agent 0@3"
    assert main(["track", str(edges), "--out", str(tmp_path / "run"), *options.split()]) == 0
    assert [each.reasons for each in decentcomm.load(tmp_path / "run")] == [{}] * 4


def test_losses_may_come_at_once_and_in_the_first_interval(edges, tmp_path):
    losses = "--lose-agent", "1@4,3@1,2@4", "--algorithm", "am"
    assert on_ring(edges, tmp_path, *losses, "--topology", "complete:4") == 0
    assert [each.metrics["agents"] for each in decentcomm.load(tmp_path)] == [3, 3, 3, 1, 1]


def test_a_run_resumes_on_either_side_of_the_loss(edges, tmp_path):
    assert on_ring(edges, tmp_path, "--lose-agent", "1@3") == 0
    wanted, folder = results(tmp_path), RunFolder(tmp_path)
    for done in (1, 2, 3):
        for agent in folder.agents():
            folder.cut_back(*agent, done)
        assert on_ring(edges, tmp_path, "--lose-agent", "1@3", "--resume") == 0
        assert results(tmp_path) == wanted, done


def test_a_topology_that_falls_apart_ends_the_run_and_keeps_the_past(edges, tmp_path, capsys):
    assert track(edges, tmp_path, "--lose-agent", "1@3") == 1
    assert "falls apart: the loss of agent 1 disconnects {0} and {2}" in capsys.readouterr().err
    assert len(decentcomm.load(tmp_path)) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["2"], "must be AGENT@INTERVAL"),
        (["2@0"], "intervals from 1"),
        (["3@1"], "whose agents are 0 to 2"),
        (["0@6"], "after the last interval, which is number 5"),
        (["0@2,0@3"], "names agent 0 twice"),
        (["0@2,1@3,2@4"], "would leave no agent"),
        (["0@2", "--survive"], "is for experiments"),
    ],
)
def test_a_loss_that_cannot_be_is_refused(edges, tmp_path, capsys, options, words):
    assert track(edges, tmp_path / "run", "--lose-agent", *options) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
