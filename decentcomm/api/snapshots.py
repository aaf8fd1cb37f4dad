"""One snapshot, from a matrix, a graph or a data frame that is already in memory."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, issparse, tril, triu

from decentcomm.api.adjacency import is_adjacency, read_adjacency
from decentcomm.api.data_frames import read_frame
from decentcomm.api.graphs import is_graph, read_graph
from decentcomm.errors import InputError
from decentcomm.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    """One interval's edges, in the numbering that they were given in."""

    matrix: csr_array  # positive entries, with repeats summed
    sources: list[str] | None = None  # the names of its rows
    targets: list[str] | None = None  # and of its columns
    is_matrix: bool = False  # as given by the user, so that the order of its rows is kept
    is_undirected: bool = False  # each edge was given once, and is stored both ways
    source_objects: dict[str, Any] = field(default_factory=dict)  # the caller's, by name
    target_objects: dict[str, Any] = field(default_factory=dict)
    merges_times: bool = False  # it is a frame whose rows have several times

    def of_nodes(self, sources: list[Any] | None, targets: list[Any] | None) -> "Snapshot":
        """With these nodes as its rows and columns."""
        rows, columns = (_by_name(nodes or []) for nodes in (sources, targets))
        return replace(
            self,
            sources=None if sources is None else list(rows),
            targets=None if targets is None else list(columns),
            source_objects=rows,
            target_objects=columns,
        )


def as_snapshot(data: Any, settings: Settings) -> Snapshot:
    """Checks and converts whatever `Tracker.partial_fit` was given."""
    if is_graph(data):
        return _from_graph(data, settings)
    if is_adjacency(data, settings):
        entries, sources, targets = read_adjacency(data, settings)
        return _from_matrix(entries, settings, (sources, targets)).of_nodes(sources, targets)
    # A list of tuples is more likely edges, which must not be taken for the rows of a matrix.
    is_rows = isinstance(data, list) and all(isinstance(row, list) for row in data)
    if issparse(data) or isinstance(data, np.ndarray) or is_rows:
        return _from_matrix(data, settings)
    return _from_frame(data, settings)


def both_ways(matrix: csr_array) -> csr_array:
    """Each entry as an edge in both directions. A loop counts once."""
    return csr_array(matrix + (triu(matrix, 1) + tril(matrix, -1)).T)


def _by_name(nodes: list[Any]) -> dict[str, Any]:
    named = {str(node): node for node in nodes}
    if len(named) < len(nodes):
        ((name, _),) = Counter(map(str, nodes)).most_common(1)
        raise InputError(f"several nodes are called {name!r} as text")
    return named


def _from_frame(data: Any, settings: Settings) -> Snapshot:
    frame = read_frame(data, settings, is_snapshot=True)
    if not (network := frame.network):
        return Snapshot(csr_array((0, 0)), [], [], is_undirected=settings.undirected)
    return Snapshot(
        network.snapshot(0, np.arange(len(network.nodes))),
        network.nodes,
        network.targets,
        is_undirected=settings.believing(network.declared).undirected,
        source_objects=frame.sources,
        target_objects=frame.targets,
        merges_times=frame.merges_times,
    )


def _from_matrix(data: Any, settings: Settings, labels: tuple[Any, Any] | None = None) -> Snapshot:
    try:
        matrix = data if issparse(data) else np.ma.filled(data, 0)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise ValueError(f"it has shape {matrix.shape} and type {matrix.dtype}")
    except ValueError as error:
        raise InputError(f"a matrix must be two-dimensional and of real numbers: {error}") from None
    entries = coo_array(matrix.astype(np.float64, copy=False))
    sources, targets = labels or (range(entries.shape[0]), range(entries.shape[1]))
    return Snapshot(_summed(entries, sources, targets, settings), is_matrix=True)


def _from_graph(data: Any, settings: Settings) -> Snapshot:
    attribute = settings.weight or "weight"
    graph = read_graph(data, attribute)
    sources, targets = graph.sides() if settings.bipartite else (graph.nodes, graph.nodes)
    row_of = {node: row for row, node in enumerate(sources)}
    column_of = {node: column for column, node in enumerate(targets)}
    rows, columns, weights = [], [], []
    for (source, target), weight in zip(graph.ends, graph.weights, strict=True):
        if source not in row_of and not graph.is_directed:
            source, target = target, source
        if source not in row_of or target not in column_of:
            raise InputError(f"the edge from {source} to {target} does not go from side 0 to 1")
        if weight is None and settings.weight and attribute.lower() != "none":
            raise InputError(f"the edge from {source} to {target} has no {attribute!r}")
        rows.append(row_of[source])
        columns.append(column_of[target])
        weights.append(1 if weight is None else weight)
    try:
        values = np.array(weights, np.float64).reshape(len(rows))
    except (TypeError, ValueError) as error:
        raise InputError(f"the edges' {attribute!r} must be numbers: {error}") from None
    entries = coo_array((values, (rows, columns)), shape=(len(sources), len(targets)))
    matrix = _summed(entries, sources, targets, settings)
    is_undirected = settings.undirected or not (graph.is_directed or settings.bipartite)
    matrix = both_ways(matrix) if is_undirected else matrix
    return Snapshot(matrix, is_undirected=is_undirected).of_nodes(sources, targets)


def _summed(entries: coo_array, sources: Any, targets: Any, settings: Settings) -> csr_array:
    weights = entries.data
    if (settings.weight or "").lower() == "none":
        weights = (weights != 0).astype(np.float64)
    elif settings.negative_weights:
        weights = np.abs(weights) if settings.negative_weights == "abs" else np.maximum(weights, 0)
    is_bad = ~(np.isfinite(weights) & (weights >= 0))
    if is_bad.any() and not settings.skip_bad_rows:
        at = int(is_bad.argmax())
        mend = "--negative-weights drop" if np.isfinite(weights[at]) else "--skip-bad-rows"
        raise InputError(
            f"the edge from {sources[entries.row[at]]} to {targets[entries.col[at]]} weighs "
            f"{weights[at]:g}; mend it, or leave such edges out with {mend}"
        )
    matrix = csr_array((np.where(is_bad, 0, weights), entries.coords), shape=entries.shape)
    matrix.eliminate_zeros()
    return matrix
