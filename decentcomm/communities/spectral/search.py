"""The first start, and the way out of a poor local minimum.

A warm start cannot find a community that no column is near, and a column that reaches zero never
returns. So after each solve the agents probe the residual. If its strongest pattern rivals the
weakest community, they try a column for it, and keep the change only if the cost falls. With
`auto`, each community also has a price, so columns come and go.

Trials use exact sums along the tree whatever the algorithm, so that the choices do not depend on
the topology or the number of agents.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from decentcomm.arrays import Floats, aligned, aligned_copy
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import agreed, agreed_number, totals
from decentcomm.communities.spectral import structure
from decentcomm.communities.spectral.closeness import ClosestPair, closest_pair
from decentcomm.communities.spectral.vectors import leading_subspace, probe_residual
from decentcomm.model import products
from decentcomm.model.problem import Problem
from decentcomm.settings import Settings
from decentcomm.solvers.running import run_out
from decentcomm.solvers.tree import alternate

_MOST_MOVES = 8
_TRIAL_TOL, _TRIAL_SWEEPS = 3e-3, 30
_RIVAL = 0.9  # share of the weakest community's strength that makes a trial worth its cost
_KEEP = 0.9  # share of the bar down to which a community stays, so that none flickers
_LEAST_GAIN = 0.02  # share of the weakest community's worth that a swap must gain
_FRESH_EVERY = 8
_ABOVE_RIDGE = 1.15  # the ridge leaves patterns of its own size in the residual
_JOINED, _SEPARATE = 1.1, 0.9  # closeness at which two are joined, and that a new one must keep


@dataclass(frozen=True)
class Candidate:
    """A V that all agents share, with the best W for it."""

    W: Floats
    V: Floats
    cost: float
    strengths: Floats  # singular values of the fit, before the ridge shrank them
    weakest: int
    bar: float
    pair: ClosestPair = field(default_factory=ClosestPair)  # measured only for `auto`


async def assess(holders: Holders, problem: Problem, W: Floats, V: Floats) -> Candidate:
    """Overwrites W."""
    links = holders.links
    fit = problem.fit_rows(W, V, is_final=True, with_product=False)
    cost, norm, gram_W, gram_V = await totals(
        links, fit.cost, problem.squared_norm, fit.gram, products.gram(V) / holders.copies
    )
    strengths = structure.model_strengths(gram_W, gram_V) + problem.ridge
    bar = _bar(problem, strengths, norm)
    facts = await agreed(links, np.r_[structure.weakest_column(gram_W, gram_V), bar, strengths])
    return Candidate(W, V, cost, facts[2:], int(facts[0]), float(facts[1]))


def _bar(problem: Problem, strengths: Floats, squared_norm: float) -> float:
    unexplained = squared_norm - float(strengths @ strengths)
    data = problem.data
    bar = structure.community_bar(strengths, unexplained, data.senders, data.receivers)
    return max(bar, _ABOVE_RIDGE * problem.ridge)


def _is_too_close(candidate: Candidate, current: Candidate) -> bool:
    return candidate.pair.closeness > np.clip(1.05 * current.pair.closeness, _SEPARATE, _JOINED)


class Search:
    """The search within one interval."""

    def __init__(self, holders: Holders, settings: Settings, problem: Problem) -> None:
        self._holders, self._problem, self._interval = holders, problem, problem.data.t
        self._fixed = None if settings.communities == "auto" else int(settings.communities)
        self._undirected = settings.undirected
        self._rng = np.random.default_rng([settings.seed, problem.data.t])

    async def fresh_start(self) -> Floats:
        """A V from the leading singular vectors of X."""
        holders, links, problem = self._holders, self._holders.links, self._problem
        if self._fixed:
            count = self._fixed
            spare = 4 if len(problem.target_scale) < 50_000 else 0
            values, vectors = await leading_subspace(
                holders, problem, count + spare, count, self._rng
            )
        else:
            (norm,) = await totals(links, problem.squared_norm)
            for width in (16, 32, structure.MOST_AUTOMATIC):
                values, vectors = await leading_subspace(holders, problem, width, width, self._rng)
                counts = range(2, len(values) + 1)
                passing = (
                    k for k in counts if values[k - 1] > _bar(problem, values[: k - 1], norm)
                )
                count = await agreed_number(links, max(passing, default=1))
                if count < width:
                    break
        V = aligned((len(vectors), count), problem.dtype, zeroed=True)
        found = min(count, int(np.count_nonzero(values > 1e-3 * values[0])))
        V[:, :found] = structure.nonnegative_basis(values[:found], vectors[:, :found])
        return V if self._fixed else (await self._join_close(await self.refine(V))).V

    async def improve(self, current: Candidate) -> Candidate:
        """A better candidate, or the same one."""
        given = current
        current = measured = await self._measure_closeness(given)
        current = await self._move(await self._join_close(current))
        return given if current is measured else current

    async def _move(self, current: Candidate) -> Candidate:
        for _ in range(_MOST_MOVES):
            better = await self._drop(current) if not self._fixed else None
            if better is None:
                value, vector = await self._probe(current)
                if value <= self._worth_trying(current):
                    return current
                better = await self._add(current, structure.positive_side(value, vector))
            if better is None:
                break
            current = better
        if self._interval % _FRESH_EVERY == 0 or self._interval.bit_count() == 1:
            fresh = await self.refine(await self.fresh_start())
            return fresh if self._is_better(fresh, current) else current
        return current

    async def _drop(self, current: Candidate) -> Candidate | None:
        if len(current.strengths) == 1 or current.strengths[-1] >= _KEEP * current.bar:
            return None
        smaller = await self.refine(np.delete(current.V, current.weakest, axis=1))
        return smaller if smaller.cost - current.cost < self._worth(_KEEP * current.bar) else None

    async def _add(self, current: Candidate, column: Floats) -> Candidate | None:
        """One more column if that pays, or else this column in place of the weakest."""
        larger = await self.refine(np.column_stack([current.V, column]))
        if _is_too_close(larger, current):
            return None
        if self._may_grow(current) and current.cost - larger.cost > self._worth(current.bar):
            return larger
        if larger.weakest == len(current.strengths):
            return None
        swapped = await self.refine(np.delete(larger.V, larger.weakest, axis=1))
        return swapped if self._is_better(swapped, current) else None

    async def _probe(self, current: Candidate) -> tuple[float, Floats]:
        worth = self._worth_trying(current)
        return await probe_residual(
            self._holders, self._problem, current.W, current.V, worth, self._rng
        )

    async def refine(self, V: Floats) -> Candidate:
        """A rough local minimum near V."""
        holders, problem = self._holders, self._problem
        V, W = aligned_copy(V, problem.dtype), problem.empty_rows(V)
        sweeps = alternate(holders, problem, W, V, _TRIAL_TOL, rough=True)
        trial = await run_out(sweeps, problem, _TRIAL_SWEEPS)
        return await self._measure_closeness(await assess(holders, problem, trial.W, trial.V))

    async def _join_close(self, current: Candidate) -> Candidate:
        while current.pair.closeness > _JOINED:
            kept, dropped, V = current.pair.first, current.pair.second, current.V.copy()
            V[:, kept] = (V[:, kept] + V[:, dropped]) / np.sqrt(2)
            current = await self.refine(np.delete(V, dropped, axis=1))
        return current

    async def _measure_closeness(self, candidate: Candidate) -> Candidate:
        if self._fixed:
            return candidate
        W, V = candidate.W, candidate.V
        pair = await closest_pair(self._holders, self._problem, W, V, self._undirected)
        return replace(candidate, pair=pair)

    def _may_grow(self, current: Candidate) -> bool:
        return not self._fixed and len(current.strengths) < structure.MOST_AUTOMATIC

    def _worth_trying(self, current: Candidate) -> float:
        rival = max(_RIVAL * current.strengths[-1], _ABOVE_RIDGE * self._problem.ridge)
        return min(rival, current.bar) if self._may_grow(current) else rival

    def _is_better(self, candidate: Candidate, current: Candidate) -> bool:
        if _is_too_close(candidate, current):
            return False
        added = len(candidate.strengths) - len(current.strengths)
        price = added * self._worth(current.bar if added > 0 else _KEEP * current.bar)
        least = _LEAST_GAIN * self._worth(current.strengths[-1]) + 1e-5 * abs(current.cost)
        return current.cost - candidate.cost - price > least

    def _worth(self, strength: float) -> float:
        """What a community of this strength takes off the cost."""
        return max(strength - self._problem.ridge, 0) ** 2 / 2
