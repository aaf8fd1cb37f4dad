"""A node in a group whose members have just made many new ties with each other."""

import numpy as np

from decentcomm.anomalies.scene import COMPANY, Finding, Reasons, Scene, about
from decentcomm.anomalies.senders import fullness, is_marked
from decentcomm.anomalies.thresholds import limit_among
from decentcomm.arrays import Array, Floats, Ints, sum_by
from decentcomm.model.compiling import exact

RING = 7
REASONS: Reasons = {
    RING: lambda size, usual: (
        f"ring: it and {size:,.0f} others made many new ties with each other in this interval, "
        f"though it usually makes {about(usual)} new ties"
    )
}

_FEWEST, _MOST = 3, 32  # partners; of more, the oddest are looked at
_PLAIN, _MANY = 0.75, 8.0  # what an expected tie counts; and the new ties that halve that
_LEAST_TRIANGLES = 3.0


async def measure(scene: Scene) -> list[Finding]:
    """The triangles of new mutual ties in the node's tightest circle, times its density squared."""
    news, holders = scene.news, scene.holders
    if news.is_bipartite or not (scene.expectation and scene.has_a_past):
        return []
    is_linked = news.by_row(news.is_mutual) >= _FEWEST
    masks = await news.masks_of(np.flatnonzero(is_linked))
    # Newcomers who all write to each other are the birth of a community.
    rows = np.flatnonzero(is_linked & (scene.expectation.last.of_rows >= 0))
    # A tie that the communities expect says little of a node that makes many new ones anyway.
    active = np.flatnonzero(news.sent.edges.now)
    due = await news.sent.new.expected(holders.links, active)
    plain = _PLAIN / (1 + due[np.searchsorted(active, rows)] / _MANY)
    ties = news.A.indptr, news.A.indices, news.is_mutual, scene.oddness
    triangles, sizes, company = _circles(ties, rows, plain, holders.ids, masks, fullness(masks))
    others = len(active) - len(rows)
    limit = await limit_among(holders.links, np.pad(triangles, (0, others)), _LEAST_TRIANGLES)
    observed = sum_by(rows, sizes, news.A.shape[0])
    scores = scene.sensitivity * triangles / limit
    return [Finding(RING, rows, scores, observed, news.sent.new.usual, company=company)]


@exact
def _circles(
    ties: tuple[Ints, Ints, Array, Floats],
    rows: Ints,
    plain: Floats,
    ids: Ints,
    masks: Array,
    full: Floats,
) -> tuple[Floats, Floats, Ints]:
    """Drops a row's partners one by one, the least linked first, and keeps the best circle."""
    indptr, indices, is_mutual, oddness = ties
    best, sizes = np.zeros(len(rows)), np.zeros(len(rows))
    company = np.full((len(rows), COMPANY), -1, np.int32)
    entries, dropped = np.empty(_MOST + 1, np.int64), np.empty(_MOST, np.int64)
    links, degrees, weights = np.zeros((_MOST, _MOST)), np.empty(_MOST), np.empty(_MOST)
    for place, row in enumerate(rows):
        count = 0
        for entry in range(indptr[row], indptr[row + 1]):
            if is_mutual[entry] and full[indices[entry]] > 0:
                at, key = count, (-oddness[entry], ids[indices[entry]])
                while at and key < (-oddness[entries[at - 1]], ids[indices[entries[at - 1]]]):
                    entries[at], at = entries[at - 1], at - 1
                entries[at], count = entry, min(count + 1, _MOST)

        total, degrees[:count] = 0.0, 0.0
        for a in range(count):
            weights[a] = plain[place] + (1 - plain[place]) * oddness[entries[a]]
            for b in range(a):
                first, second = indices[entries[a]], indices[entries[b]]
                is_tied = is_marked(masks, first, ids[second]) & is_marked(
                    masks, second, ids[first]
                )
                # The links that full masks feign add up to nothing.
                links[a, b] = links[b, a] = link = is_tied - min(full[first] * full[second], 0.9)
                degrees[a], degrees[b], total = degrees[a] + link, degrees[b] + link, total + link

        weight = weights[:count].sum()
        for left in range(count if degrees[:count].any() else 0, 0, -1):
            density = total / max(left * (left - 1) / 2, 1)
            worth = total * (density * weight / left) ** 2
            if left >= _FEWEST and worth > best[place] + 1e-9:
                best[place], sizes[place] = worth, left
            loosest, least = 0, np.inf
            for other in range(count):
                if degrees[other] * weights[other] ** 2 < least - 1e-9:
                    loosest, least = other, degrees[other] * weights[other] ** 2
            dropped[left - 1], total = loosest, total - degrees[loosest]
            weight, degrees[loosest] = weight - weights[loosest], np.inf
            for other in range(count):
                degrees[other] -= links[loosest, other]
        for member in range(min(int(sizes[place]), COMPANY)):
            company[place, member] = ids[indices[entries[dropped[member]]]]
    return best, sizes, company
