"""The objective of each interval, worked out from the input on one machine.

This repeats on purpose what the agents do in `agent.past` and `model`, in other code and
with no entry of S ever dropped, so that a mistake on either side shows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from decentcomm.arrays import Floats
from decentcomm.data.network import DynamicNetwork
from decentcomm.model.weights import LEAST_UNIT, LOUD, QUIET
from decentcomm.settings import Settings

Factor: TypeAlias = Any  # an array, or a CSR array whose stored entries are its slots


def values(factor: Factor) -> Floats:
    return factor.data if issparse(factor) else factor


def like(factor: Factor, entries: Floats) -> Factor:
    """A factor with the same slots."""
    if issparse(factor):
        return csr_array((entries, factor.indices, factor.indptr), factor.shape)
    return entries


@dataclass(frozen=True)
class Factors:
    U: Factor
    V: Factor
    O: Factor

    @property
    def W(self) -> Factor:
        return like(self.U, values(self.U) + values(self.O))


@dataclass(frozen=True)
class Data:
    mean: csr_array  # S / s
    s: float
    w: Floats  # the weight of each row
    c: Floats  # and of each column

    def weighted(self, matrix: csr_array) -> csr_array:
        return (diags_array(self.w) @ matrix @ diags_array(self.c)).tocsr()

    def squared_norm(self, W: Factor, V: Factor) -> float:
        """Of the weighted `W V'`, which is never formed."""
        return float(((W.T @ (diags_array(self.w) @ W)) * (V.T @ (diags_array(self.c) @ V))).sum())


@dataclass(frozen=True)
class Objective:
    """The paper's form, in which O is the part of each affiliation above mu / lambda."""

    data: Data
    lam: float
    mu: float

    is_symmetric: ClassVar[bool] = False  # whether U is V

    @property
    def cap(self) -> float:
        return self.mu / self.lam

    def factors(self, W: Factor, V: Factor) -> Factors:
        """With the best division of W into U and O."""
        w = values(W)
        return Factors(like(W, np.minimum(w, self.cap)), V, like(W, np.maximum(w - self.cap, 0)))

    def cost(self, factors: Factors) -> float:
        U, V, O, data = factors.U, factors.V, factors.O, self.data
        W, target = factors.W, self.target(U, V)
        weighted = data.weighted(target)
        model_squares = data.squared_norm(W, V)
        loss = weighted.multiply(target).sum() - 2 * (weighted @ V * W).sum() + model_squares
        ridge = data.w @ (U**2).sum(axis=1) + data.c @ (V**2).sum(axis=1)
        excess = data.w @ O.sum(axis=1) + (
            data.weighted(data.mean - target).sum() if target is not data.mean else 0
        )
        return float(data.s * loss + self.lam / 2 * ridge + (self.mu * excess if excess else 0))

    def target(self, U: Factor, V: Factor) -> csr_array:
        """What the factors are fitted to."""
        return self.data.mean


class EdgeObjective(Objective):
    """O is a matrix of edges, which is taken out of S/s and is not among the factors."""

    cap = np.inf

    def target(self, U: Factor, V: Factor) -> csr_array:
        entries = self.data.mean.tocoo()
        fitted = (U[entries.row] * V[entries.col]).sum(axis=1)
        kept = np.minimum(entries.data, fitted + self.mu / (2 * self.data.s))
        return csr_array((kept, entries.coords), shape=entries.shape)


class TiedObjective(Objective):
    is_symmetric = True

    def factors(self, W: Factor, V: Factor) -> Factors:
        return Factors(V, V, like(V, 0 * values(V)))


OBJECTIVES = {"nodes": Objective, "edges": EdgeObjective, "tied": TiedObjective}


def data_by_interval(
    network: DynamicNetwork, settings: Settings, factors: Iterable[float] | None = None
) -> Iterator[Data]:
    """What each interval's objective fits.

    `factors` has each interval's forgetting factor, where the settings do not fix it.
    """
    S, s, beta = csr_array((0, 0)), 0.0, settings.beta
    edges = roots = cells = 0.0
    factors = repeat(beta) if factors is None else factors
    for index, (window, factor) in enumerate(zip(network.windows, factors, strict=False)):
        A = network.snapshot(index, np.arange(window.nodes)).copy()
        edges, cells = A.nnz + beta * edges, window.nodes * window.targets + beta * cells
        roots = np.sqrt(A.data).sum() + beta * roots
        typical = (roots / edges) ** 2
        if settings.chosen_transform == "log":
            unit = typical * np.clip(2 * edges / cells, LEAST_UNIT, 1)
            A.data = np.log1p(A.data / unit) / np.log1p(typical / unit)
        elif settings.chosen_transform == "binary":
            A.data[:] = 1
        S.resize(A.shape)
        S, s = A + factor * S, 1 + factor * s
        w: Floats = np.ones(window.nodes)
        c: Floats = np.ones(window.targets)
        if settings.is_weighted:
            unit = typical if settings.chosen_transform == "raw" else 1.0
            sent = S.sum(axis=1)
            if not OBJECTIVES[settings.model].is_symmetric:
                w = (1 + LOUD) / (sent / _mean_degree(sent, unit) + LOUD)
            c = _inverse_degrees(S.T @ w, unit)
            w = w * _inverse_degrees(sent, unit)
        yield Data(S / s, s, w, c)


def _mean_degree(degrees: Floats, unit: float) -> float:
    return degrees.sum() / np.clip(degrees / unit, 0, 1).sum()


def _inverse_degrees(degrees: Floats, unit: float) -> Floats:
    mean = _mean_degree(degrees, unit)
    return ((1 + QUIET) * mean + unit) / (degrees + QUIET * mean + unit)
