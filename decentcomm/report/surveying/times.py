"""The intervals' times, as a person would write them, and which of them to show."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

_UNIX_TIMES = range(600_000_000, 1_900_000_000)  # from 1989, up to where 1900010100 may be a date
_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")


def are_unix(times: Sequence[int | float | str]) -> bool:
    return all(isinstance(time, int) and time in _UNIX_TIMES for time in times)


def readable(times: Sequence[int | float | str]) -> list[str]:
    """Unix times become dates in UTC. Dates lose their seconds, unless those tell two apart."""
    texts = [str(time) for time in times]
    if are_unix(times):
        texts = [f"{datetime.fromtimestamp(int(time), UTC):%Y-%m-%dT%H:%M:%S}" for time in times]
    if not all(map(_ISO.fullmatch, texts)):
        return texts
    minutes = [text[:-3] for text in texts]
    return [
        each.replace("T", " ") for each in (minutes if len(set(minutes)) == len(texts) else texts)
    ]


def spread_over(intervals: int, most: int) -> list[int]:
    """Evenly spaced indices, the first and the last among them."""
    return np.linspace(0, intervals - 1, min(intervals, most)).round().astype(int).tolist()
