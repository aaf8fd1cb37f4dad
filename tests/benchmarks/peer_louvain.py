"""The peer for many communities: NetworKit's parallel Louvain on the forgetting sum.

python -m tests.benchmarks.peer_louvain EDGES.csv OUT.npy
"""

import sys

import networkit
import numpy as np
import pandas as pd
from scipy.sparse import csr_array


def main(path, out):
    edges = pd.read_csv(path, engine="pyarrow")
    nodes = max(edges.source.max(), edges.target.max()) + 1
    S, found = csr_array((nodes, nodes)), []
    for _, rows in edges.groupby("time"):
        ends = rows.source.to_numpy(np.int32), rows.target.to_numpy(np.int32)
        S = csr_array((rows.weight.to_numpy(float), ends), S.shape) + 0.97 * S
        entries = S.tocoo()
        coordinates = tuple(each.astype(np.uint64) for each in entries.coords)
        graph = networkit.GraphFromCoo((entries.data, coordinates), nodes, weighted=True)
        found.append(networkit.community.PLM(graph, refine=True).run().getPartition().getVector())
    np.save(out, found)


if __name__ == "__main__":
    main(*sys.argv[1:])
