"""Links that go down at set times, and the graph that the agents are left with."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from decentcomm.errors import InputError
from decentcomm.network.families import Edge
from decentcomm.network.topology import Topology

_OUTAGE = re.compile(
    r"(?P<links>\d{1,9}-\d{1,9}(?:,\d{1,9}-\d{1,9})*)"
    r"(?:at(?P<interval>[1-9]\d{0,8})(?::(?P<round>\d{1,9}))?)?"
    r"(?:for(?P<rounds>[1-9]\d{0,8}))?"
)
_SHOWN = 8


@dataclass(frozen=True)
class Outage:
    """One with a length ends with its interval at the latest. One without never ends."""

    links: tuple[Edge, ...]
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
        return f"{_names(self.links)} at {self.interval}:{self.first_round}{length}"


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


class Timetable:
    """Every agent works this out for itself, as if a routing protocol had told it."""

    def __init__(self, topology: Topology, text: str | None) -> None:
        self._topology, self._outages = topology, parse_outages(text) if text else ()
        named = {link for outage in self._outages for link in outage.links}
        if strangers := named.difference(topology.edges):
            raise InputError(
                f"--link-down names {_names(strangers)}, which topology {topology.name} does not "
                f"link; its links begin {_names(topology.edges[:_SHOWN])}"
            )

    def down(self, interval: int, now: float) -> frozenset[Edge]:
        spans = ((outage.links, *outage.span(interval)) for outage in self._outages)
        return frozenset(link for links, a, b in spans if a <= now < b for link in links)

    def next_whole(self, interval: int, now: float) -> tuple[float, Topology]:
        """The first round from now at which all agents are connected, if any, and their graph."""
        ends = sorted(outage.span(interval)[1] for outage in self._outages)
        for moment in (now, *(end for end in ends if now < end < math.inf)):
            if graph := _remainder(self._topology, self.down(interval, moment)):
                return moment, graph
        return math.inf, self._topology

    def describe_cut(self, interval: int, now: float) -> str:
        import networkx as nx

        down = self.down(interval, now)
        graph = nx.empty_graph(self._topology.size)
        graph.add_edges_from(set(self._topology.edges) - down)
        parts = sorted(sorted(part) for part in nx.connected_components(graph))
        return (
            f"the outage of {_names(down)} parts the agents into {' and '.join(map(_some, parts))}"
        )


@lru_cache(maxsize=16)
def _remainder(topology: Topology, down: frozenset[Edge]) -> Topology | None:
    """None where the agents are parted."""
    try:
        left = set(topology.edges) - down
        return Topology(topology.size, left, topology.name) if down else topology
    except InputError:
        return None


def _names(links: Iterable[Edge]) -> str:
    return ",".join(f"{low}-{high}" for low, high in sorted(links))


def _some(ranks: Sequence[int]) -> str:
    rest = f" and {len(ranks) - _SHOWN} more" if len(ranks) > _SHOWN else ""
    return "{" + ", ".join(map(str, ranks[:_SHOWN])) + rest + "}"
