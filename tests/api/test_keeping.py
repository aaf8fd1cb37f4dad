"""A tracker saved, reported, pickled, cloned and shown."""

import hashlib
import io
import pickle
import re

import networkx as nx
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import decentcomm
from decentcomm import InputError, Tracker
from decentcomm.api import saving, stream
from decentcomm.api import tracker as tracker_module
from decentcomm.cli.main import main
from decentcomm.results.source import input_of
from decentcomm.results.tables import TABLES
from decentcomm.settings import Settings
from decentcomm.solvers.tree import Tree
from tests.api.test_fit import CAVES, DAYS
from tests.api.test_tracker import FIRST, PLANTED, assert_same, fitted

GROWING = [FIRST[:30, :30], *PLANTED.snapshots[1:]]


@pytest.mark.parametrize("settings", [{"topology": "path:2"}, {"bipartite": True, "keep": 2}])
def test_a_saved_run_has_the_results_and_the_edges_wherever_it_is_moved(tmp_path, settings):
    tracker = fitted(GROWING, **settings)
    tracker.save(tmp_path / "first")
    run = decentcomm.load((tmp_path / "first").rename(tmp_path / "moved"))
    for name in TABLES:
        assert run.table(name) == tracker.table(name)
    assert (input_of(run).snapshot(-1, range(45)) != GROWING[-1]).nnz == 0


def test_a_saved_run_passes_the_check_and_is_never_overwritten(tmp_path):
    tracker = fitted([FIRST], algorithm=Tree)
    tracker.save(tmp_path)
    assert decentcomm.load(tmp_path).settings.algorithm == "decentcomm.solvers.tree:Tree"
    assert main(["check", str(tmp_path)]) == 0
    for path in (tmp_path, tmp_path / "run.json"):
        with pytest.raises(InputError, match="already exists"):
            tracker.save(path)


def test_a_run_saved_from_a_file_can_be_resumed(tmp_path):
    DAYS[DAYS.when.dt.day < 3].to_csv(path := tmp_path / "edges.csv", index=False)
    Tracker().fit(path, window="1d").save(tmp_path / "run")
    DAYS.to_csv(path, index=False)
    assert main(["track", str(path), "--window=1d", f"--out={tmp_path}/run", "--resume"]) == 0
    assert_same(Tracker().fit(DAYS, window="1d"), decentcomm.load(tmp_path / "run")[-1])


def test_too_many_edges_are_not_kept(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(stream, "MOST_KEPT_EDGES", FIRST.nnz)
    fitted([FIRST] * 2, keep=1).save(tmp_path / "one")
    assert not caplog.text
    fitted([FIRST] * 2).save(tmp_path / "two")
    assert "not the edges" in caplog.text
    with pytest.raises(InputError, match="without its edges"):
        input_of(decentcomm.load(tmp_path / "two"))


def test_check_refuses_a_run_whose_past_was_dropped(tmp_path, capsys):
    for keep, status in ((1, 2), (2, 0)):
        fitted([FIRST] * 2, keep=keep).save(tmp_path / str(keep))
        assert main(["check", str(tmp_path / str(keep))]) == status
    assert "keep= had dropped" in capsys.readouterr().err


def test_the_report_is_that_of_the_saved_run(tmp_path):
    tracker = fitted(GROWING)
    tracker.report(tmp_path / "page.html")
    tracker.save(tmp_path / "run")
    run = decentcomm.load(tmp_path / "run")
    saved = saving.build_page(run, input_of(run))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert max(page.splitlines(), key=len) == max(saved.splitlines(), key=len)  # the data
    with pytest.raises(InputError, match=r"\.html"):
        tracker.report(tmp_path / "edges.csv")


@pytest.mark.parametrize(
    "settings", [{"keep": 2}, {"topology": "path:2", "link_loss": 0.2}, {"algorithm": "inexact"}]
)
def test_a_restored_tracker_goes_on_as_the_original_does(settings):
    tracker = fitted(GROWING[:2], **settings)
    assert len(tracker.U) == 45  # which leaves caches behind
    restored = pickle.loads(pickle.dumps(tracker))
    for each in (tracker, restored):
        each.partial_fit(GROWING[2])
    assert_same(restored, tracker)
    assert restored.table("nodes") == tracker.table("nodes")
    assert restored.partition() == tracker.partition()


def test_a_pickle_of_another_version_is_refused(monkeypatch):
    stored = pickle.dumps(Tracker())
    monkeypatch.setattr(tracker_module, "STATE_VERSION", 99)
    with pytest.raises(InputError, match=r"pickled by decentcomm .* reads version 99"):
        pickle.loads(stored)


def test_the_state_version_stands_for_what_a_pickle_holds():
    """If this fails after a release, raise STATE_VERSION. Then record the new digest."""
    layout = set()

    class Surveyor(pickle.Pickler):
        def reducer_override(self, value):
            kind = type(value)
            # A setting that an older pickle lacks has its default.
            if kind.__module__.startswith("decentcomm") and kind is not Settings:
                names = getattr(value, "__dict__", None) or getattr(kind, "__slots__", ())
                layout.update(f"{kind.__module__}.{kind.__name__}.{name}" for name in names)
            return NotImplemented

    Surveyor(io.BytesIO()).dump(fitted(GROWING[:2], topology="path:2"))
    digest = hashlib.sha256(repr(sorted(layout)).encode()).hexdigest()[:12]
    assert (tracker_module.STATE_VERSION, digest) == (1, "0ea89413cef6")


def test_a_clone_has_the_parameters_and_no_results():
    tracker = fitted([FIRST], forgetting=0.5, algorithm=Tree)
    twin = clone(tracker)
    assert twin.get_params() == tracker.get_params()
    assert not hasattr(twin, "U")
    check_is_fitted(tracker)
    with pytest.raises(NotFittedError):
        check_is_fitted(twin)
    assert_same(twin.partial_fit(FIRST), tracker)


def test_new_parameters_are_checked_and_wait_for_the_next_fit():
    tracker = Tracker().set_params(communities=3).partial_fit(FIRST)
    for bad in ({"communities": 0}, {"comunities": 2}):
        with pytest.raises(InputError, match="communities"):
            tracker.set_params(**bad)
    assert tracker.set_params(communities=3).partial_fit(FIRST).U.shape == (45, 3)
    assert tracker.set_params(communities=2).U.shape == (45, 3)
    with pytest.raises(InputError, match="start again with fit"):
        tracker.partial_fit(FIRST)
    assert tracker.fit(FIRST).partial_fit(FIRST).U.shape == (45, 2)


def test_a_notebook_shows_a_short_escaped_summary():
    assert Tracker()._repr_html_() is None
    loud = CAVES.to_directed()
    loud.add_weighted_edges_from(("<script>", node, 50) for node in CAVES)
    tracker = Tracker(3).fit([CAVES, CAVES]).partial_fit(nx.DiGraph(loud), "<b>")
    for html in (tracker._repr_html_(), tracker.run._repr_html_()):
        assert "3 (1 to &lt;b&gt;)" in html
        assert "&lt;script&gt;" in html
        assert len(html) < 1000
    tracker.partial_fit(CAVES, "later")
    ever = np.any([each.anomaly for each in tracker.run], axis=0).sum()
    assert ever > 0
    assert re.search(rf"Anomalies in any interval</th><td[^>]*>{ever}<", tracker._repr_html_())


@pytest.mark.parametrize("name", decentcomm.plots.__all__)
def test_a_tracker_is_plotted_as_its_run(name):
    tracker, plot = Tracker(3).fit(CAVES), getattr(decentcomm.plots, name)
    assert plot(tracker).axes[0].get_title("left") == plot(tracker.run).axes[0].get_title("left")


def test_dir_has_the_public_names():
    assert set(decentcomm.__all__) <= set(dir(decentcomm))
