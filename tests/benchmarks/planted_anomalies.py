"""Five kinds of node, odd edges and changes, planted and then scored beside simple counts."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.metrics import average_precision_score, roc_auc_score

from tests import plants
from tests.benchmarks import datasets
from tests.groups import weekly_changes
from tests.habits import ABROAD, GROUPS, habitual
from tests.planted import track

SEEDS = 4


def simple_counts(snapshots):
    """For each interval, the count that is the obvious way to find each kind."""
    size = snapshots[-1].shape[0]
    seen, sums, age = csr_array((size, size)), np.zeros((3, size)), np.zeros(size)
    for A in snapshots:
        count, ties = A.shape[0], csr_array((A > 0) * 1.0)
        ties.resize(size, size)
        new = ties - ties * (seen > 0)
        mutual, now = new * new.T, np.array([new.sum(axis=1), new.sum(axis=0), ties.sum(axis=1)])
        (targets, senders, degree), usual = now, sums / np.maximum(age, 1)
        counts = {
            "ring": ((mutual @ mutual) * mutual).sum(axis=1),
            "victim": senders / (2 + usual[1]),
            "spammer": targets / (2 + usual[0]),
            "takeover": targets / (2 + usual[0]) * targets / np.maximum(degree, 1),
            "silence": usual[2] * (degree == 0),
        }
        yield {kind: each[:count] for kind, each in counts.items()}
        seen, sums, age = seen + ties, 0.8 * sums + now, 0.8 * age + (np.arange(size) < count)


def one_trial(snapshots, kind, seed):
    """Seeds differ in the intervals too, and in whether the nodes were active just before."""
    last = len(snapshots) - 1
    times = np.linspace(last // (2 + seed % 2), last - last // 8, 6).astype(int).tolist()
    changed, cases = plants.planted(snapshots, kind, times, seed, recent=seed // 2 % 2)
    run, counts = track(changed), list(simple_counts(changed))
    sizes = {t: changed[t].shape[0] for t in times}
    truth = np.concatenate([np.isin(np.arange(size), cases[t]) for t, size in sizes.items()])

    def joined(values_at):
        return np.concatenate([values_at(t)[:size] for t, size in sizes.items()])

    flagged = joined(lambda t: run[t].anomaly)
    return {
        "count": average_precision_score(truth, joined(lambda t: counts[t][kind])),
        "own sign": average_precision_score(truth, joined(lambda t: run[t].signs[kind])),
        "score": average_precision_score(truth, joined(lambda t: run[t].score)),
        "plants flagged %": 100 * flagged[truth].mean(),
        "others flagged %": 100 * flagged[~truth].mean(),
    }


def kinds(data_dir):
    """Average precision over all nodes of the six intervals that have a case. Means over seeds."""
    trials = pd.DataFrame(
        {"data": name, "kind": kind} | one_trial(snapshots, kind, seed)
        for name, snapshots in datasets.directed(data_dir).items()
        for kind, seed in product(plants.KINDS, range(SEEDS))
    )
    for by in ("kind", "data"):
        means = trials.groupby(by, sort=False).mean(numeric_only=True)
        yield from means.rename_axis("mean of").reset_index().to_dict("records")
    yield {"mean of": "all", **trials.mean(numeric_only=True)}


def odd_edges(data_dir):
    """AUC over the edges of the second half. The count is 'never seen, and not returned'."""
    for name, snapshots in datasets.directed(data_dir).items():
        changed, added = plants.with_odd_edges(snapshots, seed=0)
        run, seen, rows = track(changed, score_edges=True), csr_array((1, 1)), []
        for t, A in enumerate(changed):
            seen.resize(A.shape)
            if t in added:
                edges = run[t].scored_edges()
                i, j = edges.sources, edges.targets
                is_cold = seen[i, j] + seen[j, i] + A[j, i] == 0
                rows.append([added[t][i, j], edges.scores, is_cold])
            seen = seen + A
        truth, score, count = np.hstack(rows)
        yield {
            "data": name,
            "score": roc_auc_score(truth, score),
            "count": roc_auc_score(truth, count),
            "plants flagged %": 100 * np.mean(score[truth > 0] > 1),
            "others flagged %": 100 * np.mean(score[truth == 0] > 1),
            "most flagged in an interval %": 100 * max(np.mean(each[1] > 1) for each in rows),
        }


def changes(_):
    """Runs in which each change is said in its interval, and alarms elsewhere than right after."""
    for degrees in ((24, 10), (4, 2)):
        said, false_alarms, seeds = np.zeros(3, int), 0, range(14)
        for seed in seeds:
            times = np.array([8, 16, 25]) + seed % 7  # on every day of the week
            run = track(weekly_changes(times, degrees=degrees, seed=seed), undirected=True)
            alarms = np.array(run.table("metrics")["changed"])
            said += alarms[times]
            false_alarms += np.delete(alarms, np.r_[times, times + 1]).sum()
        found = dict(zip(("merger", "split", "30% anew"), said, strict=True))
        yield {"degrees": degrees, "runs": len(seeds), **found, "false alarms": false_alarms}


def _plant(kind, size, A):
    """Gives node 0 an anomaly of that many members or edges."""
    strangers, second_group = ABROAD[:size], np.arange(size) * GROUPS + 1
    if kind == "ring":
        A[:size, :size] = 1 - np.eye(size)
    elif kind == "victim":
        A[strangers, 0] = 1
    elif kind == "bridge":
        A[0, second_group] = A[second_group, 0] = 1
    else:
        if kind == "takeover":
            A[0, np.flatnonzero(A[0])[:size]] = 0
        A[0, strangers] = 1


def least(_):
    """The smallest anomaly that its own sign flags, among nodes that keep to their partners."""
    for kind in ("ring", "victim", "spammer", "takeover", "bridge"):
        sizes = []
        for seed in range(5):
            for size in range(2, len(ABROAD)):
                dense = habitual(seed)
                _plant(kind, size, dense[-1])
                if track([csr_array(A) for A in dense])[-1].signs[kind][0] > 1:
                    sizes.append(size)
                    break
        yield {"kind": kind, "size, by seed": sizes}
