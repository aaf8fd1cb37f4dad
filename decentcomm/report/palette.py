"""Colours that stay with a community, in the page and in the plots."""

from collections.abc import Iterable, Iterator
from itertools import chain, count

# Paul Tol's "muted" scheme, whose hues stay apart under the common kinds of colour blindness.
_HUES = ("332288", "cc6677", "44aa99", "ddcc77", "88ccee", "882255", "117733", "aa4499", "999933")
# Past the ninth community the hues come round again, this far towards white or (below 0) black.
_SHADES_OF_DARK, _SHADES_OF_LIGHT = (0, 0.5, -0.45), (0, -0.35, 0.4)

NO_COMMUNITY = "#d4d2cc"
OTHER_COMMUNITIES = "#9a9890"
INK = "#1d1d22"

OTHERS = 2**31 - 1  # the label under which a drawing gathers the smaller communities


class Palette:
    """Give it each interval's labels in turn. A community keeps its slot, or colour number.

    Communities that live at the same time have different slots. Later intervals change nothing
    about earlier ones, so colours also survive a resumed run.
    """

    def __init__(self) -> None:
        self.slots: dict[int, int] = {}
        self._last_used: dict[int, int] = {}
        self._clock = 0

    def meet(self, labels: Iterable[int]) -> None:
        """The newcomers that come first in `labels` get the colours that are easiest to tell."""
        alive = [int(label) for label in labels if label >= 0]
        taken = {self.slots[label] for label in alive if label in self.slots}
        free = self._free_slots(frozenset(taken))
        for label in alive:
            if label not in self.slots:
                self.slots[label] = next(free)
                taken.add(self.slots[label])
        self._last_used |= dict.fromkeys(taken, self._clock)
        self._clock += 1

    def colour(self, label: int) -> str:
        if label < 0:
            return NO_COMMUNITY
        if label == OTHERS:
            return OTHER_COMMUNITIES
        lap, hue = divmod(self.slots[label], len(_HUES))
        channels = bytes.fromhex(_HUES[hue])
        shades = _SHADES_OF_LIGHT if sum(channels) > 500 else _SHADES_OF_DARK
        by = shades[lap % len(shades)]
        shaded = (round(each + by * (255 - each if by > 0 else each)) for each in channels)
        return f"#{bytes(shaded).hex()}"

    def _free_slots(self, taken: frozenset[int]) -> Iterator[int]:
        """First the unshaded hues unused for longest, so that the new is not taken for the old."""
        pure = sorted(range(len(_HUES)), key=lambda slot: self._last_used.get(slot, -1))
        return (slot for slot in chain(pure, count(len(_HUES))) if slot not in taken)


def tag(label: int) -> str:
    return "Others" if label == OTHERS else f"C{label}"
