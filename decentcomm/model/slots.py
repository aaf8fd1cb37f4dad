"""W and V with a few slots to a row, so that a sweep costs the same however many the columns are.

Their values are flat arrays. X is lifted to a matrix between slots, with an entry for each edge
and each community that both its ends have. A Gram matrix is a flat array too: its diagonal, then
the pairs of columns that share a row of V, and last a zero that stands for all other pairs.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, triu

from decentcomm.arrays import Floats, Ints
from decentcomm.model.compiling import inlined, kernel
from decentcomm.model.factors import rows_of_slots, with_values
from decentcomm.model.kernels import MOST_PASSES, Csr
from decentcomm.model.products import SWEEP_ACCURACY, csr_parts
from decentcomm.model.simd import prefetch_one
from decentcomm.model.threads import share_rows, share_sparse_rows

_AHEAD = np.uintp(12)  # entries between a prefetch and its use
# Each row's first slot, each slot's column and its first fellow, and for each fellow (another slot
# of the same row) its number and the place of their pair in a Gram matrix.
_Pattern: TypeAlias = tuple[Ints, Ints, Ints, Ints, Ints]


def pairs_in(V: csr_array) -> Ints:
    """The rising keys `c * C + d` of the columns c < d that share a row."""
    marks = with_values(V, np.ones(V.nnz, np.float32))
    first, second = triu(marks.T @ marks, 1, format="coo").coords
    return np.sort(first.astype(np.int64) * V.shape[1] + second)


class _Ragged:
    """The `FactorLayout` of flat values, in the order of `pattern`'s stored entries."""

    def __init__(self, pattern: csr_array, pairs: Ints) -> None:
        self._pattern, self._counts = pattern, np.diff(pattern.indptr)
        C, columns = pattern.shape[1], pattern.indices.astype(np.int32)
        firsts = np.r_[0, np.cumsum((self._counts - 1).repeat(self._counts), dtype=np.int64)]
        slots = np.arange(pattern.nnz).repeat(np.diff(firsts))
        fellows = (
            np.arange(len(slots)) - firsts[slots] + pattern.indptr[rows_of_slots(pattern)[slots]]
        )
        fellows += fellows >= slots
        ends = columns[slots].astype(np.int64), columns[fellows]
        keys = np.minimum(*ends) * C + np.maximum(*ends)
        self.pairs = pairs
        places = np.searchsorted(self.pairs, keys)
        places[np.append(self.pairs, -1)[places] != keys] = len(self.pairs)
        indptr = pattern.indptr.astype(np.int64)
        self.parts: _Pattern = indptr, columns, firsts, fellows, C + places

    def shape(self, V: Floats) -> tuple[int, ...]:
        return (self._pattern.nnz,)

    def by_row(self, numbers: Floats) -> Floats:
        return numbers.repeat(self._counts)

    def by_column(self, numbers: Floats) -> Floats:
        return numbers[self._pattern.indices]

    def factor(self, values: Floats) -> csr_array:
        return with_values(self._pattern, values)

    def values(self, factor: csr_array) -> Floats:
        return factor.data

    def gram(self, values: Floats) -> Floats:
        gram = np.zeros(self._pattern.shape[1] + len(self.pairs) + 1)
        _add_gram(self.parts, values, gram)
        gram[-1] = 0
        return gram


class Slots:
    """The `Layout` for the slots of these factors. `pairs` are `pairs_in` all of V."""

    def __init__(
        self, X: csr_array, of_rows: csr_array, of_targets: csr_array, pairs: Ints
    ) -> None:
        self.rows, self.targets = _Ragged(of_rows, pairs), _Ragged(of_targets, pairs)
        self._columns = of_targets.shape[1]
        self.load(X)

    def load(self, X: csr_array) -> None:
        given = csr_parts(X), self.rows.parts[:2], self.targets.parts[:2], self._columns
        self._lifted = _lift(*given)

    def fit_rows(
        self,
        W: Floats,
        V: Floats,
        H: Floats,
        ridge: float,
        caps: Floats,
        accuracy: float,
        with_product: bool,
    ) -> tuple[Floats, Floats]:
        lifted, parts = self._lifted, self.rows.parts

        def fit_piece(start: int, stop: int) -> Floats:
            sums = np.zeros((3, self._columns))
            _fit_rows(lifted, parts, start, stop, V, H, ridge, caps, accuracy, W, sums)
            return sums

        sums = np.sum(share_sparse_rows(fit_piece, lifted[0][parts[0]]), axis=0)
        B = np.zeros(len(V) if with_product else 0, V.dtype)
        if with_product:
            _scatter(lifted, W, B)
        return B, sums

    def target_solver(self, G: Floats, B: Floats, scale: Floats, is_drawn: bool) -> "_TargetSolver":
        return _TargetSolver(self.targets.parts, G, B * self.targets.by_column(scale))

    def diagonal(self, gram: Floats) -> Floats:
        return gram[: self._columns]

    def inner(self, one: Floats, other: Floats) -> float:
        return float(2 * one @ other - self.diagonal(one) @ self.diagonal(other))

    def curvature(self, gram: Floats, scale: Floats, ridge: float) -> Floats:
        first, second = np.divmod(self.targets.pairs, self._columns)
        scaled = gram * np.r_[scale**2, scale[first] * scale[second], 0]
        scaled[: self._columns] += ridge
        return scaled


@dataclass(frozen=True)
class _TargetSolver:
    pattern: _Pattern
    G: Floats
    B: Floats

    def solve(self, guess: Floats, centre: Floats | None = None) -> Floats:
        V, terms = guess.copy(), (self.G, self.B, guess[:0] if centre is None else centre)
        rows = len(self.pattern[0]) - 1
        share_rows(lambda a, b: _solve_rows(self.pattern, a, b, *terms, V), rows, len(V))
        return V


@kernel
def _lift(X: Csr, of_rows: tuple[Ints, Ints], of_targets: tuple[Ints, Ints], columns: int) -> Csr:
    indptr, indices, data = X
    lifted, slot_of = np.zeros(len(of_rows[1]) + 1, np.int64), np.full(columns, -1)
    ends, weights = np.empty(len(data), np.uint32), np.empty(len(data), data.dtype)
    found, size, last = np.empty((3, 0), np.int64), 0, np.uintp(max(len(indices) - 1, 0))
    (starts, theirs), widest = of_targets, 1
    for target in range(len(starts) - 1):
        widest = max(widest, starts[target + 1] - starts[target])
    for row in range(len(indptr) - 1):
        first, end, count = of_rows[0][row], of_rows[0][row + 1], 0
        if found.shape[1] <= widest * (indptr[row + 1] - indptr[row]):
            found = np.empty((3, 2 * widest * (indptr[row + 1] - indptr[row]) + 1), np.int64)
        for slot in range(first, end):
            slot_of[of_rows[1][slot]] = slot
        for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            prefetch_one(starts, indices[min(entry + _AHEAD + _AHEAD, last)])
            prefetch_one(theirs, starts[np.uintp(indices[min(entry + _AHEAD, last)])])
            j = np.uintp(indices[entry])
            for other in range(np.uintp(starts[j]), np.uintp(starts[j + np.uintp(1)])):
                slot = slot_of[np.uintp(theirs[other])]
                found[0, count], found[1, count], found[2, count] = slot, other, entry
                count += slot >= 0
        if size + count > len(ends):
            room = max(len(ends) // 4, count)
            ends = np.concatenate((ends, np.empty(room, np.uint32)))
            weights = np.concatenate((weights, np.empty(room, data.dtype)))
        # The row's entries are sorted by slot: each slot's end begins as its start.
        for each in range(count):
            lifted[found[0, each] + 1] += 1
        for slot in range(first, end):
            slot_of[of_rows[1][slot]] = -1
            lifted[slot + 1], size = size, size + lifted[slot + 1]
        for each in range(count):
            at = np.uintp(lifted[found[0, each] + 1])
            ends[at], weights[at] = found[1, each], data[found[2, each]]
            lifted[found[0, each] + 1] += 1
    return lifted, ends[:size], weights[:size]


@inlined
def _coupled(pattern: _Pattern, gram: Floats, x: Floats, slot: int) -> float:
    """The slot's row of the Gram matrix, less the diagonal, times its row of x."""
    _, _, firsts, fellows, pairs = pattern
    product = 0.0
    for each in range(np.uintp(firsts[slot]), np.uintp(firsts[slot + 1])):
        product += gram[np.uintp(pairs[each])] * x[np.uintp(fellows[each])]
    return product


@inlined
def _descend(
    pattern: _Pattern,
    row: int,
    H: Floats,
    b: Floats,
    penalty: tuple[float, float, float],
    x: Floats,
) -> None:
    """As `kernels._descend`, for one row. `penalty` is the ridge, the slope and the accuracy."""
    (ridge, slope, accuracy), first, end = penalty, pattern[0][row], pattern[0][row + 1]
    enough = 0.0
    for done in range(MOST_PASSES):
        moved = size = 0.0
        for slot in range(first, end):
            pull, curvature = b[slot - first] - _coupled(pattern, H, x, slot), H[pattern[1][slot]]
            # A column that has died has no curvature, and stays at zero.
            below = pull / (curvature + ridge) if curvature + ridge > 1e-30 else 0.0
            above = (pull - slope) / curvature if pull > slope and curvature > 1e-30 else 0.0
            old, x[slot] = x[slot], max(0.0, below, above)
            moved, size = moved + abs(x[slot] - old), size + x[slot]
        if not done:
            enough = max(accuracy * moved, 8 * float(np.finfo(x.dtype).eps) * size)
        if end - first < 2 or not moved > enough:
            break


@kernel
def _fit_rows(
    lifted: Csr,
    pattern: _Pattern,
    start: int,
    stop: int,
    V: Floats,
    H: Floats,
    ridge: float,
    caps: Floats,
    accuracy: float,
    W: Floats,
    sums: Floats,
) -> None:
    indptr, ends, weights = lifted
    b = np.empty(sums.shape[1])
    for row in range(start, stop):
        first, end = pattern[0][row], pattern[0][row + 1]
        for slot in range(first, end):
            product = 0.0
            for entry in range(np.uintp(indptr[slot]), np.uintp(indptr[slot + 1])):
                product += weights[entry] * V[ends[entry]]
            b[slot - first] = product
        _descend(pattern, row, H, b, (ridge, ridge * caps[row], accuracy), W)
        for slot in range(first, end):
            value, column = np.float64(W[slot]), pattern[1][slot]
            excess = max(value - caps[row], 0.0)
            sums[0, column] += value * b[slot - first]
            sums[1, column] += excess * value
            sums[2, column] += excess * excess


@kernel
def _solve_rows(
    pattern: _Pattern,
    start: int,
    stop: int,
    G: Floats,
    B: Floats,
    z: Floats,
    V: Floats,
) -> None:
    b = np.empty(len(G))
    for row in range(start, stop):
        first = pattern[0][row]
        for slot in range(first, pattern[0][row + 1]):
            b[slot - first] = B[slot]
            if len(z):
                b[slot - first] += G[pattern[1][slot]] * z[slot] + _coupled(pattern, G, z, slot)
        _descend(pattern, row, G, b, (0.0, np.inf, SWEEP_ACCURACY), V)


@kernel
def _scatter(lifted: Csr, W: Floats, B: Floats) -> None:
    indptr, ends, weights = lifted
    for slot, value in enumerate(W):
        if value:
            for entry in range(np.uintp(indptr[slot]), np.uintp(indptr[slot + 1])):
                B[ends[entry]] += weights[entry] * value


@kernel
def _add_gram(pattern: _Pattern, x: Floats, gram: Floats) -> None:
    _, columns, firsts, fellows, pairs = pattern
    for slot in range(len(x)):
        value = np.float64(x[slot])
        gram[columns[slot]] += value * value
        for each in range(firsts[slot], firsts[slot + 1]):
            gram[pairs[each]] += value * x[fellows[each]] / 2  # each pair is met twice
