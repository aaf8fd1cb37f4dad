"""Exchanges that carry only what has moved since the last one.

Both ends of a link keep the last message as it was received. The next is sent as its difference
from that, in steps of about a hundredth of the largest difference: a bit for each entry, and a byte
for each that has moved by a step. What is left over goes with the following message, so nothing is
lost as the messages settle.
"""

import math
from collections.abc import Mapping

import numpy as np

from decentcomm.arrays import Array, Floats
from decentcomm.comm.links import Links
from decentcomm.model.compiling import exact

_HEAD, _BIAS = 2, 1000  # bytes for the step, as a power of two that is counted from minus the bias


class Changes:
    """For links that lose nothing. The messages of all links lie in one array, and start at zero.

    Attributes:
        delivered, received: the last messages of each way, as their receivers have them.
    """

    def __init__(self, links: Links, parts: Mapping[int, slice], like: Floats) -> None:
        self._links = links
        self._parts = {peer: part for peer, part in parts.items() if part.stop > part.start}
        self.delivered, self.received = np.zeros_like(like), np.zeros_like(like)

    async def exchange(self, messages: Floats) -> None:
        marks, steps = {}, {}
        for peer, part in self._parts.items():
            marks[peer], moved = _encode(messages[part], self.delivered[part])
            if len(moved):
                steps[peer] = moved
        marks = await self._links.exchange(marks)
        rooms = {peer: np.empty(n, np.int8) for peer, each in marks.items() if (n := _count(each))}
        await self._links.transfer(steps, rooms)
        for peer, moved in rooms.items():
            _decode(marks[peer], moved, self.received[self._parts[peer]])


@exact
def _encode(message: Floats, last: Floats) -> tuple[Array, Array]:
    """The step and the bits, and the bytes. Brings `last` to what the receiver will have."""
    marks = np.zeros(_HEAD + (len(message) + 7) // 8, np.uint8)
    steps, count, largest = np.empty(len(message), np.int8), 0, 0.0
    for entry in range(len(message)):
        largest = max(largest, abs(message[entry] - last[entry]))
    # A runaway is not sent. The sums of the stopping rule tell the others of it.
    if 1e-290 < largest < 1e290:
        power = math.frexp(largest / 127)[1]
        marks[0], marks[1] = divmod(power + _BIAS, 256)
        inverse = math.ldexp(1.0, -power)
        for entry in range(len(message)):
            steps[count] = np.rint((message[entry] - last[entry]) * inverse)
            marks[_HEAD + entry // 8] |= (steps[count] != 0) << entry % 8
            count += steps[count] != 0
        _decode(marks, steps, last)
    return marks, steps[:count]


@exact
def _decode(marks: Array, steps: Array, last: Floats) -> None:
    step, count = math.ldexp(1.0, 256 * np.int64(marks[0]) + marks[1] - _BIAS), 0
    for entry in range(len(last)):
        has_moved = marks[_HEAD + entry // 8] >> entry % 8 & 1
        last[entry] += has_moved * step * steps[min(count, len(steps) - 1)]
        count += has_moved


@exact
def _count(marks: Array) -> int:
    count = 0
    for byte in marks[_HEAD:]:
        for bit in range(8):
            count += byte >> bit & 1
    return count
