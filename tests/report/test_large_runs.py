import tracemalloc
from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure

from decentcomm import plots
from decentcomm.report.page import build_page
from decentcomm.report.surveying import episodes
from decentcomm.report.surveying.flags import Flag
from decentcomm.report.surveying.moves import Moves
from tests.report.pages import data_of, records
from tests.report.planted import PlantedRun


@pytest.fixture(scope="module")
def data(crowded):
    return data_of((crowded / "report.html").read_text(encoding="utf-8"))


def test_200_000_nodes_take_a_few_megabytes_and_no_dense_array():
    run = PlantedRun(200_000, 2000, 3, events=30)
    tracemalloc.start()
    try:
        page = build_page(run, "of a test")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(page) < 3_000_000
    assert peak < 200_000 * 2000 / 2  # bytes


def test_the_moves_give_back_every_community_of_every_node(crowd, data):
    main = np.full(len(crowd.nodes), -1)
    for interval, step in zip(crowd, data["moves"], strict=True):
        main[np.cumsum(step["gaps"])] = step["labels"]
        assert np.array_equal(main, interval.community)


def test_the_episodes_give_back_every_flag(crowd, data):
    flags = np.zeros((len(crowd), len(crowd.nodes)), bool)
    for each in records(data["episodes"]):
        flags[each["first"] : each["last"] + 1, each["node"]] = True
    assert np.array_equal(flags, [interval.anomaly for interval in crowd])


def test_thinned_moves_fit_and_are_right_where_they_stop():
    history, moves = np.random.default_rng(0).integers(-1, 9, (50, 100)), Moves(100)
    for community in history:
        moves.add(community, np.ones(100, bool))
    steps, main = moves.at_most(1000), np.zeros(100)
    assert 500 < sum(len(step.rows) for step in steps[1:]) <= 1000
    assert (steps[0].interval, steps[-1].interval) == (0, 49)
    for step in steps:
        main[step.rows] = step.after
        assert np.array_equal(main, history[step.interval])


def test_too_many_episodes_leave_every_node_its_worst_of_each_kind(monkeypatch):
    monkeypatch.setattr(episodes, "_MOST_EPISODES", 4)
    found = episodes.Episodes()
    for index in range(60):
        flags = {1: Flag(1.1, "mild", {"burst": 1.1})} if index == 3 else {}
        if index % 3:
            score, kind = 100.0 - abs(index - 20), "ring" if index == 59 else "burst"
            flags[0] = Flag(score, f"at {index}", {kind: score})
        found.add(index, flags)
    assert found.intervals == {0: 40, 1: 1}
    kept = [(each.row, each.first, each.last, each.reason) for each in found.kept()]
    assert sorted(kept[:2]) == [(0, 19, 20, "at 20"), (0, 59, 59, "at 59")]
    assert kept[2:] == [(1, 3, 3, "mild"), (0, 22, 23, "at 22")]


def test_the_largest_communities_have_lanes_discs_and_colours_of_their_own(crowd, data):
    first, last = (
        [label for label, _ in Counter(each.community[: each.nodes_seen].tolist()).most_common(6)]
        for each in (crowd[0], crowd[-1])
    )
    assert set(last) <= set(data["flows"]["lanes"])
    discs = {label for label, _, _ in data["frames"][-1]["tags"]}
    assert {*last, data["others"]["label"]} <= discs
    assert len(discs) <= 41
    assert len({data["colours"][str(label)] for label in first}) == 6


def test_ribbons_are_the_events_of_the_lanes_and_as_large_as_what_moved(crowd, data):
    lanes, ribbons = set(data["flows"]["lanes"]), records(data["flows"]["ribbons"])
    planted = {
        (index, frozenset(ends))
        for index, interval in enumerate(crowd)
        for event in interval.events(None)
        if event.other is not None and (ends := {event.community, event.other}) & lanes
    }
    drawn = {(r["index"], frozenset((r["from"], r["to"]))) for r in ribbons if r["event"]}
    assert drawn == planted != set()
    for each in ribbons:
        before, after = (crowd[each["index"] - back].community for back in (1, 0))
        assert each["size"] == np.count_nonzero((before == each["from"]) & (after == each["to"]))


def test_an_event_is_as_large_as_the_community_that_began_or_ended(crowd, data):
    events = records(data["events"])
    assert len(events) == sum(len(interval.events(None)) for interval in crowd)
    for each in events:
        interval = crowd[each["interval"] - (each["event"] in ("died", "merged"))]
        assert each["size"] == np.count_nonzero(interval.community == each["community"]) > 0


def test_a_community_is_silent_from_its_death_until_it_is_born_again(crowd, data):
    events = [event for interval in crowd for event in interval.events(None)]
    died, born = (Counter(e.community for e in events if e.event == k) for k in ("died", "born"))
    silent = {each["label"] for each in records(data["communities"]) if each["isSilent"]}
    old = set(crowd[0].labels.tolist()) & set(crowd[-1].labels.tolist())
    assert silent & old == set(died - born) & old != set()
    assert set(died) - silent


def test_modularity_and_forgetting_are_on_the_timeline(crowd, data):
    for name in ("modularity", "forgetting"):
        assert data[name] == pytest.approx([each.metrics[name] for each in crowd], abs=1e-3)


def test_the_plots_gather_the_small_communities(crowd):
    (ax,) = plots.stacked_memberships(crowd).axes
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (len(keys), keys[-1]) == (41, "Others")
    strengths = crowd[-1].sparse_U.sum(axis=1)
    assert np.isin(ax.patches[-1].get_data().values, strengths).all()
    ax = Figure().add_subplot()
    plots.network(crowd, snapshot=np.zeros((0, 0)), ax=ax)
    assert set(keys) <= {text.get_text() for text in ax.texts}
    assert "the 18 largest" in plots.community_sizes(crowd).axes[0].get_title("left")
