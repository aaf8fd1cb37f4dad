"""Links that go down at set times, and the graph that the agents are left with."""

import math
from functools import lru_cache

from decentcomm.comm.topology.families import Edge
from decentcomm.comm.topology.graph import Topology
from decentcomm.errors import InputError
from decentcomm.notation import link_names, parse_outages
from decentcomm.wording import some

_SHOWN = 8


class Timetable:
    """Every agent works this out for itself, as if a routing protocol had told it."""

    def __init__(self, topology: Topology, text: str | None) -> None:
        self._topology, self._outages = topology, parse_outages(text) if text else ()
        named = {link for outage in self._outages for link in outage.links}
        if strangers := named.difference(topology.edges):
            raise InputError(
                f"--link-down names {link_names(strangers)}, which topology {topology.name} does "
                f"not link; its links begin {link_names(topology.edges[:_SHOWN])}"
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

    def lasting(self, interval: int) -> Topology:
        """Without the links that fail in this interval, as far as the agents stay connected."""
        spans = ((outage.links, *outage.span(interval)) for outage in self._outages)
        down: frozenset[Edge] = frozenset()
        # The longest outages first: a link that never comes back is of no use to anybody.
        for links, first, end in sorted(spans, key=lambda span: span[1] - span[2]):
            for link in sorted(links) if first < end else ():
                down |= {link} if _remainder(self._topology, down | {link}) else set()
        return _remainder(self._topology, down) or self._topology

    def describe_cut(self, interval: int, now: float) -> str:
        down = self.down(interval, now)
        parts = self._topology.parts_when_down(down)
        sides = " and ".join(f"{{{some(part)}}}" for part in parts)
        return f"the outage of {link_names(down)} parts the agents into {sides}"


@lru_cache(maxsize=16)
def _remainder(topology: Topology, down: frozenset[Edge]) -> Topology | None:
    """None where the agents are parted."""
    try:
        left = set(topology.edges) - down
        return Topology(topology.size, left, topology.name) if down else topology
    except InputError:
        return None
