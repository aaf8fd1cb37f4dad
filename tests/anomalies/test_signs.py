"""Each kind of anomaly, planted in a network whose nodes mostly keep to their partners."""

import re

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.anomalies import senders
from decentcomm.anomalies.activity import Activity
from decentcomm.anomalies.scene import Finding
from decentcomm.anomalies.signs import NAMES, unanswered
from decentcomm.anomalies.verdicts import verdicts_of
from tests import plants
from tests.habits import ABROAD, GROUPS, HOMES, INTERVALS, NODES, habitual
from tests.planted import track


def ring(A):
    A[:6, :6] = 1 - np.eye(6)
    return list(range(6))


def victim(A):
    A[ABROAD, 6] = 1
    return [6]


def spammer(A):
    A[12, ABROAD] = 1
    return [12]


def takeover(A):
    degree, A[18] = int(A[18].sum()), 0
    A[18, ABROAD[:degree]] = 1
    return [18]


def silence(A):
    A[node := int(np.argmax(A.sum(axis=1) * (HOMES == 0) * (np.arange(NODES) > 40)))] = 0
    return [node]


def bridge(A):
    A[24, 1:90:GROUPS] = A[1:90:GROUPS, 24] = 1
    return [24]


KINDS = silence, ring, victim, spammer, takeover, bridge


def tracked(dense, *words, **settings):
    return track([csr_array(A) for A in dense], *words, **settings)


@pytest.fixture(scope="module")
def troubled():
    dense = habitual()
    return dense, {kind.__name__: kind(dense[-1]) for kind in KINDS}


@pytest.fixture(scope="module")
def run(troubled):
    return tracked(troubled[0], score_edges=True)


@pytest.mark.parametrize("kind", [kind.__name__ for kind in KINDS])
def test_each_sign_ranks_its_own_kind_first(troubled, run, kind):
    nodes, scores = troubled[1][kind], run[-1].signs[kind]
    others = np.delete(scores, [*nodes, 18 if kind == "spammer" else nodes[0]])
    assert scores[nodes].min() > max(others.max(), 1)


def test_only_the_plants_are_flagged_and_only_then(troubled, run):
    assert set(run[-1].reasons) == {node for nodes in troubled[1].values() for node in nodes}
    assert not any(each.anomaly.any() for each in run[:-1])


def test_reasons_quote_what_was_seen(troubled, run):
    reasons, dense = run[-1].reasons, troubled[0]
    assert reasons[0].endswith("the others are 1, 2, 3, 4, 5")
    seen = int(
        re.match(r"victim: about (\d+) strangers made ties to it in this interval", reasons[6])[1]
    )
    assert 0.8 * len(ABROAD) < seen <= len(ABROAD)
    (silent,) = troubled[1]["silence"]
    usual = int(re.search(r"its usual (\d+) targets", reasons[silent])[1])
    assert usual == pytest.approx(np.mean([A[silent].sum() for A in dense[:-1]]), abs=2)


def test_a_newcomer_is_set_beside_a_typical_node_and_given_no_habit():
    dense = habitual()
    for A in dense:
        A[:, [6, 12]] = A[[6, 12]] = 0
    victim(dense[-1]), spammer(dense[-1])
    reasons = tracked(dense)[-1].reasons
    assert re.match(r"victim: .*the first in which anyone did; a typical node got", reasons[6])
    assert re.match(r"spammer: .*its first as a sender; a typical node made", reasons[12])


def test_the_signs_table_has_the_rows_of_the_nodes_table(run):
    signs, nodes = run.table("signs"), run.table("nodes")
    assert signs.column_names == ["time", "node", *NAMES]
    assert signs.select(["time", "node"]) == nodes.select(["time", "node"])
    highest = np.max([signs[name] for name in NAMES], axis=0)
    assert (highest <= np.array(nodes["score"])).all()
    assert np.array_equal(highest > 1, nodes["anomaly"])


@pytest.mark.parametrize("copies", ["needed", "full"])
def test_nothing_depends_on_the_agents(troubled, run, copies):
    shared = tracked(troubled[0], "path:4", score_edges=True, copies=copies, algorithm="tree")
    for name, scores in shared[-1].signs.items():
        assert scores == pytest.approx(run[-1].signs[name], abs=2e-3), name
    assert shared[-1].reasons == run[-1].reasons
    ours, theirs = (each[-1].scored_edges() for each in (shared, run))
    assert np.array_equal(ours.targets, theirs.targets)
    assert ours.scores == pytest.approx(theirs.scores, abs=1e-4)


def test_a_short_memory_for_communities_is_none_for_ties(troubled, run):
    assert tracked(troubled[0], forgetting=0)[-1].signs["ring"] == pytest.approx(
        run[-1].signs["ring"], abs=0.3
    )


@pytest.mark.parametrize("is_told", [True, False])
def test_a_ring_and_a_flood_are_found_where_every_tie_is_mutual(is_told):
    dense = habitual()
    nodes = ring(dense[-1]) + victim(dense[-1])
    last = tracked([np.maximum(A, A.T) for A in dense], undirected=is_told)[-1]
    assert list(last.reasons) == nodes
    assert last.judged().kinds()[0] == "ring"


@pytest.mark.parametrize("topology", [None, "path:3"])
def test_a_flooded_target_of_a_bipartite_network_is_flagged(topology):
    dense = habitual()
    victim(dense[-1]), spammer(dense[-1])
    run = tracked(dense, topology, bipartite=True, algorithm="tree")
    rows = [row for row in run.table("nodes").to_pylist() if row["anomaly"]]
    found = [(row["time"], row["side"], row["node"], row["reason"].split(":")[0]) for row in rows]
    assert found == [(INTERVALS, "source", "12", "spammer"), (INTERVALS, "target", "6", "victim")]
    assert run[-1].metrics["anomalies"] == 2


def test_a_quiet_interval_is_nobodys_silence():
    dense = habitual()
    dense[-1][NODES // 10 :] = 0
    assert not tracked(dense)[-1].anomaly.any()


def test_a_flag_says_how_old_its_evidence_is_and_lapses_with_its_node():
    dense = habitual()
    for A in dense:
        A[:, 9] = A[9] = 0
    for A in dense[:4]:
        A[9] = 1
    dense[-1][9, 3] = 1
    run = tracked(dense)
    assert run[3].reasons[9].endswith("(over the last 4 intervals)")
    assert run[4].reasons[9].startswith("silence: it sent nothing in this interval")
    assert not any(each.anomaly[9] for each in run[5:-1])
    assert run[-1].score[9] < run[3].score[9] / 3


def test_a_spammer_stays_flagged_once_strangers_are_its_habit():
    dense, rng = habitual(), np.random.default_rng(0)
    for A in dense[1:]:
        A[12, rng.choice(NODES, 14)] = 1
    signs = tracked(dense)[-1].signs
    assert signs["spammer"][12] < 1 < signs["unanswered"][12]
    assert np.delete(signs["unanswered"], 12).max() < 0.7


def test_evidence_that_fades_sooner_than_the_sum_spans_fewer_intervals():
    activity, rows = Activity(0.97), np.arange(1)
    for _ in range(60):
        activity.add(csr_array(np.ones((1, 5))))
    found = unanswered.UNANSWERED, rows, np.array([2.0]), np.ones(1), 0.1
    long, short = (
        verdicts_of([Finding(*found, lingers=True, longest_span=most)], 1, 1, activity).reasons([])
        for most in (np.inf, 19)
    )
    assert long[0].endswith("(over the last 43 intervals)")  # their mean age is 20.8
    assert short[0].endswith("(over the last 19 intervals)")


def test_cold_edges_between_communities_score_highest(troubled, run):
    edges, earlier = run[-1].scored_edges(), sum(troubled[0][:-1])
    assert len(edges.scores) == np.count_nonzero(troubled[0][-1])
    is_odd = (earlier + troubled[0][-1].T + earlier.T)[edges.sources, edges.targets] == 0
    is_odd &= HOMES[edges.sources] != HOMES[edges.targets]
    assert np.mean(edges.scores[is_odd][:, None] > edges.scores[~is_odd]) > 0.98


@pytest.mark.parametrize("model", ["nodes", "edges"])
def test_a_few_odd_edges_are_flagged_with_their_raw_weight(model):
    dense = [7 * A for A in habitual()]
    dense[-1][[30, 40], [101, 111]] = 7
    table = tracked(dense, model=model).table("edges").to_pylist()
    last = [(e["source"], e["target"], e["weight"]) for e in table if e["time"] == INTERVALS]
    assert last == [("30", "101", 7), ("40", "111", 7)]


def test_planting_odd_edges_adds_only_pairs_never_seen():
    snapshots = [csr_array(A) for A in habitual()]
    changed, added = plants.with_odd_edges(snapshots, seed=0)
    assert (changed[-1] - snapshots[-1] != added[INTERVALS - 1]).nnz == 0
    assert added[INTERVALS - 1].nnz > 0 == (added[INTERVALS - 1] * sum(snapshots)).nnz


@pytest.mark.parametrize("nodes", [7, 100, 5000])
def test_a_mask_has_every_sender_and_tells_no_group_apart(nodes):
    A = nx.to_scipy_sparse_array(
        nx.gnm_random_graph(nodes, 3 * nodes, 0, directed=True), dtype=np.float32
    )  # in a run's types, for which the kernels are already compiled
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    groups, everyone = senders.group_count(nodes), np.arange(nodes)
    masks = senders.as_masks(senders.by_target(A, everyone, groups), nodes, groups)
    assert np.bincount(everyone % groups).min() >= 4
    for target in range(7):
        marked = senders.are_marked(masks, np.full(nodes, target), everyone)
        wrote = A[:, [target]].nonzero()[0]
        assert np.array_equal(marked, np.isin(everyone % groups, wrote % groups))
