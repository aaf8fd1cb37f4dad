"""Refuses at the start a job that would run out of memory later."""

import platform

from decentcomm.comm.topology.graph import Topology
from decentcomm.communities.multilevel.slots import FEW
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.machine import memory_at_hand
from decentcomm.settings import Settings

_BYTES_PER_EDGE = 50
_ARRAYS, _ADMM_ARRAYS = 8, 12  # of V's size; ADMM has one more for each neighbour
_FEW_COMMUNITIES = 4  # what is assumed of `auto`
_TRIFLE = 64 << 20  # bytes that are not worth a check


def bytes_per_agent(network: DynamicNetwork, settings: Settings, topology: Topology) -> int:
    """A low estimate: it counts one interval's edges, and no overlap between partial copies."""
    arrays = float(_ARRAYS)
    if settings.algorithm == "admm" and topology.size > 1:
        arrays = _ADMM_ARRAYS + 2 * len(topology.edges) / topology.size
    columns = settings.communities if isinstance(settings.communities, int) else _FEW_COMMUNITIES
    if not settings.needs_all_slots and columns > (settings.slots or FEW):
        columns = 1
    targets = network.windows[-1].targets
    held = targets if settings.has_full_copies else targets / topology.size
    entries = held * min(columns, targets)
    edges = network.row_edges.sum() / len(network.windows) / topology.size
    return int(
        arrays * entries * (4 if settings.dtype_for(targets) == "float32" else 8)
        + _BYTES_PER_EDGE * edges
    )


def require_memory(each: int, agents_in_process: int, processes_on_host: int) -> None:
    """Refuses unless this host has `each` bytes for every agent on it."""
    if each * agents_in_process * processes_on_host < _TRIFLE:
        return
    for left, processes, where in memory_at_hand(processes_on_host):
        if (agents := agents_in_process * processes) * each > left:
            who = f"{agents} agents need" if agents > 1 else "the agent needs"
            raise InputError(
                f"on {platform.node()} {who} about {agents * each / 1e9:.1f} GB of memory, and "
                f"{left / 1e9:.1f} GB is {where}. Use more hosts, or hold less of V "
                "with --copies needed, fewer --slots or --algorithm tree"
            )
