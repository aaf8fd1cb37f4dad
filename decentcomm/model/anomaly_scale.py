"""How a statistic becomes a score, by the network's own distribution of it."""

from dataclasses import dataclass

import numpy as np

from decentcomm.arrays import Floats

LEVELS = (0.25, 0.5, 0.75, 0.9)
# A spread is q90 - q50. Four of them leave out 0.08% of an exponential tail, which is what the
# logarithm of any power law has, and are 5.1 standard deviations of a normal one.
SPREADS_TO_FLAG = 4.0


@dataclass(frozen=True)
class Scale:
    centre: float
    spread: float

    @classmethod
    def of(cls, by_node: Floats, by_edge: Floats, least_spread: float) -> "Scale":
        """From the quantiles at LEVELS over the nodes, and over the sources of recent edges.

        The second view keeps a crowd of idle nodes from making all the busy ones look odd. Its
        spread is q75 - q25, since a few anomalous nodes may send more than a tenth of the edges.
        """
        _, median, _, upper = np.nan_to_num(by_node)
        low, middle, high, _ = np.nan_to_num(by_edge)
        return cls(max(median, middle), max(upper - median, high - low, least_spread))

    def score(self, values: Floats) -> Floats:
        """0 at the centre and 1 at the threshold."""
        return (values - self.centre) / (SPREADS_TO_FLAG * self.spread)
