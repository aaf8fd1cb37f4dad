"""ADMM on bad links and on many agents, all simulated with the default options.

    python -m tests.benchmarks.consensus DATA_DIR [faults] [cuts] [many]

DATA_DIR holds high-school-2013/ and topology-zoo/Colt.gml. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.views import FirstIntervals
from decentcomm.data.synthetic.networks import paper_network
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.errors import TrackingError
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from tests.benchmarks import datasets

GRID = "grid:2x5"
CUT = "2-3,7-8 at 2:4"  # parts the grid's left from its right
SAME_COST = 1e-4


def paper(**arguments):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.parquet"
        write_edges(paper_network(**arguments), path)
        return read_network(path, Settings())


def school(data, intervals=None):
    return FirstIntervals(datasets.load("high-school-2013", data).network, intervals)


def metrics(network, topology, **options):
    """Each column of the run's metrics table."""
    run = track_in_memory(network, Settings(**options), load_topology(topology))
    rows = [interval.metrics for interval in run]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def report(label, is_met, text):
    print(f"{'ok    ' if is_met else 'MISSED'} {label}: {text}", flush=True)
    return is_met


def compare(label, found, perfect, column, limit):
    ratio = found[column].sum() / perfect[column].sum()
    gap = np.abs(found["objective"] / perfect["objective"] - 1).max()
    return report(
        label,
        found["converged"].all() and gap <= SAME_COST and ratio <= limit,
        f"{ratio:.3f} times the {column} of perfect links (limit {limit:.2f}); cost within "
        f"{gap:.0e}; {found['converged'].sum()} of {len(found['converged'])} intervals converged",
    )


def faults(data):
    real = {"undirected": True, "communities": 9}
    for name, network, options in (("paper", paper(), {}), ("high school", school(data), real)):
        perfect = metrics(network, GRID, **options)
        lossy = metrics(network, GRID, link_loss=0.3, **options)
        yield compare(f"{name}, 30% loss", lossy, perfect, "rounds", 3)
        # Needed copies on perfect links are sent as bytes anyway.
        full = metrics(network, GRID, copies="full", **options)
        rounded = metrics(network, GRID, copies="full", quantize_bits=8, **options)
        yield compare(f"{name}, 8 bits", rounded, full, "bytes_sent", 1 / 3)


def cuts(_data):
    network = paper(intervals=3)
    healed = metrics(network, GRID, link_down=f"{CUT} for 500")
    yield compare("a cut of 500 rounds", healed, metrics(network, GRID), "rounds", 3)
    try:
        metrics(network, GRID, link_down=CUT)
    except TrackingError as error:
        yield report("a lasting cut", True, error)
    else:
        yield report("a lasting cut", False, "it was not reported")


def many(data):
    colt = str(data / "topology-zoo" / "Colt.gml")
    real = {"undirected": True, "communities": 9}
    dense = paper(nodes=1000, intervals=10)
    for label, network, topology, options, limit in (
        ("100 agents, 1,000 nodes", dense, "expander:100", {}, 120),
        ("the same with full copies", dense, "expander:100", {"copies": "full"}, 120),
        ("Colt's 153 agents, high school", school(data, 2), colt, real, np.inf),
    ):
        started, cpu = time.perf_counter(), time.process_time()
        found = metrics(network, topology, **options)
        seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
        yield report(
            label,
            found["converged"].all() and seconds <= limit,
            f"{found['converged'].sum()} of {len(found['converged'])} intervals converged in "
            f"{found['rounds'].sum()} rounds; "
            f"{found['bytes_sent'].sum() / 1e9:.1f} GB; "
            f"consensus error {found['consensus_error'].max():.0e}; "
            f"{seconds:.0f} s (limit {limit}), {cpu:.0f} s of CPU",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (faults, cuts, many)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help="default: all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    verdicts = [met for name in arguments.parts or parts for met in parts[name](arguments.data)]
    sys.exit(not all(verdicts))
