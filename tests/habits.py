"""A network whose nodes mostly keep to their partners."""

import numpy as np

NODES, GROUPS, INTERVALS = 240, 6, 8
HOMES = np.arange(NODES) % GROUPS
ABROAD = np.flatnonzero(HOMES != 0)[::9]  # strangers to group 0, from all the other groups


def habitual(seed=0):
    """Each node has about 15 partners, and writes to most of them in each interval."""
    rng = np.random.default_rng(seed)
    partners = np.triu(
        rng.random((NODES, NODES)) < np.where(HOMES[:, None] == HOMES, 0.37, 0.003), 1
    )
    return [
        (partners | partners.T) * (rng.random(partners.shape) < 0.8) * 1.0 for _ in range(INTERVALS)
    ]
