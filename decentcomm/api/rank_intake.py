"""Takes one rank's share of each snapshot. The ranks agree on names and owners along their links.

Only the names of new nodes, a few counts and any refusal are sent: nothing about an edge.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.api.intake import Intake, Offer, Placed, time_text
from decentcomm.api.snapshots import Snapshot, as_snapshot
from decentcomm.arrays import Array, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.mpi import drive
from decentcomm.comm.sums import total
from decentcomm.data.network import Window
from decentcomm.data.snapshots.symmetry import is_symmetric_across
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.version import __version__


class RankIntake(Intake):
    """Takes the rows that this rank holds. What one rank refuses all refuse, to stay in step."""

    def __init__(self, settings: Settings, links: Links) -> None:
        super().__init__(settings)
        self._links = links
        self._rows: Ints = np.zeros(0, np.int64)  # of the network, ascending
        self._block: Ints = np.zeros(0, np.int64)  # the row numbers of the last matrix
        self._claimed: set[str] = set()  # names that are this rank's once they appear
        self._require_alike(
            {
                "version of decentcomm": __version__,
                "settings": settings,
                "topology": links.topology.edges,
            }
        )

    def take(self, offer: Offer) -> tuple[Window, list[tuple[csr_array, Ints]]]:
        with self._jointly():
            time = self._checked_time(offer.time)
            snapshot = as_snapshot(offer.data, self._settings)
        width = snapshot.matrix.shape[1] if snapshot.is_matrix else None
        self._require_alike(
            {
                "time": time_text(time),
                "kind of snapshot": (snapshot.is_matrix, snapshot.is_undirected),
                "number of columns": width,
            }
        )
        block, claimed = self._block, self._claimed
        if snapshot.is_matrix:
            block, placed = self._place_block(snapshot, offer)
            claims = placed.rows[block]
        else:
            claimed, placed = self._place_edges(snapshot, offer)
            is_claimed = [name in claimed for name in placed.new_nodes]
            claims = len(self.nodes.names) + np.flatnonzero(is_claimed)
        rows = np.union1d(self._rows, claims).astype(np.int64)
        self._require_one_owner(rows, placed)
        with self._jointly():
            self._require_own_edges(rows, placed, snapshot.is_undirected)
        A = placed.A[rows]
        self._require_edges(
            *self._total([float(A.nnz), 0 if np.isfinite(A.data).all() else np.inf])
        )
        is_undirected = self._settings.undirected or snapshot.is_undirected
        if is_undirected and not is_symmetric_across(A, rows, self._total):
            raise InputError(
                "an undirected edge must be given to the ranks of both its ends, with one weight"
            )
        self._rows, self._block, self._claimed = rows, block, claimed
        return self._commit(placed, time), [(A, rows)]

    def _place_block(self, snapshot: Snapshot, offer: Offer) -> tuple[Ints, Placed]:
        """By default a rank keeps its rows, and further ones are numbered on, rank by rank."""
        entries, last = snapshot.matrix.tocoo(), self._block
        height, width = entries.shape
        growth = self._gather([int(last.max(initial=-1)) + 1, max(height - len(last), 0)])
        first = max(end for end, _ in growth) + sum(more for _, more in growth[: self._links.rank])
        with self._jointly():
            block = np.append(last, first + np.arange(height - len(last)))
            block = _row_numbers(block if offer.rows is None else offer.rows, height)
        end = max(self._gather(int(block.max(initial=-1)) + 1))
        with self._jointly():
            if end > width and not self._settings.bipartite:
                raise InputError(
                    f"the ranks' rows go up to {end - 1}, but their blocks have {width} columns. "
                    "Give each rank only its own rows, with a column for every node"
                )
            shape = end if self._settings.bipartite else width, width
            whole = csr_array((entries.data, (block[entries.row], entries.col)), shape=shape)
            snapshot = self._named(replace(snapshot, matrix=whole), offer)
            placed = self._place(snapshot)
        self._require_alike({"nodes= or targets=": (snapshot.sources, snapshot.targets)})
        return block, placed

    def _place_edges(self, snapshot: Snapshot, offer: Offer) -> tuple[set[str], Placed]:
        with self._jointly():
            snapshot, claimed = self._named(snapshot, offer), self._claimed
            if offer.rows is not None:
                claimed = claimed | {str(name) for name in offer.rows}
        placed = self._place(snapshot)
        return claimed if self._links.neighbours else claimed | set(placed.new_nodes), placed

    def _everywhere(self, names: list[str]) -> list[str]:
        return list({name for theirs in self._gather(names) for name in theirs})

    def _require_one_owner(self, rows: Ints, placed: Placed) -> None:
        taken = np.setdiff1d(rows, self._rows, assume_unique=True)
        if not (placed.new_nodes or self._total(len(taken))):
            return
        owners = self._total(np.bincount(rows, minlength=placed.A.shape[0]))
        if (owners != 1).any():
            row = int(np.argmax(owners != 1))
            raise InputError(
                f"{owners[row]} ranks hold node {self._name(row, placed)}. Each node must be in "
                "rows= on exactly one rank, and stay there"
            )

    def _require_own_edges(self, rows: Ints, placed: Placed, is_undirected: bool) -> None:
        entries = placed.A.tocoo()
        is_own = np.isin(entries.row, rows) | (is_undirected and np.isin(entries.col, rows))
        if not is_own.all():
            row = int(entries.row[is_own.argmin()])
            raise InputError(
                f"there is an edge from node {self._name(row, placed)}, which another rank holds. "
                "Give each rank only the edges of its rows="
            )

    def _name(self, row: int, placed: Placed) -> str:
        return repr([*self.nodes.names, *placed.new_nodes][row])

    def _require_alike(self, facts: dict[str, Any]) -> None:
        mine = {
            what: hashlib.sha256(repr(fact).encode()).hexdigest()[:16]
            for what, fact in facts.items()
        }
        first, *others = self._gather(mine)
        for rank, theirs in enumerate(others, 1):
            for what in facts:
                if theirs[what] != first[what]:
                    raise InputError(f"ranks 0 and {rank} differ in their {what}")

    @contextmanager
    def _jointly(self) -> Iterator[None]:
        """Raises on every rank if the block fails on any. The block must not use the links."""
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        for rank, cause in enumerate(self._gather(failure and (str(failure) or repr(failure)))):
            if cause:
                raise InputError(f"rank {rank}: {cause}") from failure

    def _gather(self, value: Any) -> list[Any]:
        """Every rank's value: a sum of buffers, of which each rank fills only its own part."""
        rank, mine = self._links.rank, np.frombuffer(json.dumps(value).encode(), np.uint8)
        ends = self._total(len(mine) * (np.arange(self._links.topology.size) == rank)).cumsum()
        text = np.zeros(ends[-1], np.uint8)
        text[ends[rank] - len(mine) : ends[rank]] = mine
        return [json.loads(each.tobytes()) for each in np.split(self._total(text), ends[:-1])]

    def _total(self, values: Any) -> Array:
        return drive(total(self._links, np.atleast_1d(values)))


def _row_numbers(rows: Any, height: int) -> Ints:
    numbers = np.asarray(rows if isinstance(rows, np.ndarray) else list(rows))
    is_whole = numbers.dtype.kind in "iu" or not numbers.size
    if not is_whole or numbers.shape != (height,) or len(np.unique(numbers[numbers >= 0])) < height:
        raise InputError(f"the block needs {height} distinct row numbers, from 0 up, in rows=")
    return numbers.astype(np.int64)
