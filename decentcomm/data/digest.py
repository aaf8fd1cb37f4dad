"""The fingerprint by which a resumed run knows that an interval has not changed."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array


def window_digest(matrix: csr_array, new_nodes: Sequence[str], new_targets: Sequence[str]) -> str:
    """A hash of a canonical snapshot and the names that it brings. Stored runs depend on it."""
    digest = hashlib.sha256(json.dumps([list(new_nodes), list(new_targets)]).encode())
    digest.update(np.ascontiguousarray(matrix.indptr, "<i8").data)
    digest.update(np.ascontiguousarray(matrix.indices, "<i4").data)
    digest.update(np.ascontiguousarray(matrix.data, "<f8").data)
    return digest.hexdigest()[:32]
