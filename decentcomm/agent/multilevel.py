"""The multilevel start: a partition gives each row its slots, and the fit then refines it."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.fitting import Fitter, Start
from decentcomm.agent.forms import Form
from decentcomm.agent.outcome import Fit, Memory
from decentcomm.arrays import Ints, sum_by
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.sums import totals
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
    """Finds the communities before the fit, which then only settles their borders."""

    def __init__(self, solver: Solver, form: Form, watch: Watcher | None) -> None:
        self._holders, self._settings = solver.holders, solver.settings
        self.fitter = Fitter(solver, form, watch)

    async def begin(self, data: WeightedRows, memory: Memory) -> Start:
        """Updates the last interval's partition, and derives the slots and a first V from it."""
        settings, last = self._settings, memory.partition.grown(*data.S.shape)
        ties = await Ties.of(self._holders, settings, data.S, data.unit)
        grouping = await update(ties, data, last, settings, settings.seed_of(data.t))
        columns = settings.communities if isinstance(settings.communities, int) else None
        partition = await carry_labels(grouping, last, columns)

        targets, count = self._holders.targets, grouping.count
        if targets * count > _MOST_DENSE and settings.needs_all_slots:
            raise InputError(
                f"interval {data.t} has {count:,} communities among {targets:,} nodes, which is "
                "too many for dense factors. Use --algorithm admm or tree, with no --rho, or give "
                "fewer --communities"
            )
        slots, is_target = choose_slots(grouping, settings.slots), ties.targets >= 0
        is_free = (grouping.own >= 0) & ~await grouping.anchors()
        choices = factors.with_values(slots, is_free.repeat(np.diff(slots.indptr)) * 1.0)
        V = slots[is_target] * np.sqrt(data.unit / (ONE_EDGE * data.s))
        is_dense = count <= (settings.slots or FEW) or settings.needs_all_slots
        V = factors.with_all_slots(V.toarray()) if is_dense else V
        former = _former_columns(partition.labels, last.labels)
        V = await self._first_V(V, ties.targets[is_target], memory.V, former, is_dense=is_dense)
        slots, choices = None if is_dense else slots, choices[: len(data.rows)]
        return Start(V, slots, partition.of_rows, partition=partition, choices=choices)

    async def _first_V(
        self, guess: csr_array, places: Ints, before: csr_array, former: Ints, *, is_dense: bool
    ) -> csr_array:
        """The held rows, from each agent's guess at those in `places`.

        A slot starts from the value that it had, unless it is new or its column has faded.
        """
        holders, columns, count = self._holders, guess.indices, guess.shape[1]
        dtype = np.float32  # ample for a start
        rows = places[factors.rows_of_slots(guess)]
        values = factors.values_at(before, rows, former[columns], np.nan)
        values = np.where(np.isnan(values), guess.data, values)
        (lives,) = await totals(holders.links, sum_by(columns, values - _FADED * guess.data, count))
        values = np.where(lives[columns] > 0, values, guess.data)
        if is_dense:
            V = np.zeros((len(holders.ids), count), dtype)
            V[places] = values.reshape(-1, count)
            return factors.with_all_slots(await holders.from_owners(V))
        mine = Keyed.of_entries(rows, columns, values.astype(dtype))
        return (await holders.announce(mine)).as_matrix((len(holders.ids), count), dtype)

    async def assign(
        self, data: WeightedRows, memory: Memory, start: Start, fit: Fit
    ) -> tuple[Partition, csr_array]:
        """The partition to go on from, and the memberships of this agent's rows."""
        homes, is_bipartite = start.partition.of_rows, self._settings.bipartite
        memberships = await refine(
            self._holders, fit.W, fit.V, homes, start.choices, is_bipartite=is_bipartite
        )
        return start.partition, memberships


def _former_columns(labels: Ints, before: Ints) -> Ints:
    columns = {label: column for column, label in enumerate(before.tolist()) if label >= 0}
    return np.array([columns.get(label, -1) for label in labels.tolist()], np.int64)
