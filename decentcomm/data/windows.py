"""Cuts the time column into intervals."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from decentcomm.arrays import Array, Ints
from decentcomm.data.dates import DAY, INVALID, SECOND, civil_days
from decentcomm.data.limits import MAX_INTERVALS
from decentcomm.data.settings import InputSettings, parse_window
from decentcomm.errors import InputError

logger = logging.getLogger(__name__)


_LENGTHS = {"s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND, "d": DAY, "w": 7 * DAY}
_USUAL_LENGTHS = _LENGTHS | {"mo": 30 * DAY, "y": 365 * DAY}
_MONDAY = 4 * DAY  # the first of 1970
_NANOSECONDS = {"d": 1000 * DAY, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_YEARS = 1500, 2200
# The digits of 20240131, 202401311015 and 20240131101500 that follow the day's.
_CLOCK_DIGITS = {"YYYYMMDD": 0, "YYYYMMDDhhmm": 4, "YYYYMMDDhhmmss": 6}


@dataclass(frozen=True)
class Times:
    """The whole time column, which may not fit in memory."""

    pieces: Callable[[], Iterator[Array]]
    first: int | float
    last: int | float
    dated: bool  # instants, rather than bare numbers
    has_clock: bool


@dataclass(frozen=True)
class Intervals:
    labels: list[str]
    index: Callable[[Array], Ints]  # the interval of each time


@dataclass(frozen=True)
class _Cut:
    key: Callable[[Array], Array]  # equal within an interval, and rising with time
    labels: Callable[[Array], list[str]]


def cut_intervals(times: Times, settings: InputSettings, rows: int, nodes: int) -> Intervals:
    """The intervals that hold an edge. `rows` and `nodes` tell what is too sparse to be meant."""
    cut = _choose_cut(times, settings)
    keys = np.unique(cut.key(np.array([times.first])))
    for piece in times.pieces():
        keys = np.union1d(keys, cut.key(piece))
        if len(keys) > MAX_INTERVALS:
            raise InputError(
                f"the times make more than the limit of {MAX_INTERVALS:,} intervals; "
                f"give a longer window, such as --window {_suggest(times)}"
            )
    each = rows / len(keys)
    sparse = (len(keys) >= 2000 and each < nodes) or (len(keys) > 500 and each < 2)
    if settings.window is None and sparse:
        raise InputError(
            f"the {len(keys):,} distinct times would each be an interval, of {each:.1f} rows on "
            f"average; group them, as with --window {_suggest(times)}"
        )
    return Intervals(cut.labels(keys), lambda piece: np.searchsorted(keys, cut.key(piece)))


def _choose_cut(times: Times, settings: InputSettings) -> _Cut:
    length, unit = parse_window(settings.window) if settings.window else (None, None)
    form = "dates" if times.dated else settings.time_unit or _digit_form(times, unit is not None)
    if unit is None and form in (None, *_NANOSECONDS):
        if length is None:
            return _Cut(lambda piece: piece, lambda keys: list(map(_plain, keys.tolist())))
        return _numeric_cut(times, Decimal(length))
    if form is None:
        form = _guess_unit(times, settings.window, int(length or 1) * _USUAL_LENGTHS[unit or "s"])
    if form != "dates" and not settings.time_unit:
        logger.info("times are read as %s", f"{form} since 1970" if form in _NANOSECONDS else form)
    first, last = _instants(np.array([times.first, times.last]), form).tolist()
    if length is None:
        cut = _Cut(lambda piece: piece, _iso)
    elif unit is None:
        clock = times.has_clock or bool(_CLOCK_DIGITS.get(form))
        cut = _counted_cut(first, last, length, clock)
    else:
        cut = _calendar_cut(first, int(length), unit)
    return _Cut(lambda piece: cut.key(_instants(piece, form)), cut.labels)


def _numeric_cut(times: Times, length: Decimal) -> _Cut:
    first, step = times.first, float(length)
    reach = max(abs(first), abs(times.last))
    exact = isinstance(first, int) and length % 1 == 0 if step < 2**62 else False
    # Without the slack, 0.3 would fall short of the fourth window of 0.1.
    slack = 2 * float(np.spacing(float(reach))) + (times.last - first) * 2.0**-51
    if not exact and step < 4 * slack:
        raise InputError(f"--window {length} is finer than these times can tell; give a longer one")

    def key(piece: Array) -> Array:
        if exact and times.last - first < 2**63:
            return (piece - first) // int(length)
        return np.floor((piece.astype(np.float64) - first + slack) / step).astype(np.int64)

    start = Decimal(str(first))
    return _Cut(key, lambda keys: [_plain(start + k * length) for k in keys.tolist()])


def _counted_cut(first: int, last: int, length: str, has_clock: bool) -> _Cut:
    """A bare number as the window over dates."""
    step = int(Decimal(length) * (SECOND if has_clock else DAY))
    if not 0 < step < 2**62 or (not has_clock and step > max(last - first, 366 * DAY)):
        raise InputError(f"the times are dates, so give --window {length} a unit, as in 1h or 1d")
    logger.info("--window %s is taken in %s", length, "seconds" if has_clock else "days")
    return _fixed_cut(first, step)


def _calendar_cut(first: int, count: int, unit: str) -> _Cut:
    if unit in ("d", "w"):
        start = first - (first - _MONDAY) % _LENGTHS[unit]
        return _fixed_cut(start, count * _LENGTHS[unit])
    if unit in _LENGTHS:
        return _fixed_cut(first - first % DAY, count * _LENGTHS[unit])
    months = count * (12 if unit == "y" else 1)

    def key(piece: Array) -> Array:
        month = piece.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        return month - (month + 1970 * 12) % months

    return _Cut(key, lambda keys: _iso(keys.astype("datetime64[M]").astype("datetime64[us]")))


def _fixed_cut(start: int, step: int) -> _Cut:
    step = min(step, 2**62)
    return _Cut(
        lambda piece: piece - (piece - start) % step,
        lambda keys: _iso(keys, clock=step % DAY != 0),
    )


def _digit_form(times: Times, calendar: bool) -> str | None:
    """How whole numbers spell dates, if they all do. Years matter only to a calendar window."""
    if not isinstance(times.first, int):
        return None
    forms = {form: 10 ** (4 + digits) for form, digits in _CLOCK_DIGITS.items()}
    for form, year in (forms | ({"years": 1, "YYYYMM": 100} if calendar else {})).items():
        if _YEARS[0] <= times.first // year and times.last // year <= _YEARS[1]:
            wrong = [piece[_instants(piece, form) == INVALID] for piece in times.pieces()]
            share = sum(map(len, wrong)) / sum(map(len, times.pieces()))
            if share == 0:
                return form
            # Of numbers that are not meant as dates, few pass for one.
            if share <= 0.25 and (calendar or form == "YYYYMMDD"):
                raise InputError(
                    f"the times look like {form}, but {np.concatenate(wrong)[0]} is no date; "
                    "mend it, or give --time-unit if they are not dates"
                )
    return None


def _guess_unit(times: Times, window: str | None, length: int) -> str:
    reach = max(abs(times.first), abs(times.last))
    if reach < 1e8 and (times.last - times.first) * SECOND < length:
        raise InputError(
            f"--window {window} follows the calendar, but the times ({_plain(times.first)} to "
            f"{_plain(times.last)}) do not look like dates; give a bare number as the window, "
            "or say what they count with --time-unit"
        )
    return "s" if reach < 1e11 else "ms" if reach < 1e14 else "us" if reach < 1e17 else "ns"


def _instants(values: Array, form: str) -> Ints:
    if form == "dates":
        return values
    if form in _NANOSECONDS:
        scale = _NANOSECONDS[form]
        if np.abs(values.astype(np.float64)).max() * scale > 2.5e20:
            raise InputError(f"as {form} since 1970, the times pass the year 9999; see --time-unit")
        if values.dtype.kind == "f":
            return np.round(values * (scale / 1000)).astype(np.int64)
        return values // 1000 if form == "ns" else values * (scale // 1000)
    if form in ("years", "YYYYMM"):
        values = values * 10_000 + 101 if form == "years" else values * 100 + 1
    digits = _CLOCK_DIGITS.get(form, 0)
    day, clock = np.divmod(values * 10 ** (6 - digits), 10**6)
    hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
    midnight = civil_days(day // 10_000, day // 100 % 100, day % 100)
    valid = (midnight != INVALID) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid, midnight + ((hour * 60 + minute) * 60 + second) * SECOND, INVALID)


def _suggest(times: Times) -> str:
    """A window that gives some tens of intervals, or a few hundred."""
    span = times.last - times.first
    form = "dates" if times.dated else _digit_form(times, calendar=False)
    if form is None and times.first > 3e8 and times.last < 1e19:
        form = _guess_unit(times, None, 0)
    if form is None:
        return _plain(Decimal(f"{span / 50:.0e}"))
    first, last = _instants(np.array([times.first, times.last]), form).tolist()
    fitting = (unit for unit, length in _USUAL_LENGTHS.items() if last - first < 300 * length)
    return f"1{next(fitting, 'y')}"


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
