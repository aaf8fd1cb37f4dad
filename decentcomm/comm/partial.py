"""Partial copies: an agent holds the rows of V that it owns, needs or relays.

A row's holders are its owner, the agents with an edge to its target, and those on the shortest
paths between. They form a tree, along which the row is summed and swapped. A node's row is owned by
the agent that has the node. In a bipartite network, it is the first to have the most edges to it.
"""

from copy import copy
from typing import Any, Self, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.keyed import KEY_SHIFT, Keyed, key_of, pass_keyed
from decentcomm.comm.links import Links
from decentcomm.comm.sums import deliver, totals
from decentcomm.model.factors import slots_of

_Rows: TypeAlias = dict[int, Ints]  # by neighbour, in the order that both ends use
_OWN_NODE = 2**24 - 1  # a claim to a row that no number of edges beats
_DENSE_LOOKUP = 8  # a table of all targets is used where it is at most this many times the query


class PartialHolders(Holders):
    """Rows are only ever added, at the end, so `ids` is not sorted."""

    is_partial = True

    def __init__(self, links: Links) -> None:
        super().__init__(links)
        self._topology = links.topology
        self._owners = self._parents = self._depths = self._sorted = self._order = self.ids
        self._directory = self.ids  # the owner of target `rank + k * agents`, or -1
        self._up: _Rows = dict.fromkeys(links.neighbours, self.ids)  # to the owners
        self._down = self._up.copy()
        self._levels: list[tuple[_Rows, _Rows]] = []  # both, by the links' distance from the owner
        self._is_owned: Array = np.zeros(0, bool)
        self._spectrum: tuple[Any, Any] = (1.0, 1.0)

    @property
    def spectrum(self) -> tuple[Any, Any]:
        return self._spectrum

    async def admit(self, A: csr_array, nodes: Ints | None) -> csr_array:
        self.targets = A.shape[1]
        if self.links.lasting != self._topology:
            self._topology, self._parents = self.links.lasting, np.full(len(self.ids), -1, np.int32)
            self._up = dict.fromkeys(self._up, self.ids[:0])
            self._down = self._up.copy()
        arrivals = self.ids[:0] if nodes is None else nodes[len(self.places) :]
        wanted, edges = self._lacking(A.indices)
        strengths = np.r_[np.minimum(edges, _OWN_NODE - 1), np.full(len(arrivals), _OWN_NODE)]
        self._hold(*await self._claim(np.r_[wanted, arrivals], strengths))
        await self._grow_trees()
        self.places = np.r_[self.places, self._locate(arrivals)]
        self.owned = np.flatnonzero(self._is_owned).astype(np.int32)
        shape = A.shape[0], len(self.ids)
        return csr_array((A.data, self._locate(A.indices), A.indptr), shape).sorted_indices()

    def of_values(self, V: csr_array | None) -> Self:
        view = copy(self)
        counts = None if V is None else np.diff(V.indptr)

        def by_value(numbers: Array) -> Array:
            return numbers[:, None] if counts is None else numbers.repeat(counts)

        view.copies, view.degree = by_value(self.copies), by_value(self.degree)
        view._spectrum = by_value(self._spectrum[0]), by_value(self._spectrum[1])
        view._is_owned = by_value(self._is_owned)
        if V is not None:
            view.shared = _slots(V, self.shared)
            view._levels = [(_slots(V, a), _slots(V, b)) for a, b in self._levels]
        return view

    async def total(self, held: Array) -> Array:
        for up, down in reversed(self._levels):
            for peer, part in (await self._pass(held, up, down)).items():
                held[down[peer]] += part
        return await self.refresh(held)

    async def mean(self, held: Array) -> Array:
        return await self.total(held.copy()) / self.copies.astype(held.dtype)

    async def refresh(self, held: Array) -> Array:
        for up, down in self._levels:
            for peer, part in (await self._pass(held, down, up)).items():
                held[up[peer]] = part
        return held

    from_owners = refresh

    def once(self, held: Array) -> Array:
        return held * self._is_owned

    @property
    def counted(self) -> tuple[Ints, int]:
        return self.owned, 1

    async def over_targets(self, mine: Any) -> Floats:
        return np.asarray((await totals(self.links, mine))[0])

    async def collect(self, mine: Keyed) -> Keyed:
        for up, down in reversed(self._levels):
            if arrived := await self._pass_keyed(mine, up, down):
                mine = Keyed.of(mine, *arrived)
        return mine.where(self._is_owned[mine.keys >> KEY_SHIFT])

    async def share(self, mine: Keyed) -> Keyed:
        return await self.announce(await self.collect(mine))

    async def announce(self, mine: Keyed) -> Keyed:
        # The rows that arrive at one level are those that go on at the next.
        parts = [newest := mine]
        for up, down in self._levels:
            parts.append(newest := Keyed.joined(*await self._pass_keyed(newest, down, up)))
        return Keyed.of(*parts)

    async def _pass(self, held: Array, outgoing: _Rows, incoming: _Rows) -> dict[int, Array]:
        rooms = {n: np.empty((len(i), *held.shape[1:]), held.dtype) for n, i in incoming.items()}
        await self.links.transfer({peer: held[rows] for peer, rows in outgoing.items()}, rooms)
        return rooms

    async def _pass_keyed(self, mine: Keyed, outgoing: _Rows, incoming: _Rows) -> list[Keyed]:
        chosen = {peer: mine.among(rows, len(self.ids)) for peer, rows in outgoing.items()}
        arrived = await pass_keyed(self.links, chosen, incoming)
        return [each.at(incoming[peer]) for peer, each in arrived.items() if len(each.keys)]

    async def _claim(self, ids: Ints, strengths: Ints) -> tuple[Ints, Ints]:
        """These targets and their owners. Agent `id % agents` keeps the record of each."""
        links, agents = self.links, self._topology.size
        mine = key_of(ids % agents, ids // agents), strengths * agents + links.rank
        claims = await deliver(links, self._topology, Keyed.joined(mine))
        entries, (strengths, claimants) = claims.pairs()[1], np.divmod(claims.values, agents)
        room = self.targets // agents + 1 - len(self._directory)
        self._directory = np.pad(self._directory, (0, room), constant_values=-1)
        order = np.lexsort((claimants, -strengths, entries))
        best = order[np.diff(entries[order], prepend=-1) > 0]
        best = best[self._directory[entries[best]] < 0]
        self._directory[entries[best]] = claimants[best]
        keys, owners = key_of(claimants, entries * agents + links.rank), self._directory[entries]
        answers = await deliver(links, self._topology, Keyed.joined((keys, owners)))
        return answers.pairs()[1], answers.values

    def _hold(self, ids: Ints, owners: Ints) -> None:
        if not len(ids):
            return
        ids, firsts = np.unique(ids, return_index=True)
        is_new = self._locate(ids) < 0
        self.ids = np.r_[self.ids, ids[is_new].astype(np.int32)]
        self._owners = np.r_[self._owners, owners[firsts][is_new].astype(np.int32)]
        self._parents = np.pad(self._parents, (0, is_new.sum()), constant_values=-1)
        self._order = np.argsort(self.ids, kind="stable").astype(np.int32)
        self._sorted = self.ids[self._order]

    def _lacking(self, ids: Ints) -> tuple[Ints, Ints]:
        """Those of these targets that it does not hold, and how often each is among them."""
        if self.targets > _DENSE_LOOKUP * len(ids):
            return np.unique(ids[self._locate(ids) < 0], return_counts=True)
        counts = np.bincount(ids, minlength=self.targets)
        counts[self.ids] = 0
        return (lacking := np.flatnonzero(counts)), counts[lacking]

    def _locate(self, ids: Ints) -> Ints:
        """The places of these targets among the held rows, or -1."""
        if self.targets <= _DENSE_LOOKUP * len(ids):
            places = np.full(self.targets, -1, np.int32)
            places[self.ids] = np.arange(len(self.ids))
            return places[ids]
        if not len(self.ids):
            return np.full(len(ids), -1, np.int32)
        found = np.minimum(np.searchsorted(self._sorted, ids), len(self.ids) - 1)
        return np.where(self._sorted[found] == ids, self._order[found], -1)

    async def _grow_trees(self) -> None:
        """Each holder that is not yet joined to the owner asks the next agent on the way."""
        links, topology = self.links, self._topology
        (hops, distances), neighbours = topology.routes(links.rank), topology.neighbours(links.rank)
        for _ in range(topology.diameter):
            loose = np.flatnonzero((self._parents < 0) & (self._owners != links.rank))
            self._parents[loose] = onward = hops[self._owners[loose]]
            asked = {peer: loose[onward == peer].astype(np.int32) for peer in neighbours}
            outgoing = {n: Keyed.joined((self.ids[i], self._owners[i])) for n, i in asked.items()}
            requests = await pass_keyed(links, outgoing, neighbours)
            self._hold(*Keyed.joined(*requests.values()))
            for peer in neighbours:
                self._up[peer] = np.r_[self._up[peer], asked[peer]]
                self._down[peer] = np.r_[self._down[peer], self._locate(requests[peer].keys)]

        self._depths, self._is_owned = distances[self._owners], self._owners == links.rank
        self._levels = [
            (self._at_depth(self._up, depth + 1), self._at_depth(self._down, depth))
            for depth in range(topology.diameter)
        ]
        sides = {n: (self._up[n], self._down[n])[:: 1 if n < links.rank else -1] for n in self._up}
        self.shared = shared = {peer: np.concatenate(both) for peer, both in sides.items()}
        ends = np.concatenate(list(shared.values()))
        self.degree = np.bincount(ends, minlength=len(self.ids)).astype(np.float32)
        sums = np.column_stack([np.ones(len(self.ids)), self._depths]).astype(np.float32)
        self.copies, depths = np.ascontiguousarray((await self.total(sums)).T)
        # Near the truth for paths, stars and bushy trees alike.
        second = np.minimum(2, 2.5 / np.sqrt(np.maximum(depths * np.sqrt(depths), 1)))
        self._spectrum = second, np.clip(self.copies, 2, 4)

    def _at_depth(self, rows: _Rows, depth: int) -> _Rows:
        chosen = {peer: each[self._depths[each] == depth] for peer, each in rows.items()}
        return {peer: each for peer, each in chosen.items() if len(each)}


def _slots(V: csr_array, rows: Any) -> _Rows:
    return {peer: slots_of(V, each) for peer, each in rows.items()}
