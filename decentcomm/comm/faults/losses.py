"""The emulated loss of an agent: how the others learn of it, and the links that are left."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from decentcomm.arrays import Array
from decentcomm.comm.links import Links
from decentcomm.comm.topology.graph import Topology
from decentcomm.errors import InputError, TrackingError
from decentcomm.notation import Loss
from decentcomm.wording import some


class SurvivorLinks(Links):
    """The links between the agents that are left, which are numbered from 0 again."""

    def __init__(self, links: Links, lost: Collection[int]) -> None:
        self.members = [rank for rank in range(links.topology.size) if rank not in lost]
        super().__init__(self.members.index(links.rank), links.topology.without(lost))
        self._links, self.traffic = links, links.traffic

    def post_send(self, target: int, channel: int, array: Array) -> Any:
        return self._links.post_send(self.members[target], channel, array)

    def post_receive(self, source: int, channel: int, buffer: Array) -> Any:
        return self._links.post_receive(self.members[source], channel, buffer)

    async def wait(self, tickets: list[Any]) -> None:
        await self._links.wait(tickets)


async def roll_call(links: Links, *, is_lost: bool) -> int:
    """The rank of the one agent that is lost. Its neighbours notice, and pass the news on.

    Its last message stands in for the error that a closed connection gives.
    """
    news, peers = links.rank if is_lost else -1, links.neighbours
    for _ in range(1 if is_lost else links.topology.size - 1):
        heard = {peer: np.empty(1, np.int32) for peer in peers}
        await links.transfer(dict.fromkeys(peers, np.array([news], np.int32)), heard)
        news = max([news, *(int(each[0]) for each in heard.values())])
        peers = tuple(peer for peer in peers if peer != news)
    return news


def require_connected(topology: Topology, lost: Collection[int], interval: int) -> None:
    if len(parts := topology.parts_without(lost)) > 1:
        sides = " and ".join(f"{{{some(part)}}}" for part in parts[:4])
        raise TrackingError(
            f"in interval {interval} topology {topology.name} falls apart: the loss of agent "
            f"{some(list(lost))} disconnects {sides}, which can no longer agree. The intervals "
            "before are kept"
        )


def check_losses(losses: Sequence[Loss], topology: Topology, intervals: int) -> None:
    for loss in losses:
        if loss.agent >= topology.size:
            raise InputError(
                f"--lose-agent {loss} names no agent of topology {topology.name}, whose agents are "
                f"0 to {topology.size - 1}"
            )
        if loss.interval > intervals:
            raise InputError(
                f"--lose-agent {loss} comes after the last interval, which is number {intervals}"
            )
    if len(losses) >= topology.size:
        raise InputError("--lose-agent would leave no agent; add a topology, such as ring:4")


def lost_by_interval(losses: Sequence[Loss], topology: Topology) -> dict[int, tuple[int, ...]]:
    """From which interval on, counted from 0, which agents are lost; while the rest can go on."""
    lost: dict[int, tuple[int, ...]] = {0: ()}
    for count, loss in enumerate(losses, 1):
        agents = tuple(sorted(each.agent for each in losses[:count]))
        if len(topology.parts_without(agents)) > 1:
            break
        lost[loss.interval - 1] = agents
    return lost
