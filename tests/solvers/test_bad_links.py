"""ADMM and the two baselines on emulated links, held against the reference solver."""

from functools import partial

import numpy as np
import pytest

from decentcomm.cli.main import main
from decentcomm.comm.faults.emulation import FaultyLinks
from decentcomm.comm.holders import Holders
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.views import FirstIntervals
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.errors import TrackingError
from decentcomm.jobs.check import check_run
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.results.run import load
from decentcomm.settings import Settings
from decentcomm.solvers.duals import LinkDuals, SummedDuals
from decentcomm.solvers.gossip import Gossip
from decentcomm.store.inputs import read_network
from tests.comm.test_faults import EVERYTHING

RING = load_topology("ring:4")


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "edges.csv"
    write_edges(block_model(nodes=45, communities=3, intervals=3), path)
    return path


@pytest.fixture(scope="module")
def track(edges):
    network = FirstIntervals(read_network(edges, Settings()), 1)

    def track(**options):
        settings = Settings(**{"communities": 3, "tol": 1e-6, "max_rounds": 5000} | options)
        ((interval, found),) = check_run(track_in_memory(network, settings, RING), network)
        return interval.metrics, found

    return track


def averaging(make_duals, rounds, **faults):
    """ADMM on `|V - target|^2 / 2`: each agent's V and disagreement after every round."""

    async def agent(links):
        links = FaultyLinks(links, Settings(**faults)) if make_duals is LinkDuals else links
        links.begin_interval(1)
        target = np.random.default_rng(links.rank).random((6, 2))
        duals = make_duals(Holders(links), np.ones((6, 2)), 1.6)
        pull, log = len(links.neighbours), []
        for _ in range(rounds):
            V = (target + pull * duals.centre) / (1 + pull)
            duals.update(V, await duals.start_exchange(V))
            log.append((V, duals.disagreement(V)))
        return log

    logs = simulate(load_topology("grid:2x3"), agent)
    return (np.array([[each[part] for each in log] for log in logs]) for part in (0, 1))


def test_without_faults_link_duals_give_the_iterates_of_summed_duals():
    (per_link, _), (summed, _) = averaging(LinkDuals, 30), averaging(SummedDuals, 30)
    np.testing.assert_allclose(per_link, summed, rtol=1e-12)


@pytest.mark.parametrize(
    "faults", [EVERYTHING, {"link_loss": 0.99}, {"link_delay": 50}, {"agent_sleep": 0.9}]
)
def test_the_disagreement_never_understates_the_distance_from_consensus(faults):
    copies, disagreement = averaging(LinkDuals, 60, **faults)
    distance = np.square(copies - copies.mean(axis=0)).sum(axis=(0, 2, 3))
    l2 = load_topology("grid:2x3").laplacian_extremes[0]
    assert np.all(disagreement.sum(axis=0) >= l2**2 * distance)


def test_gossip_keeps_the_sum_under_all_faults_and_reaches_the_mean():
    async def agent(links):
        links = FaultyLinks(links, Settings(**EVERYTHING))
        links.begin_interval(1)
        gossip, value = Gossip(links, np.zeros((1, 3))), np.full((1, 3), float(links.rank))
        for _ in range(500):
            value = value + await gossip.inflow(value)
        return value

    values = simulate(RING, agent)
    np.testing.assert_allclose(np.mean(values), 1.5, rtol=1e-12)
    np.testing.assert_allclose(values, 1.5, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"link_loss": 0.3, "loss_burst": 10},
        {"link_delay": 4},
        {"agent_sleep": 0.3, "sleep_rounds": 5},
        {"quantize_bits": 2},
        {"link_down": "0-1 at 1:6"},
        {"link_down": "0-1,2-3 at 1:6 for 500"},
        EVERYTHING,
        {"rho": 30, "link_loss": 0.3, "quantize_bits": 8},
        {"algorithm": "tree", "link_loss": 0.3, "link_down": "0-1"},
        {"algorithm": "gradient-tracking"},
        {"algorithm": "gradient-tracking", "link_down": "0-1 at 1:6"},
        {"algorithm": "gradient-tracking", **EVERYTHING, "link_delay": 1},
    ],
    ids=lambda options: " ".join(map(str, options.values())),
)
def test_the_optimum_is_reached(track, options):
    metrics, found = track(**options)
    assert metrics["converged"]
    assert found.consensus_error <= 1e-5
    assert found.relative_error <= 1e-3


def test_loss_costs_few_rounds_and_eight_bits_save_most_bytes(track):
    track = partial(track, copies="full")
    (perfect, _), (lossy, _), (rounded, _) = track(), track(link_loss=0.3), track(quantize_bits=8)
    assert perfect["rounds"] < lossy["rounds"] <= 3 * perfect["rounds"]
    assert lossy["retries"] > perfect["retries"] == 0
    assert rounded["bytes_sent"] < perfect["bytes_sent"] / 2
    assert [lossy["objective"], rounded["objective"]] == pytest.approx([perfect["objective"]] * 2)


@pytest.mark.parametrize("algorithm", ["admm", "gradient-tracking"])
def test_agents_that_hear_next_to_nothing_do_not_claim_consensus(track, algorithm):
    metrics, _ = track(algorithm=algorithm, link_loss=0.99, tol=1e-3, max_rounds=40)
    assert not metrics["converged"]


def test_dgd_stops_short_by_an_amount_that_follows_its_step(track):
    (bold, far), (careful, near) = (track(algorithm="dgd", step=step) for step in (0.008, 0.004))
    assert not bold["converged"]
    assert max(bold["rounds"], careful["rounds"]) < 2000
    assert far.consensus_error / near.consensus_error == pytest.approx(2, rel=0.2)
    assert near.relative_error < far.relative_error < 0.1


@pytest.mark.parametrize("algorithm", ["dgd", "gradient-tracking"])
def test_a_step_that_runs_away_is_explained(track, algorithm):
    with pytest.raises(TrackingError, match="smaller --step"):
        track(algorithm=algorithm, step=1e4)


def test_a_run_with_faults_resumes_to_the_uninterrupted_result(edges, tmp_path):
    words = ["track", str(edges), "--out", str(tmp_path), "--topology", "ring:4", "--simulate"]
    words += ["--communities", "3", "--tol", "1e-3"]
    words += [f"--{name.replace('_', '-')}={value}" for name, value in EVERYTHING.items()]

    def results():
        return [(each.V.tolist(), each.metrics | {"seconds": 0}) for each in load(tmp_path)]

    assert main(words) == 0
    whole, later = results(), list(tmp_path.glob("agent-*/interval-00000[12].npz"))
    assert len(later) == 8
    for path in later:
        path.unlink()
    assert main([*words, "--resume"]) == 0
    assert results() == whole


def test_a_lasting_cut_ends_the_run_and_keeps_the_intervals_before_it(edges, tmp_path, capsys):
    words = ["track", str(edges), "--out", str(tmp_path), "--topology", "path:4", "--simulate"]
    assert main([*words, "--communities", "3", "--link-down", "2-3 at 3"]) == 1
    assert "parts the agents into {0, 1, 2} and {3}" in capsys.readouterr().err
    assert [interval.metrics["converged"] for interval in load(tmp_path)] == [True, True]
