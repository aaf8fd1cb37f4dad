"""Hands the agents' memory on, to the same agents or others, whatever rows each has now.

The rest of an agent's state follows from the past snapshots, which it reads again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decentcomm.agent.outcome import Memory
from decentcomm.anomalies.changes import Usual
from decentcomm.arrays import Floats, Ints
from decentcomm.comm.keyed import KEY_SHIFT, Keyed, key_of
from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest, largest_by_key
from decentcomm.communities.memory_length import Scores
from decentcomm.communities.partition import Partition
from decentcomm.model.factors import rows_of_slots

_NODES_AT_ONCE = 1 << 16


class Legacy(NamedTuple):
    """What one agent remembered, of these rows and targets."""

    rows: Ints
    targets: Ints
    memory: Memory


async def inherit(
    links: Links, legacies: Sequence[Legacy], rows: Ints, held: Ints, *, is_bipartite: bool
) -> Memory:
    """This agent's memory, from the legacies that the agents have. What none has is left blank."""
    # An agent with no legacy learns these from the others.
    facts, scores = np.zeros(4, np.int64), Scores().as_array() - np.inf
    usual, labels = Usual().as_array() - np.inf, None
    for _, _, memory in legacies[:1]:
        labels, next_label = memory.partition.labels.astype(np.int64), memory.partition.next_label
        facts[:] = len(labels), memory.V.data.itemsize, next_label, memory.carried is not None
        scores, usual = memory.scores.as_array(), memory.usual.as_array()
    columns, itemsize, next_label, has_rows = (await largest(links, facts)).tolist()
    labels = await largest(links, np.full(columns, -1) if labels is None else labels)
    entries = await _wanted(links, Keyed.largest(*map(_entries_of_V, legacies)), held)
    of_rows = [(each.rows, each.memory.partition.of_rows) for each in legacies]
    of_targets = [(each.targets, each.memory.partition.of_targets) for each in legacies]
    if not is_bipartite:  # those who held a lost node's row of V know its community
        of_rows += of_targets
    homes = await _homes(links, of_rows, rows), await _homes(links, of_targets, held)
    return Memory(
        entries.as_matrix((len(held), columns), f"f{itemsize}"),
        Partition(*homes, labels, next_label),
        Scores.of_array(await largest(links, scores)),
        Usual.of_array(await largest(links, usual)),
        carried_rows(legacies, rows, 3 * columns) if has_rows else None,
    )


def carried_rows(legacies: Sequence[Legacy], rows: Ints, width: int) -> Floats:
    """Rows never cross a link, so those that are not in these legacies start from zero."""
    found = [
        (each.rows, values) for each in legacies if (values := each.memory.carried) is not None
    ]
    carried = np.zeros((len(rows), width), found[0][1].dtype if found else float)
    for nodes, values in found:
        is_mine = np.isin(nodes, rows)
        carried[np.searchsorted(rows, nodes[is_mine])] = values[is_mine]
    return carried


async def _homes(links: Links, known: list[tuple[Ints, Ints]], wanted: Ints) -> Ints:
    """The columns of the nodes that are wanted, from those that each agent knows."""
    mine = Keyed.largest(*((key_of(nodes, 0), columns + 1) for nodes, columns in known))
    found, homes = await _wanted(links, mine, wanted), np.full(len(wanted), -1, np.int32)
    homes[found.pairs()[0]] = found.values - 1
    return homes


def _entries_of_V(legacy: Legacy) -> Keyed:
    V = legacy.memory.V
    return Keyed.of_entries(legacy.targets[rows_of_slots(V)], V.indices, V.data)


async def _wanted(links: Links, mine: Keyed, ids: Ints) -> Keyed:
    """Of all agents' entries, which are keyed by node, those of `ids`, by their places there.

    They go round a few nodes at a time, so that no agent holds them all.
    """
    (last,) = await largest(links, np.array([mine.keys.max(initial=0) >> KEY_SHIFT]))
    order, parts = np.argsort(ids), []
    rising = np.append(ids[order], -1)
    for first in range(0, last + 1, _NODES_AT_ONCE):
        ends = np.searchsorted(mine.keys, key_of(np.array([first, first + _NODES_AT_ONCE]), 0))
        batch = await largest_by_key(links, Keyed(*(each[slice(*ends)] for each in mine)))
        nodes, columns = batch.pairs()
        is_kept = rising[places := np.searchsorted(rising[:-1], nodes)] == nodes
        parts.append((key_of(order[places[is_kept]], columns[is_kept]), batch.values[is_kept]))
    return Keyed.of(*parts)
