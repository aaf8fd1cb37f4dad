"""Anomalous edges: new ties that nothing explains, and those far heavier than the fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.news import EdgeCounts
from decentcomm.anomalies.scene import Scene
from decentcomm.arrays import Array, Bools, Floats, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.quantiles import quantiles
from decentcomm.comm.sums import totals
from decentcomm.model.factors import fitted_entries
from decentcomm.model.problem import WeightedRows

_TAIL_STEPS = 1.2  # the limit lies this many steps from the median to the 90th percentile above it
_LEAST_MARGIN = np.log(2.5)
_KNOWN_TIE, _EXPECTED_TIE = 0.01, 0.3  # the novelty that is left to such edges
_LEAST_NOVELTY, _NOVELTY_MARGIN = 0.6, 1.25  # the least limit, and its factor over the high end
_STEPS = 64  # to a novelty of 1, in its histogram


@dataclass(frozen=True)
class ScoredEdges:
    """Some edges of one snapshot. Those that score above 1 are flagged."""

    sources: Ints
    targets: Ints
    weights: Floats
    expected: Floats
    scores: Floats

    @classmethod
    def of(
        cls, data: WeightedRows, raw: Floats, W: csr_array, V: csr_array, scores: Floats, kept: Ints
    ) -> Self:
        """The `kept` entries of the snapshot, with the fit in the unit of their `raw` weights."""
        A = data.A
        indptr = np.searchsorted(kept, A.indptr).astype(A.indptr.dtype)
        chosen = csr_array((raw[kept], A.indices[kept], indptr), A.shape)
        expected = fitted_entries(chosen, W, V) * (chosen.data / A.data[kept])
        sources = data.rows.repeat(np.diff(indptr))
        return cls(sources, data.targets[chosen.indices], chosen.data, expected, scores[kept])

    @property
    def anomaly(self) -> Bools:
        return self.scores > 1

    def where(self, chosen: Array) -> Self:
        return type(self)(*(each[chosen] for each in vars(self).values()))


async def residual_limit(links: Links, residuals: Floats, sensitivity: float = 1.0) -> float:
    """The residual above which an entry is an outlier, from this agent's share of them."""
    logs = np.log(residuals[residuals > 0])
    ((median, upper),) = await quantiles(links, logs, (0.5, 0.9))
    margin = max(_TAIL_STEPS * (upper - median), _LEAST_MARGIN)
    return float(np.exp(upper + margin / sensitivity)) if np.isfinite(upper) else np.inf


async def novelty_scores(scene: Scene) -> Floats:
    """High for a new edge that the communities do not expect, and whose answer is missed."""
    news, links = scene.news, scene.holders.links
    novelty = (_EXPECTED_TIE + scene.oddness) / np.float32(1 + _EXPECTED_TIE)
    novelty[~news.is_new] *= _KNOWN_TIE
    if news.has_answers:
        edges, cold = await totals(links, len(novelty), news.coldness.sum(dtype=np.float64))
        of_sender = _answered(news.sent, news.rows, news.coldness)
        of_target = _answered(news.received, news.A.indices, news.coldness)
        # No answer is missed among nodes that seldom give or get one.
        novelty *= news.doubt * np.sqrt(of_sender * of_target) / (1.1 - cold / max(edges, 1))
    limit = max(_NOVELTY_MARGIN * await _upper_end(links, novelty), _LEAST_NOVELTY)
    return np.multiply(novelty, scene.sensitivity / limit, out=novelty)


async def _upper_end(links: Links, novelty: Floats) -> float:
    """The mean of all agents' values from the 95th percentile to the 99th."""
    steps = np.minimum(novelty * _STEPS + 0.5, 255).astype(np.uint8)
    (counts,) = await totals(links, np.bincount(steps, minlength=256))
    shares = np.diff(np.clip(np.r_[0, counts.cumsum()] / max(counts.sum(), 1), 0.95, 0.99))
    return float(shares @ np.arange(256)) / 0.04 / _STEPS


def _answered(side: EdgeCounts, ends: Ints, coldness: Floats) -> Floats:
    """For each edge, about the share of the other edges at this end that are not cold."""
    warm = side.edges.now - side.cold.now
    return 0.1 + (warm[ends] + 0.3) / (side.edges.now[ends] - coldness + 1)
