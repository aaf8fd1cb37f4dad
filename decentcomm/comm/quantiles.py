"""Quantiles of values that are spread over the agents. Only moments and histograms cross links."""

from collections.abc import Sequence

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.comm.links import Links
from decentcomm.comm.sums import total, totals
from decentcomm.model.compiling import exact

BINS = 64
# Bins are a tenth of a standard deviation wide at the mean, widen outwards, and end at 100.
_ZOOM = 2.0
_END = float(np.arcsinh(_ZOOM * 100))
_CENTRES = np.sinh(np.linspace(-_END, _END, BINS)) / _ZOOM
# A quantile is averaged over this much probability on each side. Otherwise rounding, and so the
# number of agents, would decide on which side of a gap in the data it falls.
_BLUR = 0.02


async def quantiles(
    links: Links,
    values: Floats,
    levels: Sequence[float],
    weights: Floats | None = None,
    zeros: int = 0,
) -> Floats:
    """The quantiles of all agents' values, the same on every agent.

    `weights` has one or more rows, each with a weight for every value; the default is a row of
    ones. The result has a row for each, and a column for each level.

    `zeros` more values of 0 are counted, which belong to no agent. The result is continuous in the
    data, and follows a change of their unit or origin. It is NaN where there is no weight.
    """
    values = np.asarray(values, np.float64)
    count, first, second = await totals(links, len(values), values.sum(), values @ values)
    mean, mean_square = (each / max(count + zeros, 1) for each in (first, second))
    # The floor stands above the rounding error of the difference.
    deviation = np.sqrt(max(mean_square - mean**2, 1e-10 * mean**2 + 1e-30))

    weights = np.ones((1, len(values))) if weights is None else weights
    counts = await total(links, _histograms((values - mean) / deviation, weights))
    of_zeros = _histograms(np.array([-mean / deviation]), np.full((1, 1), float(zeros)))
    counts = (counts + of_zeros)[:, None]
    mass = counts.sum(axis=-1, keepdims=True)
    shares = counts / np.where(mass > 0, mass, np.nan)
    upper = np.cumsum(shares, axis=-1)
    level = np.array(levels)[:, None]
    overlap = np.minimum(upper, level + _BLUR) - np.maximum(upper - shares, level - _BLUR)
    overlap = np.maximum(overlap, 0)
    standard = (overlap * _CENTRES).sum(axis=-1) / overlap.sum(axis=-1)
    return mean + deviation * standard


@exact
def _histograms(standard: Floats, weightings: Floats) -> Floats:
    """Each weight is divided between the two bins nearest to its value."""
    counts = np.zeros((len(weightings), BINS))
    for entry, value in enumerate(standard):
        size = abs(_ZOOM * value)
        place = (np.sign(value) * np.log(size + np.sqrt(size * size + 1)) + _END) / (2 * _END)
        place = min(place * (BINS - 1), BINS - 1.0) if place > 0 else 0.0
        left = min(int(place), BINS - 2)
        for row in range(len(weightings)):
            counts[row, left] += weightings[row, entry] * (left + 1 - place)
            counts[row, left + 1] += weightings[row, entry] * (place - left)
    return counts
