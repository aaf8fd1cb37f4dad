from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm import load, plots
from decentcomm.anomalies.signs import NAMES
from decentcomm.cli.main import main
from decentcomm.data.synthetic.eventful import eventful_network
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.report.content import findings, ties
from decentcomm.report.kinds import MEANINGS
from decentcomm.report.surveying.episodes import Episode, Episodes
from decentcomm.report.surveying.flags import Flag
from decentcomm.settings import Settings
from tests.report.pages import data_of, records, report


def data_in(folder):
    return data_of((folder / "report.html").read_text(encoding="utf-8"))


def ties_of(snapshots, *suspects, **settings):
    """Snapshots are {(source, target): weight} among 9 nodes. Suspects are (row, kind)."""
    matrices = [
        csr_array((list(each.values()), np.transpose([*each])), (9, 9)) for each in snapshots
    ]
    source = SimpleNamespace(
        windows=[SimpleNamespace(nodes=9)] * len(snapshots), snapshot=lambda k, rows: matrices[k]
    )
    run = SimpleNamespace(nodes=range(9), targets=range(9), settings=Settings(**settings))
    last = len(snapshots) - 1
    episodes = [Episode(row, last, last, last, 2, "", {kind: 2}) for row, kind in suspects]
    return ties.ties_content(run, source, episodes, [np.arange(9) // 4] * len(snapshots))


def test_every_sign_has_its_meaning():
    assert set(MEANINGS) == set(NAMES)


def test_ties_are_new_returned_or_earlier():
    before = {(0, 1): 1, (2, 0): 1, (0, 6): 1}
    now = {(0, 0): 9, (0, 1): 2, (0, 2): 1, (0, 3): 1, (0, 4): 5, (0, 5): 3, (5, 0): 1, (7, 0): 4}
    (found,) = ties_of([before, {(7, 8): 1}, now], (0, "spammer"))
    assert found == {
        "sentStranger": [2, [4, 3], [5, 1]],
        "sentReturned": [2, [5, 2], [3, 1]],
        "sentEarlier": [1, [1], [2]],
        "receivedStranger": [1, [7], [4]],
        "receivedReturned": [1, [5], [1]],
    }


def test_a_silent_node_has_its_latest_partners():
    snapshots = [{(0, target): 1} for target in (1, 2, 3, 3, 3, 4)]
    (found,) = ties_of([*snapshots, {(7, 8): 1}], (0, "silence"))
    assert found == {"former": [3, [4, 3, 2], [5, 4, 1]]}


def test_undirected_ties_have_one_side():
    (found,) = ties_of([{(0, 1): 1, (1, 0): 1}], (0, "ring"), undirected=True)
    assert found == {"sentReturned": [1, [1], [1]]}


def test_ties_are_cut_but_still_counted(monkeypatch):
    monkeypatch.setattr(ties, "_MOST_IN_GROUP", 2)
    monkeypatch.setattr(ties, "_MOST_NAMED", 3)
    snapshot = {(source, target): target for source in (0, 1) for target in range(2, 9)}
    found = ties_of([snapshot], (1, "burst"), (0, "burst"))
    assert found == [{"sentStranger": [7, [8, 7], [8, 7], [[0, 2], [1, 3]]]}]


def test_an_episode_ends_when_other_signs_fire():
    found = Episodes()
    for index, signs in enumerate([{"ring": 2}, {"ring": 3}, {"ring": 2, "burst": 4}]):
        found.add(index, {0: Flag(max(signs.values()), "", signs)})
    assert sorted((each.first, each.last, each.worst, each.signs) for each in found.kept()) == [
        (0, 1, 1, {"ring": 3}),
        (2, 2, 2, {"ring": 2, "burst": 4}),
    ]


def test_a_run_of_the_first_release_has_the_kinds_of_its_reasons(first_release):
    data = data_in(first_release)
    assert set(data["changeScores"]) == {None}
    episodes = records(data["episodes"])
    assert episodes
    for each in episodes:
        ((kind, score),) = each["signs"]
        assert each["reason"].startswith(data["kinds"][kind]["name"])
        assert score == each["score"]


def test_changes_agree_with_the_metrics(suspects):
    data, metrics = data_in(suspects), load(suspects).table("metrics").to_pylist()
    assert data["changeScores"] == pytest.approx([m["change_score"] for m in metrics], rel=0.01)
    assert data["changes"]["words"] == [each["change"] for each in metrics if each["changed"]]


def test_the_plot_of_anomalies_has_the_flagged_target(flooded_target):
    (ax,) = plots.anomalies(load(flooded_target)).axes
    assert "n5" in [label.get_text() for label in ax.get_yticklabels()]


def test_edges_of_the_first_interval_are_listed_last(tmp_path):
    edges, out = tmp_path / "edges.parquet", tmp_path / "run"
    write_edges(eventful_network(), edges)
    assert main(["track", str(edges), "--out", str(out), "--simulate"]) == 0
    page = report(out)
    order = [(edge["time"] == "1", -edge["score"]) for edge in data_of(page)["flaggedEdges"]]
    assert order == sorted(order)
    assert min(order, key=lambda each: each[1])[0]
    assert data_of(page)["firstEdgesLast"]


@pytest.mark.parametrize(
    ("clear", "words"), [(0, ", but none clearly enough"), (2, ", but only 2 clearly"), (5, ".")]
)
def test_moves_that_the_events_table_lacks_are_owned_up_to(clear, words):
    moves = SimpleNamespace(has_moved=np.ones(5, bool))
    survey = SimpleNamespace(moves=moves, events=[], clear_moves=clear)
    assert f"5 nodes changed main community{words}" in findings._changes(survey)
