"""The processes that read one input together, before tracking starts."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


class Team:
    """A lone process. `jobs.intake` has teams of MPI ranks, all of which make the same calls."""

    rank, size = 0, 1

    def combine(self, mine: T, join: Callable[[T, T], T]) -> T:
        """All the members' values, joined in the order of their ranks."""
        return mine

    def exchange(self, parts: Sequence[T]) -> Sequence[T]:
        """Gives each member one part, and returns the part that each has for this one."""
        return parts

    def in_turn(self, mine: T) -> Iterator[T]:
        """On rank 0, each member's value, of which it holds one at a time. Elsewhere nothing."""
        yield mine


LONE = Team()
