"""A node that sends much of its weight outside its two main communities."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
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
    scores = await peers.share_scores(rows, shares[rows], usual, draws)
    return [Finding(REACH, rows, scores, shares, usual, adds_up=True, lingers=True)]
