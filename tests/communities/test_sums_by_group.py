"""The compiled sums by group against SciPy, and the bound that spares a new partition."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.comm.holders import Holders
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.simulator import simulate
from decentcomm.communities.multilevel.counting import is_firm
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.communities.multilevel.votes import changed_votes
from decentcomm.jobs.driving.driver import ALONE
from decentcomm.model.products import csr_parts
from decentcomm.settings import Settings
from tests.groups import draw_edges
from tests.planted import nmi, track


def members(groups, count):
    rows = np.flatnonzero(groups >= 0)
    return csr_array((np.ones(len(rows)), (rows, groups[rows])), (len(groups), count))


def with_grouping(A, groups, ask, **options):
    async def program(links):
        holders = Holders(links)
        S = await holders.admit(A, np.arange(A.shape[0]))
        ties = await Ties.of(holders, Settings(**options), S, 1.0)
        return ties, await ask(await Grouping.of(ties, groups.astype(np.int32), groups.max() + 1))

    return simulate(ALONE, program)[0]


@pytest.mark.parametrize("count", [3, 200, 100_000])
def test_changed_votes_are_the_difference_of_two_products(count):
    rng = np.random.default_rng(count)
    is_edge = rng.random((300, 40)) < np.geomspace(0.002, 0.9, 40)
    X = csr_array((is_edge * rng.integers(1, 4, is_edge.shape)).astype(np.float32))
    used = np.r_[-1, rng.choice(count, 5)].astype(np.int32)  # few, so that some votes cancel
    former, ballots = rng.choice(used, (2, 300))
    found = Keyed(*changed_votes(csr_parts(X), 40, np.arange(300), former, ballots, count))
    wanted = (X.T @ (members(ballots, count) - members(former, count))).toarray()
    np.testing.assert_array_equal(found.pairs(), wanted.nonzero())
    np.testing.assert_array_equal(found.values, wanted[wanted.nonzero()])


@pytest.mark.parametrize("is_undirected", [False, True])
def test_the_weights_between_groups_are_sums_of_blocks(is_undirected):
    rng = np.random.default_rng(0)
    A, groups = csr_array((rng.random((90, 90)) < 0.1) * 1.0), rng.integers(-1, 30, 90)
    A = A + A.T if is_undirected else A
    ties, between = with_grouping(A, groups, Grouping.between, undirected=is_undirected)
    blocks = (members(groups, 30).T @ ties.X @ members(groups, 30)).toarray()
    wanted = (blocks + blocks.T) * (1 - np.eye(30)) * ties.evidence
    np.testing.assert_allclose(between.toarray(), wanted)


def test_a_partition_is_firm_unless_it_joins_two_communities_and_halves_another():
    rng, truth = np.random.default_rng(0), np.arange(800) % 8
    A = draw_edges(rng, truth, np.ones(800), 40, mixing=0.05)
    wrong = np.where(truth == 7, 6, np.where((truth == 0) & (np.arange(800) < 400), 7, truth))
    verdicts = [with_grouping(A, each, is_firm, undirected=True)[1] for each in (truth, wrong)]
    assert verdicts == [True, False]


def test_a_given_count_follows_a_merger_beside_a_split():
    rng, after = np.random.default_rng(0), np.arange(800) % 8
    before, after = np.where(after == 7, 6, after), np.where(after == 1, 0, after)
    snapshots = [draw_edges(rng, each, np.ones(800), 30, 0.1) for each in (before, after, after)]
    run = track(snapshots, undirected=True, communities=7, forgetting=0)
    assert nmi(after, run[-1].community) > 0.99
