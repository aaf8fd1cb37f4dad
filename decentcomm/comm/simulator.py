"""Runs all agents in one thread, in a fixed order, with no MPI.

A send completes only once it is received. That is the strictest that MPI may be, so agents
that cannot deadlock here cannot deadlock there.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from decentcomm.arrays import Array
from decentcomm.comm.links import Links, Program, T, is_room
from decentcomm.comm.topology.graph import Topology

Recorder: TypeAlias = Callable[[int, int, int, Array], None]
_Route: TypeAlias = tuple[int, int, int]  # source, target, channel


class Deadlock(RuntimeError):
    """Every unfinished agent is waiting for another: a fault in the algorithm."""


@dataclass(slots=True)
class _Ticket:
    """A posted send or receive. Awaiting it hands control back to the `Simulator`."""

    route: _Route
    array: Array
    is_send: bool
    done: bool = False
    waiter: int | None = None

    def __await__(self) -> Generator["_Ticket", None, None]:
        yield self


class _Switchboard:
    """Matches sends with receives, and queues the agents that this lets go on."""

    def __init__(self, on_message: Recorder | None) -> None:
        self.ready: deque[int] = deque()
        self._on_message = on_message
        self._unmatched: defaultdict[_Route, deque[_Ticket]] = defaultdict(deque)

    def post(self, ticket: _Ticket) -> _Ticket:
        queue = self._unmatched[ticket.route]
        if not queue or queue[0].is_send == ticket.is_send:
            queue.append(ticket)
            return ticket
        other = queue.popleft()
        sent, buffer = (
            (ticket.array, other.array) if ticket.is_send else (other.array, ticket.array)
        )
        if sent.size < buffer.size and is_room(buffer):
            buffer = buffer[: sent.size]
        if sent.shape != buffer.shape or sent.dtype != buffer.dtype:
            source, target, _ = ticket.route
            raise ValueError(
                f"agent {source} sent {sent.dtype} {sent.shape}, "
                f"but agent {target} expected {buffer.dtype} {buffer.shape}"
            )
        if self._on_message:
            self._on_message(*ticket.route, sent)
        buffer[...] = sent
        ticket.done = other.done = True
        if other.waiter is not None:
            self.ready.append(other.waiter)
        return ticket


class _SimulatedLinks(Links):
    def __init__(self, rank: int, topology: Topology, switchboard: _Switchboard) -> None:
        super().__init__(rank, topology)
        self._switchboard = switchboard

    def post_send(self, target: int, channel: int, array: Array) -> _Ticket:
        return self._switchboard.post(_Ticket((self.rank, target, channel), array, True))

    def post_receive(self, source: int, channel: int, buffer: Array) -> _Ticket:
        return self._switchboard.post(_Ticket((source, self.rank, channel), buffer, False))

    async def wait(self, tickets: list[_Ticket]) -> None:
        for ticket in tickets:
            if not ticket.done:
                ticket.waiter = self.rank
                await ticket


class Simulator:
    """The links of all agents. `on_message(source, target, channel, array)` sees every message."""

    def __init__(self, topology: Topology, on_message: Recorder | None = None) -> None:
        self._switchboard = _Switchboard(on_message)
        self.links = [
            _SimulatedLinks(rank, topology, self._switchboard) for rank in range(topology.size)
        ]

    def run(self, agents: Sequence[Coroutine[Any, Any, T]]) -> list[T]:
        """Runs a coroutine for each rank to its end, and returns their results."""
        ready, ranks = self._switchboard.ready, range(len(agents))
        awaited: dict[int, Any] = {}
        results: dict[int, T] = {}
        ready.extend(ranks)
        try:
            while ready:
                rank = ready.popleft()
                try:
                    awaited[rank] = agents[rank].send(None)
                except StopIteration as stop:
                    results[rank] = stop.value
        finally:
            for coroutine in agents:
                coroutine.close()
        if stuck := [_describe(awaited[rank]) for rank in ranks if rank not in results]:
            raise Deadlock("; ".join(stuck))
        return [results[rank] for rank in ranks]


def simulate(
    topology: Topology, program: Program[T], on_message: Recorder | None = None
) -> list[T]:
    """Runs one program on every agent's links, and returns its results by rank."""
    simulator = Simulator(topology, on_message)
    return simulator.run([program(links) for links in simulator.links])


def _describe(ticket: _Ticket) -> str:
    source, target, channel = ticket.route
    if ticket.is_send:
        return f"agent {source} waits to send to {target} on channel {channel}"
    return f"agent {target} waits to hear from {source} on channel {channel}"
