"""A node that keeps to its own community, and starts to write to a second one too."""

import numpy as np

from decentcomm.anomalies.scene import Finding, Reasons, Scene
from decentcomm.anomalies.thresholds import limit_among
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.model.compiling import exact

BRIDGE = 12
REASONS: Reasons = {
    BRIDGE: lambda edges, due: (
        f"bridge: it had ties to {edges:,.0f} members of one other community in this interval, "
        f"where its past suggests {due:.1f}"
    )
}

_LEAST_SURPRISE = 18.0  # nats
_CREDIT = 0.1  # edges that are due to any community
_LOYAL = 3.0  # with more than this many edges abroad for each at home, it is moving instead


async def measure(scene: Scene) -> list[Finding]:
    """How unlikely its edges to that community are, were they drawn as its past ones."""
    news, expected = scene.news, scene.expectation
    if not (expected and scene.has_a_past):
        return []
    last = expected.last
    homes = last.of_rows, last.of_targets, len(last.labels)
    surprise, edges, due = _abroad(
        news.A.indptr, news.A.indices, expected.share, scene.is_inside, homes
    )
    rows = np.flatnonzero(news.sent.edges.now)
    limit = await limit_among(scene.holders.links, surprise[rows], _LEAST_SURPRISE)
    return [Finding(BRIDGE, rows, scene.sensitivity * surprise[rows] / limit, edges, due)]


@exact
def _abroad(
    indptr: Ints, indices: Ints, share: Floats, is_inside: Bools, homes: tuple[Ints, Ints, int]
) -> Floats:
    """For each row's most surprising community: the surprise, the edges, and the edges due."""
    of_rows, of_targets, count = homes
    found, tally = np.zeros((3, len(of_rows))), np.zeros(count)
    for row, home in enumerate(of_rows):
        at_home, degree = 0.0, indptr[row + 1] - indptr[row]
        for entry in range(indptr[row], indptr[row + 1] * (home >= 0)):
            other = of_targets[indices[entry]]
            at_home += other == home
            if other >= 0 and other != home and not is_inside[entry]:
                tally[other] += 1
        for entry in range(indptr[row], indptr[row + 1] * (at_home < degree)):
            other = of_targets[indices[entry]]
            if other >= 0 and tally[other]:
                edges, due = tally[other], degree * share[entry]
                tally[other], mean = 0, due + _CREDIT
                if edges > mean:
                    surprise = edges * np.log(edges / mean) - edges + mean
                    # Counts vary by more than chance, and the more so the larger they are.
                    surprise *= min(_LOYAL * at_home / edges, 1) / (1 + mean / 2)
                    if (surprise, edges) > (found[0, row], found[1, row]):
                        found[0, row], found[1, row], found[2, row] = surprise, edges, due
    return found
