"""The nodes that the page shows, in one frame for each interval that its slider stops at."""

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.data.network import DynamicNetwork
from decentcomm.report.content.packing import brief
from decentcomm.report.drawn_edges import edges_among, snapshot_of
from decentcomm.report.placement import arrange
from decentcomm.report.surveying.flags import Flag, flags_of
from decentcomm.report.surveying.members import MOST_DRAWN_APART, Members, choose, sides_of
from decentcomm.report.surveying.survey import Survey
from decentcomm.report.surveying.times import spread_over
from decentcomm.results.interval import Interval

# Together these keep the frames to a few MB.
_MOST_DRAWN, _MOST_FOLLOWED, _MOST_FRAMES, _MOST_CELLS = 1200, 800, 120, 90_000
_MOST_SHARES, _MOST_EDGES, _ALL_EDGES = 6, 2500, 120_000
_MOST_REASONS, _MOST_KEYS = 5, 20  # beside the drawing
_GRID = 1000  # positions are whole numbers up to this


def slider_content(
    survey: Survey, intervals: Sequence[Interval], source: DynamicNetwork | str
) -> dict[str, Any]:
    """Frames number the nodes by their place in `followed`, where the drawn ones come first."""
    run, anomalous = survey.run, survey.anomalous()
    ends = np.array([(edge.source, edge.target) for edge in survey.edges], int).ravel()
    is_crowded = max(map(len, survey.sizes.by_interval)) > MOST_DRAWN_APART
    kept = survey.sizes.largest(MOST_DRAWN_APART) if is_crowded else list(survey.palette.slots)
    claim = survey.claim * np.isin(survey.claimed_in, kept)
    ends = ends[: _MOST_DRAWN // 20 if survey.weighs_edges else 0]
    drawn = choose(claim, np.r_[ends, anomalous], _MOST_DRAWN)
    leading = np.fromiter(dict.fromkeys(each.row for each in survey.leading), int)
    rows = np.r_[drawn, np.setdiff1d(leading[:_MOST_FOLLOWED], drawn)]
    stops = spread_over(len(run), min(_MOST_FRAMES, _MOST_CELLS // len(rows)))
    number = {row: place for place, row in enumerate(rows.tolist())}

    frames: list[dict[str, Any]] = []
    worst: dict[int, Flag] = {}  # by node, at its top score since the last stop
    views, peak = [], np.zeros(len(rows))
    for index, interval in enumerate(intervals):
        score = np.concatenate([each.score() for each in sides_of(run, interval)])
        peak, flags = np.maximum(peak, score[rows]), flags_of(run, interval)
        for row in number.keys() & flags.keys():
            if score[row] == peak[number[row]]:
                worst[number[row]] = flags[row]
        if index == stops[len(frames)]:
            everyone = Members.of(run, interval)
            followed = everyone.take(rows).gathered(kept)
            frames.append(_frame(survey, index, followed, peak, worst))
            frames[-1]["seen"] = int(np.count_nonzero(everyone.seen))
            views.append(followed.take(np.arange(len(drawn))))
            peak, worst = np.zeros(len(rows)), {}

    places, tags, spacing = arrange(views, survey.palette)
    most_edges = min(_MOST_EDGES, _ALL_EDGES // len(stops))
    for frame, points, labels in zip(frames, places, tags, strict=True):
        frame["places"] = _rounded(_GRID * points.ravel())
        frame["tags"] = [[label, *_rounded(_GRID * point)] for label, point in labels.items()]
        snapshot = snapshot_of(source, frame["index"])
        pairs, frame["edgeCount"] = edges_among(run, snapshot, drawn, most_edges)
        frame["edges"] = pairs.ravel().tolist()
    return {
        "followed": rows.tolist(),
        "drawn": len(drawn),
        "drawnApart": len(kept) if is_crowded else None,
        "spacing": spacing * _GRID,
        "frames": frames,
        "flaggedEdges": [
            {
                "source": edge.source,
                "target": edge.target,
                "ends": [number.get(edge.source), number.get(edge.target)],
                "frame": int(np.searchsorted(stops, edge.interval)),
                "time": survey.times[edge.interval],
                **{name: brief(getattr(edge, name)) for name in ("score", "weight", "expected")},
            }
            for edge in survey.edges
        ],
    }


def _frame(
    survey: Survey, index: int, members: Members, peak: Floats, flags: dict[int, Flag]
) -> dict[str, Any]:
    sizes = survey.sizes.by_interval[index]
    flagged = _kinds_in_turn(flags)
    return {
        "index": index,
        "time": survey.times[index],
        "communities": len(sizes),
        "flaggedCount": survey.metrics[index]["anomalies"],
        "sizes": heapq.nlargest(_MOST_KEYS, sizes.items(), key=lambda each: each[1]),
        "shares": _shares(members),
        "strength": _rounded(999 * members.strength / (members.strength.max() or 1)),
        "score": _rounded(100 * np.minimum(peak, 1e6)),
        "flagged": flagged,
        "reasons": [flags[node].reason for node in flagged[:_MOST_REASONS]],
    }


def _kinds_in_turn(flags: dict[int, Flag]) -> list[int]:
    """The top node of each kind, then the second, so that one ring does not fill a short list."""
    turns, taken = {}, Counter[str]()
    for node in sorted(flags, key=lambda node: (-flags[node].score, node)):
        signs = flags[node].signs
        kind = max(signs, key=signs.__getitem__)
        turns[node] = taken[kind]
        taken[kind] += 1
    return sorted(turns, key=turns.__getitem__)


def _shares(members: Members) -> list[list[int] | None]:
    """By node: label, percent, label, percent..., the main one first. None before it is seen."""
    shares = members.shares.tocoo()
    order = np.lexsort((shares.col, -shares.data, shares.row))
    percents = _rounded(100 * shares.data[order])
    flat = np.column_stack([members.labels[shares.col[order]], percents]).ravel().tolist()
    bounds = (2 * members.shares.indptr).tolist()
    return [
        flat[start:stop][: 2 * _MOST_SHARES] if is_seen else None
        for start, stop, is_seen in zip(bounds, bounds[1:], members.seen, strict=False)
    ]


def _rounded(values: Floats) -> list[int]:
    return np.rint(values).astype(int).tolist()
