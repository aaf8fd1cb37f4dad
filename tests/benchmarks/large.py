"""Traffic, memory and time on large networks with many communities. Use an idle machine.

python -m tests.benchmarks.large [PART ...] [--data DATA_DIR]
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.sparse import triu

import decentcomm as package
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.synthetic.writing import write_edges
from tests.benchmarks.processes import decentcomm, measure, print_table, run_parts
from tests.groups import planted_groups
from tests.planted import nmi, track


def write_planted(path, nodes, groups, degrees):
    """Each edge once. Returns the true labels."""
    planted = planted_groups(nodes, groups, degrees, 0.2)
    write_edges(
        replace(planted, snapshots=[triu(A, format="csr") for A in planted.snapshots]), path
    )
    return planted.labels[-1]


def last_nmi(truth, folder):
    run = package.load(folder)
    return f"{nmi(truth[np.array(run.nodes, int)], run[-1].community):.3f}"


def trust_network(folder, data):
    if not data:
        return
    edges, rows = data / "bitcoin-otc" / "soc-sign-bitcoinotc.csv.gz", []
    options = "--window 1mo --negative-weights drop --topology grid:2x5 --simulate"
    for more in ("--algorithm admm", "--algorithm tree", "--algorithm admm --copies full"):
        out = folder / str(len(rows))
        measure(decentcomm("track", edges, "--out", out, *options.split(), *more.split()))
        if not rows:
            measure(decentcomm("check", out))  # which ends this benchmark if it fails
        table = package.load(out).table("metrics").to_pydict()
        sent, rounds = sum(table["bytes_sent"]) / 1e9, np.median(table["rounds"])
        rows.append((more, f"{sent:.2f}", rounds, sum(table["converged"]), table["rows_held"][-1]))
    print_table(["bitcoin-otc", "GB", "median rounds", "converged", "rows held"], rows)


def agents(_folder, _data, counts=(8, 64)):
    planted, rows = planted_groups(40_000, 64, [20, 4], 0.2), []
    for count in counts:
        rows.append([f"expander:{count}"])
        for algorithm in ("tree", "admm"):
            run = track(planted.snapshots, rows[-1][0], undirected=True, algorithm=algorithm)
            metrics = run[-1].metrics
            rows[-1] += [f"{metrics['bytes_sent'] / count / 1e6:.2f}", metrics["rounds"]]
        rows[-1].append(metrics["rows_held"])
    print_table(["per agent", "tree, MB", "rounds", "admm, MB", "rounds", "most rows held"], rows)


def cost_model(_folder, _data):
    """The second interval, beside the model of docs/benchmarks.md."""
    nodes, rows = 40_000, []
    planted = planted_groups(nodes, 512, [20, 4], 0.2, seed=1)  # the model was fitted to seed 0
    for count in (8, 32, 128, 256):
        topology = load_topology(spec := f"expander:{count}")
        tree, admm = (
            track(planted.snapshots, spec, undirected=True, algorithm=each)[-1].metrics
            for each in ("tree", "admm")
        )
        hops = np.mean([topology.routes(rank)[1].sum() / (count - 1) for rank in range(count)])
        shared = nodes * (1 - 1 / count) * -np.expm1(-0.2 * 24 * hops / count)
        sweeps, floor = tree["rounds"], 29 * nodes
        rounds = 4 * hops * sweeps
        pairs = [
            (tree["rows_held"], nodes / count + shared),
            (tree["bytes_sent"] / count / 1e3, ((40 + 9 * sweeps) * shared + floor) / 1e3),
            (admm["rounds"], rounds),
            (admm["bytes_sent"] / count / 1e3, ((50 + 2 * rounds) * shared + floor) / 1e3),
        ]
        rows.append((spec, sweeps, *(f"{found:,.0f} ({model:,.0f})" for found, model in pairs)))
    print_table(["measured (model)", "sweeps", "rows held", "tree kB", "rounds", "admm kB"], rows)


def memory(folder, _data):
    """The busiest rank's peak, less that of a rank on a tiny network."""
    peaks = {}
    for nodes in (600, 600_000):
        write_planted(edges := folder / f"{nodes}.parquet", nodes, 16, [20, 4])
        for ranks in (2, 12):
            parts, out = folder / f"{nodes}-{ranks}", folder / f"run-{nodes}-{ranks}"
            measure(decentcomm("split", edges, "--undirected", "--agents", ranks, "--out", parts))
            options = "--communities", 16, "--topology", f"complete:{ranks}", "--out", out
            peaks[nodes, ranks] = measure(decentcomm("track", parts, *options, ranks=ranks)).busiest
    few, many = ((peaks[600_000, ranks] - peaks[600, ranks]) / 1e6 for ranks in (2, 12))
    print_table(
        ["MB, 2 ranks", "12 ranks", "ratio"], [(f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}")]
    )


def many_communities(folder, _data):
    truth = write_planted(edges := folder / "speed.csv", 200_000, 1000, [20] + [4] * 7)
    peer = measure([sys.executable, "-m", "tests.benchmarks.peer_louvain", edges, folder / "peer"])
    ours = measure(decentcomm("track", edges, "--undirected", "--out", folder / "run", ranks=2))
    theirs = f"{nmi(truth, np.load(folder / 'peer.npy')[-1]):.3f}"
    rows = [("NetworKit", peer, theirs), ("decentcomm", ours, last_nmi(truth, folder / "run"))]
    print_table(
        ["1,000 communities", "seconds", "peak GB", "NMI"],
        [(name, f"{used.seconds:.1f}", f"{used.peak_gb:.2f}", score) for name, used, score in rows],
    )


def three_million(folder, _data):
    rows = []
    for nodes in (300_000, 3_000_000):
        truth = write_planted(edges := folder / f"{nodes}.parquet", nodes, nodes // 300, [20])
        out = folder / str(nodes)
        used = measure(decentcomm("track", edges, "--undirected", "--out", out, ranks=2))
        found = package.load(out)[-1].metrics["communities"], last_nmi(truth, out)
        rows.append((f"{nodes:,}", f"{used.seconds:.1f}", f"{used.peak_gb:.2f}", *found))
    print_table(["nodes", "seconds", "peak GB", "communities", "NMI"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [trust_network, agents, cost_model, memory, many_communities, three_million])
