"""The network as the search for communities sees it.

Weights are whole numbers. Their sums are then exact in any order, so that every choice made from
them is the same on any number of agents.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.model.compiling import exact, inlined
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts
from decentcomm.settings import Settings

ONE_EDGE = 1000.371  # no round number, so that round weights do not fall between two steps
_FULL_DEGREE = 2  # a node with fewer edges follows its neighbours, and is cheap to place
WHOLE_NODE = 1024
_SKETCH, _SKEWS = 2048, 32
_MOST_UNEVEN = 3.0
_MANY_EDGES, _TELLING_ROW, _MOST = 5e5, 8, 0.8


@dataclass(frozen=True)
class Ties:
    """One agent's vertices: its rows, and in a bipartite network then the targets that it owns."""

    holders: Holders
    X: csr_array  # what each vertex sends to each target
    targets: Ints  # the column that each vertex is, or -1 for the source of a bipartite network
    names: Ints  # a number for each that is the same however the rows are dealt; a target's id
    sent: Floats  # each vertex's weight out
    received: Floats  # and in
    mass: Floats  # how much it counts as a node, in whole numbers up to WHOLE_NODE
    volume: float  # the weight of the whole network
    nodes: int  # its vertices that have an edge
    evidence: float  # how many independent edges one unit of weight stands for
    thinness: float  # the squared mean of 1 / degree: near 0 if dense, and 1 if all are leaves
    is_symmetric: bool
    do_rows_suffice: bool  # it is large, and most weight goes to nodes that send many edges

    @classmethod
    async def of(cls, holders: Holders, settings: Settings, S: csr_array, unit: float) -> Self:
        """From this agent's rows of S. `unit` is the entry that one typical edge makes."""
        links, count, is_symmetric = holders.links, S.shape[1], settings.undirected
        weights = np.empty(S.nnz, np.float32)
        sent, by_target = np.zeros(S.shape[0]), np.zeros(count)
        targets, indptr, received = holders.places.astype(np.int64), S.indptr, sent
        names = holders.ids[targets].astype(np.int64)
        has_replies = not (is_symmetric or settings.bipartite)
        sketch = np.zeros((_SKETCH + _SKEWS) * has_replies)
        rule = 1 / unit, settings.chosen_transform == "raw"
        ends = names if has_replies else names[:0], holders.ids
        mine = _weigh(csr_parts(S), rule, ends, weights, sent, by_target, sketch)
        volume, squares, ties, sketch = await totals(links, sent.sum(), *mine, sketch)
        if has_replies and not sketch[_SKETCH:].any():
            is_symmetric, has_replies = True, False  # though the user has not said so
        pair_squares = 2 * squares if is_symmetric else math.fsum(sketch[:_SKETCH] ** 2)
        evidence = _evidence(volume, squares, ties, pair_squares)

        if not is_symmetric:
            by_target = await holders.total(by_target)
        if has_replies:
            received = holders.of_nodes(by_target)
        elif settings.bipartite:
            owned = holders.owned
            targets = np.r_[np.full(len(sent), -1), owned]
            # A source's own number is no other agent's business, so it is named by its targets.
            sums = np.r_[0, np.cumsum(holders.ids[S.indices], dtype=np.int64)]
            names = np.r_[np.diff(sums[indptr]) % 2**31, holders.ids[owned]]
            indptr = np.pad(indptr, (0, len(owned)), "edge")
            sent, received = np.pad(sent, (0, len(owned))), np.r_[0 * sent, by_target[owned]]
        degrees = (sent + received) * evidence
        mass = np.ceil(WHOLE_NODE * np.minimum(degrees / _FULL_DEGREE, 1))
        inverses = np.ceil(WHOLE_NODE / np.maximum(degrees[mass > 0], 1)) / WHOLE_NODE
        to_senders = received[sent * evidence >= _TELLING_ROW].sum()
        nodes, inverse_sum, to_senders = await totals(
            links, len(inverses), inverses.sum(), to_senders
        )
        do_rows_suffice = volume * evidence > _MANY_EDGES and to_senders > _MOST * volume
        thinness = (inverse_sum / max(nodes, 1)) ** 2
        # A leaf's edge says less than the model assumes, since a leaf needs one to be seen at all.
        evidence *= 1 - thinness / 2
        X = csr_array((weights, S.indices, indptr), (len(targets), count))
        whole = volume, int(nodes), evidence, thinness, is_symmetric, do_rows_suffice
        return cls(holders, X, targets, names, sent, received, mass, *whole)

    @property
    def degrees(self) -> Floats:
        return self.sent + self.received

    @property
    def active(self) -> Ints:
        """The vertices that have an edge."""
        return np.flatnonzero(self.mass)

    @property
    def edges(self) -> float:
        """How many independent edges the network is worth."""
        return self.volume * self.evidence


@inlined
def scrambled(number: Array) -> Array:
    """A fixed hash of 32 bits, for random choices that all agents make alike."""
    mixed = (number * 0x2C1B3C6D + 0x297A2D39) & 0xFFFFFFFF
    mixed = ((mixed ^ (mixed >> 15)) * 0x45D9F3B) & 0xFFFFFFFF
    return mixed ^ (mixed >> 16)


def _evidence(volume: float, squares: float, ties: float, pair_squares: float) -> float:
    """Each tie counts as one observation, and its weight says how much it has to say.

    Where a few weights dwarf the others, the count stays near Kish's effective sample size.
    """
    if not volume:
        return 0.0
    effective = volume**2 / squares
    observations = np.clip(ties / ONE_EDGE, effective, _MOST_UNEVEN * effective)
    # A tie that is returned is one observation, and not two.
    return float(observations / volume / np.clip(pair_squares / squares, 1, 2))


@exact
def _weigh(
    S: Csr,
    rule: tuple[float, bool],
    ends: tuple[Ints, Ints],
    weights: Floats,
    sent: Floats,
    by_target: Floats,
    sketch: Floats,
) -> tuple[float, float]:
    """Returns the sum of the squared weights, and that of the weights cut off at one edge.

    If `ends` has the nodes of the rows, beside those of the columns, each pair's weight goes to one
    entry of `sketch` with a random sign. The squares of that add up to about those of the pairs'
    weights, both ways together. Its last entries get the differences between the two ways, and
    stay zero if there are none.
    """
    (indptr, indices, data), (scale, is_raw) = S, rule
    squares = ties = 0.0
    for row in range(len(sent)):
        for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            x = data[entry] * scale
            x = 1 + np.log(x) if is_raw and x > 1 else x
            weights[entry] = max(np.rint(x * ONE_EDGE), 1)
            weight, target = np.float64(weights[entry]), np.int64(indices[entry])
            sent[row] += weight
            by_target[target] += weight
            squares += weight * weight
            ties += min(weight, np.floor(ONE_EDGE))
            if len(ends[0]):
                source, target = ends[0][row], np.int64(ends[1][target])
                code = scrambled(scrambled(min(source, target)) ^ max(source, target))
                sketch[(code >> 1) % _SKETCH] += weight if code & 1 else -weight
                skew = weight * np.sign(target - source) * (1 + (code >> 24))
                sketch[_SKETCH + code % _SKEWS] += skew
    return squares, ties
