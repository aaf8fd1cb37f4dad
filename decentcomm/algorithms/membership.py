"""Which communities each of an agent's nodes belongs to."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.algorithms.settings import Settings
from decentcomm.arrays import Floats
from decentcomm.model.problem import WeightedRows
from decentcomm.network.links import Links
from decentcomm.network.sums import totals


async def assign_memberships(
    links: Links, data: WeightedRows, W: Floats, V: Floats, settings: Settings
) -> csr_array:
    (sent,) = await totals(links, W.sum(axis=0))
    mass = W * V.sum(axis=0)
    if not settings.bipartite:
        mass += V[data.rows] * sent
    mass /= np.sqrt(sent * V.sum(axis=0)) + 1e-300
    mass[mass < 0.4 * mass.max(axis=1, keepdims=True)] = 0
    return csr_array((mass / (mass.sum(axis=1, keepdims=True) + 1e-300)).astype(np.float32))
