"""Sums over all agents that travel only along the topology's links.

Partial sums climb a spanning tree, the two agents at its centre swap theirs, and the result
goes back down. The order of the additions is fixed, so every agent gets the same bits, under
MPI and in the simulator alike. All agents must ask for the same sums in the same order.
"""

import pickle
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decentcomm.arrays import Array
from decentcomm.comm.keyed import KEY_SHIFT, Keyed, pass_keyed
from decentcomm.comm.links import Links, T
from decentcomm.comm.topology.graph import Topology


async def total(links: Links, array: Array) -> Array:
    """The sum of every agent's array. The input is left alone; a lone agent gets it back."""
    if not links.neighbours:
        return array
    return await _combine(links, np.array(array, order="C"), np.add)


async def total_in_place(links: Links, array: Array) -> Array:
    """Overwrites the array with its total and returns it. A C-contiguous one is never copied."""
    if array.flags.c_contiguous:
        return await _combine(links, array, np.add)
    array[...] = await total(links, array)
    return array


async def totals(links: Links, *values: ArrayLike) -> list[Any]:
    """The sums over all agents of several numbers and small arrays, in one message a link.

    Each comes back in its own shape, as a float or a float64 array.
    """
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    packed = await _combine(links, np.concatenate(arrays, axis=None), np.add)
    results, start = [], 0
    for array in arrays:
        part = packed[start : start + array.size]
        results.append(part.reshape(array.shape) if array.ndim else float(part[0]))
        start += array.size
    return results


async def largest(links: Links, array: Array) -> Array:
    """The elementwise maximum of every agent's array."""
    return await _combine(links, np.array(array, order="C"), np.maximum)


async def largest_number(links: Links, number: float) -> float:
    """The maximum of every agent's number."""
    return float((await largest(links, np.array([number], np.float64)))[0])


async def agreed(links: Links, array: Array) -> Array:
    """One agent's array for all, where each has worked out the same up to rounding.

    Unlike processors round differently, and a branch that leads to a message must go the same way
    on all agents.
    """
    return await _combine(links, np.array(array, order="C"), _keep_first)


async def agreed_number(links: Links, number: T) -> T:
    """As `agreed`, for one bool, int or float."""
    return (await agreed(links, np.array([number]))).item()


async def total_by_key(links: Links, mine: Keyed) -> Keyed:
    """The sum of every agent's sparse vector. A message is as long as the keys that it has."""
    return await _join_all(links, mine, Keyed.of, pass_keyed)


async def largest_by_key(links: Links, mine: Keyed) -> Keyed:
    """Each key's largest value on any agent."""
    return await _join_all(links, mine, Keyed.largest, pass_keyed)


async def joined(links: Links, mine: T, join: Callable[[T, T], T]) -> T:
    """Every agent's Python object, joined in a fixed order. It is for names and facts, not rows."""
    return await _join_all(links, mine, lambda *each: reduce(join, each), _pass_objects)


async def _pass_objects(
    links: Links, outgoing: Mapping[int, T], senders: Collection[int]
) -> dict[int, T]:
    coded = {peer: np.frombuffer(pickle.dumps(each), np.uint8) for peer, each in outgoing.items()}
    arrived = await links.pass_bytes(coded, senders)
    return {peer: pickle.loads(each.data) for peer, each in arrived.items()}


async def _join_all(links: Links, mine: T, join: Callable[..., T], send: Callable[..., Any]) -> T:
    if not links.neighbours:
        return mine
    place = links.topology.spanning_tree[links.rank]
    parent = [place.parent]
    if place.children:
        mine = join(mine, *(await send(links, {}, place.children)).values())
    if place.at_centre:
        (theirs,) = (await send(links, {place.parent: mine}, parent)).values()
        mine = join(mine, theirs) if links.rank < place.parent else join(theirs, mine)
    else:
        await send(links, {place.parent: mine}, ())
        (mine,) = (await send(links, {}, parent)).values()
    if place.children:
        await send(links, dict.fromkeys(place.children, mine), ())
    return mine


async def wait_for_all(links: Links) -> None:
    """Returns once every agent has called it."""
    await largest(links, np.zeros(1))


async def deliver(links: Links, topology: Topology, mine: Keyed) -> Keyed:
    """Takes each entry, along shortest paths, to the agent that its key's first part names."""
    hops, _ = topology.routes(links.rank)
    neighbours, arrived = topology.neighbours(links.rank), []
    for _ in range(topology.diameter):
        onward = hops[mine.keys >> KEY_SHIFT]
        arrived.append(mine.where(onward == links.rank))
        outgoing = {peer: mine.where(onward == peer) for peer in neighbours}
        mine = Keyed.joined(*(await pass_keyed(links, outgoing, neighbours)).values())
    return Keyed.joined(*arrived, mine)


def _keep_first(first: Array, _second: Array, out: Array) -> None:
    out[...] = first


async def _combine(links: Links, array: Array, operation: Callable[..., object]) -> Array:
    if not links.neighbours:
        return array
    place = links.topology.spanning_tree[links.rank]
    if place.children or place.at_centre:
        theirs = links.buffer("sums", array)
    for child in place.children:
        await links.transfer({}, {child: theirs})
        operation(array, theirs, out=array)
    if place.at_centre:
        await links.transfer({place.parent: array}, {place.parent: theirs})
        # The same operand order on both sides, since max(0.0, -0.0) depends on it.
        first, second = (array, theirs) if links.rank < place.parent else (theirs, array)
        operation(first, second, out=array)
    else:
        await links.transfer({place.parent: array}, {})
        await links.transfer({}, {place.parent: array})
    if place.children:
        await links.transfer(dict.fromkeys(reversed(place.children), array), {})
    return array
