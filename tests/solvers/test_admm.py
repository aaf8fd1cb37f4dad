import numpy as np
import pytest

from decentcomm.agent.agent import Agent
from decentcomm.comm.links import EXCHANGE
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import paper_network
from decentcomm.errors import TrackingError
from decentcomm.jobs.check import check_run
from decentcomm.settings import Settings
from tests.planted import track

SNAPSHOTS = paper_network(intervals=50).snapshots[48:]  # across the largest change


def assert_batch_solution(run, snapshots=SNAPSHOTS):
    for interval, found in check_run(run, InMemoryNetwork(snapshots)):
        assert interval.metrics["converged"]
        assert found.consensus_error <= 1e-5
        assert found.consensus_error == pytest.approx(
            interval.metrics["consensus_error"], abs=1e-12
        )
        assert found.relative_error <= 1e-3
        assert found.objective_error <= 1e-6  # S drops its negligible entries


@pytest.mark.parametrize(
    "topology",
    [None, "path:2", "ring:6", "path:6", "star:6", "grid:2x5", "complete:5", "hypercube:8"],
)
def test_agents_reach_the_batch_solution_from_contiguous_blocks(topology):
    assert_batch_solution(track(SNAPSHOTS, topology, tol=1e-6, partition="contiguous"))


@pytest.mark.parametrize(
    "settings",
    [
        {"paper": True},
        {"transform": "raw"},
        {"transform": "binary", "weighting": "none"},
        {"lam": "2/t", "mu": 0.5},
        {"algorithm": "tree", "forgetting": 1},
        {"rho": 100, "paper": True},
    ],
    ids=str,
)
def test_the_reference_confirms_each_objective(settings):
    assert_batch_solution(track(SNAPSHOTS, "ring:4", communities=5, tol=1e-6, **settings))


def test_ten_agents_answer_as_one_does():
    alone, together = (track(SNAPSHOTS, topology, tol=1e-7)[-1] for topology in (None, "grid:2x5"))
    for name in ("U", "V", "O", "score"):
        np.testing.assert_allclose(getattr(together, name), getattr(alone, name), atol=1e-4)
    np.testing.assert_array_equal(together.community, alone.community)
    assert together.reasons == alone.reasons != {}


def test_tree_follows_the_central_iterates():
    runs = (track(SNAPSHOTS, each, algorithm="tree", max_rounds=3) for each in (None, "path:7"))
    alone, together = (run[-1] for run in runs)
    assert not together.metrics["converged"]
    np.testing.assert_allclose(together.V, alone.V, atol=1e-9)


def test_float32_is_near_float64_on_half_the_bytes():
    single, double = (
        track(SNAPSHOTS, "ring:3", precision=x, copies="full")[-1] for x in ("float32", "auto")
    )
    np.testing.assert_allclose(single.V, double.V, atol=1e-3)
    assert single.metrics["bytes_sent"] < 0.65 * double.metrics["bytes_sent"]


def test_an_interval_cut_short_says_so():
    metrics = track(SNAPSHOTS, "path:10", max_rounds=5)[-1].metrics
    assert (metrics["rounds"], metrics["converged"]) == (5, False)
    assert metrics["consensus_error"] > 1e-3


def test_a_rho_too_small_is_caught_and_explained():
    with pytest.raises(TrackingError, match=r"ran away with --rho 1: .* raise it to"):
        track(SNAPSHOTS, "grid:2x5", communities=5, paper=True, rho=1, partition="contiguous")


def test_a_huge_rho_takes_small_steps_but_is_not_called_converged():
    assert not track(SNAPSHOTS, "ring:4", rho=1e9, max_rounds=50)[-1].metrics["converged"]


@pytest.mark.parametrize("settings", [{}, {"algorithm": "tree"}, {"rho": 200}], ids=str)
def test_messages_follow_the_topology_and_hold_no_rows(settings):
    topology, messages = load_topology("path:3"), []
    blocks = np.split(np.arange(100), [29, 60])  # sizes that no sum has

    async def agent(links):
        tracker, rows = (
            Agent(links, Settings(communities=5, copies="full", **settings)),
            blocks[links.rank],
        )
        return [await tracker.step(snapshot[rows], rows) for snapshot in SNAPSHOTS]

    def record(source, target, channel, array):
        messages.append((source, target, channel, array.shape, array.nbytes))

    outcomes = simulate(topology, agent, record)
    assert {(min(a, b), max(a, b)) for a, b, *_ in messages} == set(topology.edges)
    assert not [shape for *_, shape, _ in messages if len(shape) > 1 and shape[0] in (29, 31, 40)]
    exchanged = [shape for _, _, channel, shape, _ in messages if channel == EXCHANGE]
    rounds = sum(outcome.metrics.rounds for outcome in outcomes[0])
    assert exchanged == ([] if settings.get("algorithm") else [(100, 5)] * 4 * rounds)
    counted = sum(outcome.metrics.bytes_sent for own in outcomes for outcome in own)
    assert counted == sum(message[-1] for message in messages)
