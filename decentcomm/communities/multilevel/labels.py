"""Keeps a community's label for as long as it lasts, and an idle node's community."""

import numpy as np

from decentcomm.arrays import Ints, sum_by
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import total_by_key
from decentcomm.communities.multilevel.grouping import Grouping
from decentcomm.communities.multilevel.ties import Ties
from decentcomm.communities.partition import Partition

_ALIKE = 0.3  # the cosine between their members from which two groups can be the same community


def by_vertex(ties: Ties, partition: Partition) -> Ints:
    """The partition's column for each of this agent's vertices."""
    owned = ties.targets[len(partition.of_rows) :]
    return np.r_[partition.of_rows, partition.of_targets[owned]]


def with_groups(partition: Partition, grouping: Grouping) -> Partition:
    """The grouping's groups, which are columns. A vertex that it leaves out stays where it is."""
    rows, of_targets = grouping.own[: len(partition.of_rows)], grouping.of_targets
    return Partition(
        np.where(rows >= 0, rows, partition.of_rows),
        np.where(of_targets >= 0, of_targets, partition.of_targets),
        partition.labels,
        partition.next_label,
    )


async def carry_labels(grouping: Grouping, last: Partition, columns: int | None) -> Partition:
    """Renumbers the groups in the order of their labels, with exactly `columns` if that is given.

    A community that no group continues lives on if most of its members are idle. Otherwise they
    follow the others.
    """
    grouping.drop_empty()
    ties, count, old_count = grouping.ties, grouping.count, len(last.labels)
    pairs = (by_vertex(ties, last).astype(np.int64) + 1) * (count + 1) + grouping.own + 1
    keys, shared = await total_by_key(ties.holders.links, Keyed.of((pairs, np.ones(len(pairs)))))
    old, new = (each - 1 for each in np.divmod(keys, count + 1))
    sizes = sum_by(new, shared, count)
    idle = sum_by(old, shared * (new < 0), old_count)
    is_both = (old >= 0) & (new >= 0)
    old, new, shared = old[is_both], new[is_both], shared[is_both]
    busy = np.bincount(old, shared, old_count)
    cosines = shared / np.sqrt(busy[old] * np.bincount(new, shared, count)[new])

    labels, heirs, lasts = np.full(count, -1), np.full(old_count, -1), np.zeros(old_count, bool)
    for pair in np.argsort(-shared, kind="stable").tolist():
        before, after = old[pair], new[pair]
        # A group of newcomers does not take the label of the few old nodes that it has drawn in.
        is_alike = cosines[pair] >= _ALIKE and shared[pair] >= _ALIKE**2 * sizes[after]
        if is_alike and labels[after] < 0 and not lasts[before]:
            labels[after], heirs[before], lasts[before] = last.labels[before], after, True
        elif heirs[before] < 0:
            heirs[before] = after
    born = np.flatnonzero(labels < 0)
    labels[born[np.argsort(-sizes[born], kind="stable")]] = last.next_label + np.arange(len(born))

    dormant = np.flatnonzero(~lasts & (idle > busy))
    if columns is not None:
        dormant = dormant[np.argsort(-idle[dormant], kind="stable")[: columns - count]]
    heirs[dormant] = count + np.arange(len(dormant))
    labels, numbers = np.unique(np.r_[labels, last.labels[dormant]], return_inverse=True)
    labels = np.pad(labels, (0, (columns or len(labels)) - len(labels)), constant_values=-1)
    grouping.renumber(numbers[:count], len(labels))
    moved_to = np.append(numbers, -1)[np.append(heirs, -1)].astype(np.int32)
    kept = moved_to[last.of_rows], moved_to[last.of_targets]
    return with_groups(Partition(*kept, labels, last.next_label + len(born)), grouping)
