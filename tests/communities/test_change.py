"""Networks that change: the memory that is chosen, labels, and events."""

import numpy as np
import pytest

from decentcomm.communities.endings import Endings
from decentcomm.settings import Settings
from tests.groups import planted_event, planted_groups
from tests.planted import nmi, track


def changes(run):
    events = run.table("events").to_pylist()
    return [(each["event"], each["time"]) for each in events if each["event"] != "moved"]


@pytest.mark.parametrize(
    ("degree", "moving", "least_nmi", "factors"),
    [(14, 0.15, 0.96, (0, 0.6)), (3, 0.03, 0.88, (0.3, 0.85)), (3, 0, 0.98, (0.97, 0.97))],
)
def test_the_memory_is_short_only_where_nodes_move(degree, moving, least_nmi, factors):
    planted = planted_groups(1200, 7, [degree] * 14, 0.2, moving, is_even=True, seed=1)
    last = track(planted.snapshots, undirected=True)[-1]
    assert nmi(planted.labels[-1], last.community) > least_nmi
    assert factors[0] <= last.metrics["forgetting"] <= factors[1]


def test_a_given_factor_is_held_and_the_paper_has_its_own():
    planted = planted_groups(300, 3, [14] * 5, 0.2, 0.3, is_even=True)
    assert {each.metrics["forgetting"] for each in track(planted.snapshots, forgetting=0.9)} == {
        0.9
    }
    assert (Settings().forgetting, Settings(paper=True).forgetting) == ("auto", 0.97)


@pytest.mark.parametrize("event", ["merged", "split", "born", "died"])
def test_a_planted_event_is_the_only_one_and_is_told_within_two_intervals(event):
    run = track(planted_event(event, nodes=700, intervals=12, seed=1), "path:2", undirected=True)
    assert changes(run) in ([(event, 7)], [(event, 8)])
    untouched = np.random.default_rng(1).permutation(700) % 7 < 5
    assert np.mean(run[0].community[untouched] == run[-1].community[untouched]) > 0.98


def test_idle_nodes_keep_their_community_though_their_edges_are_forgotten():
    active, *_, silent = planted_event("died", nodes=700, intervals=2)
    run = track([active] * 4 + [silent] * 3 + [active], undirected=True, forgetting=0)
    idle = np.flatnonzero(np.diff(silent.indptr) == 0)
    assert not run[5].U[idle].any()
    for interval in run:
        np.testing.assert_array_equal(interval.community[idle], run[0].community[idle])
    assert changes(run) == [("died", 6), ("born", 8)]


def test_a_network_that_repeats_itself_has_no_event():
    (snapshot,) = planted_groups(600, 12, [5], 0.3).snapshots
    assert changes(track([snapshot] * 12, undirected=True)) == []


def test_a_habit_of_falling_silent_is_no_death():
    endings, week = Endings(), [100, 100, 100, 100, 100, 0, 0]
    ended = [endings.ended({0: 500, 1: edges}) for edges in week[3:] + week * 4 + [0] * 7]
    assert not any(ended[:32])
    assert ended[-1] == {1}
