"""When `--precision auto` can trust single precision.

Its rounding grows with the number of terms in a node's sum. At a hub it can outweigh the
tolerance, and the steps then never get small enough to stop.
"""

import math

import numpy as np

from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.model.problem import WeightedRows
from decentcomm.settings import Settings

_HUB = 2000  # edges
_MOST_SWEEPS = 100


async def single_precision_rounds(holders: Holders, settings: Settings, data: WeightedRows) -> int:
    """The rounds to spend in float32 before going on in float64."""
    links, S = holders.links, data.S
    if settings.dtype_for(holders.targets) == "float64":
        return 0
    if settings.precision == "float32":
        return settings.max_rounds
    received = await holders.total(np.bincount(S.indices, minlength=S.shape[1]).astype(np.float32))
    (hubs,) = await totals(links, np.count_nonzero(np.r_[np.diff(S.indptr), received] > _HUB))
    if hubs:
        return 0
    rounds_per_sweep = 1.0
    if settings.algorithm == "admm" and links.neighbours:
        l2, lmax = links.topology.laplacian_extremes
        rounds_per_sweep = 3 * math.sqrt(lmax / l2)
    return min(int(_MOST_SWEEPS * rounds_per_sweep), settings.max_rounds)
