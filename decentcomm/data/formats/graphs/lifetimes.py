"""The spells during which an edge or its weight holds. Their times are still text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple


class Spell(NamedTuple):
    """An empty start or end is open. If the two are equal, the spell is an instant."""

    start: str = ""
    end: str = ""
    includes_end: bool = True

    @property
    def is_instant(self) -> bool:
        return self.start == self.end != ""


ALWAYS = Spell()

Change = tuple[Spell, str]  # a value, and when it holds
_Order = tuple[float, str]


def time_order(time: str) -> _Order:
    """A key that sorts numbers by value, and ISO dates as text."""
    try:
        return float(time), ""
    except ValueError:
        return 0, time


def hull(spells: Sequence[Spell]) -> Spell:
    """From the first start to the last end."""
    return max(spells, key=_end)._replace(start=min(spells, key=_start).start)


def common(one: Spell, other: Spell) -> Spell:
    """From the later start to the earlier end, which may leave nothing."""
    return min(one, other, key=_end)._replace(start=max(one, other, key=_start).start)


def any_abut(spells: Iterable[Spell]) -> bool:
    """Whether one ends just as the next starts."""
    return any(_end(a)[0] == _start(b) for a, b in pairwise(sorted(spells, key=_start)))


def merged(spells: Iterable[Spell]) -> list[Spell]:
    """In order, with those that overlap made one."""
    found: list[Spell] = []
    for spell in sorted(spells, key=_start):
        if found and _lasts_into(found[-1], spell):
            spell = hull([found.pop(), spell])
        found.append(spell)
    return found


def in_turn(changes: Iterable[Change]) -> list[Change]:
    """In order, with each value giving way once the next starts."""
    found: list[Change] = []
    for spell, value in sorted(changes, key=lambda change: _start(change[0])):
        if found and _lasts_into(found[-1][0], spell):
            before, old = found.pop()
            if _start(before) < _start(spell):
                found.append((Spell(before.start, spell.start, includes_end=False), old))
        found.append((spell, value))
    return found


def within(changes: Sequence[Change], spells: Sequence[Spell]) -> Iterator[Change]:
    """The parts of the changes that fall in the spells. Both are in order, with no overlap."""
    change = spell = 0
    while change < len(changes) and spell < len(spells):
        held, value = changes[change]
        part = common(held, spells[spell])
        if _lasts_into(part, part) or _end(held)[0] < _start(held):  # for the scan to refuse
            yield part, value
        if _end(held) <= _end(spells[spell]):
            change += 1
        else:
            spell += 1


def _lasts_into(spell: Spell, later: Spell) -> bool:
    return _end(spell) > (_start(later), False)


def _start(spell: Spell) -> _Order:
    return time_order(spell.start) if spell.start else (-math.inf, "")


def _end(spell: Spell) -> tuple[_Order, bool]:
    return time_order(spell.end) if spell.end else (math.inf, ""), spell.includes_end
