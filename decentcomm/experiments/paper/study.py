"""What the paper's experiments share: its network, its settings and its way to read a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csr_array

from decentcomm.arrays import Floats
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import PAPER_COMMUNITIES, Planted, paper_network
from decentcomm.jobs.driving.driver import ALONE, track_in_memory
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run
from decentcomm.settings import Settings

Row = dict[str, Any]

AMPLITUDE = 2.0  # of the planted anomalies, which the paper does not give
# The paper reports 8 to 10 iterations in an interval.
ALGORITHM_1: dict[str, Any] = {"paper": True, "algorithm": "am", "max_rounds": 10}


@dataclass(frozen=True)
class Exhibit:
    """What one experiment shows. Figures and tables go by the stems of their files."""

    figures: dict[str, Figure]
    tables: dict[str, list[Row]]
    findings: list[str]


@dataclass(frozen=True)
class Study:
    """The paper's synthetic network."""

    seed: int = 0
    intervals: int = 100

    def planted(self, amplitude: float = AMPLITUDE) -> Planted:
        return paper_network(intervals=self.intervals, amplitude=amplitude, seed=self.seed)

    def at(self, *percents: int) -> list[int]:
        """The indices of the intervals that the paper, with its 100, numbers so."""
        return sorted({max(self.intervals * each // 100, 1) - 1 for each in percents})

    def track(self, planted: Planted, topology: str | None = None, **options: Any) -> Run:
        settings = Settings(**{"communities": PAPER_COMMUNITIES, "seed": self.seed, **options})
        agents = load_topology(topology) if topology else ALONE
        return track_in_memory(InMemoryNetwork(planted.snapshots), settings, agents)


class AsPrinted(Run):
    """A run by the paper's rules: the largest of U is the community, and any O is an anomaly."""

    def __init__(self, run: Run) -> None:
        records = [interval.record for interval in run]
        super().__init__(run.manifest, run.nodes, run.targets, len(run), records.__getitem__)

    def _interval(self, index: int) -> Interval:
        found = super()._interval(index)
        U = found.U * (found.labels >= 0)
        found.memberships = csr_array(np.eye(U.shape[1])[U.argmax(axis=1)] * (U > 0))
        found.score = found.O.sum(axis=1)
        found.anomaly = found.score > 0
        return found


def main_share(U: Floats) -> float:
    """The mean share of a node's affiliation that its strongest community has."""
    U = U[U.any(axis=1)]
    return float(np.mean(U.max(axis=1) / U.sum(axis=1))) if len(U) else 0.0


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    """A figure, and its grid of axes of this size each."""
    figure = Figure((columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)
