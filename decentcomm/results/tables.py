"""A run's tables, one piece per interval so that a long run can be streamed."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.arrays import Ints
from decentcomm.communities.events import EventFinder
from decentcomm.errors import InputError
from decentcomm.results.interval import Interval

_Intervals = Iterator[Interval]
_Columns = Iterator[dict[str, Any]]
# Of `metrics`. An interval with a null would not tell the column's type.
_NULLABLE = {
    "modularity": pa.float64(),
    "change_score": pa.float64(),
    "changed": pa.bool_(),
    "change": pa.string(),
}
_NO_EDGES = ScoredEdges(*np.zeros((2, 0), np.int64), *np.zeros((3, 0)))


class NameColumns(NamedTuple):
    nodes: pa.Array
    targets: pa.Array
    is_bipartite: bool


def table_pieces(
    name: str, intervals: Callable[[], _Intervals], names: NameColumns
) -> Iterator[pa.Table]:
    """The table of this name, a piece for each interval. `intervals` starts a pass over them."""
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
    times, texts = zip(*((each.time, each.record.window.time) for each in intervals()), strict=True)
    starts = pa.array(texts if any(isinstance(time, str) for time in times) else times)
    return (
        (piece := pa.table(columns)).add_column(0, "time", pa.repeat(start, len(piece)))
        for start, columns in zip(starts, TABLES[name](intervals(), names), strict=True)
    )


def _nodes(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        seen, extra = interval.nodes_seen, interval.targets_seen if names.is_bipartite else 0
        community, reasons = interval.community[:seen], interval.reasons
        targets = interval.judged(targets=True)
        if extra:
            community = np.r_[community, interval.target_community[:extra]]
            reasons = reasons | {seen + row: text for row, text in targets.reasons().items()}
        which = np.full(seen + extra, -1)
        which[list(reasons)] = range(len(reasons))
        columns = {
            "node": pa.concat_arrays([names.nodes[:seen], names.targets[:extra]]),
            "community": _or_null(community),
            "score": np.r_[interval.score[:seen], targets.score()[:extra]].astype(np.float32),
            "anomaly": which >= 0,
            "reason": pa.array(reasons.values(), pa.string()).take(_or_null(which)),
        }
        yield columns | (_sides(seen, extra) if names.is_bipartite else {})


def _signs(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        seen, extra = interval.nodes_seen, interval.targets_seen if names.is_bipartite else 0
        columns = {"node": pa.concat_arrays([names.nodes[:seen], names.targets[:extra]])}
        of_targets = interval.judged(targets=True).signs()
        for name, scores in interval.signs.items():
            columns[name] = pa.array(
                np.r_[scores[:seen], of_targets[name][:extra]], from_pandas=True
            )
        yield columns | (_sides(seen, extra) if names.is_bipartite else {})


def _memberships(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        sides = [interval.memberships.tocoo()]
        if names.is_bipartite:
            sides.append(interval.target_memberships.tocoo())
        nodes = (each.take(side.row) for each, side in zip(names[:2], sides, strict=False))
        columns = {
            "node": pa.concat_arrays(list(nodes)),
            "community": np.concatenate([interval.labels[side.col] for side in sides]),
            "weight": np.concatenate([side.data for side in sides]),
        }
        yield columns | (_sides(*(side.nnz for side in sides)) if names.is_bipartite else {})


def _metrics(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        columns = {name: [value] for name, value in interval.metrics.items() if name != "time"}
        yield columns | {name: pa.array(columns[name], kind) for name, kind in _NULLABLE.items()}


def _communities(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        columns = interval.communities
        cores = [names.nodes.take(rows).to_pylist() for rows in columns["core"]]
        yield columns | {
            "cohesion": pa.array(columns["cohesion"], pa.float32(), from_pandas=True),
            "core": pa.array(map("; ".join, cores), pa.string()),
        }


def _events(intervals: _Intervals, names: NameColumns) -> _Columns:
    finder = EventFinder(len(names.nodes))
    for interval in intervals:
        events = interval.events(finder)
        yield {
            "event": pa.array([event.event for event in events], pa.string()),
            "community": pa.array([event.community for event in events], pa.int64()),
            "other": pa.array([event.other for event in events], pa.int64()),
            "node": names.nodes.take(pa.array([event.node for event in events], pa.int64())),
        }


def _edges(intervals: _Intervals, names: NameColumns) -> _Columns:
    for interval in intervals:
        edges = interval.scored_edges() or _NO_EDGES
        yield {
            "source": names.nodes.take(edges.sources),
            "target": names.targets.take(edges.targets),
            "score": edges.scores.astype(np.float64),
            "weight": edges.weights.astype(np.float64),
            "expected": edges.expected,
            "anomaly": edges.anomaly,
        }


def _sides(sources: int, targets: int) -> dict[str, pa.Array]:
    return {"side": pa.array(["source", "target"]).take(np.repeat([0, 1], [sources, targets]))}


def _or_null(numbers: Ints) -> pa.Array:
    return pa.array(numbers, pa.int64(), mask=numbers < 0)


TABLES: dict[str, Callable[[_Intervals, NameColumns], _Columns]] = {
    "nodes": _nodes,
    "memberships": _memberships,
    "metrics": _metrics,
    "events": _events,
    "edges": _edges,
    "communities": _communities,
    "signs": _signs,
}
