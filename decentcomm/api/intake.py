"""Numbers the nodes of a stream of snapshots as they come, and gives each its agent."""

import datetime
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.api.snapshots import Snapshot, as_snapshot, both_ways
from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork, Window
from decentcomm.data.rows.names import naturally_sorted
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.snapshots.symmetry import mirror_entries
from decentcomm.errors import InputError
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.settings import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Offer:
    """The arguments of `Tracker.partial_fit`."""

    data: Any
    time: Any = None
    nodes: Iterable[Any] | None = None
    targets: Iterable[Any] | None = None
    rows: Iterable[Any] | None = None


@dataclass(frozen=True)
class Placed:
    """A snapshot with the node numbers of the whole stream, before its new names are recorded."""

    A: csr_array
    new_nodes: list[str]
    new_targets: list[str]
    rows: Ints  # the numbers of the snapshot's own rows
    snapshot: Snapshot


class Roster:
    """The names seen so far, numbered in the order of their arrival."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.objects: dict[str, Any] = {}  # what the caller last gave for a name, if anything
        self._numbers: dict[str, int] = {}
        self._is_counted = True  # each name is its number

    def unknown(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self._numbers]

    def unnamed(self, size: int, side: str) -> list[str]:
        """The names that a bare matrix with this many rows or columns brings."""
        known = len(self.names)
        if size < known or (size > known and not self._is_counted):
            raise InputError(
                f"the matrix has {size} {side} and the network so far {known}; "
                f"say which they are with {side}="
            )
        if not self._is_counted and all(name.isdecimal() for name in self.names):
            raise InputError(
                f"the {side} are called by numbers that are not their positions; "
                f"name those of the matrix with {side}="
            )
        return [str(number) for number in range(known, size)]

    def numbers(self, names: list[str] | None, new: list[str]) -> Ints:
        """The numbers of `names` (None: of all nodes), as they will be once `new` are added."""
        if names is None:
            return np.arange(len(self.names) + len(new), dtype=np.int32)
        known, fresh = self._numbers, self._numbered(new)
        return np.array([known[name] if name in known else fresh[name] for name in names], np.int32)

    def extend(self, new: list[str]) -> None:
        fresh = self._numbered(new)
        self._is_counted &= all(name == str(number) for name, number in fresh.items())
        self._numbers |= fresh
        self.names += new

    def note(self, names: list[str] | None, new: list[str], objects: dict[str, Any]) -> None:
        """Takes in a snapshot's nodes. Those of a bare matrix (no `names`) are their positions."""
        self.extend(new)
        self.objects |= {name: int(name) for name in new} if names is None else objects

    def _numbered(self, new: list[str]) -> dict[str, int]:
        return {name: number for number, name in enumerate(new, len(self.names))}


class Intake(ABC):
    """Turns snapshots into each agent's rows. Nothing changes until one has passed every check."""

    def __init__(self, settings: Settings) -> None:
        self.nodes = Roster()
        self.targets = Roster() if settings.bipartite else self.nodes
        self.has_merged_times = False  # in the latest snapshot
        self.intervals = 0
        self._settings = settings
        self._time: Any = None

    @abstractmethod
    def take(self, offer: Offer) -> tuple[Window, list[tuple[csr_array, Ints]]]:
        """The interval, and for each agent in this process its rows and their numbers."""

    def _checked_time(self, given: Any) -> Any:
        """Text is only a label, so it is never refused, though it may look out of order."""
        time = self.intervals + 1 if given is None else _plain_time(given)
        if _is_late(time, self._time):
            complaint = f"the time {time} is not after the last interval's, {self._time}"
            if not (isinstance(time, str) or isinstance(self._time, str)):
                raise InputError(complaint)
            logger.warning("%s", complaint)
        elif given is None and isinstance(_instant(self._time), datetime.date):
            logger.warning("interval %s follows one at %s; give it a time=", time, self._time)
        return time

    def _named(self, snapshot: Snapshot, offer: Offer) -> Snapshot:
        """The snapshot with the names given beside it."""
        height, width = snapshot.matrix.shape
        if height != width and not self._settings.bipartite:
            raise InputError(
                f"the matrix is {height} x {width}, not square; give bipartite=True if its rows "
                "and columns are different kinds of node"
            )
        if offer.nodes is None and offer.targets is None:
            return snapshot
        if not snapshot.is_matrix:
            raise InputError("nodes= and targets= are for a matrix; this snapshot has its names")
        sources = _given_nodes(offer.nodes, height, "nodes")
        if self._settings.bipartite:
            targets = _given_nodes(offer.targets, width, "targets")
            return snapshot.of_nodes(sources, targets)
        if offer.targets is not None:
            raise InputError("targets= needs bipartite=True")
        return snapshot.of_nodes(sources, sources)

    def _place(self, snapshot: Snapshot) -> Placed:
        entries, is_matrix = snapshot.matrix.tocoo(), snapshot.is_matrix
        new_nodes = self._new(self.nodes, snapshot.sources, entries.shape[0], "nodes", is_matrix)
        rows = self.nodes.numbers(snapshot.sources, new_nodes)
        new_targets, columns = new_nodes, rows
        if self._settings.bipartite:
            names, width = snapshot.targets, entries.shape[1]
            new_targets = self._new(self.targets, names, width, "targets", is_matrix)
            columns = self.targets.numbers(names, new_targets)
        shape = len(self.nodes.names) + len(new_nodes), len(self.targets.names) + len(new_targets)
        A = csr_array((entries.data, (rows[entries.row], columns[entries.col])), shape=shape)
        return Placed(A, new_nodes, new_targets, rows, snapshot)

    def _new(
        self, roster: Roster, names: list[str] | None, size: int, side: str, is_matrix: bool
    ) -> list[str]:
        """A matrix's new names keep their order. Others are sorted, as a file's are."""
        if names is None:
            return roster.unnamed(size, side)
        if is_matrix:
            return roster.unknown(names)
        return naturally_sorted(self._everywhere(roster.unknown(names)))

    def _everywhere(self, names: list[str]) -> list[str]:
        """These names, and those that other processes have met."""
        return names

    def _require_edges(self, count: float, heaviest: float) -> None:
        if not count:
            raise InputError("the snapshot has no edge; leave an empty interval out")
        if not math.isfinite(heaviest):
            raise InputError("the weights add up to infinity; scale them down")

    def _commit(self, placed: Placed, time: Any) -> Window:
        snapshot = placed.snapshot
        self.nodes.note(snapshot.sources, placed.new_nodes, snapshot.source_objects)
        new_targets = placed.new_targets if self._settings.bipartite else []
        self.targets.note(snapshot.targets, new_targets, snapshot.target_objects)
        self.has_merged_times = snapshot.merges_times
        self.intervals += 1
        self._time = time
        return Window(time_text(time), placed.A.shape[0], placed.A.shape[1], digest="")


class WholeIntake(Intake):
    """Takes whole snapshots, and deals their rows to the agents of this process."""

    def __init__(self, settings: Settings, agents: int) -> None:
        super().__init__(settings)
        self._agents = agents
        self._owners: Ints = np.zeros(0, np.int32)

    def take(self, offer: Offer) -> tuple[Window, list[tuple[csr_array, Ints]]]:
        if offer.rows is not None:
            raise InputError("rows= is for a rank's share of a snapshot, with comm=")
        time = self._checked_time(offer.time)
        snapshot = self._named(as_snapshot(offer.data, self._settings), offer)
        if self._settings.undirected and snapshot.is_matrix:
            entries = snapshot.matrix.tocoo(copy=True)
            entries.data[mirror_entries(entries, "the matrix")] = 0
            snapshot = replace(snapshot, matrix=both_ways(entries.tocsr()))
        placed = self._place(snapshot)
        self._require_edges(placed.A.nnz, placed.A.data.max(initial=0))
        self._owners = np.append(self._owners, self._deal(placed.A[len(self._owners) :]))
        held = [np.flatnonzero(self._owners == rank) for rank in range(self._agents)]
        return self._commit(placed, time), [(placed.A[rows], rows) for rows in held]

    def take_all(
        self, network: DynamicNetwork, owners: Ints
    ) -> Iterator[tuple[Window, list[tuple[csr_array, Ints]]]]:
        """As `take`, for each interval of a network that begins the stream."""
        self.nodes.extend(network.nodes)
        if self._settings.bipartite:
            self.targets.extend(network.targets)
        self._owners, self.intervals = owners, len(network.windows)
        self._time = _parsed_time(network.windows[-1].time)
        for index, window in enumerate(network.windows):
            held = (np.flatnonzero(owners[: window.nodes] == rank) for rank in range(self._agents))
            yield window, [(network.snapshot(index, rows), rows) for rows in held]

    def _deal(self, new: csr_array) -> Ints:
        """The owners of these new rows. The agents that hold the fewest are served first."""
        if self._agents == 1 or not new.shape[0]:
            return np.zeros(new.shape[0], np.int32)
        settings = self._settings
        if settings.chosen_partition == "communities" and not settings.bipartite:
            new = new[:, len(self._owners) :]
        turns = deal_rows(InMemoryNetwork([new]), self._agents, settings, None)
        return np.argsort(np.bincount(self._owners, minlength=self._agents), kind="stable")[turns]


def time_text(time: Any) -> str:
    return time.isoformat() if isinstance(time, datetime.date) else str(time)


def _is_late(time: Any, last: Any) -> bool:
    now, before = _instant(time), _instant(last)
    try:
        return bool(now == before if isinstance(now, str) else now <= before)
    except TypeError:  # the first, or of another kind than the last
        return False


def _instant(time: Any) -> Any:
    """Text as what it spells, and a date as its midnight, which compares with times of day."""
    time = _parsed_time(time) if isinstance(time, str) else time
    is_date = type(time) is datetime.date
    return datetime.datetime.combine(time, datetime.time()) if is_date else time


def _parsed_time(text: str) -> Any:
    for parse in (int, float, datetime.date.fromisoformat, datetime.datetime.fromisoformat):
        with suppress(ValueError):
            return parse(text)
    return text


def _plain_time(time: Any) -> Any:
    time = getattr(time, "start_time", time)  # of a pandas Period
    if isinstance(time, np.datetime64):
        time = time.item() if np.can_cast(time.dtype, "M8[us]") else time.astype("M8[us]").item()
    if isinstance(time, np.integer):
        return int(time)
    if isinstance(time, Real) and math.isfinite(time):
        return math.floor(time) if time % 1 == 0 else float(time)
    if isinstance(time, str | datetime.date) and time == time:  # pandas' NaT is a date
        return time
    raise InputError(f"the time must be a number, a date or text, not {time!r}")


def _given_nodes(given: Iterable[Any] | None, size: int, side: str) -> list[Any] | None:
    if given is None:
        return None
    nodes = list(given)
    if len(nodes) != size:
        raise InputError(f"{side}= has {len(nodes)} names, and the matrix needs {size}")
    return nodes
