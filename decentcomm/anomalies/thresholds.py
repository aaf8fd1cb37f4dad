"""How a statistic becomes a score, by the network's own distribution of it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from decentcomm.arrays import Floats
from decentcomm.comm.links import Links
from decentcomm.comm.quantiles import quantiles
from decentcomm.comm.sums import totals

LEVELS = (0.25, 0.5, 0.75, 0.9)
# A spread is q90 - q50. Four of them leave out 0.08% of an exponential tail, which is what the
# logarithm of any power law has, and are 5.1 standard deviations of a normal one.
SPREADS_TO_FLAG = 4.0
_SPREADS_TO_LIMIT = 3.0
# An anomaly must not set its own scale where few nodes are active, so these count beside them.
CALM_NODES = 20
_RARE, _LEAST_MEAN = 14.0, 0.1  # nats; and what is added to any mean
FEWEST_NODES = 10  # fewer do not say what is ordinary
LEAST_EXCESS = 2.5  # however alike the nodes are, a smaller factor is no excess
# A node that sends most of the edges must not set its own scale, so none counts for more than this.
_LARGEST_SHARE = 0.03


@dataclass(frozen=True)
class Scale:
    """Where a statistic lies for ordinary nodes: its median, and how far q90 is above that."""

    centre: float
    spread: float

    @classmethod
    def of(cls, found: Floats, least_spread: float = 0.0) -> "Scale":
        """From the quantiles at LEVELS, which are NaN if there is no data."""
        _, median, _, upper = np.nan_to_num(found)
        return cls(median, max(upper - median, least_spread))

    def score(self, values: Floats) -> Floats:
        """0 at the centre and 1 at the threshold."""
        return (values - self.centre) / (SPREADS_TO_FLAG * self.spread)


async def scale_among_nodes(
    links: Links, values: Floats, contacts: Floats, all_contacts: float, least_spread: float = 0.0
) -> Scale:
    """A statistic's scale over the nodes, widened to its scale over the sources of recent edges.

    That keeps a crowd of idle nodes from making all the busy ones look odd. The second spread is
    q75 - q25, since a few anomalous nodes may send more than a tenth of the edges.
    """
    weights = np.stack([np.ones(len(values)), np.minimum(contacts, _LARGEST_SHARE * all_contacts)])
    by_node, (low, median, high, _) = await quantiles(links, values, LEVELS, weights)
    scale = Scale.of(by_node, least_spread)
    return Scale(np.fmax(scale.centre, median), np.fmax(scale.spread, high - low))


async def limit_among(links: Links, values: Floats, least: float, calm: int = CALM_NODES) -> float:
    """The value above which a node is flagged, for a statistic that is near zero for most.

    It is `least`, unless so many nodes are high that this interval calls for more.
    """
    ((median, upper),) = await quantiles(links, values, (0.5, 0.9), zeros=calm)
    return float(np.fmax(median + _SPREADS_TO_LIMIT * (upper - median), least))


def tempered(ratios: Floats) -> Floats:
    """Scores from ratios to a limit, so that they can be ranked with the logarithmic signs'.

    Half of a limit is common, and a hundred times it is no more certain than ten times.
    """
    return np.minimum(ratios, 1) ** 2 + np.log(np.maximum(ratios, 1))


def tempered_counts(counts: Floats, limit: float) -> Floats:
    """As `tempered` up to the limit. Above, it rises more slowly, as the log of the count does."""
    return np.minimum((counts / limit) ** 2, np.log1p(counts) / np.log1p(limit))


async def typical(links: Links, *counts: Floats) -> Floats:
    """The squared mean root of each array over all agents: a mean that no flood can set."""
    mine = [np.sqrt(each, dtype=np.float64).sum() for each in counts]
    roots, nodes = await totals(links, mine, len(counts[0]))
    return (roots / max(nodes, 1)) ** 2


def beyond_chance(counts: Floats, means: Floats) -> Floats:
    """From 0 for a count that a Poisson law of this mean often gives, to 1 if hardly ever."""
    counts = np.maximum(counts, means := means + _LEAST_MEAN)
    return np.sqrt(np.clip(kl_div(counts, means) / _RARE, 0, 1))


def hub_margin(scale: Scale, nodes: float) -> float:
    """How far above the centre a log affiliation may lie.

    Each spread divides a power law's tail by 5, so the busiest of that many nodes passes this
    in one network of five. Hubs are expected, and bigger ones among more nodes.
    """
    spreads = np.log(2.5 * nodes) / np.log(5)
    return float(max(spreads * scale.spread, np.log(LEAST_EXCESS)))
