"""The one agent. MPI, the simulator and a lone process differ only in the links it is handed."""

import time
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.fitting import Start
from decentcomm.agent.forms import FORMS
from decentcomm.agent.multilevel import Multilevel
from decentcomm.agent.outcome import Fit, Memory, Outcome
from decentcomm.agent.past import Past
from decentcomm.agent.spectral import Spectral
from decentcomm.anomalies.changes import Change, look_for_a_change
from decentcomm.anomalies.detector import AnomalyDetector
from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.anomalies.expectation import Expectation
from decentcomm.arrays import Ints
from decentcomm.comm.faults.emulation import with_faults
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.comm.partial import PartialHolders
from decentcomm.communities.memberships import main_columns
from decentcomm.communities.partition import Census
from decentcomm.model.factors import column_sums
from decentcomm.model.problem import WeightedRows
from decentcomm.settings import Settings
from decentcomm.solvers.choice import make_solver
from decentcomm.solvers.running import Watcher


class Agent:
    """Holds some rows of the network. All agents must make the same calls in the same order.

    `step` is all that tracking needs. Its stages are public so that a run can be resumed and
    checked.

    Attributes:
        links: those that it was given, inside a model of bad links if the settings ask for one.
        memory: what the last interval left. Set it to go on from a stored interval.
    """

    def __init__(
        self,
        links: Links,
        settings: Settings,
        watch: Watcher | None = None,
        *,
        lacks_rows: bool = False,
    ) -> None:
        """`lacks_rows` says that some nodes' rows went missing with a lost agent."""
        settings = settings.lacking_rows() if lacks_rows else settings
        self.links, self.settings = with_faults(links, settings), settings
        self.memory = Memory()
        is_full = settings.has_full_copies or not links.neighbours
        self._holders = (Holders if is_full else PartialHolders)(self.links)
        self._past = Past(self._holders, settings)
        self._detector = AnomalyDetector(self._holders, settings, lacks_rows=lacks_rows)
        self._form = FORMS[settings.model](self.links, settings, self._detector)
        method = Spectral if settings.is_spectral else Multilevel
        self._method = method(make_solver(self._holders, settings), self._form, watch)

    @property
    def held(self) -> Ints:
        """The targets whose rows of V it holds, in the order of the rows of `memory.V`."""
        return self._holders.ids

    async def step(self, A: csr_array, rows: Ints, *, all_held: bool = False) -> Outcome:
        """Tracks one interval, and returns this agent's share of the results.

        `rows` has the numbers of this agent's nodes, and A their edges to all of the network's
        targets. New nodes and new targets come last. The outcome covers the targets that this agent
        owns, so that each is in one agent's outcome, or with `all_held` every target that it holds.
        """
        started, before = time.perf_counter(), replace(self.links.traffic)
        data, change = await self.remember(A, rows)
        start = await self.begin(data)
        fit = await self._method.fitter.fit(data, start)
        outcome = await self.conclude(data, start, fit, change)
        if not all_held:
            outcome = outcome.for_targets(self._holders.owned)
        sent, seconds = self.links.traffic.since(before), time.perf_counter() - started
        metrics = replace(
            outcome.metrics,
            bytes_sent=sent.bytes,
            messages=sent.messages,
            retries=sent.retries,
            seconds=seconds,
        )
        return replace(outcome, metrics=metrics)

    async def observe(
        self, A: csr_array, rows: Ints, beta: float | None
    ) -> tuple[csr_array, Change]:
        """Adds a snapshot to the past, with the forgetting factor `beta`, or else a chosen one.

        Returns the snapshot with transformed weights and a column for each held target, and how the
        network has changed since the partition in `memory`. To resume a run, replay its snapshots
        with the factors that it used, and then set `memory`.
        """
        self.links.begin_interval(self._past.intervals + 1)
        holders, past = self._holders, self._past
        if A.indices.dtype != np.int32 and A.nnz < 2**31:  # or every kernel is compiled again
            A = csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)
        raw = await holders.admit(A, None if self.settings.bipartite else rows)
        A, expectation, change = await past.transform(raw), None, Change()
        if len(self.memory.partition.labels):
            last = self.memory.partition.grown(*A.shape)
            last = replace(last, of_targets=await holders.refresh(last.of_targets))
            census = await Census.of(self.links, last, A, A)
            expectation = await Expectation.of(holders, A, past.history, past.unit, last, census)
            seed, scores = self.settings.seed_of(past.intervals), self.memory.scores
            change, usual = await look_for_a_change(
                holders, self.settings, A, past.unit, last, census, self.memory.usual, seed
            )
            if beta is None:
                beta, scores = await past.choose(A, last, scores, is_break=change.is_break)
            self.memory = replace(self.memory, scores=scores, usual=usual)
        await self._detector.observe(raw, past.history, expectation)
        past.add(A, rows, self.settings.beta if beta is None else beta)
        return A, change

    async def remember(
        self, A: csr_array, rows: Ints, beta: float | None = None
    ) -> tuple[WeightedRows, Change]:
        """As `observe`, but returns the weighted rows of S that are to be fitted."""
        A, change = await self.observe(A, rows, beta)
        return await self._past.weighted(A, rows, self._form.is_symmetric), change

    async def begin(self, data: WeightedRows) -> Start:
        """Finds the communities that the fit starts from."""
        return await self._method.begin(data, self.memory)

    async def conclude(self, data: WeightedRows, start: Start, fit: Fit, change: Change) -> Outcome:
        """Assigns the nodes to communities, judges nodes and edges, and updates `memory`.

        The outcome covers every target that this agent holds.
        """
        W, V = fit.W, fit.V
        partition, memberships = await self._method.assign(data, self.memory, start, fit)
        self.memory = replace(self.memory, V=V, partition=partition, carried=fit.carried)
        main, is_bipartite = main_columns(memberships), self.settings.bipartite
        refined = await partition.moved(self._holders, main, is_bipartite=is_bipartite)
        cap = await self._form.cap_to_flag(fit)
        judged = await self._detector.judge(data.history, W, V, partition, cap)
        scores = await self._form.edge_scores(data, fit, judged.of_edges)
        kept = np.flatnonzero((scores > 1) | self.settings.score_edges)
        metrics = replace(
            fit.metrics, change_score=change.score, change=change.words, rows_held=len(self.held)
        )
        return Outcome(
            rows=data.rows,
            W=W,
            carried=fit.carried,
            targets=self.held,
            owned_V=V,
            copy=fit.copy,
            held=self.held if self._holders.is_partial else None,
            partition=partition,
            census=await Census.of(self.links, refined, data.S, data.A),
            scores=self.memory.scores,
            usual=self.memory.usual,
            volumes=column_sums(W) * await self._holders.column_sums(V),
            memberships=memberships,
            verdicts=judged.of_rows,
            target_verdicts=judged.of_targets,
            edges=ScoredEdges.of(data, self._detector.snapshot.data, W, V, scores, kept),
            metrics=metrics,
        )
