"""How W and V lie in memory during a solve, and the algebra that depends on that.

With a slot for every community they are matrices, and so are their Gram matrices. `model.slots`
has the general case.
"""

from typing import Protocol, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats
from decentcomm.model import factors, products

Effort: TypeAlias = tuple[float, bool]  # the accuracy of a row's solve; whether `X'W` is wanted


class Side(Protocol):
    """The rows of W, or those of V."""

    def shape(self, V: Floats) -> tuple[int, ...]:
        """Of the array that holds their values, beside this V."""

    def by_row(self, numbers: Floats) -> Floats:
        """One number for each row, in a form that broadcasts against the values."""

    def by_column(self, numbers: Floats) -> Floats: ...

    def factor(self, values: Floats) -> csr_array: ...

    def gram(self, values: Floats) -> Floats: ...


class TargetSolver(Protocol):
    def solve(self, guess: Floats, centre: Floats | None = None) -> Floats: ...


class Layout(Protocol):
    @property
    def rows(self) -> Side: ...

    @property
    def targets(self) -> Side: ...

    def load(self, X: csr_array) -> None:
        """Takes the matrix to fit. Call it again after a change to the entries."""

    def fit_rows(
        self, W: Floats, V: Floats, H: Floats, ridge: float, caps: Floats, effort: Effort
    ) -> tuple[Floats, Floats]:
        """As `products.fit_rows`."""

    def target_solver(self, G: Floats, B: Floats, scale: Floats, is_drawn: bool) -> TargetSolver:
        """Its rows v >= 0 minimise `v'Gv/2 - (B * scale)v`, less `centre' G v` if `is_drawn`."""

    def diagonal(self, gram: Floats) -> Floats: ...

    def inner(self, one: Floats, other: Floats) -> float:
        """Of two Gram matrices."""

    def curvature(self, gram: Floats, scale: Floats, ridge: float) -> Floats:
        """The Gram matrix once the columns are scaled, plus the ridge."""


class _Matrix:
    def __init__(self, rows: int) -> None:
        self._rows = rows

    def shape(self, V: Floats) -> tuple[int, ...]:
        return self._rows, V.shape[-1]

    def by_row(self, numbers: Floats) -> Floats:
        return numbers[:, None]

    def by_column(self, numbers: Floats) -> Floats:
        return numbers

    factor = staticmethod(factors.with_all_slots)
    gram = staticmethod(products.gram)


class Dense:
    def __init__(self, X: csr_array) -> None:
        self.rows, self.targets = map(_Matrix, X.shape)
        self._X = X

    def load(self, X: csr_array) -> None:
        self._X = X

    def fit_rows(
        self, W: Floats, V: Floats, H: Floats, ridge: float, caps: Floats, effort: Effort
    ) -> tuple[Floats, Floats]:
        return products.fit_rows(
            self._X, V, H, ridge, caps, W, accuracy=effort[0], with_product=effort[1]
        )

    def target_solver(self, G: Floats, B: Floats, scale: Floats, is_drawn: bool) -> TargetSolver:
        return (
            products.RowSolver(0 * G, B, scale, G) if is_drawn else products.RowSolver(G, B, scale)
        )

    def diagonal(self, gram: Floats) -> Floats:
        return gram.diagonal()

    def inner(self, one: Floats, other: Floats) -> float:
        return float(np.vdot(one, other))

    def curvature(self, gram: Floats, scale: Floats, ridge: float) -> Floats:
        return gram * np.outer(scale, scale) + ridge * np.eye(len(gram))
