"""The one agent. MPI, the simulator and a lone process differ only in the links it is handed."""

import time
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.fitting import Fitter
from decentcomm.agent.forms import FORMS
from decentcomm.agent.outcome import Fit, Memory, Outcome
from decentcomm.agent.past import Past
from decentcomm.anomalies.detector import AnomalyDetector
from decentcomm.arrays import Floats, Ints
from decentcomm.comm.faults.emulation import with_faults
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.communities.spectral.labels import carry_labels
from decentcomm.communities.spectral.votes import assign_memberships
from decentcomm.model.problem import WeightedRows
from decentcomm.settings import Settings
from decentcomm.solvers.running import Watcher


class Agent:
    """Holds some rows of the network. All agents must make the same calls in the same order."""

    def __init__(self, links: Links, settings: Settings, watch: Watcher | None = None) -> None:
        self.links, self.settings = with_faults(links, settings, settings.seed), settings
        self.memory = Memory(np.zeros((0, 0)), np.zeros(0, np.int64), 0)
        self._holders = Holders(self.links)
        self._past = Past(self._holders, settings)
        self._detector = AnomalyDetector(
            self._holders,
            forgetting=settings.forgetting,
            sensitivity=settings.sensitivity,
            bipartite=settings.bipartite or settings.undirected,
        )
        self._form = FORMS[settings.model](self.links, settings, self._detector)
        self._fitter = Fitter(self._holders, settings, self._form, watch)

    async def step(self, A: csr_array, rows: Ints) -> Outcome:
        """Tracks one interval. A holds the rows `rows`; both may have grown at the end."""
        started, before = time.perf_counter(), replace(self.links.traffic)
        self.links.begin_interval(self._past.intervals + 1)
        data = await self.remember(A, rows)
        outcome = await self.conclude(data, await self._fitter.fit(data, self.memory))
        sent, seconds = self.links.traffic.since(before), time.perf_counter() - started
        metrics = replace(
            outcome.metrics,
            bytes_sent=sent.bytes,
            messages=sent.messages,
            retries=sent.retries,
            seconds=seconds,
        )
        return replace(outcome, metrics=metrics)

    async def observe(self, A: csr_array, rows: Ints) -> csr_array:
        """Takes in a snapshot without solving. Replaying these and setting `memory` resumes."""
        self._detector.observe(A, rows)
        return await self._past.add(A)

    async def remember(self, A: csr_array, rows: Ints) -> WeightedRows:
        """Takes in a snapshot, and returns what there is to fit."""
        return await self._past.weighted(await self.observe(A, rows), rows, self._form.is_symmetric)

    async def conclude(self, data: WeightedRows, fit: Fit) -> Outcome:
        """Labels the columns, assigns the nodes to communities, and judges nodes and edges."""
        W, V, last, owned = fit.W, fit.V, self.memory, self._holders.owned(len(fit.V))
        labels, next_label = await carry_labels(
            self.links, last.V, V, data.target_weights, last.labels, last.next_label
        )
        self.memory = Memory(V, labels, next_label, fit.carried)
        memberships = await assign_memberships(self._holders, data, W, V, self.settings.bipartite)
        verdicts = await self._detector.judge(data.S, W, V, await self._form.cap_to_flag(fit))
        return Outcome(
            rows=data.rows,
            W=W,
            carried=fit.carried,
            first_target=owned.start,
            owned_V=V[owned].copy(),
            copy=fit.copy,
            labels=labels,
            next_label=next_label,
            volumes=_column_sums(W) * _column_sums(V),
            memberships=memberships,
            verdicts=verdicts,
            edges=await self._form.flagged_edges(data, fit),
            metrics=fit.metrics,
        )


def _column_sums(matrix: Floats) -> Floats:
    return np.ones(len(matrix), matrix.dtype) @ matrix
