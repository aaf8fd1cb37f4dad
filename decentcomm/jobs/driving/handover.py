"""Passes the agents' `Memory` on: on resuming, after a loss, or when a node changes hands.

The agents that take it over may be others than those that saved it, and may have other rows.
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


class SavedMemory(NamedTuple):
    """What one agent remembered, of these rows and targets."""

    rows: Ints
    targets: Ints
    memory: Memory


async def inherit(
    links: Links, saved: Sequence[SavedMemory], rows: Ints, held: Ints, *, is_bipartite: bool
) -> Memory:
    """The memory of an agent that now has these `rows`, and holds these rows of V.

    Each agent brings any number of `saved` memories, and all must call this together. A node
    that is in none of them starts with no community.
    """
    # What all memories have alike goes round as a maximum, so an agent with none brings the least.
    facts, scores = np.zeros(4, np.int64), Scores().as_array() - np.inf
    usual, labels = Usual().as_array() - np.inf, None
    if saved:
        memory = saved[0].memory
        labels, next_label = memory.partition.labels.astype(np.int64), memory.partition.next_label
        facts[:] = len(labels), memory.V.data.itemsize, next_label, memory.carried is not None
        scores, usual = memory.scores.as_array(), memory.usual.as_array()
    columns, itemsize, next_label, has_rows = (await largest(links, facts)).tolist()
    labels = await largest(links, np.full(columns, -1) if labels is None else labels)
    entries = await _wanted(links, Keyed.largest(*map(_entries_of_V, saved)), held)
    of_rows = [(each.rows, each.memory.partition.of_rows) for each in saved]
    of_targets = [(each.targets, each.memory.partition.of_targets) for each in saved]
    if not is_bipartite:  # those who held a lost node's row of V know its community
        of_rows += of_targets
    homes = await _homes(links, of_rows, rows), await _homes(links, of_targets, held)
    return Memory(
        entries.as_matrix((len(held), columns), f"f{itemsize}"),
        Partition(*homes, labels, next_label),
        Scores.of_array(await largest(links, scores)),
        Usual.of_array(await largest(links, usual)),
        _carried_rows(saved, rows, 3 * columns) if has_rows else None,
    )


def _carried_rows(saved: Sequence[SavedMemory], rows: Ints, width: int) -> Floats:
    """The solver's state by row. It never crosses a link, so a row not saved here gets zeros."""
    found = [(each.rows, values) for each in saved if (values := each.memory.carried) is not None]
    carried = np.zeros((len(rows), width), found[0][1].dtype if found else float)
    for nodes, values in found:
        is_mine = np.isin(nodes, rows)
        carried[np.searchsorted(rows, nodes[is_mine])] = values[is_mine]
    return carried


async def _homes(links: Links, known: list[tuple[Ints, Ints]], wanted: Ints) -> Ints:
    """The community (as a column, or -1) of each wanted node, from what any agent knows."""
    mine = Keyed.largest(*((key_of(nodes, 0), columns + 1) for nodes, columns in known))
    found, homes = await _wanted(links, mine, wanted), np.full(len(wanted), -1, np.int32)
    homes[found.pairs()[0]] = found.values - 1
    return homes


def _entries_of_V(saved: SavedMemory) -> Keyed:
    V = saved.memory.V
    return Keyed.of_entries(saved.targets[rows_of_slots(V)], V.indices, V.data)


async def _wanted(links: Links, mine: Keyed, ids: Ints) -> Keyed:
    """Collects from all agents the entries of the nodes `ids`, keyed by their places in `ids`.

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
