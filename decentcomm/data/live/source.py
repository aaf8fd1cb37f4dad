"""A source gives one input's edges by name, an interval at a time."""

from typing import NamedTuple, Protocol

import pyarrow as pa

from decentcomm.arrays import Floats


class Slice(NamedTuple):
    """The edges of one interval."""

    sources: pa.Array  # of `arrow.TEXT`
    targets: pa.Array
    weights: Floats | None


class Front(NamedTuple):
    """The next interval that a source will give.

    The least of all sources' fronts is the network's next interval. As tuples compare, that one is
    complete only if no source is still writing it.
    """

    key: int | float  # which orders the intervals, alike at all sites
    is_complete: bool
    time: str


NOT_BEGUN, ENDED = Front(float("-inf"), False, ""), Front(float("inf"), True, "")


class Source(Protocol):
    def front(self) -> Front:
        """Reads on if need be, but never waits."""

    def take(self) -> Slice:
        """The edges of the front, once it is complete."""
