"""The paper's anomaly: an affiliation above the cap, which at the optimum is an entry of O.

Algorithms 1 to 3 stop short of the optimum, and may then have some O in nearly every row. So it
is U + O that is judged.
"""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene, readable
from decentcomm.model.factors import strongest

ABOVE_CAP = 6
REASONS: Reasons = {
    ABOVE_CAP: lambda size, cap: (
        f"excess affiliation: {readable(size)} in one community, where the cap is {readable(cap)}"
    )
}

_FLAGGED = np.nextafter(np.float32(1), np.float32(2))  # the least stored score above 1


async def measure(scene: Scene) -> list[Finding]:
    """Scores 1 plus the share of the node's strongest affiliation that is above the cap."""
    _, sizes = strongest(scene.W)
    rows = np.flatnonzero(sizes > scene.cap)
    scores = scene.sensitivity * np.maximum(2 - scene.cap / sizes[rows], _FLAGGED)
    return [Finding(ABOVE_CAP, rows, scores, sizes, scene.cap, lingers=True)]
