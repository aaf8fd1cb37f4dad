"""A factor (W, U, O or V) outside a solve: a CSR matrix of nodes by communities.

A row's *slots* are the communities in which it may be nonzero. They are the stored entries, zeros
included, so nothing here may drop a stored zero. In the paper's form, every row has a slot for
every column.
"""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.model.compiling import kernel
from decentcomm.model.kernels import Csr
from decentcomm.model.products import csr_parts


def with_all_slots(dense: Floats) -> csr_array:
    """A dense matrix as a factor. It may share the matrix's memory."""
    rows, columns = dense.shape
    index = np.int32 if dense.size < 2**31 else np.int64
    indptr = columns * np.arange(rows + 1, dtype=index)
    indices = np.tile(np.arange(columns, dtype=index), rows)
    return csr_array((dense.ravel(), indices, indptr), dense.shape)


def has_all_slots(factor: csr_array) -> bool:
    return factor.nnz == factor.shape[0] * factor.shape[1]


def as_dense(factor: csr_array) -> Floats:
    """The factor as a matrix, which may share its memory."""
    return factor.data.reshape(factor.shape) if has_all_slots(factor) else factor.toarray()


def with_values(factor: csr_array, values: Floats) -> csr_array:
    """Another factor with the same slots."""
    return csr_array((values.ravel(), factor.indices, factor.indptr), factor.shape)


def rows_of_slots(factor: csr_array) -> Ints:
    """The row of each stored entry."""
    return np.arange(factor.shape[0], dtype=factor.indptr.dtype).repeat(np.diff(factor.indptr))


def slots_of(factor: csr_array, rows: Ints) -> Ints:
    """The places of these rows' slots among the factor's values."""
    indptr = factor.indptr
    counts = indptr[rows + 1] - indptr[rows]
    starts = indptr[rows] - (np.cumsum(counts, dtype=indptr.dtype) - counts)
    return starts.repeat(counts) + np.arange(counts.sum(), dtype=indptr.dtype)


def column_sums(factor: csr_array) -> Floats:
    return np.ones(factor.shape[0]) @ factor


def placed(factor: csr_array, rows: Ints, count: int) -> csr_array:
    """A factor of `count` rows, of which `rows` are these and the others have no slot."""
    factor, indptr = factor[np.argsort(rows)], np.zeros(count + 1, factor.indptr.dtype)
    indptr[np.sort(rows) + 1] = np.diff(factor.indptr)
    entries = factor.data, factor.indices, indptr.cumsum(dtype=indptr.dtype)
    return csr_array(entries, (count, factor.shape[1]))


def strongest(factor: csr_array) -> tuple[Ints, Floats]:
    """The column and size of each row's largest entry, the first of equals; -1 for a zero row."""
    return _strongest(csr_parts(factor))


def values_at(factor: csr_array, rows: Ints, columns: Ints, missing: float = 0.0) -> Floats:
    """The values in these slots, or `missing` where the factor has none."""
    return _values_at(csr_parts(factor), rows.astype(np.int64), columns.astype(np.int64), missing)


def fitted_entries(X: csr_array, W: csr_array, V: csr_array) -> Floats:
    """The entries of `W @ V.T` at the stored entries of X."""
    return _fitted_entries(X.indptr, X.indices, csr_parts(W), csr_parts(V), W.shape[1])


@kernel
def _strongest(factor: Csr) -> tuple[Ints, Floats]:
    indptr, indices, data = factor
    columns, sizes = np.empty(len(indptr) - 1, np.int32), np.empty(len(indptr) - 1)
    for row in range(len(columns)):
        column, size = -1, 0.0
        for slot in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            column = indices[slot] if data[slot] > size else column
            size = max(size, data[slot])
        columns[row], sizes[row] = column, size
    return columns, sizes


@kernel
def _values_at(factor: Csr, rows: Ints, columns: Ints, missing: float) -> Floats:
    indptr, indices, data = factor
    values = np.full(len(rows), missing)
    for place, row in enumerate(rows):
        if row < len(indptr) - 1:
            for slot in range(indptr[row], indptr[row + 1]):
                if indices[slot] == columns[place]:
                    values[place] = data[slot]
                    break
    return values


@kernel
def _fitted_entries(indptr: Ints, indices: Ints, W: Csr, V: Csr, communities: int) -> Floats:
    out, own = np.empty(len(indices)), np.zeros(communities)
    for row in range(len(indptr) - 1):
        for slot in range(W[0][row], W[0][row + 1]):
            own[W[1][slot]] = W[2][slot]
        for entry in range(indptr[row], indptr[row + 1]):
            product, target = 0.0, indices[entry]
            for slot in range(np.uintp(V[0][target]), np.uintp(V[0][target + 1])):
                product += own[np.uintp(V[1][slot])] * V[2][slot]
            out[entry] = product
        for slot in range(W[0][row], W[0][row + 1]):
            own[W[1][slot]] = 0
    return out
