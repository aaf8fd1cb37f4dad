"""A node that sends much of its weight outside its two main communities."""

import numpy as np

from decentcomm.anomalies.scene import INDIVIDUALITY, Finding, Reasons, Scene
from decentcomm.comm.sums import totals

REACH = 2
REASONS: Reasons = {
    REACH: lambda share, usual: (
        f"reach across communities: {share:.0%} of its weight goes outside its two main ones, "
        f"against {usual:.0%} in the network"
    )
}


async def measure(scene: Scene) -> list[Finding]:
    """The share of a row's weight that goes far, against the network's, in standard errors."""
    if not (peers := scene.peers):
        return []
    sent = peers.profile
    usual = (await totals(scene.holders.links, sent.far.sum()))[0] / peers.contacts
    rows = np.flatnonzero(sent.weight)
    weight, shares = sent.weight[rows], sent.far_share
    # A few heavy ties are few draws, and so are many ties that have all but decayed.
    draws = weight**2 / np.maximum(sent.squares[rows], weight)
    # On the arcsine scale, the variance of a share does not depend on its size.
    gap = 2 * (np.arcsin(np.sqrt(shares[rows])) - np.arcsin(np.sqrt(usual)))
    errors = gap * np.sqrt(draws / (1 + draws * INDIVIDUALITY**2))
    scale = await peers.scale(rows, errors, least_spread=1.0)
    return [Finding(REACH, rows, scale.score(errors), shares, usual, adds_up=True, lingers=True)]
