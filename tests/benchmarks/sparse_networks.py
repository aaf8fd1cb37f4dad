"""The defaults on sparse networks with many groups, or with groups that change, beside Leiden.

python -m tests.benchmarks.sparse_networks DATA_DIR
"""

import gzip
import random
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from sklearn.metrics import adjusted_mutual_info_score

from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from tests.benchmarks import datasets
from tests.benchmarks.communities import graph_of
from tests.benchmarks.processes import print_table
from tests.groups import planted_event, planted_groups
from tests.planted import nmi, track

LABELLED = ("Programming", "as", "cora", "eurosis", "football", "polbooks")


def leiden(matrix):
    random.seed(0)  # igraph draws from Python's generator
    found = graph_of(matrix, undirected=True).community_leiden(
        "modularity", "weight", n_iterations=-1
    )
    return np.array(found.membership)


def community_events(run):
    events = run.table("events").to_pylist()
    return [(each["event"], each["time"]) for each in events if each["event"] != "moved"]


def labelled_graphs(folder):
    """A node with no community counts as a group of its own."""
    scores = {}
    for name in LABELLED:
        path = next(Path(folder, "labelled-graphs").glob(f"{name}.gml*"))
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
            graph = nx.Graph(nx.parse_gml(lines, label="id"))
        A = csr_array(nx.to_scipy_sparse_array(graph, weight=None), dtype=float)
        truth = [str(group) for _, group in graph.nodes(data="gt")]
        ours = track([A], undirected=True)[-1].community
        ours = np.where(ours >= 0, ours, -1 - np.arange(len(ours)))
        found = {"decentcomm": ours, "Leiden": leiden(A)}
        for method, labels in found.items():
            scores.setdefault(method, []).append(adjusted_mutual_info_score(truth, labels))
    rows = [(name, *(f"{x:.3f}" for x in (*row, np.mean(row)))) for name, row in scores.items()]
    print_table(["AMI", *LABELLED, "mean"], rows)


def planted_networks():
    """Means over the second half of the intervals. Leiden sees one snapshot at a time."""
    cases = {
        "80 groups": planted_groups(4000, 80, [20], 0.55),
        "400 groups": planted_groups(30_000, 400, [20], 0.4),
    }
    for degree, moving in ((14, 0.04), (14, 0.15), (3, 0.03), (3, 0)):
        planted = planted_groups(1200, 7, [degree] * 20, 0.2, moving, is_even=True)
        cases[f"7 groups, degree {degree}, {moving:.0%} move"] = planted
    rows = []
    for name, planted in cases.items():
        half = slice(len(planted.snapshots) // 2, None)
        ours = [each.community for each in track(planted.snapshots, undirected=True)[half]]
        cells = []
        for found in (ours, list(map(leiden, planted.snapshots[half]))):
            score = np.mean(list(map(nmi, planted.labels[half], found)))
            cells.append(f"{score:.2f}; {len(set(found[-1]) - {-1})}")
        rows.append((name, *cells))
    print_table(["NMI; groups found", "decentcomm", "Leiden"], rows)


def events(folder):
    rows = []
    for kind in ("merged", "split", "born", "died"):
        found = community_events(track(planted_event(kind), undirected=True))
        told = ", ".join(f"{event} in {time}" for event, time in found)
        rows.append((f"one group of 7 {kind} in interval 11", told or "none"))
    for name in ("workplace-2015", "high-school-2013"):
        snapshots = datasets.load(name, folder).snapshots()
        found = community_events(track(snapshots, undirected=True))
        late = sum(time > len(snapshots) // 2 for _, time in found)
        rows.append((f"{name}, whose groups are fixed", f"{late} in the second half"))
    print_table(["events of communities", "reported"], rows)


def trust_network(folder):
    """The last month's communities, on every tie that there has been."""
    settings = Settings(window="1mo", negative_weights="drop")
    network = read_network(Path(folder, "bitcoin-otc", "soc-sign-bitcoinotc.csv.gz"), settings)
    ties = csr_array((len(network.nodes),) * 2)
    for snapshot in datasets.whole_snapshots(network):
        snapshot.resize(ties.shape)
        ties = (ties + snapshot + snapshot.T).sign()
    found = {"decentcomm": track_in_memory(network, settings)[-1].community, "Leiden": leiden(ties)}
    rows = []
    for method, labels in found.items():
        modularity = graph_of(ties, undirected=True).modularity((labels + 1).tolist())
        rows.append(
            (method, f"{modularity:.2f}", f"{np.bincount(labels + 1).max() / len(labels):.0%}")
        )
    print_table(["bitcoin-otc", "modularity", "nodes in the largest community"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    labelled_graphs(sys.argv[1])
    planted_networks()
    events(sys.argv[1])
    trust_network(sys.argv[1])
