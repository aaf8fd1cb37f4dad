"""Many communities, and how many: against planted groups and graphs with a known answer."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, triu

from decentcomm import InputError
from decentcomm.agent import multilevel
from decentcomm.comm.holders import Holders
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import Topology
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.reworking import FINE, break_up
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.data.synthetic.networks import bipartite_blocks, block_model, paper_network
from decentcomm.settings import Settings
from tests.groups import draw_edges, planted_groups
from tests.planted import nmi, track

MANY = planted_groups(2400, 60, [16, 8], 0.25)
DIRECTED = block_model(900, 30, intervals=2)
BIPARTITE = bipartite_blocks(900, 400, 20, intervals=2)
KINDS = {
    "undirected": (MANY, {"undirected": True}, 60),
    "directed": (DIRECTED, {}, 30),
    "bipartite": (BIPARTITE, {"bipartite": True}, 20),
}


def matrix(graph):
    return csr_array(nx.to_scipy_sparse_array(graph, weight=None), dtype=float)


def count(interval):
    return len(np.unique(interval.community[interval.community >= 0]))


@pytest.mark.parametrize("kind", KINDS)
def test_many_groups_are_found_alike_on_one_agent_and_on_ten(kind):
    planted, options, groups = KINDS[kind]
    one, ten = (track(planted.snapshots, each, **options)[-1] for each in (None, "grid:2x5"))
    assert count(one) == groups
    assert nmi(planted.labels[-1], one.community) > 0.98
    np.testing.assert_array_equal(one.community, ten.community)
    assert kind != "bipartite" or nmi(planted.target_labels, ten.target_community) > 0.98


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("given", [1, 7, 90])
def test_a_given_count_is_exact(kind, given):
    planted, options, _ = KINDS[kind]
    for interval in track(planted.snapshots, communities=given, **options):
        members = np.r_[interval.community, interval.target_community]
        assert len(np.unique(members)) == interval.V.shape[1] == given


def test_a_given_count_is_met_by_joining_components_or_with_single_nodes():
    pairs, karate = block_diag([1 - np.eye(2)] * 30, "csr"), matrix(nx.karate_club_graph())
    assert count(track([pairs], communities=4)[0]) == 4
    assert count(track([karate], "ring:3", communities=25)[0]) == 25


def test_the_resolution_scales_the_count():
    runs = (track(MANY.snapshots, undirected=True, resolution=x) for x in (0.25, 2))
    assert [count(run[-1]) for run in runs] == [15, 120]


def test_each_small_component_is_a_community():
    paths = [matrix(nx.path_graph(size)) for size in (2, 3, 4) * 20]
    found = track([block_diag([MANY.snapshots[0], *paths], "csr")], undirected=True)[0].community
    truth = np.repeat(np.arange(60), [2, 3, 4] * 20)
    assert nmi(truth, found[2400:]) == pytest.approx(1)
    assert not np.isin(found[2400:], found[:2400]).any()


@pytest.mark.parametrize("options", [{"communities": 6}, {"resolution": 0.9}], ids=str)
def test_small_components_do_not_take_the_places_of_communities(options):
    planted = planted_groups(600, 6, [14], 0.2, is_even=True)
    pairs = block_diag([planted.snapshots[0], *[1 - np.eye(2)] * 40], "csr")
    found = track([pairs], "path:2", undirected=True, **options)[0].community
    assert nmi(planted.labels[0], found[:600]) > 0.9


@pytest.mark.parametrize("options", [{}, {"communities": 3}], ids=str)
def test_a_few_large_sparse_communities_are_found_alike_on_any_agents(options):
    planted = planted_groups(10_000, 3, [20], 0.5)
    options = {"undirected": True, "algorithm": "tree", "max_rounds": 2, **options}
    one, three = (track(planted.snapshots, x, **options)[0] for x in (None, "path:3"))
    assert count(one) == 3
    assert nmi(planted.labels[0], one.community) > 0.85
    np.testing.assert_array_equal(one.community, three.community)


def test_a_large_directed_network_is_clumped_by_its_rows_alike_on_any_agents(monkeypatch):
    monkeypatch.setattr("decentcomm.communities.multilevel.ties._MANY_EDGES", 0)
    planted = block_model(12_000, 3, intervals=1, inside=0.7)
    runs = (track(planted.snapshots, x, algorithm="tree", max_rounds=2) for x in (None, "path:3"))
    one, three = (run[0].community for run in runs)
    assert nmi(planted.labels[0], one) > 0.98
    np.testing.assert_array_equal(one, three)


def test_votes_stay_the_weights_from_each_group_as_vertices_move():
    S, rng = DIRECTED.snapshots[0], np.random.default_rng(0)

    async def moved(links):
        await (holders := Holders(links)).admit(S, np.arange(900))
        found = await Ties.of(holders, Settings(), S, 1.0)
        grouping = await Grouping.of(found, rng.integers(9, size=900).astype(np.int32), 9)
        for _ in range(3):
            movers = np.sort(rng.choice(900, 300, replace=False))
            await grouping.move(movers, rng.integers(9, size=300).astype(np.int32))
        return grouping

    (grouping,) = simulate(Topology(1, ()), moved)
    starts, keys, weights = grouping.votes()
    found = csr_array((weights, keys % 2**32, starts), (900, 9)).toarray()
    np.testing.assert_array_equal(found, grouping.ties.X.T @ np.eye(9)[grouping.own])


def test_weeding_leaves_few_clumps_from_which_the_communities_follow():
    planted = planted_groups(40_000, 8, [14], 0.2)

    async def clumps(links):
        await (holders := Holders(links)).admit(planted.snapshots[0], np.arange(40_000))
        ties = await Ties.of(holders, Settings(undirected=True), planted.snapshots[0], 1.0)
        await break_up(grouping := Grouping(ties, 0), np.zeros(0, bool), FINE, seed=0)
        return grouping.count

    assert simulate(Topology(1, ()), clumps)[0] < 1500  # local moving alone leaves 9,000
    found = track(planted.snapshots, undirected=True)[0].community
    assert nmi(planted.labels[0], found) > 0.98


@pytest.mark.parametrize(("cliques", "size"), [(8, 4), (300, 5)])
def test_there_is_no_resolution_limit(cliques, size):
    found = track([matrix(nx.ring_of_cliques(cliques, size))])[0].community
    assert nmi(np.arange(cliques * size) // size, found) == pytest.approx(1)


def test_a_small_network_is_not_taken_for_one_community():
    graph = nx.karate_club_graph()
    found = track([matrix(graph)])[0].community
    assert nmi([club for _, club in graph.nodes(data="club")], found) > 0.7


@pytest.mark.parametrize(("larger", "degree"), [(1000, 10), (500, 6), (850, 20)])
def test_chance_clumps_are_no_communities(larger, degree):
    rng, labels = np.random.default_rng(0), (np.arange(1000) >= larger).astype(int)
    run = track([draw_edges(rng, labels, np.ones(1000), degree, 0.2) for _ in range(3)])
    assert [count(each) for each in run] == [len(set(labels))] * 3


def test_nodes_that_send_to_everybody_are_no_community():
    run = track(paper_network(amplitude=20, seed=16).snapshots[:60])
    assert {count(each) for each in run} == {5}


def test_a_node_that_only_receives_has_a_community():
    one_way = csr_array(triu(MANY.snapshots[0]))
    found = track([one_way], "path:3")[0].community
    receivers = np.flatnonzero(np.diff(one_way.indptr) == 0)
    assert nmi(MANY.labels[0][receivers], found[receivers]) > 0.95


def test_the_table_of_communities_agrees_with_networkx():
    graph = nx.from_scipy_sparse_array(planted_groups(1200, 12, [8], 0.4).snapshots[0].sign())
    graph = nx.convert_node_labels_to_integers(nx.k_core(graph, 1))
    run = track([matrix(graph)], "path:2", undirected=True)
    table, community = run.table("communities").to_pylist(), run[0].community
    groups = [set(np.flatnonzero(community == row["community"])) for row in table]
    assert [row["size"] for row in table] == sorted(map(len, groups), reverse=True)
    assert run[0].metrics["modularity"] == pytest.approx(nx.community.modularity(graph, groups))
    for row, members in zip(table, groups, strict=True):
        leaving = nx.cut_size(graph, members) / nx.volume(graph, members)
        assert row["cohesion"] == pytest.approx(1 - leaving)
        inside = dict(graph.subgraph(members).degree)
        core = [inside[int(name)] for name in row["core"].split("; ")]
        assert len(core) == 5
        assert np.mean(core) > np.mean(list(inside.values()))


def test_a_dense_solver_is_refused_where_its_factors_would_be_too_large(monkeypatch):
    monkeypatch.setattr(multilevel, "_MOST_DENSE", 10_000)
    with pytest.raises(InputError, match=r"60 communities among 2,400 nodes.*admm or tree"):
        track(MANY.snapshots, "path:2", algorithm="dgd")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"resolution": 2, "communities": 5}, "only one"),
        ({"resolution": 0}, "--resolution must be"),
        ({"slots": 2, "rho": 1}, "--slots needs"),
        ({"slots": 2, "algorithm": "am"}, "not --algorithm am"),
        ({"forgetting": "auto", "start": "spectral"}, "needs the multilevel start"),
        ({"forgetting": "quick"}, "--forgetting must be"),
        ({"start": "multilevel", "algorithm": "sgd"}, "needs --start spectral"),
    ],
)
def test_options_that_cannot_act_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Settings(**options)
