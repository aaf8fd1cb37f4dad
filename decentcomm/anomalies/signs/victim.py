"""A node that strangers flood."""

from decentcomm.anomalies.floods import floods
from decentcomm.anomalies.scene import Finding, Reasons, Scene, about

VICTIM, NEW_VICTIM = 8, 15
REASONS: Reasons = {
    VICTIM: lambda strangers, usual: (
        f"victim: about {strangers:,.0f} strangers made ties to it in this interval; "
        f"usually {about(usual)} strangers do"
    ),
    NEW_VICTIM: lambda strangers, typical: (
        f"victim: about {strangers:,.0f} strangers made ties to it in this interval, the first in "
        f"which anyone did; a typical node got {about(typical)} such ties"
    ),
}

_CREDIT, _LEAST_FACTOR = 2.0, 3.25


async def measure(scene: Scene) -> list[Finding]:
    """The cold edges that the node gets, over its usual number."""
    if not scene.has_a_past:
        return []
    ends = scene.news.receiving()
    cold, places = ends.side.cold, ends.places[ends.rows]
    factors = cold.now[places] / (_CREDIT + cold.usual[places])
    return await floods(scene, ends, factors, _LEAST_FACTOR, (VICTIM, NEW_VICTIM))
