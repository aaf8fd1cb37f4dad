"""The paper's plots of the relative error against the batch solution: by algorithm, and by mu."""

from statistics import median
from typing import Any

from matplotlib.figure import Figure

from decentcomm.algorithms.settings import Settings
from decentcomm.data.memory import InMemoryNetwork
from decentcomm.experiments.paper_study import ALGORITHM_1, Result, Row, Study, panels
from decentcomm.reference.compare import compare
from decentcomm.reference.objective import data_by_interval
from decentcomm.report.palette import Palette
from decentcomm.runs.check import answer_of, objective_of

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
_ERROR = {"relative_error": "relative error to the batch solution"}


def algorithms(study: Study) -> Result:
    curves = {name: _errors(study, options) for name, options in _ALGORITHMS.items()}
    second = {"own_start_error": "the same, to a batch solve from its own start"}
    return _result("algorithms", "algorithm", curves, _ERROR | second)


def mu_sweep(study: Study) -> Result:
    curves = {f"{mu:g}": _errors(study, ALGORITHM_1 | {"mu": f"{mu}*sqrt(t)"}) for mu in _MU_0}
    return _result("mu", "mu_0", curves, _ERROR | {"rows_of_O": "nodes with any O"})


def _errors(study: Study, options: dict[str, Any]) -> list[Row]:
    """Against the exponentially weighted objective, which Algorithm 3 is meant to track too."""
    planted, measured = study.planted(), study.at(1, *range(5, 101, 5))
    run = study.track(planted, **options)
    weighted = data_by_interval(InMemoryNetwork(planted.snapshots), Settings(paper=True))
    rows = []
    for index, (interval, data) in enumerate(zip(run, weighted, strict=True)):
        if index in measured:
            objective, answer = objective_of(run, interval, data), answer_of(interval)
            found = compare(objective, answer, [answer.V], objective.cost(answer), run.settings.tol)
            rows.append(
                {
                    "time": interval.time,
                    "relative_error": found.relative_error,
                    "own_start_error": found.own_start_error,
                    "cost_gap": found.cost_gap,
                    "rounds": interval.metrics["rounds"],
                    "converged": interval.metrics["converged"],
                    "rows_of_O": int(answer.O.any(axis=1).sum()),
                }
            )
    return rows


def _result(stem: str, varied: str, curves: dict[str, list[Row]], shown: dict[str, str]) -> Result:
    table = [{varied: name, **row} for name, rows in curves.items() for row in rows]
    findings = [
        f"{varied} {name}: "
        f"median relative error {median(row['relative_error'] for row in rows):.2g}, "
        f"median rounds {median(row['rounds'] for row in rows):g}, "
        f"converged in {sum(row['converged'] for row in rows)} of {len(rows)} measured intervals"
        for name, rows in curves.items()
    ]
    return Result({stem: _plot(varied, curves, shown)}, {stem: table}, findings)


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
