"""Nesterov's extrapolation of V between sweeps, restarted whenever it points the wrong way."""

import math

import numpy as np

from decentcomm.arrays import Floats, aligned
from decentcomm.model import kernels, products

_SLOW = 0.4  # ratio of one step to the last; below it, momentum would only overshoot
_QUICK = 8  # sweeps
_LEAST_CAUTION, _MOST_CAUTION = 4.0, 20.0
_FIRM_RIDGE, _MOST_FOR_RIDGE = 0.01, 100.0


class Momentum:
    """`ahead` is the V that the next sweep fits W to."""

    def __init__(self, V: Floats, ridge: float, tol: float, weights: Floats | None = None) -> None:
        """The norms that it measures give these weights to the rows of V, or to its flat values."""
        self.ahead = self._previous = V
        self._weights = weights
        self._memory = aligned(V.shape, V.dtype)
        self._streak = self._sweeps = 0
        self._last_step, self._is_slow = math.inf, False
        self._least_caution = min(max(_FIRM_RIDGE / ridge, _LEAST_CAUTION), _MOST_FOR_RIDGE)
        self._reachable = tol / (100 * float(np.finfo(V.dtype).eps))

    def measure(self, V: Floats) -> Floats:
        """For a sweep that led to V: its squared length, its alignment with the path, `|V|^2`."""
        return products.compare(V, self.ahead, self._previous, self._weights)

    @property
    def caution(self) -> float:
        """What to multiply a squared step by before it is held against the tolerance.

        Once the steps shrink slowly, one says little of the distance left. Near a saddle they dip
        and then grow again, even in a short solve from a warm start. Many sweeps are a further sign
        of flat ground. So is a small ridge, which alone curves the cost along some rotations.
        """
        if not self._is_slow:
            return 1.0
        wanted = max(min((self._sweeps / _QUICK) ** 2, _MOST_CAUTION), self._least_caution)
        return max(1.0, min(wanted, self._reachable)) ** 2

    def advance(self, V: Floats, step: float, alignment: float) -> None:
        """Moves `ahead` on from the sweep's V, given the sums over all agents of `measure`."""
        self._is_slow |= step > _SLOW**2 * self._last_step
        self._sweeps, self._last_step = self._sweeps + 1, step
        self._streak = self._streak + 1 if self._is_slow and alignment > 0 else 1
        factor = (self._streak - 1) / (self._streak + 2)
        self.ahead = V
        if factor:
            kernels.extrapolate(V.ravel(), self._previous.ravel(), factor, self._memory.ravel())
            self.ahead = self._memory
        self._previous = V
