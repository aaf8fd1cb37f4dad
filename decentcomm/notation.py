"""The notations of option values: windows of time, schedules of a penalty, outages and losses."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from decentcomm.errors import InputError

Link: TypeAlias = tuple[int, int]  # two agents, the lower rank first

_UNITS = ("s", "min", "h", "d", "w", "mo", "y")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SCHEDULE = re.compile(
    rf"(?P<factor>{_NUMBER}|inf)"
    rf"(?:(?P<operator>[*/])(?:(?P<root>sqrt\(t\))|t(?:(?:\^|\*\*)(?P<power>-?{_NUMBER}))?))?"
)
_OUTAGE = re.compile(
    r"(?P<links>\d{1,9}-\d{1,9}(?:,\d{1,9}-\d{1,9})*)"
    r"(?:at(?P<interval>[1-9]\d{0,8})(?::(?P<round>\d{1,9}))?)?"
    r"(?:for(?P<rounds>[1-9]\d{0,8}))?"
)


def parse_window(window: str) -> tuple[str, str | None]:
    """A window's length, and its calendar unit if it has one."""
    text = window.strip().lower()
    calendar = re.fullmatch(rf"([1-9]\d{{0,8}}) ?({'|'.join(_UNITS)})", text)
    if calendar:
        return calendar[1], calendar[2]
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text) and 0 < float(text) < math.inf:
        return text, None
    raise InputError(
        "--window must be a positive number, or a whole number with one of the units "
        f"{', '.join(_UNITS)} (as in 1d), not {window!r}"
    )


def parse_schedule(schedule: float | str) -> tuple[float, float]:
    """The factor and the power of t in `2`, `0.1*sqrt(t)`, `3/t` or `0.5*t^0.25`."""
    form = _SCHEDULE.fullmatch(str(schedule).lower().replace(" ", ""))
    if not form or not float(form["factor"]) > 0 or abs(float(form["power"] or 1)) > 8:
        raise ValueError("a positive number, or a schedule such as 0.1*sqrt(t), 3/t or 0.5*t^0.25")
    power = 0.5 if form["root"] else float(form["power"] or 1)
    return float(form["factor"]), {None: 0.0, "*": power, "/": -power}[form["operator"]]


def value_at(schedule: float | str, t: int) -> float:
    """A schedule's value in interval t, counted from 1."""
    factor, power = parse_schedule(schedule)
    return factor * math.pow(t, power)


@dataclass(frozen=True)
class Outage:
    """One with a length ends with its interval at the latest. One without never ends."""

    links: tuple[Link, ...]
    interval: int
    first_round: int
    rounds: int | None

    def span(self, interval: int) -> tuple[float, float]:
        """From which round of that interval the links are down, and at which they are back."""
        if interval == self.interval:
            return self.first_round, self.first_round + (self.rounds or math.inf)
        return 0, math.inf if interval > self.interval and self.rounds is None else 0

    def __str__(self) -> str:
        length = f" for {self.rounds}" if self.rounds else ""
        return f"{link_names(self.links)} at {self.interval}:{self.first_round}{length}"


def parse_outages(text: object) -> tuple[Outage, ...]:
    outages = []
    for part in str(text).split(";"):
        found = _OUTAGE.fullmatch(re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", part.lower()))
        if not found:
            raise InputError(
                "--link-down must be LINKS [at INTERVAL[:ROUND]] [for ROUNDS], with intervals "
                f"counted from 1, as in '2-3,7-8 at 4:10 for 50', not {part.strip()!r}"
            )
        pairs = (sorted(map(int, link.split("-"))) for link in found["links"].split(","))
        links = tuple(sorted({(low, high) for low, high in pairs}))
        rounds = int(found["rounds"]) if found["rounds"] else None
        outages.append(Outage(links, int(found["interval"] or 1), int(found["round"] or 0), rounds))
    return tuple(outages)


@dataclass(frozen=True)
class Loss:
    agent: int
    interval: int  # counted from 1

    def __str__(self) -> str:
        return f"{self.agent}@{self.interval}"


def parse_losses(text: object) -> tuple[Loss, ...]:
    """By interval, and within one as given."""
    losses: dict[int, Loss] = {}
    for part in re.split("[,;]", str(text)):
        if not (found := re.fullmatch(r"\s*(\d{1,9})\s*@\s*([1-9]\d{0,8})\s*", part)):
            raise InputError(
                "--lose-agent must be AGENT@INTERVAL, with agents counted from 0 and intervals "
                f"from 1, as in 2@5 or 2@5,0@8, not {part.strip()!r}"
            )
        if (agent := int(found[1])) in losses:
            raise InputError(f"--lose-agent names agent {agent} twice")
        losses[agent] = Loss(agent, int(found[2]))
    return tuple(sorted(losses.values(), key=lambda loss: loss.interval))


def link_names(links: Iterable[Link]) -> str:
    return ",".join(f"{low}-{high}" for low, high in sorted(links))
