"""The model's other forms: anomalous edges in place of nodes, and U tied to V."""

from dataclasses import replace
from typing import Any

import numpy as np

from decentcomm.arrays import Floats
from decentcomm.model.factors import fitted_entries
from decentcomm.model.problem import Problem, RowFit


class EdgeProblem(Problem):
    """Remark 1: `S/s = U V' + O`, with O >= 0 sparse and `mu * w_i * c_j` on each of its entries.

    The best O is the part of the residual above `mu / (2s)`. It is zero wherever S is, so taking
    it out only changes the stored entries of X.
    """

    def set_cap(self, cap: float) -> None:
        self.cap, self._entries = cap, self.X.data.copy()
        scales = (
            np.repeat(self.row_scale, np.diff(self.X.indptr)) * self.target_scale[self.X.indices]
        )
        self._limits = cap * self.lam / (2 * self.data.s) * scales

    def fit_rows(self, W: Floats, V: Floats, **options: Any) -> RowFit:
        if np.isinf(self.cap):
            return super().fit_rows(W, V, **options)
        targets = self.layout.targets.factor(V)
        for _ in range(6 if options.get("is_final") else 2):
            fitted = fitted_entries(self.X, self.layout.rows.factor(W), targets)
            O = np.maximum(self._entries - fitted - self._limits, 0)
            self.X.data[:] = cleaned = self._entries - O
            self.layout.load(self.X)
            self.squared_norm = float(cleaned @ cleaned)
            fit = super().fit_rows(W, V, **options)
        return replace(fit, cost=fit.cost + float(self._limits @ O))


class TiedProblem(Problem):
    """`S/s = V V'` for an undirected network, with no O.

    W is kept, and tied to V by a penalty `k/2 |W - V|^2`. That is exact once k outweighs the
    negative eigenvalues of X.
    """

    def set_cap(self, cap: float) -> None:
        self.cap = cap
