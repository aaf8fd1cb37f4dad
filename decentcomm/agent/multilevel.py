"""The multilevel start: a partition gives each row its slots, and the fit then refines it."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.fitting import Fitter, Start
from decentcomm.agent.forms import Form
from decentcomm.agent.outcome import Fit, Memory
from decentcomm.arrays import Bools, Ints
from decentcomm.communities.multilevel.labels import carry_labels
from decentcomm.communities.multilevel.refining import refine
from decentcomm.communities.multilevel.slots import FEW, choose_slots
from decentcomm.communities.multilevel.ties import ONE_EDGE, Ties
from decentcomm.communities.multilevel.updating import update
from decentcomm.communities.partition import Partition
from decentcomm.errors import InputError
from decentcomm.model import factors
from decentcomm.model.problem import WeightedRows
from decentcomm.solvers.interface import Solver
from decentcomm.solvers.running import Watcher

_MOST_DENSE = 50_000_000  # entries of V, of which an agent holds ten or more arrays
_FADED = 1e-6  # of a column's first guess; a solve cannot bring back one that has reached zero


class Multilevel:
    """`assign` follows the `begin` of the same interval."""

    _partition: Partition
    _is_free: Bools

    def __init__(self, solver: Solver, form: Form, watch: Watcher | None) -> None:
        self._holders, self._settings = solver.holders, solver.settings
        self.fitter = Fitter(solver, form, watch)

    async def begin(self, data: WeightedRows, memory: Memory) -> Start:
        settings, last = self._settings, memory.partition.grown(*data.S.shape)
        ties = await Ties.of(self._holders, settings, data.S, data.rows, data.unit)
        grouping = await update(ties, data, last, settings, settings.seed_of(data.t))
        columns = settings.communities if isinstance(settings.communities, int) else None
        self._partition = partition = await carry_labels(grouping, last, columns)
        self._is_free = ((grouping.own >= 0) & ~await grouping.anchors())[: len(data.rows)]

        own, V = await choose_slots(grouping, settings.slots)
        V.data *= np.sqrt(data.unit / (ONE_EDGE * data.s))
        if V.shape[0] * V.shape[1] > _MOST_DENSE and settings.needs_all_slots:
            raise InputError(
                f"interval {data.t} has {V.shape[1]:,} communities among {V.shape[0]:,} nodes, "
                "which is too many for dense factors. Use --algorithm admm or tree, with no "
                "--rho, or give fewer --communities"
            )
        is_dense = grouping.count <= (settings.slots or FEW) or settings.needs_all_slots
        V = factors.with_all_slots(V.toarray()) if is_dense else V
        _recall(V, memory.V, _former_columns(partition.labels, last.labels))
        return Start(V, None if is_dense else own, partition.of_rows)

    async def assign(
        self, data: WeightedRows, memory: Memory, fit: Fit
    ) -> tuple[Partition, csr_array]:
        rows, own = None if self._settings.bipartite else data.rows, self._partition.of_rows
        return self._partition, await refine(self._holders, rows, fit.W, fit.V, own, self._is_free)


def _former_columns(labels: Ints, before: Ints) -> Ints:
    columns = {label: column for column, label in enumerate(before.tolist()) if label >= 0}
    return np.array([columns.get(label, -1) for label in labels.tolist()], np.int64)


def _recall(V: csr_array, before: csr_array, former: Ints) -> None:
    """Gives each slot the value that it had, unless it is new or its column has faded."""
    values = factors.values_at(before, factors.rows_of_slots(V), former[V.indices], np.nan)
    values = np.where(np.isnan(values), V.data, values)
    sums = (np.bincount(V.indices, each, V.shape[1]) for each in (values, _FADED * V.data))
    V.data = np.where(np.greater(*sums)[V.indices], values, V.data)
