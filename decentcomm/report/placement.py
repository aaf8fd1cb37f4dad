"""Where things are drawn: nodes in a disc for each community, and agents by their distances."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.topology.graph import Topology
from decentcomm.report.palette import OTHERS, Palette
from decentcomm.report.surveying.members import Members

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_LARGEST_RING = 12
_MARGIN = 0.06  # of the square, for the communities' labels
_LEAST_EXTENT = 24.0  # so that a handful of nodes do not become giants
_CLEARANCE = 1.6  # the distance between neighbouring seats
_SPREAD_STEPS = 10
_LONGEST_REFINED = 60  # hops; Kamada and Kawai's method takes a minute on a path of 400 agents


class Placement(NamedTuple):
    """Points in the unit square, with y pointing down."""

    places: Sequence[Floats]  # by interval, a point for each node
    tags: Sequence[dict[int, Floats]]  # by interval, where each community's label goes
    spacing: float  # half the distance between neighbours


def arrange(intervals: Sequence[Members], palette: Palette) -> Placement:
    """Each community is a disc of seats, and a node keeps its seat while its communities stay.

    A node in several communities lies between them. Nodes in none line the bottom edge.
    """
    known = 2 + max(palette.slots.values(), default=0)
    slot_of = palette.slots | {OTHERS: known - 1}
    slots = [_slots(members.community, slot_of) for members in intervals]
    sizes = np.max([np.bincount(each[each >= 0], minlength=known) for each in slots], axis=0)
    used, centres = np.flatnonzero(sizes), np.zeros((known, 2))
    if len(used):
        centres[used] = (_ring if len(used) <= _LARGEST_RING else _pack)(np.sqrt(sizes[used]) + 0.5)
    # Labels go above their communities, but below those at the bottom of a ring.
    is_low = (len(used) <= _LARGEST_RING) & (centres[:, 1] > np.sqrt(sizes) / 2)
    outward = np.outer(np.where(is_low, 1, -1), [0, 1])

    # Nodes with the same set of communities sit together. A sum of random codes names the set.
    codes = np.random.default_rng(0).integers(1, 2**40, known)
    columns = [_slots(members.labels, slot_of) for members in intervals]
    groups = [(m.shares > 0) @ codes[each] for m, each in zip(intervals, columns, strict=True)]
    placed, tags = [], []
    for members, slot, column, seats in zip(intervals, slots, columns, _seats(groups), strict=True):
        placed.append(_spread((members.shares @ centres[column] + _sunflower(seats))[slot >= 0]))
        is_pure, outermost = np.diff(members.shares.indptr) == 1, np.zeros(known)
        np.maximum.at(outermost, slot[is_pure], seats[is_pure] + 1)
        tags.append(centres + outward * (np.sqrt(outermost)[:, None] + _CLEARANCE / 2))

    everything = np.concatenate([*placed, *tags])
    middle = (everything.min(axis=0) + everything.max(axis=0)) / 2
    scale = (1 - 2 * _MARGIN) / max(_LEAST_EXTENT, *np.ptp(everything, axis=0))
    places = [np.linspace((0.05, 0.985), (0.95, 0.985), len(slot)) for slot in slots]
    for slot, place, points in zip(slots, places, placed, strict=True):
        place[slot >= 0] = 0.5 + scale * (points - middle)
    by_label = []
    for members, by_slot in zip(intervals, tags, strict=True):
        points = 0.5 + scale * (by_slot - middle) + outward * _MARGIN / 4
        labels = np.unique(members.community[members.community >= 0]).tolist()
        by_label.append({label: points[slot_of[label]] for label in labels})
    return Placement(places, by_label, _CLEARANCE / 2 * scale)


def arrange_agents(topology: Topology) -> Floats:
    """A point for each agent, with about one unit of distance for each hop."""
    import networkx as nx

    graph = nx.empty_graph(topology.size)
    graph.add_edges_from(topology.edges)
    points = circle = nx.circular_layout(graph)
    if 0 < nx.density(graph) < 1:
        # The spectral layout lays grids out untwisted. The circle parts the agents that it stacks.
        points = {rank: at + circle[rank] / 100 for rank, at in nx.spectral_layout(graph).items()}
        if topology.diameter <= _LONGEST_REFINED:
            points = nx.kamada_kawai_layout(graph, pos=points)
    places = np.array([points[rank] for rank in graph]) * max(topology.diameter / 2, 1)
    return places @ np.linalg.svd(places).Vh.T  # turned so that the longest side is level


def _slots(labels: Ints, slot_of: dict[int, int]) -> Ints:
    distinct, inverse = np.unique(labels, return_inverse=True)
    return np.array([slot_of.get(label, -1) for label in distinct.tolist()], int)[inverse]


def _seats(groups: list[Ints]) -> Iterator[Ints]:
    """By interval, each node's number within its group. Newcomers fill the gaps."""
    seats, before = np.zeros(len(groups[0]), int), np.zeros(len(groups[0]), int)
    for group in groups:
        _, which, sizes = np.unique(group, return_inverse=True, return_counts=True)
        is_stranded = seats > 1.3 * sizes[which] + 2  # at the rim of a group that has shrunk
        seats, arrives = seats.copy(), (group != before) | is_stranded
        for each in np.unique(group[arrives]):
            here = group == each
            taken = set(seats[here & ~arrives].tolist())
            free = (number for number in count() if number not in taken)
            seats[here & arrives] = np.fromiter(free, int, np.count_nonzero(here & arrives))
        yield seats
        before = group


def _spread(points: Floats) -> Floats:
    """Pushes apart the points that would cover each other."""
    from scipy.spatial import KDTree

    for _ in range(_SPREAD_STEPS):
        first, second = KDTree(points).query_pairs(0.9 * _CLEARANCE, output_type="ndarray").T
        if not len(first):
            break
        apart = points[first] - points[second] + 1e-3 * _sunflower(first)
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        push = apart / distance * (_CLEARANCE - distance) / 2
        np.add.at(points, first, push)
        np.subtract.at(points, second, push)
    return points


def _sunflower(seats: Ints) -> Floats:
    """Vogel's spiral: seats 0 to n fill a disc of radius sqrt(n) evenly."""
    return np.sqrt(seats + 0.5)[:, None] * _on_circle(seats * _GOLDEN_ANGLE)


def _on_circle(angles: Floats) -> Floats:
    return np.column_stack([np.sin(angles), -np.cos(angles)])


def _ring(radii: Floats) -> Floats:
    """The centres of discs on the smallest circle that keeps them apart."""
    room = radii + (0.2 + 1.5 / len(radii)) * radii.max()
    angles = 2 * np.pi * (np.cumsum(room) - room / 2 - room[0] / 2) / room.sum()
    points = _on_circle(angles - np.pi / 2 * (len(radii) == 2))
    first, second = np.triu_indices(len(radii), 1)
    apart = np.linalg.norm(points[first] - points[second], axis=1)
    return points * ((room[first] + room[second]) / apart).max(initial=0)


def _pack(radii: Floats) -> Floats:
    """Each disc, the largest first, goes as near to the middle as there is room."""
    room = radii + 0.3 * radii.mean() + 0.5
    spots = _sunflower(np.arange(20_000))
    spots *= 2.5 * np.linalg.norm(room) / np.sqrt(len(spots))
    clearance, centres = np.full(len(spots), np.inf), np.zeros((len(radii), 2))
    for disc in np.argsort(-radii, kind="stable"):
        centres[disc] = spots[np.argmax(np.minimum(clearance, room[disc]))]
        clearance = np.minimum(clearance, np.hypot(*(spots - centres[disc]).T) - room[disc])
    return centres
