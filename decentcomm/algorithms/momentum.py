"""Nesterov's extrapolation of V between sweeps, restarted whenever it points the wrong way."""

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.model import kernels
from decentcomm.model.products import aligned

_QUICK = 8  # sweeps
_MOST_CAUTION = 20.0


class Momentum:
    """`ahead` is the V that the next sweep fits W to."""

    def __init__(self, V: Floats) -> None:
        self.ahead = self._previous = V
        self._streak = self._sweeps = 0
        self._memory = aligned(V.shape, V.dtype)

    def measure(self, V: Floats) -> Floats:
        """For a sweep that led to V: its squared length, its alignment with the path, `|V|^2`."""
        return np.array(kernels.compare(V.ravel(), self.ahead.ravel(), self._previous.ravel()))

    def caution(self, tol: float) -> float:
        """What to multiply a squared step by before it is held against the tolerance.

        A solve that needs many sweeps is on flat ground, where a step says less of the distance
        left, and may be passing a saddle.
        """
        reachable = tol / (10 * float(np.finfo(self.ahead.dtype).eps))
        return max(1.0, min((self._sweeps / _QUICK) ** 2, _MOST_CAUTION, reachable)) ** 2

    def advance(self, V: Floats, alignment: float) -> None:
        self._sweeps += 1
        self._streak = self._streak + 1 if alignment > 0 else 1
        factor = (self._streak - 1) / (self._streak + 2)
        self.ahead = V
        if factor:
            kernels.extrapolate(V.ravel(), self._previous.ravel(), factor, self._memory.ravel())
            self.ahead = self._memory
        self._previous = V
