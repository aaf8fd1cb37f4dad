"""The fingerprint by which a resumed run knows that an interval has not changed."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array


def window_digest(matrix: csr_array, new_nodes: Sequence[str], new_targets: Sequence[str]) -> str:
    """A hash of a canonical snapshot and the names that it brings. Stored runs depend on it."""
    lengths = np.diff(matrix.indptr)
    rows = np.flatnonzero(lengths > 0)
    digest = hashlib.sha256(json.dumps([len(rows), list(new_nodes), list(new_targets)]).encode())
    for indices in (rows, lengths[rows], matrix.indices):
        digest.update(np.ascontiguousarray(indices, "<i4").data)
    for weights in np.array_split(matrix.data, 1 + matrix.nnz // (1 << 16)):
        digest.update(np.ascontiguousarray(weights, "<f8").data)
    return digest.hexdigest()[:32]
