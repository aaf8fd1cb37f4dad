"""All that a `Tracker` has taken in and found. A new `fit` starts another."""

from collections import deque
from typing import Any

from scipy.sparse import csr_array

from decentcomm.agent.outcome import Record
from decentcomm.api.crews import Blocks, RankCrew, SimulatedCrew
from decentcomm.api.intake import Offer
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import Window
from decentcomm.errors import TrackingError
from decentcomm.model.threads import using_threads
from decentcomm.results.run import Run
from decentcomm.settings import Settings
from decentcomm.store.run_folder import Manifest, Stage

MOST_KEPT_EDGES = 20_000_000  # about 250 MB


class Stream:
    """The agents, and the results and edges of the intervals that are kept."""

    def __init__(
        self,
        settings: Settings,
        topology: Topology,
        keep: int | None,
        comm: Any,
        timeout: float | None,
    ) -> None:
        self.settings, self.topology = settings, topology
        self.crew = (
            SimulatedCrew(settings, topology)
            if comm is None
            else RankCrew(settings, topology, comm, timeout)
        )
        self.records: deque[Record] = deque(maxlen=keep)
        self.input: str | None = None  # the file, while the records are exactly its intervals
        self._blocks: deque[Blocks] = deque(maxlen=keep if comm is None else 0)
        self._edges = 0  # in `_blocks`
        self._unconverged: list[tuple[str, int]] = []
        self._run: Run | None = None
        self._is_cut_short = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None}

    def add(self, offer: Offer) -> None:
        if self._is_cut_short:
            raise TrackingError("an earlier interval was cut short; start again with fit")
        with using_threads(self.crew.threads):
            taken = self.crew.intake.take(offer)
        self.track(*taken)

    def track(self, window: Window, blocks: Blocks) -> None:
        self._is_cut_short = True
        with using_threads(self.crew.threads):
            self.records.append(self.crew.step(window, blocks))
        self._keep_edges(blocks)
        metrics = self.records[-1].outcomes[0].metrics
        if self.settings.waits_to_converge and not metrics.converged:
            self._unconverged.append((window.time, metrics.rounds))
        self.input, self._run, self._is_cut_short = None, None, False

    def take_unconverged(self) -> list[tuple[str, int]]:
        """The time and rounds of each interval that did not converge, since the last call."""
        found, self._unconverged = self._unconverged, []
        return found

    @property
    def run(self) -> Run:
        if self._run is None:
            records = tuple(self.records)
            manifest = Manifest(self.settings, self.input, len(records), (Stage(0, self.topology),))
            intake = self.crew.intake
            names = self.crew.node_names(), intake.targets.names
            objects = dict(intake.nodes.objects), dict(intake.targets.objects)
            self._run = Run(manifest, *names, len(records), records.__getitem__, objects)
        return self._run

    def snapshots(self) -> list[csr_array] | None:
        """Of the intervals that are kept, or None if they had too many edges to keep."""
        if not self._blocks:
            return None
        return [
            interval.by_row([A for A, _ in blocks])[: interval.nodes_seen]
            for interval, blocks in zip(self.run, self._blocks, strict=True)
        ]

    def _keep_edges(self, blocks: Blocks) -> None:
        if self._blocks and len(self._blocks) == self._blocks.maxlen:
            self._edges -= sum(A.nnz for A, _ in self._blocks[0])
        self._blocks.append(blocks)
        self._edges += sum(A.nnz for A, _ in blocks)
        if self._edges > MOST_KEPT_EDGES:
            self._blocks = deque(maxlen=0)
