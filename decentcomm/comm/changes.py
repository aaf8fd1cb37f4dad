"""Exchanges that carry only what has moved since the last one.

Both ends of a link keep the last message as it was received. The next is sent as its difference
from that, in steps of 1/127 of the largest difference: a bit for each entry, and a byte for each
that has moved by a step. What is left over goes with the following message, so nothing is lost as
the messages settle.
"""

from collections.abc import Mapping

import numpy as np

from decentcomm.arrays import Array, Floats
from decentcomm.comm.links import Links

_STEPS, _HEAD = 127, 8


class Changes:
    """Stands in for perfect links in an exchange. Every message starts from zero."""

    def __init__(self, links: Links, like: Mapping[int, Floats]) -> None:
        self._links = links
        self.delivered = {peer: np.zeros_like(array) for peer, array in like.items()}
        self._received = {peer: np.zeros_like(array) for peer, array in like.items()}

    async def exchange(self, outgoing: Mapping[int, Floats]) -> dict[int, Floats]:
        marks, codes = {}, {}
        for peer, array in outgoing.items():
            if array.size:
                change = (array - self.delivered[peer]).ravel()
                step = np.array([np.abs(change).max() / _STEPS], "<f8")
                with np.errstate(invalid="ignore"):  # a runaway travels on, in the step
                    steps = np.rint(change / (step[0] or 1.0)).astype(np.int8)
                marks[peer] = np.concatenate([step.view(np.uint8), np.packbits(steps != 0)])
                codes[peer] = steps[steps != 0]
                _add(self.delivered[peer], step[0], steps != 0, codes[peer])
        moved, sizes = {}, {}
        for peer, mark in (await self._links.exchange(marks)).items():
            sizes[peer] = mark[:_HEAD].view("<f8")[0]
            moved[peer] = np.unpackbits(mark[_HEAD:], count=outgoing[peer].size).view(bool)
        rooms = {peer: np.empty(np.count_nonzero(each), np.int8) for peer, each in moved.items()}
        await self._links.transfer(
            *({n: a for n, a in d.items() if a.size} for d in (codes, rooms))
        )
        for peer, room in rooms.items():
            _add(self._received[peer], sizes[peer], moved[peer], room)
        return self._received


def _add(message: Floats, step: float, has_moved: Array, steps: Array) -> None:
    message.ravel()[has_moved] += (steps * step).astype(message.dtype)
