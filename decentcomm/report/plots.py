"""Matplotlib figures of a `Run` or a `Tracker`. Each draws on `ax`, or else on a new figure.

Pyplot is not used: save a figure with its `savefig`, or pass an axes that pyplot made.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Floats, Ints
from decentcomm.report.drawn_edges import edges_among, find_input, snapshot_of
from decentcomm.report.palette import INK, OTHERS, Palette, tag
from decentcomm.report.placement import arrange
from decentcomm.report.surveying.members import (
    MOST_DRAWN_APART,
    Members,
    count_rows,
    gather,
    name_of,
    sides_of,
)
from decentcomm.report.surveying.sizes import Sizes
from decentcomm.results.run import Run

__all__ = ["anomalies", "community_sizes", "convergence", "network", "stacked_memberships"]

_MOST_BARS, _MOST_NODES, _MOST_EDGES, _MOST_NAMES, _MOST_KEYS = 500, 1200, 3000, 12, 18
_HALO = withStroke(linewidth=2, foreground="white")
_EXCESS = "//////"  # the hatching of O


class _Tracker(Protocol):
    @property
    def run(self) -> Run: ...


def stacked_memberships(run: Run | _Tracker, index: int = -1, ax: Axes | None = None) -> Figure:
    """A bar for each node, stacked from its affiliations: U plain, and above it O hatched."""
    run = _run_of(run)
    palette, interval = _palette(run, index), run[index]
    ax = _axes(ax, f"Memberships at {interval.time}")
    members = Members.of(run, interval).take(np.arange(len(run.nodes)))
    kept = members.by_size()[:MOST_DRAWN_APART]
    rows = members.leading(_MOST_BARS, kept)
    community = members.take(rows).gathered(kept).community
    rows = rows[np.lexsort((community, community < 0))]
    U, O = interval.sparse_U[rows], interval.sparse_O[rows]
    steps, top = _steps(len(rows)), np.zeros(len(rows))
    for matrix, hatch in ((U, None), (O, _EXCESS)):
        labels, gathered = gather(interval.labels, matrix, kept)
        for label, heights in zip(labels, gathered.toarray().T, strict=True):
            if heights.any():
                bars = ax.stairs(top + heights, steps, baseline=top, fill=True, linewidth=0)
                bars.set(fc=palette.colour(label), ec="white", hatch=hatch)
                top = top + heights
    flagged = np.flatnonzero(members.anomaly[rows])
    ax.plot(flagged, top[flagged] + 0.03 * top.max(), "v", color=INK, markersize=4)
    _name_anomalies(ax, run, members, rows, np.column_stack([np.arange(len(rows)), top]), 11)
    excess = [Patch(facecolor="grey", edgecolor="white", hatch=_EXCESS, label="excess, O")]
    _legend(ax, labels, palette, excess if O.count_nonzero() else [])
    ax.set(xlim=(steps[0], steps[-1]), ylim=(0, 1.15 * top.max() or 1), xticks=[])
    ax.set(xlabel=f"{_which(len(rows), interval.nodes_seen)}, by community", ylabel="affiliation")
    return ax.figure.figure


def network(
    run: Run | _Tracker,
    index: int = -1,
    snapshot: csr_array | Array | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The nodes by community, with a ring round the anomalous ones.

    `snapshot` holds the edges to draw, in the order of `run.nodes` and `run.targets`. Without it
    they are read from the run's input, if that is at hand.
    """
    run = _run_of(run)
    palette, interval = _palette(run, index), run[index]
    everyone = Members.of(run, interval)
    kept = everyone.by_size()[:MOST_DRAWN_APART]
    rows, seen = everyone.leading(_MOST_NODES, kept), int(everyone.seen.sum())
    cut = f": {_which(len(rows), seen)}" if len(rows) < seen else ""
    ax = _axes(ax, f"The network at {interval.time}{cut}", (6.4, 6.6))
    members = everyone.take(rows).gathered(kept)
    (places,), (tags,), spacing = arrange([members], palette)
    if snapshot is None:
        snapshot = snapshot_of(find_input(run), range(len(run))[index])
    pairs, _ = edges_among(run, snapshot, rows, _MOST_EDGES)
    alpha = min(0.4, 3 / np.sqrt(1 + len(pairs)))
    ax.add_collection(LineCollection(list(places[pairs]), colors=INK, lw=0.4, alpha=alpha))
    side = 72 * min(ax.bbox.size) / ax.figure.dpi
    area = (1.4 * spacing * side) ** 2
    colours = np.array([palette.colour(label) for label in members.community])
    for marker, which in (("o", ~members.is_target), ("s", members.is_target)):
        x, y = places[which].T
        ax.scatter(x, y, area, colours[which], marker=marker, linewidths=0, zorder=2)
    x, y = places[members.anomaly].T
    ax.scatter(x, y, 1.5 * area + 12, "none", edgecolors=INK, zorder=3)
    ax.set(xlim=(0, 1), ylim=(1, 0), aspect="equal")
    _name_anomalies(ax, run, everyone, rows, places, np.sqrt(area) + 3)
    for label, (x, y) in tags.items():
        ax.text(x, y, tag(label), ha="center", va="center", color="dimgrey", size=9)
    ax.set_axis_off()
    return ax.figure.figure


def community_sizes(run: Run | _Tracker, ax: Axes | None = None) -> Figure:
    """How many nodes have each community as their main one, over time."""
    run = _run_of(run)
    palette, sizes = Palette(), Sizes()
    for interval in run:
        members = Members.of(run, interval)
        palette.meet(members.by_size())
        sizes.add(members.community)
    labels, title = sizes.largest(_MOST_KEYS), "Community sizes"
    table = sizes.table(labels, range(len(run)))
    if table[-1].sum() > table[:-1].sum():  # the others would flatten the rest
        table, title = table[:-1], f"{title}: the {len(labels)} largest of {len(sizes):,}"
    elif table[-1].any():
        labels = [*labels, OTHERS]
    colours = [*map(palette.colour, labels), palette.colour(OTHERS)]
    ax = _time_axes(ax, run, title, "nodes")
    ax.stackplot(_steps(len(run)), np.c_[table, table[:, -1]], colors=colours, step="post", lw=0)
    _legend(ax, labels, palette, [])
    return ax.figure.figure


def anomalies(run: Run | _Tracker, ax: Axes | None = None) -> Figure:
    """When the highest-scoring of the flagged nodes were flagged: a line for each."""
    run = _run_of(run)
    peak, flagged = np.full(count_rows(run), -np.inf), []
    for interval in run:
        sides = sides_of(run, interval)
        flagged.append(rows := np.flatnonzero(np.concatenate([each.anomaly() for each in sides])))
        peak[rows] = np.maximum(peak[rows], np.concatenate([each.score() for each in sides])[rows])
    total = np.count_nonzero(peak > -np.inf)
    rows = np.argsort(-peak, kind="stable")[: min(total, _MOST_KEYS)]
    cut = f": the {len(rows)} highest scores of {total:,}" if len(rows) < total else ""
    ax = _time_axes(ax, run, f"Flagged nodes{cut}" if total else "No node was flagged", "")
    for line, flags in enumerate(np.transpose([np.isin(rows, each) for each in flagged])):
        spans = [(index - 0.5, 1) for index in np.flatnonzero(flags)]
        ax.broken_barh(spans, (line - 0.2, 0.4), color="#55545e", linewidth=0.3)
    names = [name_of(run, int(row), 24) for row in rows]
    ax.set_yticks(range(len(rows)), names, parse_math=False, size=8)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    return ax.figure.figure


def convergence(run: Run | _Tracker, ax: Axes | None = None) -> Figure:
    """The rounds that each interval took, and on a second scale the consensus error left."""
    run = _run_of(run)
    metrics = run.table("metrics")
    rounds, errors = np.array(metrics["rounds"]), np.array(metrics["consensus_error"])
    ax, steps = _time_axes(ax, run, "Convergence", "rounds (bars)"), _steps(len(run))
    every = ax.stairs(rounds, steps, fill=True, color="#c9c7d8", label="rounds")
    if not np.all(converged := np.array(metrics["converged"])):
        late = np.where(converged, 0, rounds)
        marked = ax.stairs(late, steps, fill=True, color="#cc6677", label="not converged")
        ax.legend(handles=[every, marked], frameon=False, fontsize=8)
    if errors.any():
        twin = ax.twinx()
        twin.semilogy(np.where(errors > 0, errors, np.nan), ".-", color=INK, lw=0.8, ms=3)
        twin.set_ylabel("consensus error (line)")
        twin.spines["top"].set_visible(False)
    return ax.figure.figure


def _run_of(given: Run | _Tracker) -> Run:
    return given if isinstance(given, Sequence) else given.run


def _axes(ax: Axes | None, title: str, inches: tuple[float, float] = (9, 3.6)) -> Axes:
    ax = ax or Figure(inches, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(title, loc="left")
    return ax


def _time_axes(ax: Axes | None, run: Run, title: str, ylabel: str) -> Axes:
    """Axes with interval i at x = i, and as many of the times as there is room for."""
    ax = _axes(ax, title)
    longest = max(len(str(run[end].time)) for end in (0, -1))
    locator = MaxNLocator(max(2, 60 // (longest + 4)), integer=True, min_n_ticks=1)
    ticks = sorted({int(at) for at in locator.tick_values(0, len(run) - 1) if 0 <= at < len(run)})
    ax.set_xticks(ticks, [str(run[tick].time) for tick in ticks])
    ax.set(xlim=(-0.5, len(run) - 0.5), xlabel="start of interval", ylabel=ylabel)
    return ax


def _steps(bars: int) -> Floats:
    """The sides of bars that are centred on 0, 1, 2 and so on."""
    return np.arange(bars + 1) - 0.5


def _palette(run: Run, index: int) -> Palette:
    palette = Palette()
    for earlier in range(range(len(run))[index] + 1):
        palette.meet(Members.of(run, run[earlier]).by_size())
    return palette


def _legend(ax: Axes, labels: Ints | list[int], palette: Palette, more: list[Patch]) -> None:
    keys = [Patch(color=palette.colour(label), label=tag(label)) for label in labels] + more
    if 0 < len(keys) <= MOST_DRAWN_APART + 2:
        style: dict[str, Any] = {"frameon": False, "handlelength": 1, "columnspacing": 1}
        style |= {"fontsize": 8, "ncols": 1 + (len(keys) - 1) // 14}
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), **style)


def _name_anomalies(
    ax: Axes, run: Run, members: Members, rows: Ints, points: Array, lift: float
) -> None:
    """Writes the names of the highest scores among `rows`, `lift` points from their `points`."""
    flagged = np.flatnonzero(members.anomaly[rows])
    named: list[int] = []
    for each in flagged[np.argsort(-members.score[rows[flagged]])[:_MOST_NAMES]]:
        name = name_of(run, rows[each], 20)
        room = np.ptp(points, axis=0) * (0.016 * len(name), 0.05)
        if len(flagged) > _MOST_NAMES and (abs(points[named] - points[each]) < room).all(1).any():
            continue  # in a crowd, it would cover a name with a higher score
        named.append(each)
        across, up = (points[each] - points[flagged]).T  # in the network, whose y runs down
        covers = ax.yaxis_inverted() and ((abs(across) < room[0]) & (up > 0) & (up < room[1])).any()
        offset = 0, -lift - 6 if covers else lift
        text = ax.annotate(name, points[each], offset, textcoords="offset points")
        text.set(ha="center", size=8, parse_math=False, path_effects=[_HALO])


def _which(shown: int, seen: int) -> str:
    return f"{shown:,} leading nodes of {seen:,}" if shown < seen else f"{seen:,} nodes"
