"""The paper's plots of the relative error against the batch solution: by algorithm, and by mu."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from matplotlib.figure import Figure

from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.experiments.paper.study import ALGORITHM_1, Exhibit, Row, Study, panels
from decentcomm.jobs.check import answer_of, objective_of
from decentcomm.reference import batch
from decentcomm.reference.compare import match_columns, relative_error
from decentcomm.reference.objective import Factors, Objective, data_by_interval
from decentcomm.report.palette import Palette
from decentcomm.settings import Settings

_ALGORITHM_4: dict[str, Any] = {"paper": True, "topology": "grid:2x5"}
_ALGORITHMS: dict[str, dict[str, Any]] = {
    "1, 10 iterations": ALGORITHM_1,
    "1, up to 1000 iterations": ALGORITHM_1 | {"max_rounds": 1000},
    "2": {"paper": True, "algorithm": "inexact"},
    "3": {"paper": True, "algorithm": "sgd"},
    "4, 10 rounds": _ALGORITHM_4 | {"max_rounds": 10},
    "4, up to 1000 rounds": _ALGORITHM_4 | {"max_rounds": 1000},
}
_MU_0 = (0.001, 0.01, 0.1, 1.0, 10.0)
_COARSE, _FINE, _SMALL = 1e-5, 1e-6, 0.05  # two tolerances, and an error that needs the finer
_ERROR = {"relative_error": "relative error to the batch solution"}


def algorithms(study: Study) -> Exhibit:
    own: dict[int, Factors] = {}  # batch solutions by time, shared by all the algorithms
    curves: dict[str, list[Row]] = {name: [] for name in _ALGORITHMS}
    for name, options in _ALGORITHMS.items():
        for row, objective, answer in _measure(study, options):
            if row["time"] not in own:
                start = batch.own_start(objective, answer.V.shape[1])
                own[row["time"]] = batch.solve(objective, start, _FINE)
            other = match_columns(own[row["time"]], answer)
            row["own_start_error"] = relative_error(answer, other)
            row["cost_gap"] = objective.cost(answer) / objective.cost(other) - 1
            curves[name].append(row)
    second = {"own_start_error": "the same, to a batch solve from its own start"}
    return _exhibit("algorithms", "algorithm", curves, _ERROR | second)


def mu_sweep(study: Study) -> Exhibit:
    curves = {
        f"{mu:g}": [row for row, *_ in _measure(study, ALGORITHM_1 | {"mu": f"{mu}*sqrt(t)"})]
        for mu in _MU_0
    }
    return _exhibit("mu", "mu_0", curves, _ERROR | {"rows_of_O": "nodes with any O"})


def _measure(study: Study, options: dict[str, Any]) -> Iterator[tuple[Row, Objective, Factors]]:
    """Errors are for the objective with a forgetting factor, which Algorithm 3 also tracks."""
    planted, measured = study.planted(), study.at(1, *range(5, 101, 5))
    run = study.track(planted, **options)
    weighted = data_by_interval(InMemoryNetwork(planted.snapshots), Settings(paper=True))
    for index, (interval, data) in enumerate(zip(run, weighted, strict=True)):
        if index in measured:
            objective, answer = objective_of(run, interval, data), answer_of(interval)
            row = {
                "time": interval.time,
                "rounds": interval.metrics["rounds"],
                "converged": interval.metrics["converged"],
                "rows_of_O": int(answer.O.any(axis=1).sum()),
                "relative_error": _error(objective, answer),
            }
            yield row, objective, answer


def _error(objective: Objective, answer: Factors) -> float:
    """The relative error of `answer` to a batch solve that starts from it."""
    solution = batch.solve(objective, answer, _COARSE)
    if relative_error(answer, solution) < _SMALL:
        solution = batch.solve(objective, solution, _FINE)
    return relative_error(answer, solution)


def _exhibit(
    stem: str, varied: str, curves: dict[str, list[Row]], shown: dict[str, str]
) -> Exhibit:
    table = [{varied: name, **row} for name, rows in curves.items() for row in rows]
    findings = [
        f"{varied} {name}: "
        f"median relative error {median(row['relative_error'] for row in rows):.2g}, "
        f"median rounds {median(row['rounds'] for row in rows):g}, "
        f"converged in {sum(row['converged'] for row in rows)} of {len(rows)} measured intervals"
        for name, rows in curves.items()
    ]
    return Exhibit({stem: _plot(varied, curves, shown)}, {stem: table}, findings)


def _plot(varied: str, curves: dict[str, list[Row]], shown: dict[str, str]) -> Figure:
    figure, axes = panels(1, len(shown), 6, 4)
    palette = Palette()
    palette.meet(range(len(curves)))
    for (column, title), ax in zip(shown.items(), axes.flat, strict=True):
        for number, (name, rows) in enumerate(curves.items()):
            times, values = ([row[key] for row in rows] for key in ("time", column))
            style = {"color": palette.colour(number), "marker": "osD^v<"[number], "markersize": 4}
            ax.plot(times, values, label=name, **style)
        ax.set(xlabel="t", yscale="log" if column.endswith("error") else "linear")
        ax.set_title(title, loc="left")
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(handles=list(ax.lines), title=varied, loc="outside right center", frameon=False)
    return figure
