"""Whole runs on partial copies, and rows that are dealt by community."""

import numpy as np
import pytest

from decentcomm import InputError
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.jobs.check import Limits, check_results, check_run
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.settings import Settings
from tests.groups import planted_groups
from tests.planted import track

PLANTED = planted_groups(900, 18, [10, 3], 0.1)
NETWORK = InMemoryNetwork(PLANTED.snapshots)


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "tree"},
        {"model": "tied"},
        {"model": "edges", "mu": 1.5},
        {"slots": 18},
        {"link_down": "0-1 at 2:5", "link_delay": 2, "agent_sleep": 0.2},
    ],
    ids=str,
)
def test_needed_rows_give_the_batch_solution(options):
    run = track(PLANTED.snapshots, "grid:2x3", undirected=True, **options)
    assert run[-1].metrics["rows_held"] < 700
    assert all(each.metrics["converged"] for each in run)
    for _, found in check_run(run, NETWORK):
        assert not Limits.for_tolerance(1e-5).exceeded(found)
    assert not any(check_results(run, NETWORK))


def test_needed_rows_give_the_result_of_full_copies_for_a_fraction_of_the_bytes():
    needed, full = (track(PLANTED.snapshots, "grid:2x3", copies=x)[-1] for x in (None, "full"))
    np.testing.assert_allclose(needed.V, full.V, atol=1e-3)
    np.testing.assert_array_equal(needed.community, full.community)
    assert full.metrics["rows_held"] == 900
    assert needed.metrics["bytes_sent"] < full.metrics["bytes_sent"] / 3


def test_the_consensus_error_is_that_of_the_stored_copies():
    run = track(PLANTED.snapshots[:1], "grid:2x3", max_rounds=4)
    ((interval, found),) = check_run(run, NETWORK)
    assert found.consensus_error > 1e-3
    assert interval.metrics["consensus_error"] == pytest.approx(found.consensus_error)


def test_the_paper_and_its_plain_iteration_hold_every_row():
    assert all(Settings(**each).has_full_copies for each in ({"paper": True}, {"rho": 1}))
    with pytest.raises(InputError, match="--copies needed needs"):
        Settings(copies="needed", algorithm="dgd")


def test_rows_are_dealt_by_community_and_evenly():
    owners, A = deal_rows(NETWORK, 6, Settings(), None), PLANTED.snapshots[0].tocoo()
    # Of the edges, 90% are inside groups. Dealt by lot, a sixth would stay on one agent.
    assert np.mean(owners[A.row] == owners[A.col]) > 0.75
    loads = np.bincount(owners, NETWORK.row_edges + 1)
    assert loads.max() - loads.min() <= 2 * NETWORK.row_edges.max()


def test_linked_communities_go_to_linked_agents():
    rng, topology = np.random.default_rng(0), load_topology("grid:2x4")
    block = rng.permutation(240) // 30
    apart = np.abs(block[:, None] - block)
    A = rng.random((240, 240)) < np.select([apart == 0, apart == 1], [0.6, 0.03])
    owners = deal_rows(InMemoryNetwork([A]), 8, Settings(), topology)
    homes = [np.bincount(owners[block == each]).argmax() for each in range(8)]
    assert sum(homes[k + 1] in topology.neighbours(homes[k]) for k in range(7)) >= 6
