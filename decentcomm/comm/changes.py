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


def _encode(message: Floats, last: Floats) -> Array:
    """The step, the bits and the bytes. Brings `last` to what the receiver will have."""
    gaps = message - last
    largest = max(gaps.max(), -gaps.min())
    # A runaway is not sent. The sums of the stopping rule tell the others of it.
    if not 1e-290 < float(largest) < 1e290:
        return np.zeros(0, np.uint8)
    power = math.frexp(float(largest) / 127)[1]
    steps = _round(gaps, math.ldexp(1.0, power), last)
    has_moved, head = steps != 0, np.array(divmod(power + _BIAS, 256), np.uint8)
    return np.concatenate([head, np.packbits(has_moved, bitorder="little"), _nonzero(steps)])


@exact
def _round(gaps: Floats, step: float, last: Floats) -> Array:
    steps, inverse = np.empty(len(gaps), np.int8), 1 / step
    for entry in range(len(gaps)):
        count = np.rint(gaps[entry] * inverse)
        steps[entry] = np.int32(count)
        last[entry] += step * count
    return steps


@exact
def _nonzero(steps: Array) -> Array:
    kept, count = np.empty(len(steps), np.int8), np.uintp(0)
    for each in steps:
        kept[count] = each
        count += np.uintp(each != 0)
    return kept[:count].view(np.uint8)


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
