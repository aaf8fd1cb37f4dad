"""One interval's rows of the `communities` table."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.model.factors import values_at

_CORE = 5


def describe_communities(
    labels: Ints, main: Ints, degrees: csr_array, cohesion: Floats
) -> dict[str, Any]:
    """`main` is each node's column. The core are the members with the highest degree in it."""
    members = np.flatnonzero(main >= 0)
    # Rounded, so that twins come in the same order on any number of agents.
    centrality = values_at(degrees, members, main[members]).astype(np.float32)
    members = members[np.lexsort((-centrality, main[members]))]
    sizes = np.bincount(main[members], minlength=len(labels))
    columns = np.lexsort((labels, -sizes))[: np.count_nonzero(sizes)]
    starts = np.cumsum(sizes) - sizes
    return {
        "community": labels[columns].astype(np.int64),
        "size": sizes[columns],
        "cohesion": cohesion[columns],
        "core": [members[starts[c] :][: min(sizes[c], _CORE)].tolist() for c in columns],
    }
