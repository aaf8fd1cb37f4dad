import numpy as np
import pytest

from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.errors import InputError
from decentcomm.jobs.check import check_run
from decentcomm.notation import value_at
from decentcomm.settings import Settings
from tests.planted import track


def random_snapshots(nodes, seed=0, intervals=2, density=0.4):
    rng = np.random.default_rng(seed)
    snapshots = rng.random((intervals, nodes, nodes)) * (
        rng.random((intervals, nodes, nodes)) < density
    )
    snapshots[:, 0, -1] = 1
    return snapshots


def assert_finite(run):
    for interval in run:
        assert interval.metrics["converged"]
        arrays = interval.U, interval.V, interval.O, interval.score, interval.memberships.data
        assert all(np.isfinite(each).all() for each in (*arrays, interval.metrics["objective"]))


@pytest.mark.parametrize(("nodes", "topology"), [(1, None), (10, "ring:3"), (3, "ring:4")])
def test_fewer_rows_than_suit_the_agents(nodes, topology):
    assert_finite(track(random_snapshots(nodes), topology))


@pytest.mark.parametrize("algorithm", ["admm", "tree", "am"])
def test_an_agent_whose_rows_are_all_empty(algorithm):
    snapshots = random_snapshots(12)
    snapshots[:, 4:8] = 0
    assert_finite(track(snapshots, "path:3", partition="contiguous", algorithm=algorithm))


@pytest.mark.parametrize("topology", [None, "path:3"])
@pytest.mark.parametrize(
    ("settings", "unit"),
    [
        ({"communities": 8}, 1),
        ({"communities": 20}, 1),
        ({"lam": 1e12}, 1),
        ({"lam": 1e12, "communities": 3, "precision": "float32"}, 1),
        ({"lam": 1e-9, "communities": 2}, 1),
        ({"forgetting": 0}, 1),
        ({"forgetting": 1}, 1),
        ({"paper": True, "communities": 2}, 1e-12),
        ({"paper": True, "communities": 2}, 1e12),
        ({"transform": "raw", "precision": "float32"}, 1e12),
    ],
    ids=str,
)
def test_extremes_give_a_finite_result(topology, settings, unit):
    assert_finite(track(unit * random_snapshots(8), topology, **settings))


@pytest.mark.parametrize("seed", range(12))
def test_random_small_networks_reach_a_stationary_point(seed):
    rng = np.random.default_rng(seed)
    snapshots = random_snapshots(rng.integers(2, 30), seed, density=rng.uniform(0.02, 0.5))
    topology = rng.choice(["path:2", "star:5", "ring:4", "path:5"])
    run = track(snapshots, topology, communities=int(rng.integers(1, 6)), tol=1e-7)
    assert_finite(run)
    assert all(
        found.relative_error < 1e-3 for _, found in check_run(run, InMemoryNetwork(snapshots))
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"communities": 0}, "--communities must be a whole number from 1"),
        ({"communities": 2.5}, "--communities"),
        ({"forgetting": 1.1}, "--forgetting must be a number from 0 to 1"),
        ({"tol": float("nan")}, "--tol"),
        ({"lam": -1}, "--lambda must be a positive number, or a schedule"),
        ({"mu": "exp(t)"}, "--mu"),
        ({"rho": 1, "algorithm": "tree"}, "--rho 1.0 needs --algorithm admm"),
        ({"algorithm": "louvain"}, "--algorithm must be one of"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_by_their_flag(settings, said):
    with pytest.raises(InputError, match=said):
        Settings(**settings)


def test_schedules():
    values = [value_at(each, 16) for each in (3, "0.1*sqrt(t)", "8 / t", "2*t^0.25", "1/sqrt(t)")]
    assert values == pytest.approx([3, 0.4, 0.5, 4, 0.25])
