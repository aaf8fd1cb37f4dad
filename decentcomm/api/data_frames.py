"""Reads a data frame of edges as one interval, by the rules that a file is read by."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from decentcomm.data.columns.roles import choose_columns
from decentcomm.data.columns.typed import head_of, plain_column, require_usable_types
from decentcomm.data.rows import Batch, Table
from decentcomm.data.scan import scan
from decentcomm.data.stored import StoredNetwork
from decentcomm.errors import InputError
from decentcomm.settings import Settings

_CALLED = "the data frame"


def read_frame(frame: Any, settings: Settings) -> tuple[csr_array, list[str], list[str]]:
    """The matrix, and the names of its rows and columns."""
    table = _as_arrow(frame)
    if len(table):
        batch = Batch(_columns(table, settings), lambda row: f"{_CALLED}, row {row}")
        edges = scan(Table(frozenset(batch.columns), lambda *_: iter([batch])), settings)
        if edges.rows:
            network = StoredNetwork(edges, settings)
            matrix = network.snapshot(0, np.arange(len(network.nodes)))
            return matrix, list(network.nodes), list(network.targets)
    return csr_array((0, 0)), [], []


def _as_arrow(frame: Any) -> pa.Table:
    if (pandas := sys.modules.get("pandas")) and isinstance(frame, pandas.DataFrame):
        frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
        columns = [_from_pandas(column) for _, column in frame.items()]
        return pa.Table.from_arrays(columns, [str(name) for name in frame.columns])
    if (polars := sys.modules.get("polars")) and isinstance(frame, polars.DataFrame):
        # Polars would hand over the addresses of Python objects, such as UUIDs.
        frame = frame.with_columns(
            polars.Series(each.name, [None if x is None else str(x) for x in each], polars.String)
            for each in frame.select(polars.col(polars.Object))
        )
    if not (isinstance(frame, dict) or hasattr(frame, "__arrow_c_stream__")):
        raise InputError(
            "a snapshot must be a SciPy or NumPy matrix, a NetworkX graph or a data frame of "
            f"edges, not {type(frame).__name__}"
        )
    try:
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"the snapshot is not a table of edges: {error}") from None


def _from_pandas(column: Any) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # objects of several types
        return pa.array([str(each) for each in column], mask=column.isna().to_numpy())


def _columns(table: pa.Table, settings: Settings) -> dict[str, pa.Array]:
    names, head = table.column_names, head_of(_CALLED, table, is_snapshot=True)
    # A file's columns may be given by position, but a frame's column called 1 is that column.
    asked = {role: getattr(settings, role) for role in ("source", "target", "weight")}
    places: dict[str, Any] = {r: names.index(n) + 1 for r, n in asked.items() if n in names}
    settings = replace(settings, **places)
    try:
        roles = choose_columns(head, settings, [])
    except InputError:  # perhaps only over which column is the time, which does not matter
        roles = choose_columns(head, replace(settings, time="none"), [])
    roles = {role: index for role, index in roles.items() if role in asked}
    require_usable_types(_CALLED, table.schema, roles)
    return {role: plain_column(role, table.column(index)) for role, index in roles.items()}
