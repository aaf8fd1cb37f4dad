"""All that an agent can do with the outside: send to and receive from its neighbours.

An agent is a coroutine that awaits nothing but its `Links`. No event loop is involved: the
simulator steps the agents in turn, and under MPI each await simply blocks.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Coroutine, Hashable, Mapping
from dataclasses import astuple, dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from decentcomm.arrays import Array, aligned
from decentcomm.comm.topology.graph import Topology

T = TypeVar("T")
Program: TypeAlias = Callable[["Links"], Coroutine[Any, Any, T]]

# Messages keep their order within a channel, so sums can pass an exchange that is under way.
EXCHANGE, SUMS = 0, 1
# A message of unknown length starts with that length, and what does not fit in the room follows it.
_HEAD, _ROOM = 5, 1 << 15


@dataclass(slots=True)
class Traffic:
    """What one agent has sent."""

    messages: int = 0
    bytes: int = 0
    retries: int = 0

    def since(self, earlier: "Traffic") -> "Traffic":
        return Traffic(*map(operator.sub, astuple(self), astuple(earlier)))


def is_room(buffer: Array) -> bool:
    """Whether this is a buffer of `pass_bytes`, whose message may be shorter than it."""
    return buffer.dtype == np.uint8 and buffer.shape == (_ROOM,)


class Links(ABC):
    """One agent's ends of its links.

    A transport implements `post_send`, `post_receive` and `wait`. Solvers use `exchange`, whose
    messages bad links may lose, and the sums use `transfer`, whose messages always arrive. A model
    of bad links overrides `start_exchange`, `transfer` and the attributes below.
    """

    is_perfect = True  # every message of an exchange arrives in its own round, unchanged
    most_delay = 0  # rounds by which a message may be late
    rounding = 0.0  # the most that an entry may be off, as a share of the largest
    asleep = False  # whether this agent slept through the last round

    def __init__(self, rank: int, topology: Topology) -> None:
        self.rank = rank
        self.topology = topology
        self.lasting = topology  # the links that routes can count on for the whole interval
        self.neighbours = topology.neighbours(rank)
        self.traffic = Traffic()
        self.delivered: Mapping[int, Array] = {}  # our messages that arrived in the last round
        self._adjacent = frozenset(self.neighbours)
        self._buffers: dict[Hashable, tuple[Array, Array]] = {}

    @abstractmethod
    def post_send(self, target: int, channel: int, array: Array) -> Any:
        """Starts to send a C-contiguous array, and returns a ticket for `wait`."""

    @abstractmethod
    def post_receive(self, source: int, channel: int, buffer: Array) -> Any:
        """Starts to fill a C-contiguous buffer, and returns a ticket for `wait`.

        The message must have the buffer's size, unless `is_room` allows a shorter one.
        """

    @abstractmethod
    async def wait(self, tickets: list[Any]) -> None:
        """Returns once these sends and receives are complete."""

    def begin_interval(self, interval: int) -> None:  # noqa: B027
        """Tells a model of bad links the time, so that a resumed run meets the same faults."""

    def forget(self) -> None:  # noqa: B027
        """Drops the messages that are still under way. All agents do so before a new solve."""

    def leave(self) -> None:  # noqa: B027
        """This agent takes no more part, however long the others go on."""

    def start_exchange(self, outgoing: Mapping[int, Array]) -> Awaitable[dict[int, Array]]:
        """Starts a round, in which each neighbour sends back an array like the one sent to it.

        Leave `outgoing` alone until the result is awaited. The next round overwrites the replies.
        """
        self.delivered = outgoing
        replies = {peer: self.buffer(peer, array) for peer, array in outgoing.items()}
        return self._replies(self._post(EXCHANGE, outgoing, replies), replies)

    def exchange(self, outgoing: Mapping[int, Array]) -> Awaitable[dict[int, Array]]:
        """A round with nothing done while it is under way."""
        return self.start_exchange(outgoing)

    def transfer(
        self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]
    ) -> Awaitable[None]:
        """Sends to some neighbours and fills buffers from some. These messages always arrive."""
        return self.wait(self._post(SUMS, outgoing, incoming))

    async def pass_bytes(
        self, outgoing: Mapping[int, Array], senders: Collection[int]
    ) -> dict[int, Array]:
        """As `transfer`, for rows of bytes whose length the receivers do not know."""
        fits, starts, rests = _ROOM - _HEAD, {}, {}
        for peer, message in outgoing.items():
            head = len(message).to_bytes(_HEAD, "little")
            starts[peer] = np.frombuffer(head + message[:fits].tobytes(), np.uint8)
            if len(message) > fits:
                rests[peer] = message[fits:]
        arrived, unfilled = {peer: np.empty(_ROOM, np.uint8) for peer in senders}, {}
        await self.transfer(starts, arrived)
        for peer, room in arrived.items():
            length = int.from_bytes(room[:_HEAD].tobytes(), "little")
            arrived[peer] = room[_HEAD : _HEAD + length]
            if length > fits:
                arrived[peer] = whole = np.empty(length, np.uint8)
                whole[:fits], unfilled[peer] = room[_HEAD:], whole[fits:]
        if rests or unfilled:
            await self.transfer(rests, unfilled)
        return arrived

    def buffer(self, purpose: Hashable, like: Array) -> Array:
        """Room for an array like this one, in the memory that `purpose` had last time."""
        buffer, memory = self._buffers.get(purpose, (None, None))
        if buffer is None or buffer.shape != like.shape or buffer.dtype != like.dtype:
            if memory is None or memory.nbytes < like.nbytes:
                memory = aligned((like.nbytes, 1), np.uint8)
            buffer = np.ndarray(like.shape, like.dtype, memory)
            self._buffers[purpose] = buffer, memory
        return buffer

    def _post(
        self, channel: int, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]
    ) -> list[Any]:
        if not (self._adjacent.issuperset(outgoing) and self._adjacent.issuperset(incoming)):
            strangers = sorted({*outgoing, *incoming} - self._adjacent)
            raise ValueError(f"agent {self.rank} has no link to {strangers}")
        tickets = []
        for peer, array in outgoing.items():
            tickets.append(self.post_send(peer, channel, np.asarray(array, order="C")))
            self.traffic.messages += 1
            self.traffic.bytes += array.nbytes
        for peer, buffer in incoming.items():
            tickets.append(self.post_receive(peer, channel, buffer))
        return tickets

    async def _replies(self, tickets: list[Any], replies: dict[int, Array]) -> dict[int, Array]:
        await self.wait(tickets)
        return replies
