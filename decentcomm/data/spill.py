"""Arrays kept in a temporary file, so that memory does not grow with the input."""

import os
import pickle
import tempfile
import weakref
from array import array as packed_numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from decentcomm.arrays import Array
from decentcomm.errors import TrackingError

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Spilled:
    """Where an array lies in a `Spill`."""

    offset: int
    length: int
    dtype: np.dtype[Any]

    def part(self, start: int, stop: int) -> "Spilled":
        return Spilled(self.offset + start * self.dtype.itemsize, stop - start, self.dtype)


class Spill:
    """A temporary file with no name, which vanishes however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def put(self, array: Array) -> Spilled:
        place = Spilled(self._size, len(array), array.dtype)
        self._size += array.nbytes
        self.overwrite(place, array)
        return place

    def overwrite(self, place: Spilled, array: Array) -> None:
        data, done = np.ascontiguousarray(array).view(np.uint8).data, 0
        try:
            while done < len(data):
                done += os.pwrite(self._file.fileno(), data[done:], place.offset + done)
        except OSError as error:
            raise TrackingError(
                f"cannot keep the input in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None

    def get(self, *places: Spilled) -> Array:
        """The arrays, of one type, end to end."""
        array = np.empty(sum(place.length for place in places), places[0].dtype)
        data = array.view(np.uint8).data
        for place in places:
            size, done = place.length * place.dtype.itemsize, 0
            while done < size:
                done += os.preadv(self._file.fileno(), [data[done:size]], place.offset + done)
            data = data[size:]
        return array


class SpilledList(Sequence[T]):
    """A list that keeps eight bytes of each item in memory."""

    def __init__(self) -> None:
        self._spill, self._ends = Spill(), packed_numbers("q", [0])

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = range(len(self))[index]
        start, stop = self._ends[index : index + 2]
        return pickle.loads(self._spill.get(Spilled(start, stop - start, np.dtype(np.uint8))).data)

    def append(self, item: T) -> None:
        place = self._spill.put(np.frombuffer(pickle.dumps(item), np.uint8))
        self._ends.append(place.offset + place.length)
