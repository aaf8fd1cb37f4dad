"""The batch solution: hierarchical alternating least squares, in the paper's own units."""

from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.optimize import Bounds, minimize
from scipy.sparse import diags_array, issparse
from scipy.sparse.linalg import svds

from decentcomm.arrays import Floats
from decentcomm.reference.objective import Factor, Factors, Objective, like, values
from decentcomm.reference.slots import SlotUpdates

_PLAIN_SWEEPS = 3


def solve(
    objective: Objective, start: Factors, tol: float = 1e-8, most_sweeps: int = 20_000
) -> Factors:
    """The stationary point that `start` descends to, until a sweep moves it by less than `tol`."""
    if objective.is_symmetric:
        return _solve_tied(objective, start.V, most_sweeps)
    data, ridge, cap = objective.data, objective.lam / (2 * objective.data.s), objective.cap
    W, V = start.W, like(start.V, np.array(values(start.V), order="F"))
    if issparse(V):
        update_W, update_V = SlotUpdates(W).update, SlotUpdates(V).update
        columns_of_W, columns_of_V = W.indices, V.indices
    else:
        W, update_W, update_V = np.array(W, order="F"), update_columns, update_columns
        columns_of_W = columns_of_V = slice(None)
    w, v, weights = values(W), values(V), (diags_array(data.w), diags_array(data.c))
    target, transposed = data.mean, data.mean.T.tocsr()
    previous, streak = v.copy(), 0
    for _ in range(most_sweeps):
        before = w.copy(), v.copy()
        if (cleaned := objective.target(W, V)) is not target:
            target, transposed = cleaned, cleaned.T.tocsr()
        weighted = weights[1] @ V
        update_W(W, target @ weighted, V.T @ weighted, ridge, cap)
        weighted = weights[0] @ W
        update_V(V, transposed @ weighted, W.T @ weighted, ridge, np.inf)
        # Where the penalties are stationary in a column's scale, these two are equal.
        on_rows, on_targets = data.w @ like(W, np.minimum(w, cap) * w), data.c @ like(V, v**2)
        alive = (on_rows > 0) & (on_targets > 0)
        scale = np.where(alive, on_targets / np.where(alive, on_rows, 1), 1) ** 0.25
        w *= scale[columns_of_W]
        v /= scale[columns_of_V]
        if norm(w - before[0]) + norm(v - before[1]) <= tol * (norm(w) + norm(v)):
            break
        # Where V keeps its direction, as along a flat valley, it is pushed further each time.
        onward, previous = v - previous, v.copy()
        streak = streak + 1 if np.vdot(v - before[1], onward) > 0 else 0
        if streak > _PLAIN_SWEEPS:
            np.maximum(v + (1 - 3 / (streak - _PLAIN_SWEEPS + 3)) * onward, 0, out=v)
    return objective.factors(W, V)


def update_columns(X: Any, pull: Any, gram: Any, ridge: float, cap: float) -> None:
    """Each column in turn becomes the best, with the ridge acting only up to the cap."""
    for k, curvature in enumerate(gram.diagonal()):
        rest = pull[:, k] - X @ gram[k] + curvature * X[:, k]
        X[:, k] = np.maximum(rest, 0) / (curvature + ridge)
        if (is_over := X[:, k] > cap).any():
            X[is_over, k] = (rest[is_over] - ridge * cap) / curvature


def _solve_tied(objective: Objective, start: Factor, most_steps: int) -> Factors:
    """By L-BFGS-B, on variables scaled to suit it."""
    data, unit = objective.data, norm(values(start)) or 1.0
    root = np.sqrt(data.w) / unit
    X = diags_array(root) @ data.mean @ diags_array(root)
    ridge = objective.lam / (2 * data.s * unit**2)
    slots = start.tocoo().coords if issparse(start) else tuple(np.indices(start.shape))

    def cost_and_gradient(flat: Floats) -> tuple[float, Floats]:
        y = flat.reshape(slots[0].shape)
        Y = like(start, y)
        XY, gram = (X @ Y)[slots], Y.T @ Y
        cost = (gram * gram).sum() / 4 - np.sum(XY * y) / 2 + ridge / 2 * np.sum(y**2)
        return 1e4 * cost, 1e4 * ((Y @ gram)[slots] - XY + ridge * y).ravel()

    options = {"maxiter": most_steps, "ftol": 1e-15, "gtol": 1e-9}
    flat = (root[slots[0]] * values(start)).ravel()
    found = minimize(
        cost_and_gradient, flat, jac=True, method="L-BFGS-B", bounds=Bounds(0), options=options
    )
    V = like(start, found.x.reshape(slots[0].shape) / root[slots[0]])
    return objective.factors(V, V)


def even_start(objective: Objective, answer: Factors) -> Factors:
    """The same value in all the answer's slots."""
    size = np.sqrt(objective.data.mean.data.mean())
    W, V = (like(each, np.full(values(each).shape, size)) for each in (answer.U, answer.V))
    return objective.factors(W, V)


def own_start(objective: Objective, communities: int) -> Factors:
    """NNDSVD (Boutsidis and Gallopoulos): the heavier side of each pair of singular vectors."""
    data = objective.data
    row_root, column_root = np.sqrt(data.w), np.sqrt(data.c)
    X = diags_array(row_root) @ data.mean @ diags_array(column_root)
    unit = X.max()
    if communities < min(X.shape) - 1:
        first = np.random.default_rng(0).random(min(X.shape))
        left, sizes, right = svds(X / unit, communities, v0=first, tol=1e-4)
    else:
        left, sizes, right = np.linalg.svd((X / unit).toarray(), full_matrices=False)
    U, V = np.zeros((X.shape[0], communities)), np.zeros((X.shape[1], communities))
    for k, which in enumerate(np.argsort(-sizes)[:communities]):
        sides = [
            (np.maximum(z * left[:, which], 0), np.maximum(z * right[which], 0)) for z in (1, -1)
        ]
        u, v = max(sides, key=lambda side: np.linalg.norm(side[0]) * np.linalg.norm(side[1]))
        U[:, k], V[:, k] = (np.sqrt(unit * sizes[which]) * each for each in (u, v))
    return Factors(U / row_root[:, None], V / column_root[:, None], np.zeros_like(U))
