import re

import numpy as np
import pytest

from tests.groups import planted_event, weekly_changes
from tests.planted import track

TIMES = [5, 9, 13]


def alarms(run):
    rows = run.table("metrics").to_pylist()
    assert all(row["changed"] == (row["change_score"] > 1) == bool(row["change"]) for row in rows)
    return {index: row["change"] for index, row in enumerate(rows) if row["changed"]}


@pytest.fixture(scope="module")
def snapshots():
    return weekly_changes(TIMES, nodes=450, intervals=15)


def test_changes_are_told_when_they_happen_and_a_weekly_rhythm_is_none(snapshots):
    run = track(snapshots, undirected=True)
    told = alarms(run)
    assert list(told) == TIMES
    merged = re.fullmatch(r"communities (\d), (\d) merged", told[5]).groups()
    (event,) = (each for each in run.table("events").to_pylist() if each["event"] == "merged")
    assert {event["community"], event["other"]} == set(map(int, merged))
    assert re.fullmatch(r"community \d split", told[9])
    assert re.fullmatch(r"2\d% of the active nodes changed community", told[13])


def test_agents_agree_with_one_and_a_fixed_memory_does_not_hide_a_change(snapshots):
    alone, shared = (
        track(snapshots[:6], topology, undirected=True, forgetting=0.97, algorithm="tree")
        for topology in (None, "ring:3")
    )
    assert list(alarms(alone)) == [5]
    assert alarms(shared) == alarms(alone)
    assert shared[-1].metrics["change_score"] == pytest.approx(alone[-1].metrics["change_score"])


def test_thin_snapshots_show_a_change_as_a_fall_in_modularity():
    thin = weekly_changes([99, 99, 9], intervals=12, degrees=(4, 2))
    ((index, words),) = alarms(track(thin, undirected=True)).items()
    now, usual = map(float, re.findall(r"0\.\d+", words))
    assert index == 9
    assert now / usual == pytest.approx(0.7**2, abs=0.12)


def test_a_community_of_new_nodes_is_a_change():
    run = track(planted_event("born", nodes=350, intervals=6), undirected=True)
    assert alarms(run) == {3: "50 new nodes formed communities of their own"}
    assert np.isfinite(run.table("metrics")["change_score"]).all()
