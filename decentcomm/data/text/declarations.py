"""What the comments above a table say about it, in the forms of KONECT and SNAP."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_KONECT = re.compile(
    r"\s*%\s*(sym|asym|bip)\s+(unweighted|positive|dynamic|(multi)?((pos)?weighted|signed))\b"
)
_SNAP = re.compile(r"\s*#\s*undirected graph\b")
_KINDS = {"sym": ["undirected"], "asym": [], "bip": ["bipartite"]}


@dataclass(frozen=True)
class Declaration:
    kinds: frozenset[str] = frozenset()  # as in `Table.declared`
    roles: tuple[str, ...] = ()  # of the first columns
    has_removals: bool = False  # a row of weight -1 takes an edge away


def declaration_in(top: Sequence[str]) -> Declaration:
    """`top` holds the first lines that are not blank."""
    if konect := _KONECT.match(top[0].lower()):
        roles = "source", "target", "weight", "time"
        return Declaration(frozenset(_KINDS[konect[1]]), roles, konect[2] == "dynamic")
    if any(_SNAP.match(line.lower()) for line in top):
        return Declaration(frozenset(["undirected"]))
    return Declaration()
