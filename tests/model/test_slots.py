"""Factors held to slots: against dense arithmetic and SciPy, and against the reference."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.sparse import csr_array

from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.jobs.check import Limits, check_results, check_run
from decentcomm.model import factors
from decentcomm.model.slots import Slots, pairs_in
from decentcomm.results import interval as interval_module
from decentcomm.store.parts import encode
from tests.groups import planted_groups
from tests.planted import track

PLANTED = planted_groups(600, 15, [10, 5], 0.3, 0.05)


def case(seed):
    rng = np.random.default_rng(seed)
    X, W, V = (
        csr_array(rng.random(shape) * (rng.random(shape) < 0.3))
        for shape in ((30, 40), (30, 9), (40, 9))
    )
    return X, W, V, Slots(X, W, V, pairs_in(V))


@pytest.mark.parametrize("seed", range(5))
def test_each_row_is_the_nonnegative_fit_within_its_slots(seed):
    X, W, V, slots = case(seed)
    H = slots.targets.gram(V.data)
    B, _ = slots.fit_rows(W.data, V.data, H, 0.0, np.full(30, 1e30), 1e-12, True)
    for x, row in zip(X.toarray(), (W[[i]] for i in range(30)), strict=True):
        if row.nnz:
            np.testing.assert_allclose(row.data, nnls(V.toarray()[:, row.indices], x)[0], atol=1e-8)
    np.testing.assert_allclose(B, (X.T @ W).toarray()[V.tocoo().coords])
    product = (W @ V.T).toarray()
    assert slots.inner(slots.rows.gram(W.data), H) == pytest.approx(np.sum(product**2))
    np.testing.assert_allclose(factors.fitted_entries(X, W, V), product[X.nonzero()])


@pytest.mark.parametrize("seed", range(3))
def test_a_row_of_v_is_drawn_to_its_centre_in_the_metric_of_the_gram_matrix(seed):
    (_, W, V, slots), rng, pull = case(seed), np.random.default_rng(seed), 0.7
    scale, (B, centre) = rng.uniform(0.5, 2, 9), rng.normal(size=(2, V.nnz))
    solver = slots.target_solver(
        slots.curvature(slots.rows.gram(W.data), scale, 0.1), B / (1 + pull), scale, True
    )
    found = V.data
    for _ in range(30):
        found = solver.solve(found, centre * pull / (1 + pull))
    G = (W.toarray() * scale).T @ (W.toarray() * scale) + 0.1 * np.eye(9)
    v, z, b = (factors.with_values(V, each).toarray() for each in (found, centre, B))
    gradient = (v @ G - b * scale + pull * (v - z) @ G)[V.tocoo().coords]
    np.testing.assert_allclose(np.minimum(found, gradient), 0, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"topology": "ring:3"},
        {"topology": "ring:3", "link_loss": 0.2, "quantize_bits": 8},
        {"topology": "path:2", "algorithm": "tree", "forgetting": 0, "precision": "float32"},
        {"model": "edges", "mu": 1.5},
        {"model": "tied"},
        {"paper": True, "slots": 3},
    ],
    ids=str,
)
def test_the_reference_agrees_on_the_same_slots(options):
    run = track(PLANTED.snapshots, undirected=True, **options)
    network, limits = InMemoryNetwork(PLANTED.snapshots), Limits.for_tolerance(1e-5)
    assert not factors.has_all_slots(run[-1].slots()[1])
    for _, found in check_run(run, network):
        assert found.relative_error < limits.relative_error
        assert max(found.fit_error, found.objective_error, found.cost_gap) < limits.fit_error
    assert not any(check_results(run, network))


def test_the_check_notices_a_wrong_value_in_a_slot():
    run = track(PLANTED.snapshots[:1], undirected=True)
    run[0].record.outcomes[0].W.data[::3] *= 1.5
    ((_, found),) = check_run(run, InMemoryNetwork(PLANTED.snapshots))
    assert Limits.for_tolerance(1e-4).exceeded(found)


@pytest.mark.parametrize("slots", [1, 2])
def test_no_row_has_more_than_its_slots_in_memory_or_on_disk(slots):
    last = track(PLANTED.snapshots, undirected=True, slots=slots)[-1]
    assert np.count_nonzero(last.U + last.O, axis=1).max() == slots
    assert np.count_nonzero(last.V, axis=1).max() == slots
    part = encode(last.record.outcomes[0], last.record.window, 1)
    assert max(array.size for array in part.values()) <= 600 * slots


def test_a_factor_too_large_for_memory_names_its_sparse_form(monkeypatch):
    last = track(PLANTED.snapshots, undirected=True)[-1]
    dense = {name: getattr(last, name) for name in "UOV"}
    monkeypatch.setattr(interval_module, "_TRIFLE", 0)
    monkeypatch.setattr(interval_module, "memory_at_hand", lambda: [(1000, 1, "free")])
    last = track(PLANTED.snapshots, undirected=True)[-1]
    for name, wanted in dense.items():
        np.testing.assert_array_equal(getattr(last, f"sparse_{name}").toarray(), wanted)
        with pytest.raises(MemoryError, match=f"sparse_{name}"):
            getattr(last, name)
