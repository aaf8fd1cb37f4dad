"""Exchanges that carry only what has moved since the last one.

Both ends of a link keep the last message as it was received. The next is sent as its difference
from that, in steps of about a hundredth of the largest difference: a bit for each entry, and a byte
for each that has moved by a step. What is left over goes with the following message, so nothing is
lost as the messages settle.
"""

import math
from collections.abc import Mapping

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from decentcomm.arrays import Array, Floats
from decentcomm.comm.links import Links
from decentcomm.model.compiling import exact

_HEAD, _BIAS = 2, 1000  # bytes for the step, as a power of two that is counted from minus the bias


class Differences:
    """For links that lose nothing. The messages of all links lie in one array, and start at zero.

    `parts` has each neighbour's slice of that array.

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
    size, length = len(message), _HEAD + (len(message) + 7) // 8
    coded, largest = np.empty(length + size, np.uint8), _largest_gap(message, last)
    # A runaway is not sent. The sums of the stopping rule tell the others of it.
    if not 1e-290 < largest < 1e290:
        return coded[:0]
    power = math.frexp(largest / 127)[1]
    coded[0], coded[1] = divmod(power + _BIAS, 256)
    step, inverse = math.ldexp(1.0, power), math.ldexp(1.0, -power)
    steps = np.zeros(size + 7, np.int8)
    for entry in range(size):  # a loop by itself, so that it is vectorised
        count = np.rint((message[entry] - last[entry]) * inverse)
        steps[entry] = np.int32(count)
        last[entry] += step * count
    for first in range(0, size, 8):
        bits = 0
        for bit in range(min(8, size - first)):
            coded[np.uintp(length)] = moved = steps[np.uintp(first + bit)]
            bits, length = bits | (moved != 0) << bit, length + (moved != 0)
        coded[np.uintp(_HEAD + first // 8)] = bits
    return coded[:length]


@exact
def _largest_gap(message: Floats, last: Floats) -> float:
    """NaN if either has one."""
    largest, is_sound = 0.0, True
    for entry in range(len(message)):
        gap = np.float64(abs(message[entry] - last[entry]))
        largest, is_sound = gap if gap > largest else largest, is_sound & (gap == gap)
    return largest if is_sound else np.nan


@exact
def _decode(coded: Array, last: Floats) -> None:
    if len(coded):
        step = math.ldexp(1.0, 256 * np.int64(coded[0]) + coded[1] - _BIAS)
        place = _HEAD + (len(last) + 7) // 8
        for first in range(0, len(last), 8):
            bits = coded[np.uintp(_HEAD + first // 8)]
            while bits:
                last[np.uintp(first + trailing_zeros(bits))] += step * np.int8(
                    coded[np.uintp(place)]
                )
                bits, place = np.uint8(bits & (bits - 1)), place + 1
