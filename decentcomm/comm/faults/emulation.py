"""Emulated bad links, on top of MPI's or the simulator's.

Faults are a function of the seed, the interval and the place within it. Both ends of a link work
them out, which stands in for acknowledgements: a sender learns what has arrived, once it has.

In a round, a message may be lost, late or rounded. A sum is sent again until it arrives whole. It
goes around links that are down, and waits while they part the agents.
"""

from collections.abc import Awaitable, Mapping
from typing import Any

import numpy as np

from decentcomm.arrays import Array
from decentcomm.comm.faults.channels import Channel, spells
from decentcomm.comm.faults.outages import Timetable
from decentcomm.comm.links import EXCHANGE, Links
from decentcomm.comm.sums import wait_for_all
from decentcomm.errors import InputError, TrackingError
from decentcomm.settings import Settings


class FaultyLinks(Links):
    """An exchange returns only what arrived in that round, and nobody may write to that.

    `neighbours` never changes, but `topology` leaves out the links that the agents do without.
    """

    def __init__(self, links: Links, settings: Settings) -> None:
        super().__init__(links.rank, links.topology)
        self.settings, self.traffic = settings, links.traffic
        self.is_perfect, self.most_delay = False, settings.link_delay
        self.rounding = 2.0 ** (1 - (settings.quantize_bits or np.inf))
        self._links = links
        self._timetable = Timetable(links.topology, settings.link_down)
        self.begin_interval(0)

    def __getstate__(self) -> dict[str, Any]:
        """Generators cannot be pickled, and `begin_interval` makes these anew."""
        return vars(self) | {"_out": {}, "_in": {}, "_sleeps": {}}

    def post_send(self, target: int, channel: int, array: Array) -> Any:
        return self._links.post_send(target, channel, array)

    def post_receive(self, source: int, channel: int, buffer: Array) -> Any:
        return self._links.post_receive(source, channel, buffer)

    async def wait(self, tickets: list[Any]) -> None:
        await self._links.wait(tickets)

    def begin_interval(self, interval: int) -> None:
        settings, rank, seed = self.settings, self.rank, f"{self.settings.seed} {interval}"
        self._out = {peer: Channel(settings, f"{seed} {rank}>{peer}") for peer in self.neighbours}
        self._in = {peer: Channel(settings, f"{seed} {peer}>{rank}") for peer in self.neighbours}
        self._sleeps = {
            agent: spells(settings.agent_sleep, settings.sleep_rounds, f"{seed} {agent} sleep")
            for agent in (rank, *self.neighbours)
        }
        self._interval, self.lasting = interval, self._timetable.lasting(interval)
        self._set_clock(0)

    def forget(self) -> None:
        for channel in (*self._out.values(), *self._in.values()):
            channel.forget()

    def start_exchange(self, outgoing: Mapping[int, Array]) -> Awaitable[dict[int, Array]]:
        sleepers = {agent for agent, sleeps in self._sleeps.items() if next(sleeps)}
        self.asleep = self.rank in sleepers
        sent, expected = {}, {}
        for peer, array in outgoing.items():
            is_lost, is_missed = next(self._out[peer].losses), next(self._in[peer].losses)
            if not (is_missed or peer in self._cut_off or peer in sleepers):
                expected[peer] = self._in[peer].room_for(array)
            if self.asleep:
                continue
            if is_lost or peer in self._cut_off:
                self._count(1, self._out[peer].room_for(array))
            else:
                sent[peer] = self._out[peer].encode(array)
        tickets = self._post(EXCHANGE, sent, expected)
        for peer, encoded in sent.items():
            self._out[peer].launch(encoded, outgoing[peer], self._now)
        self.delivered = _land(self._out, self._now, deaf=self._cut_off | sleepers)
        deaf = set(self.neighbours) if self.asleep else self._cut_off
        replies = self._receive(tickets, expected, outgoing, self._now, deaf)
        self._set_clock(self._now + 1)
        return replies

    def transfer(
        self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]
    ) -> Awaitable[None]:
        if wait := self._whole_at - self._now:
            if wait > self.settings.link_patience:
                return self._report_the_cut()
            self._wait_out_the_cut(wait)
        for peer in incoming:
            self._retries(self._in[peer], peer)
        for peer, array in outgoing.items():
            retries = self._retries(self._out[peer], peer) + self._waited.pop(peer, 0)
            self.traffic.retries += retries
            self._count(retries, array)
        return super().transfer(outgoing, incoming)

    async def _receive(
        self,
        tickets: list[Any],
        expected: Mapping[int, Array],
        like: Mapping[int, Array],
        now: float,
        deaf: set[int],
    ) -> dict[int, Array]:
        await self.wait(tickets)
        for peer, encoded in expected.items():
            self._in[peer].launch(encoded, like[peer], now)
        return _land(self._in, now, deaf)

    def _set_clock(self, now: float) -> None:
        """All agents share this clock: it counts the rounds, and the waits for a cut to heal."""
        self._now = now
        down = self._timetable.down(self._interval, now)
        self._cut_off = {a + b - self.rank for a, b in down if self.rank in (a, b)}
        self._waited: dict[int, int] = {}
        self._whole_at = now
        if self.settings.link_down:
            self._whole_at, self.topology = self._timetable.next_whole(self._interval, now)

    async def _report_the_cut(self) -> None:
        # The emulation lets every agent get this far, so that all keep the intervals before.
        await wait_for_all(self._links)
        raise TrackingError(
            f"no consensus in interval {self._interval}: "
            f"{self._timetable.describe_cut(self._interval, self._now)}, and outlasts "
            f"{self.settings.link_patience:,} retries. Shorten it in --link-down, or raise "
            "--link-patience"
        )

    def _wait_out_the_cut(self, wait: float) -> None:
        parent = self.topology.spanning_tree[self.rank].parent
        is_blocked = parent in self._cut_off
        self._set_clock(self._whole_at)
        self._waited = {parent: int(wait)} if is_blocked else {}

    def _retries(self, channel: Channel, peer: int) -> int:
        retries = channel.retries(self.settings.link_patience)
        if retries is None:
            raise TrackingError(
                f"no consensus in interval {self._interval}: a sum did not cross the link "
                f"{min(self.rank, peer)}-{max(self.rank, peer)} in "
                f"{self.settings.link_patience:,} retries. Raise --link-patience"
            )
        return retries

    def _count(self, messages: int, array: Array) -> None:
        """For messages that are sent in vain."""
        self.traffic.messages += messages
        self.traffic.bytes += messages * array.nbytes


def _land(channels: Mapping[int, Channel], now: float, deaf: set[int]) -> dict[int, Array]:
    landed = {peer: each.land(now, is_heard=peer not in deaf) for peer, each in channels.items()}
    return {peer: array for peer, array in landed.items() if array is not None}


def with_faults(links: Links, settings: Settings) -> Links:
    """These links inside the model of bad links that the settings ask for, if any."""
    if not settings.has_faults:
        return links
    if not links.neighbours:
        raise InputError(
            "a single agent has no links to emulate; add a topology, such as --topology ring:4"
        )
    return FaultyLinks(links, settings)
