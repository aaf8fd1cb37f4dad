"""Tracking generated networks, and scoring the result against what was planted."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import entropy
from scipy.stats.contingency import crosstab

from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.jobs.driving.driver import ALONE, track_in_memory
from decentcomm.settings import Settings


def track(snapshots, topology=None, **settings):
    """Row i of the run is node i of the snapshots."""
    graph = load_topology(topology) if topology else ALONE
    return track_in_memory(InMemoryNetwork(snapshots), Settings(**settings), graph)


def nmi(truth, found):
    """Normalised by the arithmetic mean of the entropies."""
    counts = crosstab(truth, found).count
    apart = entropy(counts.sum(axis=0)) + entropy(counts.sum(axis=1))
    return 2 * (apart - entropy(counts.ravel())) / apart if apart else 1.0


def membership_f1(truth, found):
    """Over pairs of a node and a community, with the communities matched."""
    found = found.toarray() > 0
    common = truth.T.astype(int) @ found
    return (
        2 * common[linear_sum_assignment(common, maximize=True)].sum() / (truth.sum() + found.sum())
    )


def event_kinds(run):
    return run.table("events")["event"].to_pylist()


def average_precision(is_positive, scores):
    ranked = np.asarray(is_positive)[np.argsort(-np.asarray(scores), kind="stable")]
    return float(np.mean((np.cumsum(ranked) / np.arange(1, len(ranked) + 1))[ranked]))


def with_edge_outliers(snapshots, share=0.01, factor=10, seed=0):
    """Gives edges lognormal weights, and multiplies a share of them. Returns those too."""
    rng, changed, outliers = np.random.default_rng(seed), [], set()
    for time, snapshot in enumerate(snapshots, 1):
        edges = snapshot.tocoo(copy=True)
        chosen = rng.random(edges.nnz) < share
        edges.data = rng.lognormal(0, 0.3, edges.nnz) * np.where(chosen, factor, 1)
        outliers |= {(time, str(i), str(j)) for i, j in np.array(edges.coords).T[chosen]}
        changed.append(edges.tocsr())
    return changed, outliers


def edge_outlier_precision(run, outliers):
    """Average precision of the `edges` table. An outlier that is not listed counts as zero."""
    table = run.table("edges").to_pydict()
    hits = [
        key in outliers for key in zip(table["time"], table["source"], table["target"], strict=True)
    ]
    return average_precision(hits, table["score"]) * sum(hits) / len(outliers)
