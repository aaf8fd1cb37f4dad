"""A sweep's plots. A line is the median over the seeds, and its band their whole range."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogFormatter, MaxNLocator

from decentcomm.arrays import Floats
from decentcomm.experiments.sweep.records import Result
from decentcomm.report.images import save_png

PLOTS = ("error-by-rounds.png", "error-by-bytes.png", "rounds-by-gap.png")
LOSS_PLOT = "accuracy-by-losses.png"

# Okabe and Ito's colours, which suit colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = {"-": "o", "--": "s", ":": "^", "-.": "D"}  # for each style of line
_LINES = [{"color": colour, "linestyle": dashes} for dashes in _MARKERS for colour in _COLOURS]
_ERRORS = {"batch_error": "error to the batch solution", "consensus_error": "consensus error"}
_TOPOLOGY = {"topology", "agents"}  # the factors that make up a topology
_MOST_PANELS, _MOST_KEYS, _POINTS = 12, 32, 500
_FLOOR = 1e-13  # exact sums have no consensus error, but a log axis has no zero


def draw_plots(results: Sequence[Result], folder: Path) -> None:
    if done := [result for result in results if result.intervals]:
        by_rounds = _errors(done, "round", "rounds")
        by_bytes = _errors(done, "bytes_sent", "bytes sent by all agents")
        for name, figure in zip(PLOTS, (by_rounds, by_bytes, _rounds_by_gap(done)), strict=True):
            save_png(figure, folder / name, dpi=120)
        if any(result.intervals[-1].get("agents_lost") for result in done):
            save_png(_accuracy_by_losses(done), folder / LOSS_PLOT, dpi=120)


def _errors(results: Sequence[Result], x_name: str, x_label: str) -> Figure:
    """Errors during the last interval. With many lines, each topology gets its own panels."""
    topology, method, label = _labellers(results)
    panels = _groups(results, topology)
    is_crowded = len(_groups(results, label)) > len(_COLOURS) and len(_groups(results, method)) > 1
    if is_crowded and len(panels) <= _MOST_PANELS:
        label = method
    else:
        panels = {"": list(results)}
    styles = dict(zip(_groups(results, label), cycle(_LINES)))
    figure = Figure((4.5 + 3.6 * len(panels), 6.4), layout="constrained")
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
    for row, (y_name, y_label) in zip(grid, _ERRORS.items(), strict=True):
        for ax, (title, shown) in zip(row, panels.items(), strict=True):
            for name, seeds in _groups(shown, label).items():
                _curve(ax, [_last_interval(each, x_name, y_name) for each in seeds], styles[name])
            ax.set(yscale="log", title=title if ax in grid[0] else "")
            ax.grid(alpha=0.25)
            if any(_last_interval(each, x_name, y_name)[1].min() == _FLOOR for each in shown):
                note = f"0 is drawn at {_FLOOR:g}"
                ax.text(0.98, 0.09, note, transform=ax.transAxes, ha="right", size=8)
        row[0].set_ylabel(y_label)
    ends = [result.trace(x_name)[-1] for result in results]
    for ax in grid[-1]:
        is_wide = min(ends) > 0 and max(ends) > 20 * min(ends)
        ax.set(xlabel=x_label, xscale="log" if is_wide else "linear")
        ax.xaxis.set_major_formatter(EngFormatter())
    figure.suptitle(f"Interval {len(results[0].intervals)}: {_spread(results)}")
    return _with_legend(figure, styles)


def _spread(results: Sequence[Result]) -> str:
    seeds = {result.factors.get("seed") for result in results}
    return "median and range over the seeds" if len(seeds) > 1 else "one seed"


def _last_interval(result: Result, x_name: str, y_name: str) -> tuple[Floats, Floats]:
    is_last = result.trace("interval") == len(result.intervals)
    return result.trace(x_name)[is_last], np.maximum(result.trace(y_name)[is_last], _FLOOR)


def _curve(ax: Axes, curves: list[tuple[Floats, Floats]], style: dict[str, Any]) -> None:
    """The median and range of the seeds' curves. One that ends early keeps its last value."""
    x = np.unique(np.concatenate([x for x, _ in curves]))
    x = x[np.unique(np.geomspace(1, len(x), _POINTS).round().astype(int)) - 1]
    values = np.exp([np.interp(x, own_x, np.log(y)) for own_x, y in curves])
    ax.plot(x, np.median(values, axis=0), **style)
    ax.fill_between(x, values.min(0), values.max(0), color=style["color"], alpha=0.18, linewidth=0)


def _rounds_by_gap(results: Sequence[Result]) -> Figure:
    figure = Figure((8.1, 4.8), layout="constrained")
    ax = figure.subplots()
    topology, method, _ = _labellers(results)
    series = _groups(results, method)
    styles: dict[str, dict[str, Any]] = {
        name: {"color": line["color"], "marker": _MARKERS[line["linestyle"]], "linestyle": ""}
        for name, line in zip(series, cycle(_LINES))
    }
    for name, members in series.items():
        topologies = _groups(members, topology).values()
        gaps = np.array([seeds[0].spectral_gap for seeds in topologies])
        rounds = [[each.mean_rounds for each in seeds] for seeds in topologies]
        low, middle, high = np.transpose([np.quantile(each, (0, 0.5, 1)) for each in rounds])
        ax.errorbar(gaps, middle, (middle - low, high - middle), **styles[name])
        is_short = [not all(each.converged for each in seeds) for seeds in topologies]
        ax.plot(gaps[is_short], middle[is_short], mfc="w", zorder=3, **styles[name])
    for name, members in _groups(results, topology).items():
        place = members[0].spectral_gap or 1, max(each.mean_rounds for each in members)
        short = name.replace(", ", ":").removesuffix(" agents") if "," in name else name
        ax.annotate(short, place, (5, 2), textcoords="offset points", fontsize=7)
    ax.set(xscale="log", yscale="log", xlabel="spectral gap", ylabel="rounds per interval")
    ax.set_title(f"{_spread(results).capitalize()}; hollow: not converged", fontsize=10)
    ax.margins(0.2)
    ax.yaxis.set_major_formatter(LogFormatter())
    ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.4)))
    ax.grid(alpha=0.25)
    return _with_legend(figure, styles)


def _accuracy_by_losses(results: Sequence[Result]) -> Figure:
    """In the last interval. Runs that differ only in their losses make one line."""
    alike = [
        replace(each, factors={k: v for k, v in each.factors.items() if k != "lose_agent"})
        for each in results
    ]
    series = _groups(alike, _labellers(alike)[2])
    styles = dict(zip(series, cycle(_LINES)))
    figure = Figure((10, 4.2), layout="constrained")
    panels = {"nmi": "All nodes", "nmi_of_survivors": "Nodes whose rows are left"}
    for ax, (name, title) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        for label, members in series.items():
            lost, scores = np.transpose(
                [(r.intervals[-1]["agents_lost"], r.intervals[-1][name]) for r in members]
            )
            counts = np.unique(lost)
            low, middle, high = np.transpose(
                [np.quantile(scores[lost == k], (0, 0.5, 1)) for k in counts]
            )
            ax.errorbar(counts, middle, (middle - low, high - middle), marker="o", **styles[label])
        ax.set(title=title, xlabel="agents lost")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.grid(alpha=0.25)
    figure.axes[0].set_ylabel("NMI with the communities of the run with no loss")
    return _with_legend(figure, styles)


def _labellers(results: Sequence[Result]) -> list[Callable[[Result], str]]:
    """Three ways to name a run by the factors that vary: its topology, its method, and both.

    The name of a case stands for all the factors that the case fixes.
    """
    cases = _groups(results, lambda result: result.factors.get("case", ""))
    varying = {case: _varying(members) for case, members in cases.items()}
    across = _varying(results) & {"case", *_TOPOLOGY}

    def label(wanted: set[str], result: Result) -> str:
        shown = wanted & (across | varying[result.factors.get("case", "")])
        words = (_word(name, value) for name, value in result.factors.items() if name in shown)
        return ", ".join(words).replace("$", r"\$")

    both = {name for result in results for name in result.factors} - {"seed"}
    return [partial(label, wanted) for wanted in (_TOPOLOGY, both - _TOPOLOGY, both)]


def _varying(results: Sequence[Result]) -> set[str]:
    names = {name for result in results for name in result.factors}
    return {name for name in names if len({repr(each.factors.get(name)) for each in results}) > 1}


def _word(name: str, value: Any) -> str:
    if name in ("case", "topology", "algorithm", "partition"):
        return str(value)
    return f"{value} agents" if name == "agents" else f"{name.replace('_', '-')} {value}"


def _groups(results: Iterable[Result], key: Callable[[Result], str]) -> dict[str, list[Result]]:
    groups = defaultdict(list)
    for result in results:
        groups[key(result)].append(result)
    return groups


def _with_legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> Figure:
    if 1 < len(styles) <= _MOST_KEYS:
        keys = [Line2D([], [], **style) for style in styles.values()]
        figure.legend(keys, list(styles), loc="outside right center", frameon=False, fontsize=8)
    return figure
