"""Prints the kernels that runs need after the warm-up: python -m tests.jobs.missed_kernels DTYPE"""

import sys

from numba.core.dispatcher import Dispatcher

from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import paper_network
from decentcomm.jobs import warm_up
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import ALGORITHMS, Settings

RUNS = [
    *({"algorithm": algorithm} for algorithm in ALGORITHMS),
    {"model": "edges"},
    {"model": "tied", "undirected": True},
    {"bipartite": True},
    {"bipartite": True, "slots": 2},
    {"model": "edges", "slots": 2},
    {"model": "tied", "undirected": True, "slots": 2},
    {"communities": 9, "forgetting": 0.5},
    {"resolution": 0.5},
    {"paper": True, "rho": 5},
    {"link_loss": 0.1, "link_delay": 1, "quantize_bits": 8},
]


def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("decentcomm.")]
    return {
        f"{value.__name__}{signature}"
        for module in modules
        for value in vars(module).values()
        if isinstance(value, Dispatcher)
        for signature in value.signatures
    }


def main(precision):
    warm_up.track_toys((precision,))
    warm = signatures()
    assert warm
    network = InMemoryNetwork([each + each.T for each in paper_network(intervals=2).snapshots])
    for options in RUNS:
        settings = Settings(precision=precision, max_rounds=20, **options)
        track_in_memory(network, settings, load_topology("path:3"))
    for missed in sorted(signatures() - warm):
        print(missed)


if __name__ == "__main__":
    main(*sys.argv[1:])
