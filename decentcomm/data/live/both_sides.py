"""An undirected network at several sites, where each has only its own file to go by.

An edge between two sites is in both files, each time with that site's own node as the source.
Within a site, either all edges of an interval are listed once, or all are listed both ways.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Bools, Ints
from decentcomm.data.snapshots.building import build, mirrored
from decentcomm.data.team import Team

_ODD = np.uint64(0x9E3779B97F4A7C15)
_MODULUS = 1 << 64

Pair = tuple[int, int]


def build_both_ways(time: str, nodes: int, entries: list[Array], is_inside: Bools) -> csr_array:
    """One site's rows. `is_inside` marks the entries whose target is that site's own."""
    inside = build(time, (nodes, nodes), *(each[is_inside] for each in entries)).astype(np.float32)
    is_listed_twice = not (inside != inside.T).nnz
    return build(time, (nodes, nodes), *mirrored(entries, is_inside & (not is_listed_twice)))


def one_sided(matrices: Mapping[int, csr_array], sites: Ints, team: Team) -> Pair | None:
    """Two sites that do not list the same edges between them. They compare only checksums."""
    gaps: dict[Pair, int] = {}  # one site adds its checksum and the other subtracts its own
    for site, matrix in matrices.items():
        edges = matrix.tocoo()
        others, sums = sites[edges.col], np.zeros(sites.max() + 1, np.uint64)
        np.add.at(sums, others, _hashes(edges.row, edges.col, edges.data))
        theirs = {
            (min(site, other), max(site, other)): int(sums[other]) * (1 if site < other else -1)
            for other in np.flatnonzero(sums).tolist()
            if other != site
        }
        gaps = _added(gaps, theirs)
    return min(team.combine(gaps, _added), default=None)


def _hashes(rows: Ints, columns: Ints, weights: Array) -> Array:
    """A hash of each edge, the same from either end.

    Weights count in single precision, since two sites may add them up in different orders.
    """
    mixed = np.zeros(len(rows), np.uint64)
    fractions, powers = np.frexp(weights)
    rounded = fractions.astype(np.float32).view(np.uint32), powers.astype(np.uint32)
    for part in (np.minimum(rows, columns), np.maximum(rows, columns), *rounded):
        mixed = (mixed + part.astype(np.uint64)) * _ODD
        mixed ^= mixed >> np.uint64(29)
    return mixed


def _added(one: Mapping[Pair, int], other: Mapping[Pair, int]) -> dict[Pair, int]:
    sums = {pair: (one.get(pair, 0) + other.get(pair, 0)) % _MODULUS for pair in {*one, *other}}
    return {pair: gap for pair, gap in sums.items() if gap}
