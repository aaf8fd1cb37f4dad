"""An interval's communities as sets of the caller's own node objects."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from decentcomm.api.stream import Stream
from decentcomm.communities.memberships import main_columns
from decentcomm.errors import InputError


def node_sets(stream: Stream, wanted: Iterable[Any] | None, *, overlap: bool) -> list[set[Any]]:
    """The latest communities in the order of their labels, and then each other node by itself."""
    run, intake = stream.run, stream.crew.intake
    last = run[-1]
    sides = [(run.nodes, intake.nodes, last.memberships)]
    if stream.settings.bipartite:
        sides.append((run.targets, intake.targets, last.target_memberships))
    labels_of: dict[Any, list[int]] = {}
    for names, roster, memberships in sides:
        if overlap:
            labels, ends = last.labels[memberships.indices].tolist(), memberships.indptr.tolist()
        else:
            main = main_columns(memberships)
            labels = last.labels[main[main >= 0]].tolist()
            ends = [0, *(main >= 0).cumsum().tolist()]
        for row, name in enumerate(names):
            labels_of.setdefault(roster.objects.get(name, name), labels[ends[row] : ends[row + 1]])
    members: defaultdict[int, set[Any]] = defaultdict(set)
    alone = []
    for node in labels_of if wanted is None else dict.fromkeys(wanted):
        if node not in labels_of:
            raise InputError(f"the tracker has no node {node!r}")
        for label in labels_of[node]:
            members[label].add(node)
        if not labels_of[node]:
            alone.append({node})
    return [members[label] for label in sorted(members)] + alone
