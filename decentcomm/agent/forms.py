"""The forms of the objective that `--model` chooses, and what an agent does differently in each."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.outcome import Fit, Outcome
from decentcomm.anomalies.detector import AnomalyDetector
from decentcomm.anomalies.edges import residual_limit
from decentcomm.arrays import Floats
from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest_number
from decentcomm.errors import InputError
from decentcomm.model.factors import fitted_entries, with_all_slots, with_values
from decentcomm.model.problem import Problem, WeightedRows
from decentcomm.model.variants import EdgeProblem, TiedProblem
from decentcomm.settings import Settings


class Form:
    """The paper's form, in which O holds the part of a node's affiliations above a cap."""

    problem = Problem
    is_symmetric = False  # whether U is V
    has_excess = True  # whether O is the part of W above mu / lambda; otherwise U is all of W

    def __init__(self, links: Links, settings: Settings, detector: AnomalyDetector) -> None:
        self._links, self._settings, self._detector = links, settings, detector

    @classmethod
    def divide(cls, outcome: Outcome) -> tuple[csr_array, csr_array]:
        """An agent's rows of U and of O, in float64."""
        if outcome.carried is not None:
            U, O, _ = map(with_all_slots, np.hsplit(outcome.carried.astype(np.float64), 3))
            return U, O
        W, metrics = outcome.W.data.astype(np.float64), outcome.metrics
        ordinary = np.minimum(W, metrics.mu / metrics.lam if cls.has_excess else np.inf)
        return with_values(outcome.W, ordinary), with_values(outcome.W, W - ordinary)

    async def prepare(self, problem: Problem) -> None:
        """Completes a problem whose lambda has just been set."""

    async def first_cap(self, problem: Problem, W: Floats, V: Floats, balance: Floats) -> float:
        """The automatic mu / lambda, from the start of a solve in the scaled form."""
        return await self._detector.cap(problem.row_factor(problem.balanced(W, balance)))

    async def renew_cap(self, problem: Problem, W: Floats) -> None:
        """Sets mu anew after the columns have changed.

        Under the old cap, every member of a new, tight community would look anomalous.
        """
        problem.set_cap(await self._detector.cap(problem.row_factor(W)))

    async def cap_to_flag(self, fit: Fit) -> float:
        """The affiliation above which a node is anomalous."""
        return fit.metrics.mu / fit.metrics.lam

    async def edge_scores(self, data: WeightedRows, fit: Fit, novelty: Floats) -> Floats:
        """An anomaly score for each edge of the snapshot. `novelty` is the detector's own."""
        return novelty


class EdgeForm(Form):
    """The paper's Remark 1, in which O is a sparse matrix of edges."""

    problem = EdgeProblem
    has_excess = False

    async def first_cap(self, problem: Problem, W: Floats, V: Floats, balance: Floats) -> float:
        S, s = problem.data.S, problem.data.s
        fitted = fitted_entries(S, problem.row_factor(W), problem.target_factor(V))
        return 2 * s * await residual_limit(self._links, S.data / s - fitted) / problem.lam

    async def renew_cap(self, problem: Problem, W: Floats) -> None:
        """The limit on an edge's residual holds for any columns."""

    async def cap_to_flag(self, fit: Fit) -> float:
        return await self._detector.cap(fit.W)

    async def edge_scores(self, data: WeightedRows, fit: Fit, novelty: Floats) -> Floats:
        """Judges the newest snapshot rather than S, so that an outlier need not last to be seen."""
        residuals = np.maximum(data.A.data - fitted_entries(data.A, fit.W, fit.V), 0)
        if self._settings.mu_schedule is not None:  # then the flagged edges are the entries of O
            return residuals / (fit.metrics.mu / (2 * data.s))
        limit = await residual_limit(self._links, residuals, self._settings.sensitivity)
        return np.maximum(residuals / limit, novelty)


class TiedForm(Form):
    """U = V, with no O."""

    problem = TiedProblem
    is_symmetric = True
    has_excess = False

    def __init__(self, links: Links, settings: Settings, detector: AnomalyDetector) -> None:
        if not settings.undirected:
            raise InputError("--model tied needs --undirected")
        super().__init__(links, settings, detector)

    async def prepare(self, problem: Problem) -> None:
        # The most negative eigenvalue is about that of the heaviest star.
        heaviest = problem.X.power(2).sum(axis=1).max(initial=0.25)
        problem.tie(float(np.sqrt(await largest_number(self._links, heaviest))))


FORMS = {"nodes": Form, "edges": EdgeForm, "tied": TiedForm}
