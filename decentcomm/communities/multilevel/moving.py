"""Local moving: each vertex joins the group that its edges, in and out, speak for.

The vertices move in a few batches, drawn by a hash. Within a batch all choose from the same
state, so the outcome does not depend on which agent holds which.
"""

from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.keyed import KEY_SHIFT
from decentcomm.comm.sums import agreed, totals
from decentcomm.communities.multilevel.grouping import Grouping, Totals
from decentcomm.communities.multilevel.likelihood import rates
from decentcomm.communities.multilevel.ties import WHOLE_NODE, scrambled
from decentcomm.communities.multilevel.votes import Votes
from decentcomm.communities.multilevel.weeding import LARGE, Weeder
from decentcomm.model.compiling import exact, inlined
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts
from decentcomm.model.simd import prefetch, prefetch_one

_BATCHES = 4
# The most sweeps, and the share of the vertices that may still move in the last.
_CLUMP_SWEEPS, _WEEDED_SWEEPS, _CLUMPED = 30, 60, 0.05
_SETTLE_SWEEPS, _SETTLED = 8, 0.002
_LOYALTY = 0.1  # nats that a move must gain
_LEAST_COHESION = 0.03  # a community's weight inside, from 0 for chance to 1 for all
_BANNED = 1e6
_CACHED = 1 << 17  # targets; with no more, the processor needs no hint of what is read next


class Fences(NamedTuple):
    """A vertex may only join a group with its own fence. Empty arrays set no bounds."""

    of_vertices: Ints = np.zeros(0, np.int32)
    of_groups: Ints = np.zeros(0, np.int32)

    def among(self, groups: Ints) -> "Fences":
        return Fences(self.of_vertices, self.of_groups[groups]) if len(self.of_groups) else self


class Appeal(NamedTuple):
    """Group g is worth `per_edge[g] * weight - per_chance[g] * chance + prior[g] * mass`.

    The weight is that of a vertex's edges with the group, and the chance what degrees would give.
    An array of one number stands for all.
    """

    per_edge: Floats
    per_chance: Floats
    prior: Floats
    loyalty: Floats = np.zeros(1)  # by vertex, added for the group that it is in


async def clump(
    grouping: Grouping, vertices: Ints, fences: Fences, resolution: float, seed: int
) -> Fences:
    """Raises the modularity at this resolution by moving these vertices.

    Above resolution 0 it may renumber the groups, so it returns the fences by the new numbers.
    """
    ties = grouping.ties
    mine = len(vertices), (ties.targets[vertices] >= 0).sum(), ties.sent[vertices].sum()
    count, named, weight = await totals(ties.holders.links, *mine)
    weeder = Weeder(grouping) if weight * ties.evidence > LARGE and resolution else None
    for turn in range((_WEEDED_SWEEPS if weeder else _CLUMP_SWEEPS) if count else 0):
        prior: Floats = np.zeros(1)
        if weeder and turn:
            fences = fences.among(grouping.drop_empty())
            if (is_weed := await weeder.weeds()) is None:
                break
            prior = -_BANNED * is_weed
        appeal = Appeal(np.ones(1), np.full(1, resolution), prior)
        moved = await sweep(grouping, vertices, fences, appeal, seed + turn)
        if moved <= _CLUMPED * named and turn:
            break
    return fences


async def settle(grouping: Grouping, vertices: Ints, seed: int) -> None:
    """Moves each of these vertices to its most likely community."""
    ties = grouping.ties
    for turn in range(_SETTLE_SWEEPS):
        found = await grouping.totals()
        per_edge, per_chance, prior = await agreed(ties.holders.links, _odds(found, ties.evidence))
        appeal = Appeal(per_edge, per_chance, prior, np.full(1, _LOYALTY))
        moved = await sweep(grouping, vertices, Fences(), appeal, seed + turn)
        if moved <= _SETTLED * found.nodes.sum():
            break


def _odds(found: Totals, evidence: float) -> Floats:
    """The log-likelihood of a vertex's edges, and the cost of naming its group."""
    inside, outside = rates(found)
    # Nodes that send to everybody fit no community, but that does not make them one.
    chance = found.sent * found.received / (found.sent.sum() or 1.0)
    is_false = found.inside - chance < _LEAST_COHESION * (found.sent - chance)
    prior = np.log(found.nodes + 0.5) / WHOLE_NODE - _BANNED * is_false
    return np.stack([evidence * np.log(inside / outside), evidence * (inside - outside), prior])


async def sweep(
    grouping: Grouping, vertices: Ints, fences: Fences, appeal: Appeal, seed: int
) -> int:
    """Lets each of these vertices choose once. Returns how many targets all agents have moved."""
    ties, moved, X = grouping.ties, 0, grouping.ties.X
    salt = int(scrambled.py_func(seed % 2**31))
    batches = scrambled.py_func(ties.names[vertices] ^ salt) % _BATCHES
    tally = np.zeros(grouping.count)  # NumPy asks for huge pages, and a kernel would not
    for batch in range(_BATCHES):
        chosen = vertices[batches == batch]
        best = _best_groups(
            (csr_parts(X), grouping.votes(), grouping.of_targets, ties.targets),
            chosen,
            (grouping.own, ties.sent, ties.received, ties.mass),
            (grouping.sent, grouping.received, ties.volume),
            tuple(fences),
            tuple(appeal),
            salt,
            tally,
        )
        moves = best != grouping.own[chosen]
        moved += await grouping.move(chosen[moves], best[moves])
    return moved


@inlined
def count_votes(
    graph: tuple[Csr, Votes, Ints, Ints], vertex: int, tally: Floats, met: Ints
) -> tuple[int, float]:
    """Adds the vertex's weight with each group, in and out, to `tally`, and lists them in `met`.

    `graph` has X, the votes, the targets' groups and the vertices' targets. Returns how many
    groups were met, and the weight of a loop that is among the votes.
    """
    (indptr, indices, data), (vote_indptr, voters, vote_weights), of_targets, targets = graph
    is_symmetric, itself, count, loop = len(vote_indptr) == 1, targets[vertex], 0, 0.0
    for entry in range(np.uintp(indptr[vertex]), np.uintp(indptr[vertex + 1])):
        group = of_targets[np.uintp(indices[entry])]
        if indices[entry] == itself:
            loop = 0.0 if is_symmetric else data[entry]
        elif group >= 0:
            met[np.uintp(count)] = group
            count += tally[np.uintp(group)] == 0
            tally[np.uintp(group)] += data[entry] * (1.0 + is_symmetric)
    if itself >= 0 and not is_symmetric:
        for vote in range(vote_indptr[itself], vote_indptr[itself + 1]):
            met[count] = group = voters[vote] - (itself << KEY_SHIFT)
            count += tally[group] == 0
            tally[group] += vote_weights[vote]
    return count, loop


@inlined
def _look_ahead(
    X: Csr, of_targets: Ints, chosen: Ints, place: int, by_group: tuple[Floats, Floats, Floats]
) -> None:
    """Fetches one later vertex's edges, a sooner one's targets, and the next one's groups."""
    indptr, indices, data = X
    prefetch(indices, indptr[chosen[place + 6]])
    prefetch(data, indptr[chosen[place + 6]])
    soon, following = chosen[place + 3], chosen[place + 1]
    for entry in range(np.uintp(indptr[soon]), np.uintp(indptr[soon + 1])):
        prefetch_one(of_targets, indices[entry])
    if len(by_group[0]) > _CACHED // 4:
        for entry in range(np.uintp(indptr[following]), np.uintp(indptr[following + 1])):
            group = of_targets[np.uintp(indices[entry])]
            prefetch_one(by_group[0], group)
            prefetch_one(by_group[1], group)
            prefetch_one(by_group[2], group)


@exact
def _best_groups(
    graph: tuple[Csr, Votes, Ints, Ints],
    chosen: Ints,
    vertices: tuple[Ints, Floats, Floats, Floats],
    groups: tuple[Floats, Floats, float],
    fences: tuple[Ints, Ints],
    appeal: tuple[Floats, Floats, Floats, Floats],
    salt: int,
    tally: Floats,
) -> Ints:
    (own, all_sent, all_received, masses), (group_sent, group_received, volume) = vertices, groups
    (per_edge, per_chance, prior, loyalty), is_fenced = appeal, len(fences[1]) > 0
    met = np.empty(len(tally) + 1, np.int32)
    rated, ranked = len(per_edge) > 1, len(prior) > 1
    best = np.empty(len(chosen), np.int32)
    for place, vertex in enumerate(chosen):
        if len(graph[2]) > _CACHED and place + 6 < len(chosen):
            _look_ahead(graph[0], graph[2], chosen, place, (tally, group_sent, group_received))
        count, loop = count_votes(graph, vertex, tally, met)
        home, mass = own[vertex], masses[vertex]
        sent, received = all_sent[vertex] / volume, all_received[vertex] / volume
        if len(graph[1][0]) == 1:  # with no votes, the row counts for both ways
            sent, received = 2 * sent, 0.0
        choice, highest = home, -np.inf
        if home >= 0:
            chance = sent * (group_received[home] - all_received[vertex])
            chance += received * (group_sent[home] - all_sent[vertex])
            highest = per_edge[home * rated] * max(tally[home] - loop, 0.0)
            highest -= per_chance[home * rated] * chance
            highest += prior[home * ranked] * mass + loyalty[vertex * (len(loyalty) > 1)]
        for each in range(count):
            group = met[each]
            weight, tally[group] = tally[group], 0
            if group != home and not (is_fenced and fences[1][group] != fences[0][vertex]):
                chance = sent * group_received[group] + received * group_sent[group]
                worth = per_edge[group * rated] * weight - per_chance[group * rated] * chance
                worth += prior[group * ranked] * mass
                wins_tie = (
                    worth == highest
                    and choice != home
                    and scrambled(group ^ salt) < scrambled(choice ^ salt)
                )
                if worth > highest or wins_tie:
                    choice, highest = group, worth
        best[place] = choice
    return best
