"""A tracker among other code: its keywords, its warnings, its threads and what it hands out."""

import inspect
import os
import sys
import warnings

import numpy as np
import pytest

from decentcomm import ConvergenceWarning, InputError, Tracker
from decentcomm.data.synthetic.networks import block_model
from decentcomm.model import threads
from decentcomm.settings import OPTIONS, Settings
from tests.api.test_tracker import FIRST, assert_same, fitted
from tests.jobs.tracking import run

ARRAYS = ("U", "O", "V", "community", "score", "anomaly")


def test_every_option_but_those_for_files_is_a_keyword_with_its_default():
    keywords = inspect.signature(Tracker).parameters
    for_files = {"time", "window", "date_order", "time_unit", "separator", "encoding", "header"}
    for_files |= {"end"}
    assert for_files == inspect.signature(Tracker.fit).parameters.keys() - {
        "self",
        "network",
        "unknown",
    }
    assert OPTIONS.keys() - keywords.keys() == for_files | {"lose_agent"}
    for name in OPTIONS.keys() & keywords.keys():
        assert keywords[name].default == getattr(Settings, name)


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.is_switch])
def test_a_switch_takes_only_a_truth_value(name):
    for value in ("no", "False", 2, [False]):
        with pytest.raises(InputError, match=f"^{name} must be true or false"):
            Tracker(**{name: value})
    assert getattr(Settings(**{name: np.True_}), name) is True
    assert Settings(**{name: 0}) == Settings(**{name: None}) == Settings()


def test_an_interval_that_does_not_converge_warns_and_is_kept():
    tracker = Tracker(3, max_rounds=1)
    with pytest.warns(ConvergenceWarning, match="time 7 did not converge.*max_rounds") as caught:
        tracker.partial_fit(FIRST, 7)
    assert caught[0].filename == __file__
    assert not tracker.run[-1].metrics["converged"]
    with warnings.catch_warnings(action="error"):
        fitted([FIRST] * 2)
        fitted([FIRST] * 2, algorithm="inexact")  # which never waits to converge


def test_rho_on_a_single_agent_is_said_to_have_no_effect(caplog):
    Tracker(rho=5, topology="path:2")
    assert not caplog.text
    Tracker(rho=5)
    assert "rho has no effect" in caplog.text


@pytest.mark.parametrize("nodes", [45, 3000])
def test_changing_what_was_handed_out_changes_no_result(nodes):
    A = block_model(nodes, 3, intervals=1).snapshots[0]
    tracker, untouched = fitted([A], transform="raw"), fitted([A], transform="raw")
    last = tracker.run[-1]
    tracker.nodes.sort()
    tracker.run.targets.reverse()
    last.metrics.clear()
    for array in (*(getattr(last, name) for name in (*ARRAYS, "labels")), last.memberships.data):
        array.fill(7)
    for _ in range(2):
        assert (tracker.nodes, tracker.targets) == (untouched.nodes, untouched.targets)
        assert tracker.run[-1].metrics["communities"] == 3
        assert_same(tracker, untouched)
        for name in ("nodes", "memberships", "events"):
            assert tracker.table(name) == untouched.table(name)
        tracker.partial_fit(A)
        untouched.partial_fit(A)


def test_a_result_is_not_built_again_for_each_access():
    tracker = fitted([FIRST])
    assert all(getattr(tracker, name) is getattr(tracker, name) for name in (*ARRAYS, "nodes"))
    assert type(tracker.nodes) is list


@pytest.mark.parametrize("settings", [{}, {"topology": "path:2"}, {"algorithm": "inexact"}])
def test_the_number_of_threads_changes_no_bit(monkeypatch, settings):
    monkeypatch.setattr(threads, "_LEAST_WORK", 40)
    trackers = []
    for count in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", count)
        trackers.append(fitted([FIRST] * 2, **settings))
    assert_same(*trackers)
    one, three = (each.run[-1].metrics["objective"] for each in trackers)
    assert one == three


def test_every_blas_has_one_thread_while_tracking_and_a_forked_child_can_track():
    program = """
import os, signal, numpy, threadpoolctl, decentcomm
from decentcomm.model import threads
from decentcomm.solvers.tree import Tree

def blas():
    found = threadpoolctl.threadpool_info()
    return {each["num_threads"] for each in found if each["user_api"] == "blas"}

class Looking(Tree):
    async def rounds(self, *start):
        seen.update(blas())
        async for state in super().rounds(*start):
            yield state

threads._LEAST_WORK, seen, before = 10, set(), blas()
A = numpy.kron(numpy.eye(2), numpy.ones((9, 9)))
tracker = decentcomm.Tracker(2, algorithm=Looking).partial_fit(A)
if not (child := os.fork()):
    signal.alarm(20)
    tracker.partial_fit(A)
    os._exit(0)
print(seen, blas() == before, os.waitpid(child, 0)[1])
"""
    count = str(min(os.cpu_count(), 2))
    done = run(sys.executable, "-c", program, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS=count)
    assert done.stdout == "{1} True 0\n", done.stderr
