"""A network that its agents put together an interval at a time, with no rows changing hands."""

import hashlib
import json
import operator
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.data import arrow
from decentcomm.data.live.both_sides import build_both_ways, one_sided
from decentcomm.data.live.numbering import Claims, Numbering
from decentcomm.data.live.patterns import site_path
from decentcomm.data.live.source import ENDED, Front, Slice, Source
from decentcomm.data.network import DynamicNetwork, Window, digest_of, spelled_like
from decentcomm.data.rows.names import naturally_sorted
from decentcomm.data.snapshots.building import Packed, build, check_room, mirrored
from decentcomm.data.spill import SpilledList
from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.settings import Settings

_POLL_SECONDS = 0.1
_BOTH_SIDES = (
    "With --undirected, a site's file must hold every edge of its own nodes, with its own node as "
    "the source. So an edge between two sites is in both files, once from each end"
)


@dataclass(frozen=True)
class Known:
    """A stored run's intervals and names.

    With a site missing, the others alone would find fewer of both, and number them differently.
    """

    windows: Sequence[Window] = ()
    names: Sequence[Sequence[str]] = ((), ())
    first_time: int | float | None = None


class _Coded(NamedTuple):
    """A slice with the distinct names of each end, and each edge's places among them."""

    names: tuple[list[str], list[str]]
    places: tuple[Ints, Ints]
    weights: list[Array]


class LiveNetwork(DynamicNetwork):
    """Each member of the team keeps the rows of its own sources, and all keep the names.

    Args:
        sources: this member's, by site.
        readers: the rank that reads each site, and so has its rows, or -1 for a missing site.
            If it is empty there are no sites, and every member reads the same input.
    """

    def __init__(
        self,
        path: Path,
        sources: Mapping[int, Source],
        settings: Settings,
        team: Team,
        readers: Sequence[int],
        known: Known,
    ) -> None:
        super().__init__(0)
        self._path, self._sources, self._settings, self._team = path, sources, settings, team
        self._readers, self._known, self._claims = list(readers), known, Claims()
        self._sides = [Numbering() for _ in range(1 + settings.bipartite)]
        self._windows, self._snapshots = SpilledList[Window](), SpilledList[Packed]()
        self.windows = self._windows  # type: ignore[assignment]
        self._is_stopping = self._has_ended = False
        self.first_time = known.first_time

    def read_names(self) -> tuple[list[str], list[str]]:
        return self._sides[0].names, self._sides[-1].names

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        return self._snapshots[index].take(rows, self.windows[index].targets)

    def owners_among(self, agents: int) -> Ints:
        """Of the nodes so far. One that no remaining site has named goes to any agent."""
        spare = np.arange(len(self._sides[0]), dtype=np.int32) % agents
        if not self._readers:
            return spare
        owners = self._readers_of_nodes()
        return np.where(owners < 0, spare, owners)

    def _readers_of_nodes(self) -> Ints:
        """The rank whose site looks after each node, or -1."""
        return np.array([*self._readers, -1], np.int32)[self._claims.hosts]

    def stop(self) -> None:
        self._is_stopping = True

    def has(self, index: int) -> bool:
        while not (self.reach(index + 1) or self._has_ended):
            time.sleep(_POLL_SECONDS)
        return index < len(self.windows)

    def reach(self, count: float) -> bool:
        """Adds each interval that is complete at all sources. All members must call it."""
        while len(self.windows) < count and not self._has_ended:
            fronts = {site: source.front() for site, source in self._sources.items()}
            mine = min(fronts.values(), default=ENDED), self._is_stopping
            front, self.is_stopped = self._team.combine(mine, _earliest)
            known = self._next_known()
            self._has_ended = self.is_stopped or (front == ENDED and not known)
            if self._has_ended or not (front.is_complete or self._is_gap(known, front)):
                break
            if known and self._is_gap(known, front):
                self._add(known.time, {}, known)
            else:
                due = [site for site, each in fronts.items() if each.key == front.key]
                self._add(front.time, {site: self._sources[site].take() for site in due}, known)
        return len(self.windows) >= count

    def _next_known(self) -> Window | None:
        index = len(self.windows)
        return self._known.windows[index] if index < len(self._known.windows) else None

    def _is_gap(self, known: Window | None, front: Front) -> bool:
        """Whether all the edges of the known interval were at sites that are missing now."""
        if known is None or not front.time:
            return known is not None and front == ENDED
        stored, found = _moments(known.time, front.time)
        if found < stored:
            raise self._changed(front.time)
        return found > stored

    def _add(self, label: str, slices: Mapping[int, Slice], known: Window | None) -> None:
        """Adds the interval at time `label`. `known` is what a stored run has of it."""
        label = spelled_like(label, self.windows[-1].time) if self.windows else label
        coded = {site: _coded(label, each) for site, each in slices.items()}
        new = self._admit(label, coded, known)
        shape = len(self._sides[0]), len(self._sides[-1])
        entries = {site: self._numbered(each) for site, each in coded.items()}
        if self._readers:
            matrices = self._by_site(label, shape, entries)
            digests = (digest_of(each, []) for each in matrices.values())
            total = self._team.combine(sum(int(each, 16) for each in digests), operator.add)
            digest = hashlib.sha256(json.dumps([total, new]).encode()).hexdigest()[:32]
            matrix = sum(matrices.values(), csr_array(shape))
        else:
            (edges,) = entries.values()
            matrix = build(label, shape, *(mirrored(edges) if self._settings.undirected else edges))
            digest = digest_of(matrix, [new[0], new[-1]])
            if len(self._team.combine({digest}, set.union)) > 1:
                raise InputError(f"{self._path}: the agents read different edges at time {label}")
        self._windows.append(Window(label, *shape, digest))
        self._snapshots.append(Packed.of(matrix))

    def _admit(
        self, label: str, coded: Mapping[int, _Coded], known: Window | None
    ) -> list[list[str]]:
        """Numbers the names that are new at any site, and returns them by side."""
        unknown: list[set[str]] = [set() for _ in self._sides]
        for each in coded.values():
            for side, names in zip((0, -1), each.names, strict=True):
                unknown[side].update(self._sides[side].unknown(names))
        if self._readers:
            unknown = self._team.combine(unknown, lambda a, b: list(map(set.union, a, b)))
        if known:
            spans = zip(self._sides, self._known.names, (known.nodes, known.targets), strict=False)
            new = [list(names[len(side) : end]) for side, names, end in spans]
            if not all(map(set.issubset, unknown, new)):
                raise self._changed(label)
        else:
            new = list(map(naturally_sorted, unknown))
        for numbering, names in zip(self._sides, new, strict=True):
            numbering.add(names)
        return new

    def _numbered(self, coded: _Coded) -> list[Array]:
        ends = zip((self._sides[0], self._sides[-1]), coded.names, coded.places, strict=True)
        return [side.numbers(names)[places] for side, names, places in ends] + coded.weights

    def _by_site(
        self, label: str, shape: tuple[int, int], entries: Mapping[int, list[Array]]
    ) -> dict[int, csr_array]:
        """Each site's matrix, after checking that the sites agree on who has which rows."""
        claims, settings, has_all_sites = self._claims, self._settings, -1 not in self._readers
        senders = {site: np.unique(each[0]) for site, each in entries.items()}
        named = {site: np.unique(each[1]) for site, each in entries.items()}
        before = self._readers_of_nodes()
        self._claim(label, shape[0], senders, senders if settings.bipartite else named)
        self.moves += bool((self._readers_of_nodes()[: len(before)] != before).any())
        if not settings.undirected:
            return {site: build(label, shape, *each) for site, each in entries.items()}
        if has_all_sites:
            claims.settle()
        matrices = {
            site: build_both_ways(label, shape[0], each, claims.sites[each[1]] == site)
            for site, each in entries.items()
        }
        if has_all_sites and (pair := one_sided(matrices, claims.sites, self._team)):
            raise InputError(
                f"{self._both(pair)} do not list the same edges between their nodes at time "
                f"{label}. {_BOTH_SIDES}"
            )
        return matrices

    def _claim(
        self, label: str, count: int, senders: Mapping[int, Ints], named: Mapping[int, Ints]
    ) -> None:
        if clash := self._claims.update(count, senders, named, self._team):
            mend = "Each source's rows must all be in one site's file"
            raise InputError(
                f"{self._both(clash.sites)} both claim the source "
                f"{self._sides[0].names[clash.node]!r}, by time {label}. "
                f"{_BOTH_SIDES if self._settings.undirected else mend}"
            )

    def _both(self, sites: tuple[int, int]) -> str:
        return " and ".join(str(site_path(self._path, site)) for site in sorted(sites))

    def _changed(self, label: str) -> InputError:
        return InputError(
            f"{self._path}: the edges at time {label} are not those that the run was tracked on"
        )


def _coded(label: str, edges: Slice) -> _Coded:
    check_room(label, len(edges.sources))
    ends: list[tuple[pa.Array, Ints]] = list(map(arrow.distinct, (edges.sources, edges.targets)))
    (sources, rows), (targets, columns) = ends
    weights = [] if edges.weights is None else [edges.weights]
    return _Coded((sources.to_pylist(), targets.to_pylist()), (rows, columns), weights)


def _earliest(one: tuple[Front, bool], other: tuple[Front, bool]) -> tuple[Front, bool]:
    return min(one[0], other[0]), one[1] or other[1]


def _moments(one: str, other: str) -> tuple[Any, Any]:
    """Two times, in a form that puts them in order."""
    try:
        return Decimal(one), Decimal(other)
    except InvalidOperation:
        return spelled_like(one, other), spelled_like(other, one)
