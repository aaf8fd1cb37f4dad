"""The array types that the packages hand to each other, and arrays that suit the kernels."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_CACHE_LINE = 64
_WORTH_ALIGNING = 1 << 16  # entries; smaller arrays stay in the cache anyway


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zeroed: bool = False) -> Floats:
    """A new array that starts on a cache line, so that a row of V spans as few as it can."""
    allocate = np.zeros if zeroed else np.empty
    size, width = math.prod(shape), np.dtype(dtype).itemsize
    if size < _WORTH_ALIGNING:
        return allocate(shape, dtype)
    memory = allocate(size + _CACHE_LINE // width, dtype)
    start = -memory.ctypes.data % _CACHE_LINE // width
    return memory[start : start + size].reshape(shape)


def aligned_copy(array: Floats, dtype: DTypeLike) -> Floats:
    copy = aligned(array.shape, dtype)
    copy[...] = array
    return copy


def sum_by(groups: Ints, values: Array | None, count: int) -> Floats:
    """The sum of the values, or the count, in each of `count` groups. Group -1 is left out."""
    return np.bincount(groups + 1, values, count + 1)[1:].astype(np.float64, copy=False)
