"""Which agent owns which node's row."""

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError

_METHODS = ("balanced", "contiguous", "random")  # and by community, in `jobs.intake.dealing`
_PERIODS = 256  # the most groups of newly arrived nodes that are balanced one after another


def assign_rows(
    network: DynamicNetwork, agents: int, method: str = "balanced", seed: int = 0
) -> Ints:
    """The owner of each node. A split input has its owners already, whatever the method."""
    if agents < 1:
        raise InputError(f"there must be at least one agent, not {agents}")
    if method not in _METHODS:
        raise InputError(f"--partition must be one of {', '.join(_METHODS)}, not {method!r}")
    if (owners := network.owners_among(agents)) is not None:
        return owners
    if method == "balanced":
        return _balanced(network, agents)
    count = network.windows[-1].nodes
    blocks = (np.arange(count) * min(agents, count) // max(count, 1)).astype(np.int32)
    return blocks if method == "contiguous" else np.random.default_rng(seed).permutation(blocks)


def _balanced(network: DynamicNetwork, agents: int) -> Ints:
    """Deals each period's new nodes, the heaviest first, to the agents with the least so far."""
    work = np.asarray(network.row_edges, np.int64) + 1  # an empty row has to be solved too
    owners = np.empty(len(work), np.int32)
    loads = np.zeros(agents, np.int64)
    seen = np.array([window.nodes for window in network.windows])
    # Intervals that bring few nodes are taken together.
    _, lasts = np.unique(seen[::-1] * _PERIODS // max(len(work), 1), return_index=True)
    for nodes in np.split(np.arange(len(work)), seen[::-1][lasts]):
        nodes = nodes[np.argsort(-work[nodes], kind="stable")]
        start = 0
        while start < len(nodes):
            # Heavy rows go one at a time. Lighter ones go in growing batches, to save time.
            rounds = start // (8 * agents)
            batch = nodes[start : start + max(1, 2 * rounds * agents)]
            turn = np.argsort(loads, kind="stable")
            owners[batch] = np.resize(np.concatenate([turn, turn[::-1]]), len(batch))
            np.add.at(loads, owners[batch], work[batch])
            start += len(batch)
    return owners
