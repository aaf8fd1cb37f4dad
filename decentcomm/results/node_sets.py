"""An interval's communities as sets of nodes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from scipy.sparse import csr_array

from decentcomm.arrays import Ints
from decentcomm.communities.memberships import main_columns
from decentcomm.errors import InputError


def node_sets(
    sides: Iterable[tuple[Iterable[Any], csr_array]],
    column_labels: Ints,
    wanted: Iterable[Any] | None,
    *,
    overlap: bool,
) -> list[set[Any]]:
    """The communities in the order of their labels, and then each other node by itself.

    A side of the network is its nodes and their memberships.
    """
    labels_of: dict[Any, list[int]] = {}
    for nodes, memberships in sides:
        if overlap:
            labels, ends = column_labels[memberships.indices].tolist(), memberships.indptr.tolist()
        else:
            main = main_columns(memberships)
            labels = column_labels[main[main >= 0]].tolist()
            ends = [0, *(main >= 0).cumsum().tolist()]
        for row, node in enumerate(nodes):
            labels_of.setdefault(node, labels[ends[row] : ends[row + 1]])
    members: defaultdict[int, set[Any]] = defaultdict(set)
    alone = []
    for node in labels_of if wanted is None else dict.fromkeys(wanted):
        if node not in labels_of:
            raise InputError(f"no node {node!r} has been seen")
        for label in labels_of[node]:
            members[label].add(node)
        if not labels_of[node]:
            alone.append({node})
    return [members[label] for label in sorted(members)] + alone
