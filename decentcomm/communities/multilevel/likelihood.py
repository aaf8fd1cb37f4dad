"""How well a partition describes the network: what it saves, in nats, against having no groups.

The model is a planted partition. Edges fall by the degrees of their ends, times one rate within
each community and one for all the edges between them. Against that likelihood stands the cost of
naming each node's community, and each community's size and rate.
"""

from math import lgamma, log, log1p

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.communities.multilevel.grouping import Totals
from decentcomm.model.compiling import exact


def rates(found: Totals) -> tuple[Floats, float]:
    """Within each community and between them, over what the degrees alone would give."""
    edges = found.sent.sum() or 1.0
    chance = found.sent * found.received / edges
    outside = (max(edges - found.inside.sum(), 0) + 1) / (max(edges - chance.sum(), 0) + 1)
    return np.maximum(found.inside / np.maximum(chance, 1e-12), 1.01 * outside), outside


def saving(found: Totals) -> float:
    """The nats that these groups save against one group for all. Negative if they are worse."""
    table = np.column_stack([found.inside, found.sent, found.received, found.nodes])
    return _saving(table[found.nodes > 0]) if found.sent.any() else 0.0


@exact
def _saving(table: Floats) -> float:
    edges = nodes = inside = chance = total = 0.0
    for group in table:
        edges, nodes = edges + group[1], nodes + group[3]
    for group in table:
        inside, chance = inside + group[0], chance + group[1] * group[2] / edges
        total += worth_of_group(group[0], group[1] * group[2] / edges, group[3])
    for count in range(2, len(table) + 1):
        total -= price_of_group(nodes, count)
    return (
        total
        + _worth_at_own_rate(edges - inside, edges - chance)
        - worth_of_group(edges, edges, nodes)
    )


@exact
def worth_of_group(inside: float, chance: float, nodes: float) -> float:
    """One group's term of `saving`. `chance` is the weight inside that degrees alone would give."""
    return _worth_at_own_rate(inside, chance) + lgamma(nodes + 1) - log1p(inside) / 2


@exact
def _worth_at_own_rate(weight: float, chance: float) -> float:
    return weight * log(weight / max(chance, 1e-9)) if weight > 1e-9 else 0.0


@exact
def worth_between(weight: float, expected: float, outside: float, chance: float) -> float:
    """Of the edges between some groups, which are among those `outside` all groups."""
    return _worth_at_own_rate(outside, chance) - _worth_at_own_rate(
        outside - weight, chance - expected
    )


@exact
def worth_of_own_rate(weight: float, expected: float, outside: float, chance: float) -> float:
    """What two groups are credited for being neighbours, whose edges are above the common rate.

    One rate for all that is outside would have them merge only to explain those edges. The credit
    is up to half of what a rate of their own would gain, and falls as that rate rises above 1.
    """
    gain = _worth_at_own_rate(weight, expected) - worth_between(weight, expected, outside, chance)
    return max(gain, 0.0) * min(expected / weight, 1.0) / 2


@exact
def price_of_group(nodes: float, count: int) -> float:
    """The cost of describing the sizes once there is a `count`-th group."""
    return log(max(nodes / count, 1.0))
