"""Attributes that the caller may change in place without spoiling the results."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.sparse import issparse

T = TypeVar("T")

_PROBED = 1000  # entries


class handed_out(Generic[T]):
    """A cached property whose value belongs to the caller, and is built anew once it is changed.

    A copy at every access would make `tracker.U[node]` in a loop take quadratic time, and a
    read-only array would refuse `U /= U.sum()`. A change is told by entries spread evenly over
    the value, which shows any sorting, scaling or filling. `build` must share no memory with
    anything that is kept.
    """

    def __init__(self, build: Callable[[Any], T]) -> None:
        self._build, self._key, self.__doc__ = build, f"_{build.__name__}_handed", build.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        kept = vars(owner).get(self._key)
        if kept is None or _probe(kept[0]) != kept[1]:
            value = self._build(owner)
            kept = vars(owner)[self._key] = value, _probe(value)
        return kept[0]


def _probe(value: Any) -> object:
    if isinstance(value, dict):
        return len(value) if len(value) > _PROBED else repr(value)
    if isinstance(value, list):
        return len(value), value[:: 1 + len(value) // _PROBED]
    entries = (value.data if issparse(value) else value).reshape(-1)
    return value.shape, np.ascontiguousarray(entries[:: 1 + entries.size // _PROBED]).tobytes()
