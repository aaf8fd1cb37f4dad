"""How much of the communities is kept when agents are lost."""

from dataclasses import replace

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import DynamicNetwork
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run


def agreements(
    run: Run, network: DynamicNetwork, topology: Topology, owners: Ints | None
) -> list[dict[str, float]]:
    """For each interval, the run's communities against those of the same run with no loss."""
    intact = run
    if run.settings.losses:
        intact = track_in_memory(network, replace(run.settings, lose_agent=None), topology, owners)
    return [_compared(*pair, topology.size) for pair in zip(run, intact, strict=True)]


def _compared(interval: Interval, intact: Interval, agents: int) -> dict[str, float]:
    outcomes, seen = interval.record.outcomes, interval.nodes_seen
    found, wanted = interval.community[:seen], intact.community[:seen]
    is_kept = np.ones(seen, bool)
    for outcome in outcomes:
        is_kept[outcome.missing if outcome.missing is not None else []] = False
    return {
        "agents_lost": agents - len(outcomes),
        "nmi": nmi(found, wanted),
        "nmi_of_survivors": nmi(found[is_kept], wanted[is_kept]),
    }


def nmi(one: Ints, other: Ints) -> float:
    """Normalized mutual information, over the arithmetic mean of the entropies."""
    first, second, joint = map(_entropy, (one, other, np.column_stack([one, other])))
    return 2 - 2 * joint / (first + second) if first + second else 1.0


def _entropy(labels: Ints) -> float:
    shares = np.unique(labels, axis=0, return_counts=True)[1] / max(len(labels), 1)
    return float(-shares @ np.log(shares))
