"""Reads a data frame of edges, by the rules that a file is read by."""

import logging
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.api.graphs import is_graph
from decentcomm.api.keywords import with_keywords
from decentcomm.api.libraries import is_of
from decentcomm.data import arrow
from decentcomm.data.columns.roles import ROLES, choose_columns
from decentcomm.data.columns.typed import head_of, plain_column, require_usable_types
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.rows.directions import with_directions
from decentcomm.data.rows.names import clean_names
from decentcomm.data.rows.scan import scan
from decentcomm.data.rows.table import Batch, Caution, Table
from decentcomm.data.snapshots.stored import StoredNetwork
from decentcomm.errors import InputError
from decentcomm.settings import Settings

logger = logging.getLogger(__name__)

_CALLED = "the data frame"  # in messages


@dataclass(frozen=True)
class FrameEdges:
    network: DynamicNetwork | None = None  # None if there is no edge
    sources: dict[str, Any] = field(default_factory=dict)  # the frame's own value for each name
    targets: dict[str, Any] = field(default_factory=dict)
    merges_times: bool = False  # whether it has several times, and was read as one snapshot


def is_frame(data: Any) -> bool:
    if isinstance(data, dict):  # of columns, and not of snapshots by their times
        return not any(is_graph(v) or len(getattr(v, "shape", ())) == 2 for v in data.values())
    return is_of("pandas", "DataFrame", data) or hasattr(data, "__arrow_c_stream__")


def read_frame(frame: Any, settings: Settings, *, is_snapshot: bool) -> FrameEdges:
    """As one interval if `is_snapshot`, and else cut by its time column."""
    if is_of("pandas", "DataFrame", frame):
        frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
    if not len(table := _as_arrow(frame)):
        return FrameEdges()
    settings = replace(settings, window=None) if is_snapshot else settings
    roles, merges_times = _roles(table, settings, is_snapshot), False
    if is_snapshot:
        merges_times = "time" in roles and _varies(table.column(roles["time"]))
        roles = {role: at for role, at in roles.items() if role not in ("time", "clock", "end")}
    if settings.window is not None and "time" not in roles:
        raise InputError(f"{_CALLED}: --window needs a time column; name it with --time")
    require_usable_types(_CALLED, table.schema, roles)
    columns = {role: plain_column(role, table.column(index)) for role, index in roles.items()}
    batch = Batch.of(columns, lambda row: f"{_CALLED}, row {row}")
    rows = with_directions(Table(frozenset(batch.columns), lambda *_: iter([batch])))
    settings = settings.believing(rows.declared)
    edges = scan(rows, settings)
    if not edges.rows:
        return FrameEdges()
    sources, targets = (
        _own_values(frame, table, roles[role], columns[role]) for role in ("source", "target")
    )
    network = StoredNetwork(edges, settings)
    network.declared = rows.declared
    return FrameEdges(network, sources, targets, merges_times)


def _as_arrow(frame: Any) -> pa.Table:
    if is_of("pandas", "DataFrame", frame):
        columns = [_from_pandas(column) for _, column in frame.items()]
        return pa.Table.from_arrays(columns, [str(name) for name in frame.columns])
    if is_of("polars", "DataFrame", frame):
        polars = sys.modules["polars"]
        # Polars would hand over the addresses of Python objects, such as UUIDs.
        frame = frame.with_columns(
            polars.Series(each.name, [None if x is None else str(x) for x in each], polars.String)
            for each in frame.select(polars.col(polars.Object))
        )
    if not is_frame(frame):
        raise InputError(
            "a snapshot must be a SciPy or NumPy matrix, a NetworkX or igraph graph, or a data "
            f"frame of edges, not {type(frame).__name__}"
        )
    try:
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"the snapshot is not a table of edges: {error}") from None


def _from_pandas(column: Any) -> pa.Array:
    if column.dtype.name.startswith("period"):
        column = column.dt.start_time
    with suppress(pa.ArrowException, OverflowError, TypeError):  # objects of several types
        if not any(isinstance(first, tuple) for first in column.head(1)):
            return pa.array(column, from_pandas=True)
    return pa.array([str(each) for each in column], mask=column.isna().to_numpy())


def _roles(table: pa.Table, settings: Settings, is_snapshot: bool) -> dict[str, int]:
    names, head = table.column_names, head_of(_CALLED, table, is_snapshot)
    # A file's columns may be given by position, but a frame's column called 1 is that column.
    asked = {role: getattr(settings, role) for role in ROLES}
    places: dict[str, Any] = {r: names.index(n) + 1 for r, n in asked.items() if n in names}
    settings = replace(settings, **places)
    guesses: list[str] = []
    if not is_snapshot:
        roles = choose_columns(head, settings, guesses)
        for doubt in (guess for guess in guesses if isinstance(guess, Caution)):
            logger.warning("%s: %s", _CALLED, with_keywords(doubt))
        return roles
    try:
        return choose_columns(head, settings, guesses)
    except InputError:
        # Perhaps only over which column is the time, which does not matter.
        return choose_columns(head, replace(settings, time="none", end=None), guesses)


def _varies(times: pa.ChunkedArray) -> bool:
    try:
        return pc.count_distinct(plain_column("time", times)).as_py() > 1
    except pa.ArrowException:  # of a type that holds no time
        return False


def _own_values(frame: Any, table: pa.Table, index: int, plain: pa.Array) -> dict[str, Any]:
    """For each name in a column, a value that was read as that name."""
    values, which = arrow.distinct(plain)
    rows = np.empty(len(values), np.int64)
    rows[which] = np.arange(len(which))
    names, is_named = clean_names(values)
    if is_of("pandas", "DataFrame", frame):
        own = frame.iloc[rows, index].tolist()
    elif is_of("polars", "DataFrame", frame):
        own = frame.to_series(index).gather(rows).to_list()
    else:
        column = table.column(index)
        try:
            own = [column[row].as_py() for row in rows.tolist()]
        except UnicodeDecodeError:  # such names are spelled out as bytes
            return {}
    pairs = zip(names.cast(arrow.TEXT).to_pylist(), own, strict=True)
    return dict(compress(pairs, is_named))
