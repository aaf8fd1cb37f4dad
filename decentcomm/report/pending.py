"""Stand-ins for the attributes that `Interval` does not have yet."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.results.interval import Interval


def sparse_U(interval: Interval) -> csr_array:
    return _sparse(interval, "U")


def sparse_O(interval: Interval) -> csr_array:
    return _sparse(interval, "O")


def sparse_V(interval: Interval) -> csr_array:
    return _sparse(interval, "V")


def communities(interval: Interval) -> dict[str, Any]:
    if hasattr(interval, "communities"):
        return interval.communities
    main = interval.community
    order = np.lexsort((-interval.U.sum(axis=1), interval.anomaly))
    labels, sizes = np.unique(main[main >= 0], return_counts=True)
    core = [order[main[order] == label][:5].tolist() for label in labels]
    return {"community": labels, "size": sizes, "cohesion": sizes * np.nan, "core": core}


def _sparse(interval: Interval, name: str) -> csr_array:
    if hasattr(interval, f"sparse_{name}"):
        return getattr(interval, f"sparse_{name}")
    return csr_array(getattr(interval, name))
