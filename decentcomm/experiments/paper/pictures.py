"""The paper's pictures of its synthetic network: stacked memberships, and the network over time."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from decentcomm.data.synthetic.networks import Planted
from decentcomm.experiments.paper.study import (
    ALGORITHM_1,
    AMPLITUDE,
    AsPrinted,
    Exhibit,
    Row,
    Study,
    main_share,
    panels,
)
from decentcomm.report import plots
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run

_LOUD = 20.0  # an amplitude at which the anomalies outweigh all the other nodes
_LEAST_MEMBERS = 5
_FITS: dict[str, dict[str, Any]] = {
    "Algorithm 1": ALGORITHM_1,
    "Algorithm 1 without O": ALGORITHM_1 | {"mu": "inf"},
    "converged": {"paper": True, "algorithm": "tree"},
    "decentcomm's defaults": {"communities": "auto"},
}


def memberships(study: Study) -> Exhibit:
    planted = study.planted()
    run, shown = AsPrinted(study.track(planted, **ALGORITHM_1)), study.at(10, 40, 70, 100)
    figure, axes = panels(len(shown), 1, 9, 2.4)
    rows: list[Row] = []
    findings = []
    for index, ax in zip(shown, axes.flat, strict=True):
        plots.stacked_memberships(run, index, ax)
        interval = run[index]
        rows += [
            {
                "time": interval.time,
                "node": run.nodes[node],
                "block": int(planted.labels[index][node]),
                "community": int(interval.labels[column]),
                "U": interval.U[node, column],
                "O": interval.O[node, column],
            }
            for node, column in np.argwhere(interval.U + interval.O)
        ]
        findings.append(
            f"t = {interval.time}: the main community has {main_share(interval.U):.0%} of a node's "
            f"affiliation, and {_in_own_block(interval, planted):.0%} of the ordinary nodes are in "
            "their own block"
        )
    return Exhibit({"memberships": figure}, {"memberships": rows}, findings)


def networks(study: Study) -> Exhibit:
    shown = study.at(10, 40, 70)
    figures, rows, findings = {}, [], []
    for amplitude, stem in ((AMPLITUDE, "networks"), (_LOUD, "networks-loud")):
        planted = study.planted(amplitude)
        figures[stem], axes = panels(len(_FITS), len(shown), 4, 4)
        for (fit, options), line in zip(_FITS.items(), axes, strict=True):
            run = study.track(planted, **options)
            run = AsPrinted(run) if run.settings.paper else run
            for index, ax in zip(shown, line, strict=True):
                plots.network(run, index, planted.snapshots[index], ax)
                ax.set_title(f"{fit}, t = {run[index].time}", loc="left")
                rows.append({"amplitude": amplitude, "fit": fit, **_score(run, index, planted)})
            findings.append(
                "amplitude {amplitude:g}, {fit}, t = {time}: {communities} communities, "
                "{in_own_block:.0%} in their own block, {found} of the 4 anomalies flagged, "
                "{false_alarms} false alarms".format(**rows[-1])
            )
    return Exhibit(figures, {"networks": rows}, findings)


def _score(run: Run, index: int, planted: Planted) -> Row:
    interval = run[index]
    sizes = np.bincount(interval.community[interval.community >= 0])
    flagged, found = np.flatnonzero(interval.anomaly), interval.anomaly[planted.anomalies].sum()
    return {
        "time": interval.time,
        "communities": int(np.count_nonzero(sizes >= _LEAST_MEMBERS)),
        "in_own_block": _in_own_block(interval, planted),
        "found": int(found),
        "false_alarms": int(len(flagged) - found),
        "flagged": " ".join(run.nodes[node] for node in flagged),
    }


def _in_own_block(interval: Interval, planted: Planted) -> float:
    """The share of ordinary nodes in the right block, under the best matching of communities."""
    found, truth = (
        np.delete(x, planted.anomalies) for x in (interval.community, planted.labels[0])
    )
    counts = np.zeros((found.max() + 2, truth.max() + 1))
    np.add.at(counts, (found + 1, truth), 1)
    counts[0] = 0  # no community
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / len(truth))
