"""A node that sends to many more nodes than it hears from."""

import numpy as np

from decentcomm.anomalies.scene import INDIVIDUALITY, Finding, Reasons, Scene
from decentcomm.comm.sums import totals

ONE_WAY = 3
REASONS: Reasons = {
    ONE_WAY: lambda sent, heard: (
        f"one-way: it sends to {sent:,.0f} nodes and hears from {heard:,.0f}"
    )
}

_CREDIT = 3  # ties added on each side, since a handful says little
# Where ties are mutual the two counts are not independent, and the spread is well under 1.
_LEAST_SPREAD = 0.25


async def measure(scene: Scene) -> list[Finding]:
    """The log ratio of the two counts, in standard errors."""
    if not (peers := scene.peers) or scene.lacks_rows:
        return []
    holders, has_sent = scene.holders, scene.activity.active > 0
    targets = sources = peers.profile.targets
    if not (scene.news.is_undirected or scene.news.is_bipartite):
        sources = holders.of_nodes(await holders.total(peers.profile.sources.copy()))
    # A node that has only just begun to send has had no time to be answered.
    (veterans,) = await totals(holders.links, has_sent.sum())
    rows = np.flatnonzero((peers.profile.weight > 0) & (has_sent | (not veterans)))
    sent, heard = targets[rows] + _CREDIT, sources[rows] + _CREDIT
    errors = np.log(sent / heard) / np.sqrt(1 / sent + 1 / heard + INDIVIDUALITY**2)
    scale = await peers.scale(rows, errors, _LEAST_SPREAD)
    return [
        Finding(ONE_WAY, rows, scale.score(errors), targets, sources, adds_up=True, lingers=True)
    ]
