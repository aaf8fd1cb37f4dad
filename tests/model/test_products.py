from threading import current_thread

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from scipy.sparse import csr_array, random_array

from decentcomm.arrays import aligned
from decentcomm.model import products, threads
from decentcomm.model.factors import fitted_entries, with_all_slots
from decentcomm.model.forgetting import NEGLIGIBLE, ForgettingSum


def case(seed, C, rows=70, columns=50, dtype=np.float64):
    rng = np.random.default_rng(seed)
    X = csr_array(rng.random((rows, columns)) * (rng.random((rows, columns)) < 0.2), dtype=dtype)
    return X, (rng.random((columns, C)) ** 4).astype(dtype)


def fitted(X, V, ridge=0.0, cap=1e30):
    W, caps = np.zeros((X.shape[0], V.shape[1]), V.dtype), np.full(X.shape[0], cap, V.dtype)
    B, sums = products.fit_rows(
        X, V, products.gram(V), ridge, caps, W, accuracy=1e-10, with_product=True
    )
    return W, B, sums


@pytest.mark.parametrize("C", [1, 5, 16, 17, 40])
def test_products_equal_scipys_at_every_width(C):
    X, V = case(C, C)
    W = products.multiply(X, V)
    np.testing.assert_allclose(W, X @ V)
    np.testing.assert_allclose(products.multiply_transposed(X, W), X.T @ W)
    fitted = fitted_entries(X, with_all_slots(W), with_all_slots(V))
    np.testing.assert_allclose(fitted, (W @ V.T)[X.nonzero()])


@pytest.mark.parametrize("seed", range(4))
def test_rows_are_nonnegative_least_squares_and_not_a_clipped_solve(seed):
    X, V = case(seed, 7)
    W, B, _ = fitted(X, V)
    np.testing.assert_allclose(W, [nnls(V, row)[0] for row in X.toarray()], atol=1e-7)
    np.testing.assert_allclose(B, X.T @ W)


def test_the_huber_row_is_the_optimum_in_u_and_o_apart():
    (X, V), ridge, cap = case(0, 3, rows=6), 0.7, 0.05
    W, _, sums = fitted(X, V, ridge, cap)
    O = np.maximum(W - cap, 0)
    assert O.any()
    for x, w in zip(X.toarray(), W, strict=True):

        def cost(z, x=x):
            loss = np.sum((x - V @ (z[:3] + z[3:])) ** 2) / 2
            return loss + ridge * (z[:3] @ z[:3] / 2 + cap * z[3:].sum())

        best = minimize(cost, np.zeros(6), bounds=[(0, None)] * 6, tol=1e-14).x
        np.testing.assert_allclose(
            np.r_[np.minimum(w, cap), np.maximum(w - cap, 0)], best, atol=1e-5
        )
    np.testing.assert_allclose(sums, [(X @ V * W).sum(0), (O * W).sum(0), (O * O).sum(0)])


def test_the_row_solver_heeds_its_scale_and_its_centre():
    rng = np.random.default_rng(0)
    root, B, centre, scale = rng.random((9, 4)), *rng.normal(size=(2, 40, 4)), rng.random(4)
    G, P = root.T @ root, np.diag([1.0, 2, 3, 4])
    solver, V = products.RowSolver(G, B, scale, P), np.zeros((40, 4))
    for _ in range(12):
        V = solver.solve(V, centre)
    upper = np.linalg.cholesky(G + P).T
    expected = [nnls(upper, np.linalg.solve(upper.T, b))[0] for b in B * scale + centre @ P]
    np.testing.assert_allclose(V, expected, atol=1e-9)


def test_a_row_does_not_depend_on_its_neighbours_in_the_block():
    X, V = case(1, 6)
    np.testing.assert_array_equal(fitted(X, V)[0][5::3], fitted(X[5::3], V)[0])


def test_float32_is_near_float64():
    single, double = (fitted(*case(2, 8, dtype=dtype))[0] for dtype in (np.float32, np.float64))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, double, atol=1e-5)


def test_threads_change_nothing(monkeypatch):
    X, V = case(3, 5, rows=200)
    alone = fitted(X, V)
    monkeypatch.setattr(threads, "_LEAST_WORK", 10)
    monkeypatch.setattr(threads, "_allowed", 3)
    assert threads.thread_count(X.nnz) == 3
    workers = threads.share_sparse_rows(lambda start, stop: current_thread(), X.indptr)
    assert len(workers) >= 3
    assert current_thread() not in workers
    for one, other in zip(alone, fitted(X, V), strict=True):
        np.testing.assert_allclose(one, other)
    np.testing.assert_allclose(products.multiply(X, V), X @ V)


def test_large_arrays_start_on_a_cache_line():
    assert all(aligned((9000 + k, 16), np.float32).ctypes.data % 64 == 0 for k in range(4))


@pytest.mark.parametrize("beta", [0, 0.5, 1])
def test_the_forgetting_sum_follows_its_recursion_as_nodes_arrive(beta):
    memory, dense, rng = ForgettingSum(), np.zeros((0, 0)), np.random.default_rng(0)
    for size in (3, 3, 8, 20):
        A = csr_array(rng.integers(0, 3, (size, size)).astype(float))
        memory.add(A, beta, 1.0)
        dense = A.toarray() + beta * np.pad(dense, (0, size - len(dense)))
    np.testing.assert_allclose(memory.S.toarray(), dense)
    assert memory.s == sum(beta**k for k in range(4))


def test_an_endless_stream_keeps_a_bounded_sum_within_the_stated_error():
    memory, exact, sizes = ForgettingSum(), csr_array((300, 300)), []
    for seed in range(150):
        A = random_array((300, 300), density=0.001, format="csr", random_state=seed).sign()
        A.sort_indices()
        memory.add(A, 0.8, 1.0)
        exact = A + 0.8 * exact
        sizes.append(memory.S.nnz)
    assert sizes[-1] < 1.05 * sizes[50] < exact.nnz / 2
    assert 0 < abs(exact - memory.S).max() <= NEGLIGIBLE
