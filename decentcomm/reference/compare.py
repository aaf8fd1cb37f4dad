"""How far the agents' answer to one interval is from the batch solution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.optimize import linear_sum_assignment
from scipy.sparse import hstack, issparse

from decentcomm.arrays import Floats, Ints
from decentcomm.reference import batch
from decentcomm.reference.objective import Data, Factors, Objective, values

_OWN_TOL, _OWN_SWEEPS = 1e-5, 500


@dataclass(frozen=True)
class Comparison:
    consensus_error: float
    relative_error: float  # against the batch solution continued from the agents' answer
    objective_error: float  # of the cost that the agents reported
    own_start_error: float  # against a batch solve from its own start, with columns matched
    cost_gap: float  # against that solve; negative where the agents did better
    fit_error: float  # of the product (U + O) V', against that of the continued solution


def compare(
    objective: Objective,
    answer: Factors,
    copies: Sequence[Floats],
    places: Sequence[Ints] | None,
    reported_cost: float,
    tol: float,
) -> Comparison:
    """Sets the agents' `answer` beside batch solutions, solved to a hundredth of their `tol`.

    `copies` has each agent's values of V, and `places` says which entries of V those are, or is
    None for full copies.
    """
    continued = batch.solve(objective, answer, min(max(tol / 100, 1e-13), 1e-6))
    own = _own_solution(objective, answer)
    cost, own_cost = objective.cost(answer), objective.cost(own)
    return Comparison(
        consensus_error=consensus_error(copies, places),
        relative_error=relative_error(answer, continued),
        objective_error=_ratio(abs(reported_cost - cost), cost),
        own_start_error=relative_error(answer, own),
        cost_gap=_ratio(cost - own_cost, own_cost),
        fit_error=fit_error(objective.data, answer, continued),
    )


def _own_solution(objective: Objective, answer: Factors) -> Factors:
    if issparse(answer.V):
        return batch.solve(objective, batch.even_start(objective, answer), _OWN_TOL, _OWN_SWEEPS)
    start = batch.own_start(objective, answer.V.shape[1])
    return match_columns(batch.solve(objective, start, _OWN_TOL, _OWN_SWEEPS), answer)


def mean_of(copies: Sequence[Floats], places: Sequence[Ints]) -> Floats:
    """Of each entry over its holders. `places` says which entries each flat copy has."""
    where = np.concatenate(places)
    return np.bincount(where, np.concatenate(copies)) / np.maximum(np.bincount(where), 1)


def consensus_error(copies: Sequence[Floats], places: Sequence[Ints] | None = None) -> float:
    """The largest distance of a copy of V from their mean, over the mean's norm.

    `places` is as for `mean_of`. With none, every copy has all the entries.
    """
    copies = [copy.ravel() for copy in copies]
    places = places or [np.arange(copies[0].size)] * len(copies)
    mean = mean_of(copies, places)
    apart = (float(norm(copy - mean[own])) for copy, own in zip(copies, places, strict=True))
    return _ratio(max(apart), float(norm(mean)))


def relative_error(answer: Factors, batch: Factors) -> float:
    """The paper's measure."""
    pairs = [(answer.U, batch.U), (answer.V, batch.V), (answer.O, batch.O)]
    pairs = [(values(a), values(b)) for a, b in pairs]
    return _ratio(sum(float(norm(a - b)) for a, b in pairs), sum(float(norm(b)) for _, b in pairs))


def fit_error(data: Data, answer: Factors, batch: Factors) -> float:
    """In the objective's weights. Two products differ by the product of wider factors."""
    beside = hstack if issparse(answer.V) else np.hstack
    apart = data.squared_norm(beside([answer.W, -batch.W]), beside([answer.V, batch.V]))
    return _ratio(max(apart, 0), data.squared_norm(batch.W, batch.V)) ** 0.5


def match_columns(factors: Factors, like: Factors) -> Factors:
    _, order = linear_sum_assignment(like.V.T @ factors.V + like.U.T @ factors.U, maximize=True)
    return Factors(factors.U[:, order], factors.V[:, order], factors.O[:, order])


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else float(part != 0)
