"""What every format hands to the scan: a table in batches of rows, and a count of bad rows.

A column has one of these roles, of which only the first two are required:

    source, target  the names of the edge's nodes
    weight          a number
    time            a number or a date
    end             needs "time", and is of its kind. The edge counts, with its whole weight, in
                    each interval that overlaps [time, end). If the two are equal it counts in
                    that one interval. A null, empty or infinite end lasts to the last interval.
    includes_end    beside "end", and true for an edge that is still there at that time
    direction       text, "undirected" for a row that counts both ways (see directions.py)
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Bools
from decentcomm.data import arrow
from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.wording import counted, shorten

logger = logging.getLogger(__name__)

SKIP_MEND = "mend it, or leave such rows out with --skip-bad-rows"


class NoRowsError(InputError):
    """A file with nothing in it, which in a folder is only a quiet interval."""


class Caution(str):
    """A guess that may well be wrong, and so is shown as a warning."""


@dataclass(frozen=True)
class Batch:
    """Some rows. A column holds numbers, instants, or text (`arrow.TEXT`) yet to be parsed."""

    columns: dict[str, pa.Array]  # by role
    place: Callable[[int], str]  # the file and line of a row

    def __len__(self) -> int:
        return len(self.columns["source"])

    @classmethod
    def of(cls, columns: dict[str, pa.Array], place: Callable[[int], str]) -> "Batch":
        """Joins the column "clock", if there is one, to its date."""
        if "clock" in columns:
            parts = columns["time"].cast(arrow.TEXT), columns.pop("clock").cast(arrow.TEXT)
            columns["time"] = pc.binary_join_element_wise(*parts, arrow.from_texts([" "])[0])
        return cls(columns, place)

    def quote(self, role: str, row: int) -> str:
        value = self.columns[role][row].cast(arrow.TEXT).as_py()
        return repr(shorten(value or ""))


class BadRows:
    """Refuses the first unreadable row, or counts them all."""

    def __init__(self, skip: bool) -> None:
        self._skip = skip
        self._first = ""
        self.count = 0

    def add(self, problem: str, count: int = 1, mend: str = SKIP_MEND) -> None:
        if not self._skip:
            raise InputError(f"{problem}; {mend}")
        self._first = self._first or problem
        self.count += count

    def add_all(
        self, batch: Batch, role: str, wrong: Bools, cause: str, mend: str = SKIP_MEND
    ) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            problem = f"{batch.place(row)}: the {role} {batch.quote(role, row)} {cause}"
            self.add(problem, int(np.count_nonzero(wrong)), mend)

    def report(self, team: Team) -> None:
        mine = self.count, self._first
        count, first = team.combine(mine, lambda a, b: (a[0] + b[0], a[1] or b[1]))
        if count:
            logger.warning("skipped %s, such as %s", counted(count, "bad row"), first)


@dataclass(frozen=True)
class Table:
    """A file whose columns have been chosen. It can be read more than once.

    `batches` asks its second argument, for each piece of the file in turn, whether to read it.
    """

    roles: frozenset[str]
    batches: Callable[[BadRows, Iterator[bool]], Iterator[Batch]]
    separator: str | None = None  # of a text table; it hints at the decimal mark
    guesses: Sequence[str] = ()  # what the user should be told about how it is read
    # "undirected" (the batches then hold each edge once) or "bipartite", if the file says so.
    # `Settings.believing` tells whether that takes effect.
    declared: frozenset[str] = frozenset()

    def rescan(self, role: str) -> Iterator[pa.Array]:
        """One column from its first row on, to settle an ambiguous date order or decimal mark."""
        return (batch.columns[role] for batch in self.batches(BadRows(skip=True), repeat(True)))
