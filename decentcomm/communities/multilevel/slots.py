"""The slots of each row, and the values that they start from.

A row can only use a community that some of its neighbours have. So it gets its own community, and
those that it has the most weight with.
"""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.moving import count_votes
from decentcomm.communities.multilevel.ties import scrambled
from decentcomm.communities.multilevel.votes import Votes
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts

FEW = 8  # communities, up to which slots save nothing
_USUAL_SLOTS, _LEAST_SHARE = 4, 0.2  # of the weight with its own community


def choose_slots(grouping: Grouping, most: int | None) -> csr_array:
    """For this agent's vertices. The values are a first guess at V, in the unit of the ties."""
    ties, count = grouping.ties, grouping.count
    graph = csr_parts(ties.X), grouping.votes(), grouping.of_targets, ties.targets
    rule = (most, 0.0) if most else (_USUAL_SLOTS, _LEAST_SHARE)
    indptr, columns, weights = _leading(graph, grouping.own, count, *rule)
    weights /= np.sqrt(2 * (grouping.sent + grouping.received)[columns])
    # Uneven by a few percent, or twin communities would start the solve on a saddle.
    weights *= 1 + scrambled.py_func(ties.names.repeat(np.diff(indptr)) ^ columns) / 2**36
    return csr_array((weights, columns, indptr), (len(ties.targets), count))


@exact
def _leading(
    graph: tuple[Csr, Votes, Ints, Ints], own: Ints, groups: int, most: int, least_share: float
) -> tuple[Ints, Ints, Floats]:
    tally, met = np.zeros(groups), np.empty(groups + 1, np.int32)
    room = min(len(own) * most, len(own) + len(graph[0][1]) + len(graph[1][1]))
    indptr, columns, weights = (
        np.zeros(len(own) + 1, np.int32),
        np.empty(room, np.int32),
        np.empty(room),
    )
    for vertex, home in enumerate(own):
        first = end = indptr[vertex]
        count, _ = count_votes(graph, vertex, tally, met)
        group, bar = home, least_share * tally[home]
        while group >= 0 and end - first < most:
            at = end
            while at > first and columns[at - 1] > group:
                columns[at], weights[at], at = columns[at - 1], weights[at - 1], at - 1
            columns[at], weights[at], end = group, max(tally[group], 1.0), end + 1
            tally[group], group, highest = 0, -1, bar
            for each in range(count):
                weight = tally[met[each]]
                if weight > highest or (weight == highest and met[each] < group):
                    group, highest = met[each], weight
        for each in range(count):
            tally[met[each]] = 0
        indptr[vertex + 1] = end
    return indptr, columns[: indptr[-1]].copy(), weights[: indptr[-1]].copy()
