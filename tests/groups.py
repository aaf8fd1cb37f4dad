"""Undirected networks with many planted groups, of unequal sizes and with hubs."""

import numpy as np
from scipy.sparse import coo_array

from decentcomm.data.synthetic.networks import Planted


def planted_groups(nodes, groups, degrees, mixing, moving=0.0, is_even=False, seed=0):
    """One interval for each mean degree in `degrees`.

    Sizes are log-uniform over a factor of 5, and activities are Pareto (2.5) from 1, cut at 10,
    unless `is_even`. In each later interval, a share `moving` of the nodes draws its group anew.
    """
    rng = np.random.default_rng(seed)
    shares = np.ones(groups) if is_even else 5 ** rng.random(groups)
    activity = np.ones(nodes) if is_even else np.minimum(1 + rng.pareto(2.5, nodes), 10)
    ends = np.cumsum(shares) / shares.sum() * nodes
    labels = np.searchsorted(ends, rng.permutation(nodes) + 0.5)
    snapshots, history = [], []
    for degree in degrees:
        if history:
            drawn = rng.choice(groups, nodes, p=shares / shares.sum())
            labels = np.where(rng.random(nodes) < moving, drawn, labels)
        snapshots.append(draw_edges(rng, labels, activity, degree, mixing))
        history.append(labels)
    return Planted(snapshots, history, memberships=None)


def draw_edges(rng, labels, activity, degree, mixing):
    """Both ends are drawn by activity: the second from all nodes with chance `mixing`, and else
    from the first one's group. A node with no activity is silent.
    """
    order = np.argsort(labels, kind="stable")
    reach = np.cumsum(activity[order])
    bounds = np.r_[0, np.cumsum(np.bincount(labels, activity))]
    count = round(degree * np.count_nonzero(activity) / 2)

    def node_at(position):
        return order[np.minimum(np.searchsorted(reach, position, "right"), len(order) - 1)]

    first = node_at(rng.uniform(0, reach[-1], count))
    is_mixed = rng.random(count) < mixing
    low = np.where(is_mixed, 0, bounds[labels[first]])
    second = node_at(rng.uniform(low, np.where(is_mixed, reach[-1], bounds[labels[first] + 1])))
    ends = np.array([first, second])[:, first != second]
    one_way = coo_array((np.ones(ends.shape[1]), ends), (len(labels),) * 2).tocsr()
    return one_way + one_way.T


def planted_event(event, nodes=1200, groups=7, degree=14, intervals=20, seed=0):
    """The last of equal groups is born, dies, merges or splits off, half way through."""
    rng = np.random.default_rng(seed)
    whole = rng.permutation(nodes) % groups
    is_last, everyone = whole == groups - 1, np.ones(nodes)
    apart, joined = (whole, everyone), (np.where(is_last, groups - 2, whole), everyone)
    silent = whole, everyone * ~is_last
    before, after = {
        "born": (silent, apart),
        "died": (apart, silent),
        "merged": (apart, joined),
        "split": (joined, apart),
    }[event]
    states = [before] * (intervals // 2) + [after] * (intervals - intervals // 2)
    return [draw_edges(rng, *state, degree, mixing=0.2) for state in states]


def weekly_changes(times, nodes=900, groups=6, intervals=34, degrees=(24, 10), seed=0):
    """Five busy days and two quiet ones, with a merger, a split and 30% drawn anew at `times`."""
    rng, snapshots = np.random.default_rng(seed), []
    labels = rng.permutation(nodes) % groups
    for t in range(intervals):
        if t == times[0]:
            labels = np.where(labels == 1, 0, labels)
        if t == times[1]:
            labels = np.where((labels == 2) & (rng.random(nodes) < 0.5), groups, labels)
        if t == times[2]:
            labels = np.where(rng.random(nodes) < 0.3, rng.choice(np.unique(labels), nodes), labels)
        snapshots.append(draw_edges(rng, labels, np.ones(nodes), degrees[t % 7 >= 5], mixing=0.2))
    return snapshots
