"""How well the default settings find anomalous nodes, beside simple baselines.

python -m tests.benchmarks.anomalies DATA_DIR [--only PART ...]
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from sklearn.metrics import average_precision_score

from decentcomm.agent.agent import Agent
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import default_topology
from decentcomm.data.synthetic.networks import block_model, paper_network
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from tests.benchmarks import datasets
from tests.benchmarks.planted_anomalies import changes, kinds, least, odd_edges

PAPER_SEEDS = 20
SPAMMER_SEEDS = 3


def verdicts_of(snapshots, **settings):
    """One agent's verdicts in each interval."""

    async def track(links):
        agent = Agent(links, Settings(**settings))
        return [(await agent.step(A, np.arange(A.shape[0]))).verdicts for A in snapshots]

    return simulate(default_topology(1), track)[0]


def paper(_):
    """Seeds in which exactly the planted nodes are flagged, at t = 70 and at t = 100."""
    for amplitude in (0, 2, 5, 20):
        exact = 0
        for seed in range(PAPER_SEEDS):
            planted = paper_network(amplitude=amplitude, seed=seed)
            verdicts = verdicts_of(planted.snapshots)
            found = (np.flatnonzero(verdicts[t - 1].flagged) for t in (70, 100))
            exact += all(np.array_equal(nodes, planted.anomalies) for nodes in found)
        yield {"amplitude": amplitude, "exact": exact, "seeds": PAPER_SEEDS}


def clean(_):
    """The largest share of 2,000 nodes flagged in any of 12 intervals of a clean block model."""
    for tail, degree, inside in product((None, 2.5, 1.5, 1.1), (3, 20), (0.6, 0.9)):
        planted = block_model(2000, 6, 2000 * degree, intervals=12, inside=inside, tail=tail)
        worst = max(each.flagged.mean() for each in verdicts_of(planted.snapshots))
        yield {"tail": str(tail), "degree": degree, "inside": inside, "flagged %": 100 * worst}


def with_spammers(snapshots, x, seed):
    """From the middle on, 4% of the nodes add x times the median out-degree of random targets."""
    rng = np.random.default_rng(seed)
    middle, nodes = len(snapshots) // 2, snapshots[-1].shape[0]
    spammers = rng.choice(snapshots[middle].shape[0], round(0.04 * nodes), replace=False)
    changed = snapshots[:middle]
    for A in snapshots[middle:]:
        degrees = np.diff(A.indptr)
        count = round(x * np.median(degrees[degrees > 0]))
        sources = np.repeat(spammers, count)
        offsets = np.concatenate([rng.choice(A.shape[0] - 1, count, False) for _ in spammers])
        ends = np.array([sources, (sources + 1 + offsets) % A.shape[0]], dtype=np.int32)
        changed.append(A + coo_array((rng.choice(A.data, len(sources)), ends), A.shape).tocsr())
    return changed, np.isin(np.arange(nodes), spammers)


def distinct_targets(snapshots):
    pairs = np.unique(np.hstack([A.nonzero() for A in snapshots]), axis=1)
    return np.bincount(pairs[0], minlength=snapshots[-1].shape[0])


def spammers(data_dir):
    """Average precision in the last interval, and the shares flagged there. Means over seeds."""
    for name, x in product(datasets.NAMES, (1, 3)):
        data = datasets.load(name, data_dir)
        trials = []
        for seed in range(SPAMMER_SEEDS):
            snapshots, truth = with_spammers(data.snapshots(), x, seed)
            last = verdicts_of(snapshots, communities=data.communities)[-1]
            trials.append(
                {
                    "score": average_precision_score(truth, last.score),
                    "distinct targets": average_precision_score(truth, distinct_targets(snapshots)),
                    "spammers flagged %": 100 * last.flagged[truth].mean(),
                    "others flagged %": 100 * last.flagged[~truth].mean(),
                }
            )
        yield {"data": name, "x": x, **pd.DataFrame(trials).mean()}


def darpa_network(data_dir):
    """The hourly network, and the count of attack rows by hour and source."""
    path = Path(data_dir) / "darpa-1998" / "darpa_original.zip"
    settings = Settings(source="1", target="2", time="3", window="1h", skip_bad_rows=True)
    rows = pd.read_csv(path, names=["source", "target", "time", "attack"], dtype="category")
    rows = rows[rows.attack != "-"]
    hours = pd.to_datetime(rows.time.astype(str), format="%m/%d/%Y-%H:%M", errors="coerce")
    attacks = rows.groupby([hours.dt.floor("h"), rows.source], observed=True).size()
    return read_network(path, settings), attacks


def darpa(data_dir):
    """Average precision over the pairs of a source and an hour in which it sends."""
    network, attacks = darpa_network(data_dir)
    verdicts = verdicts_of(datasets.whole_snapshots(network))
    names, hours = np.array(network.nodes), []
    snapshots = datasets.whole_snapshots(network)
    for window, A, each in zip(network.windows, snapshots, verdicts, strict=True):
        table = pd.DataFrame({"rows": A.sum(axis=1), "score": each.score, "flagged": each.flagged})
        table = table[table.rows > 0]
        hours.append(table.assign(hour=pd.Timestamp(window.time), source=names[table.index]))
    pairs = pd.concat(hours).set_index(["hour", "source"])
    truth = attacks.reindex(pairs.index, fill_value=0) >= 50
    by_source = pairs.rows.groupby("source")
    running_mean = ((by_source.cumsum() - pairs.rows) / by_source.cumcount()).fillna(0)
    by_hour = truth.groupby("hour").sum()
    yield {
        "pairs": len(pairs),
        "attacks": truth.sum(),
        "in the two worst hours %": 100 * by_hour.nlargest(2).sum() / truth.sum(),
        "score": average_precision_score(truth, pairs.score),
        "rows": average_precision_score(truth, pairs.rows),
        "rows/(5+mean)": average_precision_score(truth, pairs.rows / (5 + running_mean)),
        "attacks flagged %": 100 * pairs.flagged[truth].mean(),
        "others flagged %": 100 * pairs.flagged[~truth].mean(),
    }


def main():
    chosen = kinds, least, odd_edges, changes, paper, clean, spammers, darpa
    parts = {part.__name__: part for part in chosen}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), metavar="PART")
    arguments = parser.parse_args()
    for name in arguments.only:
        table = pd.DataFrame(parts[name](arguments.data_dir))
        print(f"{name}: {parts[name].__doc__}")
        print(table.round(3).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
