"""One agent's share of one interval's objective.

With `W = U + O`, row weights w and target weights c, the objective over U, O, V >= 0 is

    sum_ij w_i c_j s (S_ij/s - W_i.V_j)^2
        + sum_i w_i (lambda/2 |U_i|^2 + mu |O_i|_1) + sum_j c_j lambda/2 |V_j|^2

and the paper's has w = c = 1. Scaling the rows of W and V by the roots of their weights turns it
into `cost_unit` times

    |X - W V'|^2 / 2 + ridge (|U|^2 / 2 + <caps, O> + |V|^2 / 2)

in which the largest singular value of X is near 1. The algorithms see only this scaled form. At
any optimum `U = min(W, caps)`, so U and O together are one Huber-penalised problem per row.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints, aligned, aligned_copy
from decentcomm.model import factors, kernels, products
from decentcomm.model.layouts import Dense, Layout
from decentcomm.model.slots import Slots

_FINAL_ACCURACY = 1e-4
_RIDGE_SHARE, _MOST_RIDGE = 0.6, 0.3
_NO_CAP = 1e30  # finite, even in float32


def automatic_ridge(squared_norm: float, senders: float, receivers: float) -> float:
    """Lambda, as the amount by which it shrinks every singular value of X: most of the noise."""
    noise = np.sqrt(squared_norm / senders) + np.sqrt(squared_norm / receivers)
    return float(min(_RIDGE_SHARE * noise, _MOST_RIDGE))


@dataclass(frozen=True)
class WeightedRows:
    """An agent's rows of S, and the weights that the objective gives them."""

    S: csr_array  # the forgetting sum: this agent's rows by the targets that it holds
    A: csr_array  # the newest snapshot, transformed
    history: csr_array  # S with the longest memory, which is S itself unless the memory is chosen
    s: float  # the forgetting sum of 1, so that S / s is a mean snapshot
    beta: float  # the forgetting factor of this interval
    unit: float  # the entry that a typical edge makes
    t: int  # the interval, counted from 1
    rows: Ints  # the nodes that the rows belong to
    targets: Ints  # and the columns, which are the rows of V that the agent holds
    places: Ints  # the column of each row's own node, unless the network is bipartite
    row_weights: Floats  # w
    target_weights: Floats  # c
    damping: Floats  # the part of each row's weight that holds loud rows down
    strength: float  # about the largest singular value of the weighted S/s
    senders: float  # how many rows of the whole network are in use
    receivers: float  # and how many columns


@dataclass(frozen=True)
class RowFit:
    """What an agent knows once its rows of W fit a V. All but the last add up over the agents.

    While W is held, the agent's cost is `tr(V H V')/2 - <B, V>` plus a constant.
    """

    B: Floats  # X'W
    H: Floats  # W'W, plus this agent's share of the ridge
    gram: Floats  # W'W
    penalised: Floats  # <U, W> by column
    cost: float
    target_squares: Floats  # |V|^2 by column


class Problem:
    """The scaled form. Its rows are the agent's non-empty ones, in the order `order`.

    Attributes:
        X: this agent's rows, as a sparse matrix with a column for every row of V.
        layout: how W and V lie in memory. They are matrices unless `use_slots` is called.
        ridge: lambda, in the scaled form.
        penalty_unit: what lambda and rho are divided by, and a step size multiplied by, to scale.
    """

    def __init__(self, data: WeightedRows, agents: int, groups: Ints, dtype: DTypeLike) -> None:
        """Rows of one group are put side by side, so that the rows of V they use stay cached."""
        self.data, self.agents, self.dtype = data, agents, np.dtype(dtype)
        self.penalty_unit = 2 * data.s * data.strength
        self.cost_unit = 2 * data.s * data.strength**2

        lengths = np.diff(data.S.indptr)
        filled = np.flatnonzero(lengths)
        keys = groups[filled].astype(np.uint16)  # quick to sort, and a clash costs only time
        self.order = filled[np.argsort(keys, kind="stable")]
        self.row_scale = np.sqrt(data.row_weights[self.order] / data.strength)
        self.target_scale = np.sqrt(data.target_weights / data.strength)

        indptr = np.zeros(len(filled) + 1, data.S.indptr.dtype)
        np.cumsum(lengths[self.order], out=indptr[1:])
        parts = indptr, np.empty_like(data.S.indices), np.empty(data.S.nnz, dtype)
        S, scales = products.csr_parts(data.S), (self.row_scale / data.s, self.target_scale)
        self.squared_norm = kernels.take_scaled_rows(S, self.order, *scales, parts)
        self.X = csr_array(parts[::-1], shape=(len(filled), data.S.shape[1]))
        self._fitted = self.X
        self.layout: Layout = Dense(self.X)

    def use_slots(self, W: csr_array, V: csr_array, pairs: Ints) -> None:
        """Holds the factors to the slots of these. W has all the agent's rows, in its own order.

        `pairs` are `slots.pairs_in` all of V.
        """
        self.layout = Slots(self._fitted, W[self.order], V, pairs)

    def set_lambda(self, lam: float) -> None:
        """Comes before any fit. Mu is infinite until `set_cap`."""
        self.lam, self.cap = lam, np.inf
        self.ridge = self._fitted_ridge = lam / self.penalty_unit
        self.caps = np.full(len(self.order), _NO_CAP / max(self.ridge, 1), self.dtype)

    def set_cap(self, cap: float) -> None:
        """Sets mu to `cap` times lambda."""
        self.cap = cap
        caps = np.minimum(cap * self.row_scale, _NO_CAP / max(self.ridge, 1))
        self.caps = caps.astype(self.dtype)

    def tie(self, strength: float) -> None:
        """Adds the penalty `strength/2 |W - V|^2`, by adding to the diagonal of X and the ridge."""
        rows = np.arange(len(self.order) + 1, dtype=self.X.indptr.dtype)
        columns = self.data.places[self.order].astype(self.X.indices.dtype)
        diagonal = np.full(len(columns), strength, self.dtype)
        self._fitted = self.X + csr_array((diagonal, columns, rows), self.X.shape)
        self._fitted_ridge = self.ridge + strength
        self.layout.load(self._fitted)

    def empty_rows(self, V: Floats) -> Floats:
        """A W of zeros that goes with this V."""
        return aligned(self.layout.rows.shape(V), self.dtype, zeroed=True)

    def fit_rows(
        self,
        W: Floats,
        V: Floats,
        *,
        gram: Floats | None = None,
        is_final: bool = False,
        with_product: bool = True,
    ) -> RowFit:
        """Overwrites W with the best rows for this V: the fixed point of eq:admm8 to eq:admm10.

        Unless `is_final`, the rows are solved only roughly, since the next sweep goes on from them.
        `gram` is `V'V`, which is needed where V is only some of its rows.
        """
        accuracy = _FINAL_ACCURACY if is_final else products.SWEEP_ACCURACY
        layout = self.layout
        shapes = layout.rows.shape(V), layout.targets.shape(V)
        if (W.shape, V.shape, W.dtype, W.flags.carray) != (*shapes, self.dtype, True):
            # The kernel checks no bounds, and a user's solver may call this.
            raise ValueError(f"W and V must have the shapes {shapes}, and W its given type")
        V = np.ascontiguousarray(V, self.dtype)
        H, ridge = layout.targets.gram(V) if gram is None else gram, self._fitted_ridge
        B, (overlap, excess_mass, excess_squares) = layout.fit_rows(
            W, V, H, ridge, self.caps, accuracy, with_product
        )
        G = layout.rows.gram(W)
        row_squares, target_squares = layout.diagonal(G), layout.diagonal(H)
        loss = self.squared_norm - 2 * overlap.sum() + layout.inner(G, H)
        penalty = row_squares.sum() - excess_squares.sum() + target_squares.sum() / self.agents
        cost = float(loss + ridge * penalty) / 2
        own_curvature = self.curvature(self.agents * G, np.ones(len(overlap))) / self.agents
        return RowFit(B, own_curvature, G, row_squares - excess_mass, cost, target_squares)

    def curvature(self, gram: Floats, balance: Floats) -> Floats:
        """The Hessian in a row of V, for the network's `W'W` with W scaled by `balance`."""
        return self.layout.curvature(gram, balance, self._fitted_ridge)

    def balance(self, penalised: Floats, target_squares: Floats) -> Floats:
        """Factors for the columns of W, and divisors for those of V, that lower the penalty.

        Only lambda fixes that scale, so alternating steps would take thousands of sweeps over it.
        """
        alive = (penalised > 1e-20) & (target_squares > 1e-20)
        return np.divide(target_squares, penalised, out=np.ones(len(alive)), where=alive) ** 0.25

    def balanced(self, W: Floats, balance: Floats | None) -> Floats:
        """W with its columns scaled by `balance`, if there is one."""
        return W if balance is None else W * self.layout.rows.by_column(balance)

    def scale_targets(self, V: csr_array) -> Floats:
        """The values of V in the scaled form. It must have the layout's slots."""
        side = self.layout.targets
        return aligned_copy(side.values(V) * side.by_row(self.target_scale), self.dtype)

    def unscale_targets(self, V: Floats) -> Floats:
        return V / self.layout.targets.by_row(self.target_scale.astype(self.dtype))

    def target_factor(self, V: Floats) -> csr_array:
        """V in the objective's units."""
        return self.layout.targets.factor(self.unscale_targets(V))

    def row_factor(self, W: Floats) -> csr_array:
        """W in the objective's units, with all the agent's rows in its own order."""
        side = self.layout.rows
        if isinstance(self.layout, Dense):  # then the empty rows have all slots too
            return side.factor(self.unscale_rows(W))
        values = W / side.by_row(self.row_scale.astype(self.dtype))
        return factors.placed(side.factor(values), self.order, len(self.data.rows))

    def scale_rows(self, W: Floats) -> Floats:
        """From the objective's units to the scaled form, for a dense W that may lack new rows."""
        W = np.pad(W, ((0, len(self.data.rows) - len(W)), (0, 0)))
        return aligned_copy(W[self.order] * self.row_scale[:, None], self.dtype)

    def unscale_rows(self, W: Floats) -> Floats:
        """A dense W in the objective's units, with all the agent's rows in its own order."""
        rows = np.zeros((len(self.data.rows), W.shape[1]), self.dtype)
        rows[self.order] = W
        rows *= np.sqrt(self.data.strength / self.data.row_weights).astype(self.dtype)[:, None]
        return rows
