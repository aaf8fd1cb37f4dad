"""Tables in which some edges are undirected, as Gephi's column `Type` says row by row."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.arrays import Bools
from decentcomm.data import arrow
from decentcomm.data.rows.table import BadRows, Batch, Table


def with_directions(table: Table) -> Table:
    """The table with its column "direction", if it has one, put into effect."""
    if "direction" not in table.roles:
        return table
    table = replace(table, roles=table.roles - {"direction"})
    found = {
        bool(each) for c in table.rescan("direction") for each in np.unique(says_undirected(c))
    }
    if found == {True}:
        return replace(table, declared=table.declared | {"undirected"})
    if True in found:
        guess = "some rows are marked as undirected, and each of those counts both ways"
        table = both_ways(table, lambda batch: says_undirected(batch.columns["direction"]))
        return replace(table, guesses=[*table.guesses, guess])
    return table


def both_ways(table: Table, chosen: Callable[[Batch], Bools | bool] = lambda _: True) -> Table:
    """A directed table, in which the chosen rows come a second time with their ends swapped."""

    def batches(bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        for batch in table.batches(bad, turns):
            yield batch
            source, target = (_texts(batch.columns[role]) for role in ("source", "target"))
            is_between = arrow.to_numpy(pc.not_equal(source, target))
            yield _reversed(batch, chosen(batch) & is_between)

    return replace(table, batches=batches, declared=table.declared - {"undirected"})


def _reversed(batch: Batch, chosen: Bools) -> Batch:
    rows = np.flatnonzero(chosen)
    columns = {role: each.take(arrow.from_numpy(rows)) for role, each in batch.columns.items()}
    columns["source"], columns["target"] = columns["target"], columns["source"]
    return Batch(columns, lambda row: batch.place(int(rows[row])))


def says_undirected(column: pa.Array) -> Bools:
    return arrow.matches(_texts(column), "(?i)undirected|mutual")


def _texts(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(column.cast(arrow.TEXT))
