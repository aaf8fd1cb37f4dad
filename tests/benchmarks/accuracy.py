"""ADMM against the batch solution.

python -m tests.benchmarks.accuracy DATA_DIR
"""

import sys

import numpy as np

from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import paper_network
from decentcomm.jobs.check import check_run
from tests.benchmarks import datasets
from tests.benchmarks.processes import print_table
from tests.planted import track

TEN = ["ring:10", "path:10", "star:10", "grid:2x5", "complete:10"]


def summary(snapshots, topology, **settings):
    run = track(snapshots, topology, **settings)
    found = [comparison for _, comparison in check_run(run, InMemoryNetwork(snapshots))]
    return (
        f"{sum(each.metrics['converged'] for each in run)} of {len(run)}",
        f"{np.median([each.metrics['rounds'] for each in run]):.0f}",
        f"{max(each.consensus_error for each in found):.0e}",
        f"{max(each.relative_error for each in found):.0e}",
    )


def against_the_batch_solution(folder):
    header = ["converged", "median rounds", "worst consensus error", "worst relative error"]
    school = datasets.load("high-school-2013", folder).snapshots()
    rows = [
        (each, *summary(school, "grid:2x5", communities=9, undirected=True, partition=each))
        for each in ("balanced", "contiguous")
    ]
    print_table(["high-school-2013, 2x5 grid", *header], rows)
    snapshots = datasets.load("workplace-2015", folder).snapshots()
    settings = {"communities": 12, "undirected": True, "tol": 1e-6, "partition": "contiguous"}
    rows = [
        (each or "1 agent", *summary(snapshots, each, **settings))
        for each in (None, "path:2", *TEN, "hypercube:32")
    ]
    print_table(["workplace-2015, `--tol 1e-6`", *header], rows)


def against_the_limits_of_check(folder):
    """On one agent, in units of the default tolerance."""
    steps = paper_network().snapshots
    cases = {"the paper's network": (steps, {})}
    cases["the same in windows of 5"] = [sum(steps[t : t + 5]) for t in range(0, 100, 5)], {}
    for name in datasets.NAMES:
        data = datasets.load(name, folder)
        cases[name] = data.snapshots(), {"undirected": data.settings.undirected}
    rows = []
    for name, (snapshots, settings) in cases.items():
        run = track(snapshots, **settings)
        found = [comparison for _, comparison in check_run(run, InMemoryNetwork(snapshots))]
        errors = np.array([(each.relative_error, each.fit_error) for each in found]) / 1e-4
        medians, worst = np.median(errors, axis=0), errors.max(axis=0)
        rows.append((name, *(f"{a:.0f}; {b:.0f}" for a, b in zip(medians, worst, strict=True))))
    print_table(["median; worst", "relative error", "fit"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    against_the_limits_of_check(sys.argv[1])
    against_the_batch_solution(sys.argv[1])
