"""Cuts the time column into intervals."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from decentcomm.arrays import Array, Ints
from decentcomm.data.columns.dates import DAY, SECOND, civil_days
from decentcomm.data.limits import MAX_INTERVALS
from decentcomm.data.team import LONE, Team
from decentcomm.errors import InputError
from decentcomm.notation import parse_window
from decentcomm.settings import Settings

logger = logging.getLogger(__name__)

_LENGTHS = {"s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND, "d": DAY, "w": 7 * DAY}
_USUAL_LENGTHS = _LENGTHS | {"mo": 30 * DAY, "y": 365 * DAY}
_MONDAY = 4 * DAY  # the first Monday of 1970
_NANOSECONDS = {"excel": 1000 * DAY, "d": 1000 * DAY, "s": 10**9, "ms": 10**6, "us": 1000, "ns": 1}
_EXCEL_1970 = 25_569
_YEARS = range(1500, 2201)
_MEANINGS = {
    "s": "seconds since 1970",
    "ms": "milliseconds since 1970",
    "us": "microseconds since 1970",
    "ns": "nanoseconds since 1970",
    "years": "years",
    "months": "months, written YYYYMM",
}


@dataclass(frozen=True)
class Times:
    """The whole time column, which may not fit in memory."""

    pieces: Callable[[], Iterator[Array]]
    first: int | float
    last: int | float
    dated: bool  # microseconds since 1970, rather than numbers of an unknown unit
    team: Team = LONE  # each of whose members has some of the pieces

    def has(self, test: Callable[[Array], Array]) -> bool:
        """Whether any time passes the test."""
        return self.team.combine(any(test(piece).any() for piece in self.pieces()), max)


@dataclass(frozen=True)
class Cut:
    """A rule that divides time into intervals, each of which has a key."""

    key: Callable[[Array], Array]  # equal within an interval, and rising with time
    labels: Callable[[Array], list[str]]
    before: Callable[[Array], Array] | None = None  # the key of the last moment before a time
    step: int = 1  # from one key to the next


def cut_intervals(times: Times, settings: Settings) -> tuple[list[str], Callable[[Array], Ints]]:
    """The labels of the intervals that hold an edge, and a map from times to their indices."""
    cut = _choose_cut(times, settings)
    keys = _keys_held(times, cut)
    return cut.labels(keys), lambda piece: np.searchsorted(keys, cut.key(piece))


def cut_stream(first: int | float, dated: bool, settings: Settings) -> Cut:
    """The cut for a growing input, of whose times only the first is known."""
    last = first
    if settings.window is not None:
        length, unit = parse_window(settings.window)
        if dated and not unit and not first % DAY and not _is_whole_hours(Decimal(length)):
            raise InputError(
                f"the first time is a midnight, which does not tell whether --window {length} "
                f"counts seconds or days; give it a unit, as in {length}s or {length}d"
            )
        if not (dated or unit):
            last += math.ceil(MAX_INTERVALS * float(length))  # sets the rounding slack
    return _choose_cut(Times(lambda: iter([np.array([first])]), first, last, dated), settings)


class Grid:
    """All intervals from the first time to the last. With no window, each time starts one."""

    def __init__(self, times: Times, settings: Settings) -> None:
        self._cut = cut = _choose_cut(times, settings)
        self._kind = np.array(times.first).dtype
        if cut.before is None:
            self._keys = _keys_held(times, cut)
        else:
            first, last = cut.key(np.array([times.first, times.last])).tolist()
            _check_count((last - first) // cut.step, times)
            self._keys = np.arange(first, last + 1, cut.step)

    def span(self, starts: Array, ends: Array) -> tuple[Ints, Ints]:
        """The first interval of each spell, and the one past its last."""
        starts, ends = starts.astype(self._kind), ends.astype(self._kind)
        first = np.searchsorted(self._keys, self._cut.key(starts))
        stop = np.searchsorted(self._keys, self._cut.before(ends) + 1 if self._cut.before else ends)
        return first, np.maximum(stop, first + 1)

    def labels(self, intervals: Ints) -> list[str]:
        return self._cut.labels(self._keys[intervals])


def _keys_held(times: Times, cut: Cut) -> Array:
    keys = np.unique(cut.key(np.array([times.first])))
    for piece in times.pieces():
        keys = np.union1d(keys, cut.key(piece))
        if len(keys) > MAX_INTERVALS:
            break
    keys = times.team.combine(keys, np.union1d)
    _check_count(len(keys), times)
    return keys


def _check_count(intervals: int, times: Times) -> None:
    if intervals > MAX_INTERVALS:
        raise InputError(
            f"the times make more than the limit of {MAX_INTERVALS:,} intervals; "
            f"give a longer window, such as --window {_suggest(times)}"
        )


def guard_near_empty(
    times: Times, settings: Settings, intervals: int, rows: int, nodes: int
) -> None:
    """With no --window each distinct time is an interval, which is no use for fine timestamps.

    A window that does no better was at least asked for, and gets only a warning.
    """
    each = rows / intervals
    is_near_empty = intervals > 500 and each < 2
    if settings.window is not None:
        if is_near_empty:
            logger.warning(
                f"--window {settings.window} makes {intervals:,} intervals, of {each:.1f} rows on "
                f"average; perhaps you want --window {_suggest(times)}"
            )
    elif is_near_empty or (intervals >= 2000 and each < nodes / 2):
        raise InputError(
            f"the {intervals:,} distinct times would each be an interval, of {each:.1f} rows on "
            f"average; group them, as with --window {_suggest(times)}"
        )


def _choose_cut(times: Times, settings: Settings) -> Cut:
    if settings.window is None:
        return Cut(lambda piece: piece, _iso if times.dated else _plain_all)
    length, unit = parse_window(settings.window)
    if unit is None:
        return (_dated_cut if times.dated else _numeric_cut)(times, Decimal(length))
    if times.dated:
        return _calendar_cut(int(times.first), int(length), unit)
    form = settings.time_unit or _guess_form(times)
    if settings.time_unit is None:
        span = (times.last - times.first) * SECOND
        if form == "s" and times.last < 1e8 and span < int(length) * _USUAL_LENGTHS[unit]:
            raise InputError(
                f"--window {settings.window} follows the calendar, but the times "
                f"({_plain(times.first)} to {_plain(times.last)}) do not look like dates; give a "
                "bare number as the window, or say what they count with --time-unit"
            )
        logger.info("times are read as %s (see --time-unit)", _MEANINGS[form])
    cut = _calendar_cut(int(_instants(np.array([times.first]), form)[0]), int(length), unit)
    return Cut(
        lambda piece: cut.key(_instants(piece, form)),
        cut.labels,
        lambda piece: cut.key(_instants(piece, form) - 1),
        cut.step,
    )


def _numeric_cut(times: Times, length: Decimal) -> Cut:
    first, step = times.first, float(length)
    reach = max(abs(first), abs(times.last))
    exact = isinstance(first, int) and max(step, times.last - first) < 2**62 and length % 1 == 0
    # Without the slack, 0.3 would fall short of the fourth window of 0.1.
    slack = 2 * float(np.spacing(float(reach))) + (times.last - first) * 2.0**-51
    if not exact and step < 4 * slack:
        raise InputError(f"--window {length} is finer than these times can tell; give a longer one")

    def key(piece: Array) -> Array:
        if exact:
            return ((piece - first) // int(length)).astype(np.int64, copy=False)
        return np.floor((piece.astype(np.float64) - first + slack) / step).astype(np.int64)

    start, moment = Decimal(str(first)), 1 if exact else 2 * slack
    return Cut(
        key,
        lambda keys: [_plain(start + k * length) for k in keys.tolist()],
        lambda piece: key(piece - moment),
    )


def _dated_cut(times: Times, length: Decimal) -> Cut:
    """A bare number counts seconds; or days, if no date has a time of day."""
    days = not _is_whole_hours(length) and not times.has(lambda piece: piece % DAY)
    logger.info("--window %s is taken in %s", _plain(length), "days" if days else "seconds")
    return _fixed_cut(int(times.first), max(1, int(length * (DAY if days else SECOND))))


def _is_whole_hours(seconds: Decimal) -> bool:
    """Such a window surely counts seconds: nobody means 86400 days."""
    return seconds >= 3600 and float(seconds) % 3600 == 0


def _calendar_cut(first: int, count: int, unit: str) -> Cut:
    if unit in ("d", "w"):
        start = first - (first - _MONDAY) % _LENGTHS[unit]
        return _fixed_cut(start, count * _LENGTHS[unit])
    if unit in _LENGTHS:
        return _fixed_cut(first - first % DAY, count * _LENGTHS[unit])
    months = count * (12 if unit == "y" else 1)

    def key(piece: Array) -> Array:
        month = piece.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        return month - (month + 1970 * 12) % months

    return Cut(
        key,
        lambda keys: _iso(keys.astype("datetime64[M]").astype("datetime64[us]")),
        lambda piece: key(piece - 1),
        months,
    )


def _fixed_cut(start: int, step: int) -> Cut:
    step = min(step, 2**62)

    def key(piece: Array) -> Array:
        return piece - (piece - start) % step

    return Cut(key, lambda keys: _iso(keys, step % DAY != 0), lambda piece: key(piece - 1), step)


def _guess_form(times: Times) -> str:
    """What bare numbers stand for, going by their size."""
    if isinstance(times.first, int) and isinstance(times.last, int):
        if times.first in _YEARS and times.last in _YEARS:
            return "years"
        is_in_years = times.first // 100 in _YEARS and times.last // 100 in _YEARS
        if is_in_years and not times.has(lambda piece: (piece - 1) % 100 > 11):
            return "months"
    reach = max(abs(times.first), abs(times.last))
    return "s" if reach < 1e11 else "ms" if reach < 1e14 else "us" if reach < 1e17 else "ns"


def _instants(values: Array, form: str) -> Ints:
    if form in ("years", "months"):
        year, month = np.divmod(values * 100 + 1 if form == "years" else values, 100)
        return civil_days(year, month, np.ones_like(year))
    scale = _NANOSECONDS[form]
    if np.abs(values.astype(np.float64)).max() > 2.5e20 / scale:
        raise InputError(f"counted in {form}, the times pass the year 9999; see --time-unit")
    if form == "excel":  # to the second, since 10:00 is no exact fraction of a day
        return np.round((values - _EXCEL_1970) * 86_400).astype(np.int64) * SECOND
    if values.dtype.kind == "f":
        return np.round(values * (scale / 1000)).astype(np.int64)
    return values // 1000 if form == "ns" else values * (scale // 1000)


def _suggest(times: Times) -> str:
    """A window that gives some tens of intervals, or a few hundred."""
    ends = np.array([times.first, times.last])
    if not times.dated:
        if not 3e8 < times.first <= times.last < 1e19:
            return _plain(Decimal(f"{(times.last - times.first) / 50:.0e}"))
        ends = _instants(ends, _guess_form(times))
    fitting = (unit for unit, length in _USUAL_LENGTHS.items() if np.ptp(ends) < 300 * length)
    return f"1{next(fitting, 'y')}"


def _plain_all(numbers: Array) -> list[str]:
    return list(map(_plain, numbers.tolist()))


def _plain(number: int | float | Decimal) -> str:
    return f"{(Decimal(str(number)) + 0).normalize():f}"


def _iso(instants: Array, clock: bool = False) -> list[str]:
    ticks = instants.astype(np.int64)
    dates = ticks.astype("datetime64[us]")
    if (ticks % SECOND).any():
        return list(map(str, dates))
    return list(
        map(str, dates.astype(f"datetime64[{'s' if clock or (ticks % DAY).any() else 'D'}]"))
    )
