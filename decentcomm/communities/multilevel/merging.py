"""Merges groups for as long as that describes the network better.

This works on the graph between groups, which every agent has, so only the outcome is sent.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.sums import agreed
from decentcomm.communities.multilevel.grouping import Grouping, Totals
from decentcomm.communities.multilevel.likelihood import (
    price_of_group,
    worth_between,
    worth_of_group,
    worth_of_own_rate,
)
from decentcomm.model.compiling import exact
from decentcomm.model.kernels import Csr

_BEST_SHARE = 0.1  # of the groups merge in a round, and then the gains are worked out anew
_CAUTION = 6.0
_CRUMB = 0.25
_LIKELY = 0.25  # of the most weight above chance with any neighbour; less is not worth a look
INSIDE, SENT, RECEIVED, NODES, INERTIA = range(5)


class Merger:
    """Merges a grouping's groups on one agent, with no messages. `adopt` applies the result.

    Attributes:
        of_first: for each of the groups that it began with, the group that it is now in.
    """

    def __init__(self, between: csr_array, found: Totals, caution: float) -> None:
        """`caution` is the nats charged for each edge by which a merge lowers the modularity."""
        self._between, self.of_first = between, np.arange(between.shape[0])
        self._caution = caution
        columns = found.inside, found.sent, found.received, found.nodes, 0 * found.nodes
        self._table = np.column_stack(columns)

    @classmethod
    async def of(cls, grouping: Grouping) -> Self:
        """Drops the grouping's empty groups first.

        Where most nodes have an edge or two, naming their groups costs about all that any structure
        saves, and the likelihood would as soon have one giant group. So modularity gets a say.
        """
        grouping.drop_empty()
        caution = _CAUTION * grouping.ties.thinness
        return cls(await grouping.between(), await grouping.totals(), caution)

    @property
    def count(self) -> int:
        return len(self._table)

    @property
    def totals(self) -> Totals:
        return Totals(*self._table.T[:INERTIA])

    def join(self, labels: Ints) -> Ints:
        """Merges the groups that have the same label. Returns the label of each new group."""
        distinct, numbers = np.unique(labels, return_inverse=True)
        Z = csr_array((np.ones(self.count), numbers, np.arange(self.count + 1)))
        between, self._table = (Z.T.tocsr() @ (self._between @ Z)), Z.T @ self._table
        self._table[:, INSIDE] += between.diagonal() / 2
        between.data[between.indices == np.arange(self.count).repeat(np.diff(between.indptr))] = 0
        between.eliminate_zeros()
        self._between, self.of_first = between, numbers[self.of_first]
        return distinct

    def merge(
        self,
        *,
        fences: Ints | None = None,
        inertia: Floats | float = 0.0,
        fewest: int = 1,
        least_gain: float = 0.0,
    ) -> None:
        """Merges neighbours, the best first, but never across fences nor below `fewest` groups.

        Two groups merge if that gains more than `least_gain` plus the lesser of their inertias.
        """
        fences = np.zeros(self.count, np.int64) if fences is None else fences.astype(np.int64)
        self._table[:, INERTIA] = inertia
        is_done = False
        while not is_done:
            roots, is_done = self._halve(fences, fewest, least_gain)
            fences = fences[self.join(roots)]

    def join_crumbs(self, count: int) -> int:
        """Makes one group of each component that is far lighter than one of `count` equal groups.

        Returns how many of those there are.
        """
        components = connected_components(self._between, directed=False)[1]
        weights = np.bincount(components, self._table[:, SENT] + self._table[:, RECEIVED])
        is_crumb = weights < _CRUMB * weights.sum() / count
        self.join(np.where(is_crumb[components], self.count + components, np.arange(self.count)))
        return int(is_crumb.sum())

    def pack(self, count: int) -> None:
        """Joins the lightest groups, with or without an edge between them, until `count` remain."""
        while (excess := self.count - count) > 0:
            order = np.argsort(self._table[:, SENT] + self._table[:, RECEIVED], kind="stable")
            pairs, labels = order[: 2 * min(excess, max(self.count // 4, 1))], np.arange(self.count)
            labels[pairs[1::2]] = pairs[::2]
            self.join(labels)

    def gains_of_parts(self, wholes: Ints) -> Floats:
        """For each group, what it and the other parts of the same whole save by being apart."""
        joined = copy(self)
        numbers = np.searchsorted(joined.join(wholes), wholes)
        return _gains_of_parts(self._table, joined._table, numbers, self._caution)[numbers]

    def _halve(self, fences: Ints, fewest: int, least_gain: float) -> tuple[Ints, bool]:
        """Merges until the graph is worth adding up again."""
        between, table, count = self._between, self._table.copy(), self.count
        graph = between.indptr.astype(np.int64), between.indices.astype(np.int32), between.data
        roots, chain = np.arange(count), np.arange(count)
        state = graph, table, roots, chain, fences
        while count > max(fewest, self.count // 2):
            alive = np.flatnonzero(roots == np.arange(len(roots)))
            gains = _best_gains(*state, alive, count, np.inf, fewest, self._caution)
            order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > least_gain)]
            if not len(order):
                return roots, True
            order = order[: 1 + int(_BEST_SHARE * count)]
            last = gains[order[-1]]
            bar = max(least_gain, last - 0.1 * abs(last) - 1e-6)
            gains = _best_gains(*state, alive[order], count, bar, fewest, self._caution)
            count -= int(np.count_nonzero(gains > bar))
        return roots, count <= fewest


async def adopt(grouping: Grouping, merger: Merger) -> Ints:
    """Merges the grouping as one agent's merger did. Returns each old group's new number."""
    numbers = await agreed(grouping.ties.holders.links, merger.of_first.astype(np.int32))
    grouping.renumber(numbers, int(numbers.max()) + 1)
    return numbers


@exact
def _best_gains(
    graph: Csr,
    table: Floats,
    roots: Ints,
    chain: Ints,
    fences: Ints,
    groups: Ints,
    count: int,
    bar: float,
    fewest: int,
    caution: float,
) -> Floats:
    """What each of `groups` in turn gains with its best neighbour. Above `bar`, they are merged.

    `roots` has the group that each of the graph's nodes is in, and `chain` links those in a ring.
    """
    indptr, indices, data = graph
    edges, nodes, outside, chance = _overall(table)
    tally, met = np.zeros(len(roots)), np.empty(len(roots) + 1, np.int64)
    gains, has_grown = np.full(len(groups), -np.inf), np.zeros(len(roots), np.bool_)
    for place in range(len(groups)):
        mine = groups[place]
        if has_grown[mine] or count <= fewest:
            continue
        member, found = mine, 0
        while True:
            for entry in range(indptr[member], indptr[member + 1]):
                other = roots[indices[entry]]
                if other != mine and fences[other] == fences[mine]:
                    met[found] = other
                    found += tally[other] == 0
                    tally[other] += data[entry]
            member = chain[member]
            if member == mine:
                break

        a, most, partner, shared = table[mine], 0.0, mine, 0.0
        for other in met[:found]:
            most = max(most, tally[other] - _chance(a, table[other], edges))
        before = _worth(a, edges) - price_of_group(nodes, count)
        for other in met[:found]:
            b, weight, tally[other] = table[other], tally[other], 0
            expected = _chance(a, b, edges)
            if most == 0 or weight - expected >= _LIKELY * most:
                both = (a[SENT] + b[SENT]) * (a[RECEIVED] + b[RECEIVED]) / edges
                gain = worth_of_group(a[INSIDE] + b[INSIDE] + weight, both, a[NODES] + b[NODES])
                gain -= worth_between(weight, expected, outside, chance) + _worth(b, edges)
                gain -= before + min(a[INERTIA], b[INERTIA]) + caution * max(expected - weight, 0)
                # Which of the two has which name does not matter, and that saves log(count).
                credit = np.log(count) + worth_of_own_rate(weight, expected, outside, chance)
                gain -= _firmness(a, b) * credit
                if gain > gains[place]:
                    gains[place], partner, shared = gain, other, weight

        if gains[place] > bar:
            outside, chance = outside - shared, chance - _chance(a, table[partner], edges)
            table[partner, INSIDE] += shared
            for column in range(len(a)):
                table[partner, column] += a[column]
                a[column] = 0
            while roots[member] != partner:
                roots[member], member = partner, chain[member]
            chain[mine], chain[partner] = chain[partner], chain[mine]
            has_grown[partner], count = True, count - 1
    return gains


@exact
def _gains_of_parts(parts: Floats, wholes: Floats, whole_of: Ints, caution: float) -> Floats:
    edges, nodes, outside, chance = _overall(parts)
    price, apart = price_of_group(nodes, len(parts)), np.zeros((3, len(wholes)))
    for place, part in enumerate(parts):
        apart[0, whole_of[place]] += _worth(part, edges) - price
        apart[1, whole_of[place]] += part[INSIDE]
        apart[2, whole_of[place]] += part[SENT] * part[RECEIVED] / edges
    gains = np.empty(len(wholes))
    for place, whole in enumerate(wholes):
        weight = whole[INSIDE] - apart[1, place]
        expected = whole[SENT] * whole[RECEIVED] / edges - apart[2, place]
        between = worth_between(weight, expected, outside, chance) + caution * max(
            expected - weight, 0
        )
        gains[place] = apart[0, place] + between - (_worth(whole, edges) - price)
    return gains


@exact
def _overall(table: Floats) -> tuple[float, float, float, float]:
    """The edges, the nodes, the edges between groups, and how many of those chance would give."""
    edges = nodes = inside = products = 0.0
    for group in table:
        edges, nodes = edges + group[SENT], nodes + group[NODES]
        inside, products = inside + group[INSIDE], products + group[SENT] * group[RECEIVED]
    return edges, nodes, edges - inside, edges - products / edges


@exact
def _firmness(a: Floats, b: Floats) -> float:
    """From 0 if either group is all but a tree, to 1 if both have 1.5 edges for each node."""
    return min(max(2 * min(a[INSIDE] / a[NODES], b[INSIDE] / b[NODES]) - 2, 0.0), 1.0)


@exact
def _chance(a: Floats, b: Floats, edges: float) -> float:
    return (a[SENT] * b[RECEIVED] + b[SENT] * a[RECEIVED]) / edges


@exact
def _worth(group: Floats, edges: float) -> float:
    return worth_of_group(group[INSIDE], group[SENT] * group[RECEIVED] / edges, group[NODES])
