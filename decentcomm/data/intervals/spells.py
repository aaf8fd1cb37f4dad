"""Edges with a start and an end: each becomes one row in every interval that it lasts into."""

import operator
from collections.abc import Iterator, Sequence

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.data.intervals.windows import Grid, Times
from decentcomm.data.limits import MAX_SPELL_ROWS
from decentcomm.data.rows.scan import PIECE_ROWS, Piece, ScannedEdges
from decentcomm.data.spill import Spill
from decentcomm.errors import InputError
from decentcomm.settings import Settings


def spread_spells(tables: Sequence[ScannedEdges], times: Times, settings: Settings) -> list[str]:
    """Gives the edges the indices of intervals as their times, and returns their labels."""
    grid, team = Grid(times, settings), times.team
    pieces = [(edges.spill, piece) for edges in tables for piece in edges.pieces]

    def span(spill: Spill, piece: Piece, open_stop: int) -> tuple[Ints, Ints]:
        ends, is_open, is_included = map(spill.get, piece.ends)
        starts = spill.get(piece.times).repeat(spill.get(piece.repeats))
        first, stop = grid.span(starts, ends)
        if is_included.any():
            stop = np.where(is_included, grid.span(ends, ends)[1], stop)
        return first, np.where(is_open, np.maximum(stop, open_stop), stop)

    length = team.combine(max((int(span(*each, 0)[1].max()) for each in pieces), default=0), max)
    changes = np.zeros(length + 1, np.int64)
    for each in pieces:
        first, stop = span(*each, length)
        changes += np.bincount(first, minlength=length + 1)
        changes -= np.bincount(stop, minlength=length + 1)
    sizes = team.combine(changes, operator.add).cumsum()
    spells = team.combine(sum(piece.columns[0].length for _, piece in pieces), operator.add)
    if (rows := int(sizes.sum())) > max(MAX_SPELL_ROWS, 2 * spells):
        raise InputError(
            f"counted in each interval that they last, the edges make {rows:,} rows, past the "
            f"limit of {MAX_SPELL_ROWS:,}; give a longer --window"
        )
    places = np.cumsum(sizes > 0) - 1  # an interval with no edge is skipped

    def spread(spill: Spill, piece: Piece) -> Iterator[Piece]:
        first, stop = span(spill, piece, length)
        columns, bounds = list(map(spill.get, piece.columns)), np.cumsum(stop - first)
        for start in range(0, bounds[-1], PIECE_ROWS):
            copies = np.arange(start, min(start + PIECE_ROWS, bounds[-1]))
            which = np.searchsorted(bounds, copies, "right")
            intervals = places[stop[which] - (bounds[which] - copies)]
            held, repeats = np.unique(intervals, return_counts=True)
            which = which[np.argsort(intervals, kind="stable")]
            yield Piece([spill.put(c[which]) for c in columns], spill.put(held), spill.put(repeats))

    for edges in tables:
        edges.pieces = [part for piece in edges.pieces for part in spread(edges.spill, piece)]
        edges.rows = rows
    return grid.labels(np.flatnonzero(sizes))
