"""The edges of the drawing. A run folder holds none, so they come from the input."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.results.run import Run
from decentcomm.results.source import input_files, input_of

_LARGEST_INPUT = 100_000_000  # bytes


def find_input(run: Run) -> DynamicNetwork | str:
    """The run's input, or the reason for doing without it."""
    if run.manifest.input is None:
        return "the run has no input file"
    try:
        if not all(path.exists() for path in input_files(run)):
            return "the input is no longer where it was tracked"
        files = (
            f for path in input_files(run) for f in (path.iterdir() if path.is_dir() else [path])
        )
        if sum(file.stat().st_size for file in files) > _LARGEST_INPUT:
            return f"the input is over {_LARGEST_INPUT // 10**6} MB, and was not read again"
        return input_of(run)
    except (InputError, OSError):
        return "the input has changed since it was tracked, or cannot be read"


def snapshot_of(source: DynamicNetwork | str, index: int) -> csr_array:
    """All edges of one interval; none if `source` is only the reason for doing without."""
    if isinstance(source, str):
        return csr_array((0, 0))
    return source.snapshot(index, np.arange(source.windows[index].nodes))


def edges_among(run: Run, snapshot: csr_array | Array, rows: Ints, most: int) -> tuple[Ints, int]:
    """The heaviest edges, as pairs of positions in the sorted `rows`, and the count of all."""
    matrix = csr_array(snapshot)
    offset = len(run.nodes) if run.settings.bipartite else 0
    sources = np.flatnonzero(rows < matrix.shape[0])
    targets = np.flatnonzero((rows >= offset) & (rows < offset + matrix.shape[1]))
    block = matrix[rows[sources]][:, rows[targets] - offset].tocoo()
    ends = np.sort([sources[block.row], targets[block.col]], axis=0)
    is_edge = (ends[0] != ends[1]) & (block.data != 0)
    merged = csr_array((block.data[is_edge], ends[:, is_edge]), (len(rows),) * 2).tocoo()
    # Shuffled first, or a cut through equal weights would favour the first nodes.
    order = np.random.default_rng(0).permutation(merged.nnz)
    kept = order[np.argsort(-merged.data[order].astype(float), kind="stable")[:most]]
    return np.column_stack([merged.row[kept], merged.col[kept]]), merged.nnz
