"""What the agents need from their input, wherever it came from."""

import hashlib
import json
import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Ints
from decentcomm.data.team import LONE, Team


@dataclass(frozen=True)
class Window:
    """One interval of the input."""

    time: str  # its start, as the tables print it
    nodes: int  # rows seen up to and including this interval
    targets: int  # columns likewise
    digest: str  # of its edges and new names; the same however the file is sorted or split


def spelled_like(time: str, other: str) -> str:
    """A date with as much of a time of day as `other` has.

    An input's dates all have one form, which gets longer once rows with a finer time are appended.
    """
    if re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?", time):
        return time + "0000-00-00T00:00:00.000000"[len(time) : len(other)]
    return time


class DynamicNetwork(ABC):
    """A sequence of weighted snapshots.

    Nodes are numbered by the interval in which they first appear, then by name. The nodes seen
    so far are therefore a prefix, and appending intervals renumbers nothing. Unless the network
    is bipartite, `targets` is `nodes`.
    """

    declared: frozenset[str] = frozenset()  # by its file, for `Settings.believing`
    first_time: int | float | None = None  # where its windows start, if a run must store that
    moves = 0  # how often nodes have gone to another agent, which only a growing input can cause
    is_stopped = False  # whether `stop` has taken effect, which it does on all agents at once

    def __init__(self, nodes: int) -> None:
        self.windows: list[Window] = []
        # How many edges leave each node over all intervals: the work that its row brings.
        self.row_edges: Ints = np.zeros(nodes, np.int64)
        self.block = range(nodes)  # the rows that this process can give, until they are dealt

    @property
    def nodes(self) -> list[str]:
        return self._kept_names[0]

    @property
    def targets(self) -> list[str]:
        return self._kept_names[1]

    @cached_property
    def _kept_names(self) -> tuple[list[str], list[str]]:
        return self.read_names()

    @abstractmethod
    def read_names(self) -> tuple[list[str], list[str]]:
        """Of the nodes and the targets. Unlike `nodes`, this does not keep them in memory."""

    @abstractmethod
    def snapshot(self, index: int, rows: Ints) -> csr_array:
        """The given rows (ascending, all seen by then) of interval `index`.

        The shape is `(len(rows), windows[index].targets)`. Entries are positive float64, with
        repeats summed, int32 columns in order, and an undirected edge stored each way.
        """

    def has(self, index: int) -> bool:
        """Whether there is such an interval. An input that grows may wait for it."""
        return self.reach(index + 1)

    def reach(self, count: float) -> bool:
        """Whether there are so many intervals. An input that grows is read on, with no waiting."""
        return len(self.windows) >= count

    def stop(self) -> None:  # noqa: B027
        """From now on an input that grows gives no agent another interval."""

    def report(self) -> None:  # noqa: B027
        """Tells the user what an input that grows has had to leave out."""

    def owners_among(self, agents: int) -> Ints | None:
        """The agent of each node, if the rows have been dealt already."""
        return None

    def keep_own(self, owners: Ints, rank: int) -> None:
        """From now on only this agent's rows will be asked for, so all else may go."""
        del self.row_edges

    def _add_window(
        self,
        time: str,
        matrix: csr_array,
        names: Callable[[int, slice], list[str]],
        team: Team = LONE,
    ) -> None:
        """`names` gives some of those of the nodes (0) or the targets (-1).

        Each member of a team has a block of the rows, and only the first gets the right digest.
        """
        height, width = matrix.shape
        last = self.windows[-1] if self.windows else Window("", 0, 0, "")
        sides = (0, slice(last.nodes, height)), (-1, slice(last.targets, width))
        new = [] if team.rank else [names(*side) for side in sides]
        self.windows.append(Window(time, height, width, digest_of(matrix, new, team)))
        self.row_edges[:height] += np.diff(matrix.indptr)


def digest_of(matrix: csr_array, new_names: list[list[str]], team: Team = LONE) -> str:
    """Tells a resumed run that an interval is unchanged. Stored runs rely on its exact form."""
    lengths = np.diff(matrix.indptr)
    rows = np.flatnonzero(lengths > 0)
    head = json.dumps([team.combine(len(rows), operator.add), *new_names])
    digest = hashlib.sha256(head.encode())
    kinds = "<i4", "<i4", "<i4", "<f8"
    for own, kind in zip((rows, lengths[rows], matrix.indices, matrix.data), kinds, strict=True):
        for array in team.in_turn(own):
            for part in np.array_split(array, 1 + len(array) // (1 << 16)):
                digest.update(np.ascontiguousarray(part, kind).data)
    return digest.hexdigest()[:32]
