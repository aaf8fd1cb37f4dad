"""Remark 1's anomalous edges: those that exceed the fit by far more than other edges do."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.quantiles import quantiles
from decentcomm.model.factors import fitted_entries
from decentcomm.model.problem import WeightedRows

_TAIL_STEPS = 1.2  # the limit lies this many steps from the median to the 90th percentile above it
_LEAST_MARGIN = np.log(2.5)


@dataclass(frozen=True)
class FlaggedEdges:
    """The entries of one snapshot's sparse O."""

    sources: Ints
    targets: Ints
    weights: Floats
    expected: Floats
    scores: Floats  # the residual over the limit, so above 1


async def residual_limit(links: Links, residuals: Floats, sensitivity: float = 1.0) -> float:
    """The residual above which an entry is an outlier, from this agent's share of them."""
    logs = np.log(residuals[residuals > 0])
    ((median, upper),) = await quantiles(links, logs, (0.5, 0.9))
    margin = max(_TAIL_STEPS * (upper - median), _LEAST_MARGIN)
    return float(np.exp(upper + margin / sensitivity)) if np.isfinite(upper) else np.inf


async def flag_edges(
    links: Links,
    data: WeightedRows,
    U: csr_array,
    V: csr_array,
    limit: float | None,
    sensitivity: float,
) -> FlaggedEdges:
    """Judges the newest snapshot rather than S, so that an outlier need not last to be seen."""
    A, rows = data.A, data.rows
    expected = fitted_entries(A, U, V)
    residuals = A.data - expected
    if limit is None:
        limit = await residual_limit(links, residuals, sensitivity)
    found = np.flatnonzero(residuals > limit)
    sources = rows[np.searchsorted(A.indptr, found, side="right") - 1]
    scores = residuals[found] / limit
    return FlaggedEdges(
        sources, data.targets[A.indices[found]], A.data[found], expected[found], scores
    )
