import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.agent.agent import Agent
from decentcomm.anomalies.detector import AnomalyDetector
from decentcomm.anomalies.signs import describe, excess
from decentcomm.comm.holders import Holders
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import default_topology
from decentcomm.communities.partition import Partition
from decentcomm.data.synthetic.networks import block_model, changing_blocks, paper_network
from decentcomm.settings import Settings
from tests.groups import planted_groups
from tests.planted import track

NODES = 300
PLANTED = block_model(NODES, 6, intervals=6, inside=0.9)


def tracked(snapshots, **settings):
    """A whole agent's verdicts in each interval."""

    async def program(links):
        agent = Agent(links, Settings(**settings))
        return [(await agent.step(A, np.arange(A.shape[0]))).verdicts for A in snapshots]

    return simulate(default_topology(1), program)[0]


def judged(dense, memberships=PLANTED.memberships, agents=1, cap=None, **options):
    """The last interval's scores and reasons, from the detector alone, given the communities."""
    S = sum(np.pad(A, (0, len(memberships) - len(A))) for A in dense)
    V = memberships / np.sqrt(memberships.sum(axis=0))
    W = S @ V

    async def judge(links):
        holders = Holders(links)
        detector = AnomalyDetector(holders, Settings(forgetting=1.0, **options))
        own = np.array_split(np.arange(len(S)), agents)[links.rank]
        for A in dense:
            rows = own[own < len(A)]
            A = await holders.admit(csr_array(A[rows]), rows)
            await detector.observe(A, csr_array((0, 0)), None)
        chosen = cap or await detector.cap(csr_array(W[own]))
        partition = Partition(V[own].argmax(axis=1), V.argmax(axis=1))
        return (
            await detector.judge(*map(csr_array, (S[own], W[own], V)), partition, chosen)
        ).of_rows

    parts = simulate(default_topology(agents), judge)
    score, flagged, reason, evidence = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("score", "flagged", "reason", "evidence")
    )
    assert np.isfinite(score).all()
    assert np.array_equal(flagged, score > 1)
    return score, dict(zip(np.flatnonzero(flagged), map(describe, reason, evidence), strict=True))


@pytest.fixture
def dense():
    return np.array([A.toarray() for A in PLANTED.snapshots])


@pytest.fixture
def troubled(dense):
    """Node 7 bursts at the end, and node 9 sends to everyone."""
    dense[-1, 7] *= 20
    dense[:, 9] += 0.2
    return dense


def test_a_flood_of_one_time_senders_does_not_make_the_hubs_odd():
    size, snapshots = 6000, planted_groups(60, 3, [8] * 3, 0.2).snapshots
    flood = np.arange(60, size), np.zeros(size - 60, int)
    snapshots[-1].resize(size, size)
    snapshots[-1] += csr_array((np.ones(size - 60), flood), (size, size))
    assert excess.EXCESS not in tracked(snapshots)[-1].reason


@pytest.mark.parametrize("amplitude", [0, 2, 20])
def test_exactly_the_papers_anomalies_are_flagged(amplitude):
    planted = paper_network(amplitude=amplitude, seed=1)
    verdicts = tracked(planted.snapshots)
    for t in (70, 100):
        assert np.array_equal(np.flatnonzero(verdicts[t - 1].flagged), planted.anomalies)


@pytest.mark.parametrize(("tail", "degree"), [(1.2, 20), (1.5, 4), (2.5, 10)])
def test_hubs_are_not_flagged_for_being_busy(tail, degree):
    planted = block_model(1000, 5, 1000 * degree, intervals=4, tail=tail)
    hub = planted.snapshots[0].sum(axis=1).argmax()
    for verdicts in tracked(planted.snapshots, communities=5):
        assert verdicts.flagged.mean() < 0.005
        assert not verdicts.flagged[hub]


@pytest.mark.parametrize(
    "planted",
    [
        changing_blocks("birth", intervals=6),
        changing_blocks("split", intervals=6),
        block_model(400, 4, intervals=4, inside=0.97, overlap=0.03),
    ],
    ids=["birth", "split", "overlap"],
)
def test_changing_and_overlapping_communities_are_no_anomalies(planted):
    assert not any(each.flagged.any() for each in tracked(planted.snapshots, communities=4))


def test_a_small_tight_community_is_no_anomaly():
    memberships = np.eye(4, dtype=bool)[np.repeat(range(4), [130, 130, 130, 10])]
    rate = 20 * (memberships / memberships.sum(axis=0)) @ memberships.T
    dense = np.random.default_rng(0).poisson(rate, (4, 400, 400)).astype(float)
    assert judged(dense, memberships)[1] == {}


def test_a_burst_is_set_beside_the_nodes_own_past(dense):
    dense[:, 7] *= 0
    dense[:, 7, 1] = [10, 10, 10, 10, 10, 400]
    assert judged(dense)[1] == {7: "burst: it sent 400 in this interval, against its usual 10"}


def test_a_surge_of_the_whole_network_is_nobodys_burst(dense):
    dense[-1] *= 30
    assert judged(dense)[1] == {}


def test_a_burst_shows_among_very_few_nodes():
    dense = np.ones((5, 4, 4))
    dense[-1, 2] = 50
    assert list(judged(dense, np.ones((4, 1), bool), agents=6)[1]) == [2]


def test_arriving_is_no_anomaly_but_a_flood_of_loud_arrivals_is(dense):
    past = list(dense[:-1, :200, :200])
    assert judged([*past, dense[-1]])[1] == {}
    dense[-1, 200:] *= 30
    _, reasons = judged([*past, dense[-1]])
    assert list(reasons) == list(range(200, 300))
    assert all("first active interval" in text for text in reasons.values())


def test_mutual_ties_to_every_community_are_reach(dense):
    mutual = dense + dense.transpose(0, 2, 1)
    mutual[:, 9] = mutual[:, :, 9] = np.random.default_rng(0).random((6, NODES)) < 0.13
    ((node, reason),) = judged(mutual)[1].items()
    assert node == 9
    assert reason.startswith("reach across communities: 6")


def test_ties_that_nobody_returns_are_one_way_unless_the_network_is_bipartite(dense):
    mutual = dense + dense.transpose(0, 2, 1)
    targets = np.count_nonzero(mutual[:, 9].sum(axis=0))
    mutual[:, :, 9] = 0
    mutual = np.sign(mutual)
    assert judged(mutual)[1] == {
        9: f"one-way: it sends to {targets} nodes and hears from 0 (over the last 6 intervals)"
    }
    assert judged(mutual, bipartite=True)[1] == {}


def test_a_node_that_sends_most_of_the_edges_does_not_hide_itself():
    planted = block_model(NODES, 6, edges=150, intervals=8, inside=0.9)
    dense = np.array([A.toarray() for A in planted.snapshots])
    dense[:, 9] = 1
    assert list(judged(dense, planted.memberships)[1]) == [9]


def test_every_row_above_a_given_cap_is_flagged(dense):
    strongest = (dense.sum(axis=0) @ PLANTED.memberships).max(axis=1) / np.sqrt(50)
    _, reasons = judged(dense, cap=18.0)
    assert 0 < len(reasons) < NODES / 2
    assert list(reasons) == np.flatnonzero(strongest > 18).tolist()
    assert all("where the cap is 18 (" in text for text in reasons.values())


def test_sensitivity_moves_the_threshold(troubled):
    few, usual, many = (set(judged(troubled, sensitivity=x)[1]) for x in (0.1, 1, 4))
    assert few < usual < many
    assert usual == {7, 9}


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_weights_does_not_matter(troubled, unit):
    assert judged(unit * troubled)[0] == pytest.approx(judged(troubled)[0], abs=1e-5)


def test_ten_agents_give_the_verdicts_of_one(troubled):
    growing = [troubled[0, :100, :100], *troubled[1:]]
    (score, reasons), (alone, reasons_alone) = judged(growing, agents=10), judged(growing)
    assert score == pytest.approx(alone, abs=1e-5)
    assert reasons == reasons_alone != {}


@pytest.mark.parametrize("settings", [{"transform": "raw"}, {"model": "edges"}, {"paper": True}])
def test_sensitivity_changes_the_verdicts_and_nothing_else(settings):
    snapshots = paper_network(intervals=2).snapshots
    low, high = (track(snapshots, sensitivity=x, **settings)[-1] for x in (0.1, 5))
    for name in ("U", "V", "O", "community"):
        np.testing.assert_array_equal(getattr(low, name), getattr(high, name))
    assert low.anomaly.sum() < 4 < high.anomaly.sum()


@pytest.mark.parametrize("algorithm", ["tree", "am", "inexact", "sgd"])
def test_it_is_the_cap_that_flags_and_only_at_the_optimum_is_that_the_same_as_o(algorithm):
    snapshots = paper_network(intervals=52).snapshots[47:]  # across a change
    run = track(snapshots, communities=5, paper=True, mu=0.02, algorithm=algorithm, max_rounds=10)
    for each in run:
        is_above = (each.U + each.O).max(axis=1) > each.metrics["mu"] / each.metrics["lambda"]
        assert is_above.any()
        assert each.anomaly[is_above].all()
    assert all(each.anomaly[each.O.any(axis=1)].all() for each in run) == (algorithm == "tree")
