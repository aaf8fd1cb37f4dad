"""Messages whose length the receiver does not know: tables of whole numbers.

A table's length goes first. It is then sent byte by byte of its columns, and the bytes that are
zero in all its rows are left out. So small numbers take little room.
"""

from collections.abc import Collection, Mapping

import numpy as np

from decentcomm.arrays import Array, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.topology.graph import Topology


async def pass_tables(
    links: Links, outgoing: Mapping[int, Ints], senders: Collection[int], width: int
) -> dict[int, Ints]:
    """Sends a table to some neighbours, and returns those of `senders`, of `width` columns."""
    distinct = {id(table): table for table in outgoing.values()}
    packed = {key: _pack(table) for key, table in distinct.items()}
    heads = {peer: np.empty(2, np.uint32) for peer in senders}
    await links.transfer({peer: packed[id(each)][0] for peer, each in outgoing.items()}, heads)
    bodies = {peer: packed[id(table)][1] for peer, table in outgoing.items()}
    rooms = {
        peer: np.empty((int(used).bit_count(), length), np.uint8)
        for peer, (length, used) in heads.items()
    }
    filled = [{peer: a for peer, a in each.items() if a.size} for each in (bodies, rooms)]
    if any(filled):
        await links.transfer(*filled)
    return {peer: _unpack(room, int(heads[peer][1]), width) for peer, room in rooms.items()}


async def deliver(links: Links, topology: Topology, table: Ints) -> Ints:
    """Takes each row, along shortest paths, to the agent that its first column names."""
    hops, _ = topology.routes(links.rank)
    neighbours, arrived = topology.neighbours(links.rank), []
    for _ in range(topology.diameter):
        onward = hops[table[:, 0]]
        arrived.append(table[onward == links.rank])
        outgoing = {peer: table[onward == peer] for peer in neighbours}
        received = await pass_tables(links, outgoing, neighbours, table.shape[1])
        table = np.concatenate(list(received.values()))
    return np.concatenate([*arrived, table])


def _pack(table: Ints) -> tuple[Array, Array]:
    table = np.ascontiguousarray(table, "<i8")
    used = np.flatnonzero(np.bitwise_or.reduce(table, axis=0).view(np.uint8))
    head = np.array([len(table), (1 << used).sum()], np.uint32)
    return head, table.view(np.uint8).T[used]


def _unpack(body: Array, used: int, width: int) -> Ints:
    table = np.zeros((body.shape[1], width), "<i8")
    table.view(np.uint8).T[np.flatnonzero(used >> np.arange(8 * width) & 1)] = body
    return table
