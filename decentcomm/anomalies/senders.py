"""Who writes to a node, as far as a sum by target can tell.

Whether an edge is answered, or closes a triangle, depends on another agent's rows. So the nodes
are put in groups of at least four by their numbers, and the new edges to each target are summed by
the sender's group. A *mask* has a bit for each group that has written to a node. A clear bit is
certain, but a set bit may be due to another member of the group.
"""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.keyed import KEY_SHIFT, Keyed
from decentcomm.communities.multilevel.votes import changed_votes
from decentcomm.model.compiling import exact, inlined
from decentcomm.model.products import csr_parts

BITS, _WORDS = 256, 4
_SMALLEST_GROUP = 4


def group_count(nodes: int) -> int:
    """A power of two, so that a mask stays true when the groups are halved."""
    return min(1 << max((nodes // _SMALLEST_GROUP).bit_length() - 1, 0), BITS)


def by_target(edges: csr_array, senders: Ints, groups: int) -> Keyed:
    """This agent's part of the sums, keyed by target and group. `senders` has each row's node."""
    rows, ballots = np.flatnonzero(np.diff(edges.indptr)), (senders % groups).astype(np.int32)
    ballot_box = rows, np.full_like(ballots, -1), ballots, groups
    return Keyed(*changed_votes(csr_parts(edges), edges.shape[1], *ballot_box))


def as_masks(sums: Keyed, rows: int, groups: int) -> Array:
    masks = np.zeros((rows, _WORDS), np.uint64)
    _mark(masks, sums.keys, groups)
    return masks


def fullness(masks: Array) -> Floats:
    """The chance that a node which has not written is taken for one that has."""
    return np.bitwise_count(masks) @ np.full(_WORDS, 1 / BITS, np.float32)


def are_marked(masks: Array, rows: Ints, nodes: Ints) -> Array:
    """Whether each of these rows of the masks has the bit of the node beside it."""
    words = masks.ravel()[rows * _WORDS + (nodes >> 6) % _WORDS]
    return (words >> (nodes & 63).astype(np.uint64)) & np.uint64(1) > 0


@inlined
def is_marked(masks: Array, row: int, node: int) -> bool:
    return (masks[row, (node >> 6) % _WORDS] >> np.uint64(node & 63)) & np.uint64(1) > 0


@exact
def _mark(masks: Array, keys: Ints, groups: int) -> None:
    for key in keys:
        for bit in range(key % BITS, BITS, groups):
            masks[key >> KEY_SHIFT, bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
