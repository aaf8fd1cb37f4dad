"""Nesterov's extrapolation of V between sweeps, restarted whenever it points the wrong way."""

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.model import kernels
from decentcomm.model.products import aligned


class Momentum:
    """`ahead` is the V that the next sweep fits W to."""

    def __init__(self, V: Floats) -> None:
        self.ahead = self._previous = V
        self._streak = 0
        self._memory = aligned(V.shape, V.dtype)

    def measure(self, V: Floats) -> Floats:
        """For a sweep that led to V: its squared length, its alignment with the path, `|V|^2`."""
        return np.array(kernels.compare(V.ravel(), self.ahead.ravel(), self._previous.ravel()))

    def advance(self, V: Floats, alignment: float) -> None:
        self._streak = self._streak + 1 if alignment > 0 else 1
        factor = (self._streak - 1) / (self._streak + 2)
        self.ahead = V
        if factor:
            kernels.extrapolate(V.ravel(), self._previous.ravel(), factor, self._memory.ravel())
            self.ahead = self._memory
        self._previous = V
