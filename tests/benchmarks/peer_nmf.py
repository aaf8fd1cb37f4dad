"""The peer in the speed benchmark: scikit-learn's NMF on the forgetting sum, warm-started.

python -m tests.benchmarks.peer_nmf EDGES.csv COMMUNITIES OUT.npz [TOLERANCE]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning


def main(path, communities, out, tolerance=1e-4):
    warnings.simplefilter("ignore", ConvergenceWarning)
    edges = pd.read_csv(path, engine="pyarrow")
    nodes = max(edges.source.max(), edges.target.max()) + 1
    S, s, start, results = csr_array((nodes, nodes)), 0, {}, {}
    for time, rows in edges.groupby("time"):
        ends = rows.source.to_numpy(np.int32), rows.target.to_numpy(np.int32)
        S, s = csr_array((rows.weight.to_numpy(float), ends), S.shape) + 0.97 * S, 1 + 0.97 * s
        init = "custom" if start else "nndsvda"
        model = NMF(int(communities), init=init, solver="cd", tol=float(tolerance), random_state=0)
        W = model.fit_transform(S / s, **start)
        start = {"W": W.copy(), "H": model.components_.copy()}
        results |= {f"W{time}": W, f"V{time}": model.components_.T, f"sweeps{time}": model.n_iter_}
    np.savez(out, **results)


if __name__ == "__main__":
    main(*sys.argv[1:])
