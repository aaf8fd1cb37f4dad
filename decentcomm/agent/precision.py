"""When `--precision auto` can trust single precision.

Its rounding grows with the number of terms in a node's sum. At a hub it can outweigh the
tolerance, and the steps then never get small enough to stop.
"""

import numpy as np

from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.model.problem import WeightedRows
from decentcomm.solvers.interface import Solver

_HUB = 2000  # edges
_MOST_SWEEPS = 100


async def single_precision_rounds(holders: Holders, solver: Solver, data: WeightedRows) -> int:
    """The rounds to spend in float32 before going on in float64."""
    links, settings, S = holders.links, solver.settings, data.S
    if settings.dtype_for(holders.targets) == "float64":
        return 0
    if settings.precision == "float32":
        return settings.max_rounds
    received = await holders.total(np.bincount(S.indices, minlength=S.shape[1]).astype(np.float32))
    (hubs,) = await totals(links, np.count_nonzero(np.r_[np.diff(S.indptr), received] > _HUB))
    if hubs:
        return 0
    return min(int(_MOST_SWEEPS * solver.rounds_per_sweep()), settings.max_rounds)
