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
        parts = self._parts
        outgoing = {n: _encode(messages[part], self.delivered[part]) for n, part in parts.items()}
        for peer, coded in (await self._links.pass_bytes(outgoing, parts)).items():
            _decode(coded, self.received[parts[peer]])


@exact
def _encode(message: Floats, last: Floats) -> Array:
    """The step, the bits and the bytes. Brings `last` to what the receiver will have."""
    length, largest = _HEAD + (len(message) + 7) // 8, 0.0
    coded = np.zeros(length + len(message), np.uint8)
    for entry in range(len(message)):
        largest = max(largest, abs(message[entry] - last[entry]))
    # A runaway is not sent. The sums of the stopping rule tell the others of it.
    if not 1e-290 < largest < 1e290:
        return coded[:0]
    power = math.frexp(largest / 127)[1]
    coded[0], coded[1] = divmod(power + _BIAS, 256)
    inverse = math.ldexp(1.0, -power)
    for entry in range(len(message)):
        steps = np.int64(np.rint((message[entry] - last[entry]) * inverse))
        coded[_HEAD + entry // 8] |= (steps != 0) << entry % 8
        coded[length] = steps + 128
        length += steps != 0
    _decode(coded[:length], last)
    return coded[:length]


@exact
def _decode(coded: Array, last: Floats) -> None:
    if len(coded):
        step = math.ldexp(1.0, 256 * np.int64(coded[0]) + coded[1] - _BIAS)
        place = _HEAD + (len(last) + 7) // 8
        for entry in range(len(last)):
            has_moved = coded[_HEAD + entry // 8] >> entry % 8 & 1
            last[entry] += has_moved * step * (np.int64(coded[min(place, len(coded) - 1)]) - 128)
            place += has_moved
