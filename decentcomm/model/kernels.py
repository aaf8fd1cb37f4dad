"""The hot loops, compiled by Numba and cached on disk. `model.products` is their Python face.

Every kernel works on rows `start` to `stop`, so that threads can share a job. A row's result
never depends on which rows it is grouped with, and so not on the number of agents.
"""

from typing import TypeAlias

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.model.compiling import inlined, kernel, reduction
from decentcomm.model.simd import LANES, accumulate, load, multiply_add, prefetch, store, transpose

Csr: TypeAlias = tuple[Ints, Ints, Floats]  # indptr, indices and data

_TILE = 2 * LANES  # rows solved side by side, one in each vector lane
_AHEAD = 48  # entries between a prefetch and its use
MOST_PASSES = 200
_FIRST = np.int64(0)  # a plain 0 would have Numba compile the callee again for that literal


@kernel
def gather(X: Csr, start: int, stop: int, V: Floats, out: Floats) -> None:
    """`out[: stop - start] = X[start:stop] @ V`."""
    indptr, indices, data = X
    C, last = V.shape[1], len(indices) - 1
    for row in range(start, stop):
        for column in range(0, C, LANES):
            product = load(V, 0, 0)
            for entry in range(indptr[row], indptr[row + 1]):
                prefetch(V, indices[np.uintp(min(entry + _AHEAD, last))] * C + column)
                theirs = load(V, indices[np.uintp(entry)] * C + column, C - column)
                product = multiply_add(data[np.uintp(entry)], theirs, product)
            store(out, (row - start) * C + column, C - column, product)


@kernel
def scatter(X: Csr, start: int, stop: int, W: Floats, low: int, high: int, out: Floats) -> None:
    """`out[low:high] += X[start:stop, low:high].T @ W[start:stop]`, for sorted columns."""
    indptr, indices, data = X
    C, last = W.shape[1], len(indices) - 1
    for row in range(start, stop):
        first, end = np.int64(indptr[row]), np.int64(indptr[row + 1])
        while first < end and indices[first] < low:
            first += 1
        while first < end and indices[end - 1] >= high:
            end -= 1
        for column in range(0, C, LANES):
            mine = load(W, row * C + column, C - column)
            for entry in range(first, end):
                # Rows outside the range are another thread's, and are left in its cache.
                ahead = indices[np.uintp(min(entry + _AHEAD, last))]
                prefetch(out, min(max(ahead, low), high - 1) * C + column)
                offset = indices[np.uintp(entry)] * C + column
                accumulate(out, offset, C - column, data[np.uintp(entry)], mine)


@inlined
def _add_row_product(matrix: Floats, row: int, x: Floats, b: Floats, out: Floats, at: int) -> None:
    """`out[at] = b[row] + matrix[row] @ x`, for tiles `x`, `b` and `out`."""
    low, high = load(b, row * _TILE, LANES), load(b, row * _TILE + LANES, LANES)
    for k in range(len(matrix)):
        low = multiply_add(matrix[row, k], load(x, k * _TILE, LANES), low)
        high = multiply_add(matrix[row, k], load(x, k * _TILE + LANES, LANES), high)
    store(out, at * _TILE, LANES, low)
    store(out, at * _TILE + LANES, LANES, high)


@kernel
def _descend(
    x: Floats, b: Floats, coupling: Floats, inverse: Floats, accuracy: float, work: Floats
) -> None:
    """Coordinate descent on a tile: column t of `x` minimises `x'Hx/2 - b'x + huber(x)`, x >= 0.

    `coupling` is minus H off its diagonal. `inverse` holds 1/(H + ridge) and 1/H of the diagonal.
    `work[1]` holds each row's slope `ridge * cap`. A row stops once a pass moves it by less than
    `accuracy` times its first pass, or by rounding alone.
    """
    PULL, SLOPE, ACTIVE, MOVED, ENOUGH, SIZE = 0, 1, 2, 3, 4, 5
    zero, rounding = x.dtype.type(0), x.dtype.type(8 * np.finfo(x.dtype).eps)
    for t in range(_TILE):
        work[ACTIVE, t] = 1
    for done in range(MOST_PASSES):
        for t in range(_TILE):
            work[MOVED, t] = work[SIZE, t] = 0
        for c in range(len(x)):
            _add_row_product(coupling, c, x, b, work, PULL)
            below, above = inverse[0, c], inverse[1, c]
            for t in range(_TILE):
                pull, old = work[PULL, t], x[c, t]
                best = max(zero, pull * below, (pull - work[SLOPE, t]) * above)
                new = best if work[ACTIVE, t] else old
                x[c, t] = new
                work[MOVED, t] += abs(new - old)
                work[SIZE, t] += new
        remaining = 0
        for t in range(_TILE):
            if done == 0:
                work[ENOUGH, t] = max(accuracy * work[MOVED, t], rounding * work[SIZE, t])
            active = work[MOVED, t] > work[ENOUGH, t]
            work[ACTIVE, t] = active
            remaining += active
        if not remaining:
            return


@kernel
def _turn(
    source: Floats, row: int, rows: int, columns: int, target: Floats, target_row: int
) -> None:
    """`target[target_row : target_row + columns, :rows] = source[row : row + rows, :columns].T`."""
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            start, at = (row + i) * source.shape[1] + j, (target_row + j) * target.shape[1] + i
            transpose(source, start, rows - i, columns - j, target, at)


@kernel
def fit_rows(
    X: Csr,
    start: int,
    stop: int,
    V: Floats,
    coupling: Floats,
    inverse: Floats,
    slopes: Floats,
    caps: Floats,
    accuracy: float,
    W: Floats,
    B: Floats,
    sums: Floats,
) -> None:
    """One pass over X: solves each row of W for this V, and adds `X'W` to `B` unless it is empty.

    Adds to the rows of `sums`, by column: `<XV, W>`, `<O, W>` and `<O, O>`.
    """
    C = V.shape[1]
    product = np.empty((_TILE, C), V.dtype)
    x, b = np.empty((C, _TILE), V.dtype), np.empty((C, _TILE), V.dtype)
    work, tile_caps = np.zeros((6, _TILE), V.dtype), np.zeros(_TILE, V.dtype)
    overlap, excess_mass = np.zeros((C, _TILE)), np.zeros((C, _TILE))
    excess_squares = np.zeros((C, _TILE))
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        if count < _TILE:
            x.fill(0)
            b.fill(0)
        gather(X, first, first + count, V, product)
        _turn(product, _FIRST, count, C, b, _FIRST)
        _turn(W, first, count, C, x, _FIRST)
        for t in range(count):
            work[1, t], tile_caps[t] = slopes[first + t], caps[first + t]
        _descend(x, b, coupling, inverse, accuracy, work)
        _turn(x, _FIRST, C, count, W, first)
        for c in range(C):
            for t in range(_TILE):
                value = np.float64(x[c, t])
                excess = max(value - tile_caps[t], 0.0)
                overlap[c, t] += value * b[c, t]
                excess_mass[c, t] += excess * value
                excess_squares[c, t] += excess * excess
        if len(B):
            scatter(X, first, first + count, W, _FIRST, len(B), B)
    for c in range(C):
        for t in range(_TILE):
            sums[0, c] += overlap[c, t]
            sums[1, c] += excess_mass[c, t]
            sums[2, c] += excess_squares[c, t]


@kernel
def solve_rows(
    start: int,
    stop: int,
    B: Floats,
    scale: Floats,
    penalty: Floats,
    centre: Floats,
    coupling: Floats,
    inverse: Floats,
    accuracy: float,
    guess: Floats,
    out: Floats,
) -> None:
    """Nonnegative least squares by rows, with `B * scale + centre @ penalty` as right-hand side."""
    C = B.shape[1]
    x, b = np.empty((C, _TILE), B.dtype), np.empty((C, _TILE), B.dtype)
    work = np.zeros((6, _TILE), B.dtype)
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        if count < _TILE:
            x.fill(0)
            b.fill(0)
        _turn(B, first, count, C, b, _FIRST)
        for c in range(C):
            for t in range(_TILE):
                b[c, t] *= scale[c]
        if len(centre):
            _turn(centre, first, count, C, x, _FIRST)
            for c in range(C):
                _add_row_product(penalty, c, x, b, b, c)
        _turn(guess, first, count, C, x, _FIRST)
        _descend(x, b, coupling, inverse, accuracy, work)
        _turn(x, _FIRST, C, count, out, first)


@reduction
def compare(new: Floats, one: Floats, other: Floats) -> tuple[float, float, float]:
    """`|new - one|^2`, `<new - one, new - other>` and `|new|^2`, of flat arrays."""
    distance = alignment = size = 0.0
    for i in range(len(new)):
        value = np.float64(new[i])
        distance += (value - one[i]) ** 2
        alignment += (value - one[i]) * (value - other[i])
        size += value**2
    return distance, alignment, size


@reduction
def compare_rows(new: Floats, one: Floats, other: Floats, weights: Floats) -> Floats:
    """The same for matrices, with a weight for each row."""
    sums = np.zeros(3)
    for row in range(len(new)):
        distance = alignment = size = 0.0
        for column in range(new.shape[1]):
            value = np.float64(new[row, column])
            distance += (value - one[row, column]) ** 2
            alignment += (value - one[row, column]) * (value - other[row, column])
            size += value**2
        sums[0] += weights[row] * distance
        sums[1] += weights[row] * alignment
        sums[2] += weights[row] * size
    return sums


@kernel
def extrapolate(new: Floats, old: Floats, factor: float, out: Floats) -> None:
    """`out = max(new + factor * (new - old), 0)`, of flat arrays."""
    for i in range(len(new)):
        out[i] = max(new[i] + factor * (new[i] - old[i]), 0.0)


@kernel
def step_duals(V: Floats, theirs: Floats, step: float, middle: Floats, centre: Floats) -> None:
    """One relaxed ADMM update of flat arrays; `solvers.duals.SummedDuals` has the formulas."""
    for i in range(len(V)):
        towards_middle = 0.5 * (V[i] + theirs[i]) - middle[i]
        middle[i] += step * towards_middle
        centre[i] += step * (towards_middle - 0.5 * (V[i] - theirs[i]))


@kernel
def decay_and_add(old: Csr, new: Csr, beta: float, floor: float, out: Csr) -> None:
    """`out = beta * old + new` for sorted CSR, without entries of `old` that sink to `floor`."""
    old_indptr, old_indices, old_data = old
    new_indptr, new_indices, new_data = new
    indptr, indices, data = out
    written = 0
    for row in range(len(new_indptr) - 1):
        i, i_end = (old_indptr[row], old_indptr[row + 1]) if row + 1 < len(old_indptr) else (0, 0)
        j, j_end = new_indptr[row], new_indptr[row + 1]
        while i < i_end or j < j_end:
            if j == j_end or (i < i_end and old_indices[i] < new_indices[j]):
                indices[written], data[written] = old_indices[i], beta * old_data[i]
                written += data[written] > floor
                i += 1
            else:
                indices[written], data[written] = new_indices[j], new_data[j]
                if i < i_end and old_indices[i] == new_indices[j]:
                    data[written] += beta * old_data[i]
                    i += 1
                written += 1
                j += 1
        indptr[row + 1] = written


@kernel
def take_scaled_rows(
    matrix: Csr, rows: Ints, row_scale: Floats, column_scale: Floats, out: Csr
) -> float:
    """Fills `out`, whose `indptr` is given, with these rows scaled. Returns its squared norm."""
    from_indptr, from_indices, from_data = matrix
    indptr, indices, data = out
    squares = 0.0
    for place in range(len(rows)):
        prefetch(from_data, from_indptr[rows[min(place + 4, len(rows) - 1)]])
        shift = from_indptr[rows[place]] - indptr[place]
        for signed in range(indptr[place], indptr[place + 1]):
            entry, origin = np.uintp(signed), np.uintp(signed + shift)
            indices[entry] = column = from_indices[origin]
            data[entry] = from_data[origin] * row_scale[place] * column_scale[np.uintp(column)]
            squares += np.float64(data[entry]) ** 2
    return squares


@kernel
def tally(
    matrix: Csr,
    row_weights: Floats,
    row_groups: Ints,
    target_groups: Ints,
    blocks: Floats,
    by_row: Floats,
    by_target: Floats,
) -> None:
    """Adds up the entries by pair of groups.

    If `by_target` has rows, adds up their roots instead, and for each end by the other's group too.
    """
    indptr, indices, data = matrix
    last, width, both_ends = len(indices) - 1, len(blocks), len(by_target) > 0
    for row in range(len(indptr) - 1):
        group = row_groups[row]
        for entry in range(indptr[row], indptr[row + 1]):
            target = np.uintp(indices[np.uintp(entry)])
            weight = data[np.uintp(entry)]
            vote = (np.sqrt(weight) if both_ends else weight) * row_weights[row]
            blocks[group, target_groups[target]] += vote
            if both_ends:
                prefetch(by_target, indices[np.uintp(min(entry + _AHEAD, last))] * width + group)
                by_row[row, target_groups[target]] += vote
                by_target[target, group] += vote


@kernel
def largest_in_rows(factor: Floats, floor: float, tie: float) -> tuple[Ints, Floats]:
    """The column and size of each row's largest entry; column C if none is above `floor`.

    Of entries that differ by less than the share `tie`, the first wins.
    """
    rows, C = factor.shape
    columns, sizes = np.empty(rows, np.uint16), np.empty(rows)
    for row in range(rows):
        column, size = C, floor
        for c in range(C):
            column = c if factor[row, c] - size > tie * abs(factor[row, c]) else column
            size = max(size, factor[row, c])
        columns[row], sizes[row] = column, size
    return columns, sizes
