"""How W and V lie in memory during a solve, and the algebra that depends on that.

With a slot for every community they are matrices, and so are their Gram matrices. `model.slots`
has the general case.
"""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats
from decentcomm.model import factors, products


class FactorLayout(Protocol):
    """How the values of one factor, W or V, lie in their array."""

    def shape(self, V: Floats) -> tuple[int, ...]:
        """Of the array of values. V is needed only for its number of columns."""

    def by_row(self, numbers: Floats) -> Floats:
        """One number for each row, in a form that broadcasts against the values."""

    def by_column(self, numbers: Floats) -> Floats:
        """The same for a number for each column."""

    def factor(self, values: Floats) -> csr_array:
        """The values as a factor outside a solve; see `model.factors`."""

    def values(self, factor: csr_array) -> Floats:
        """The inverse of `factor`."""

    def gram(self, values: Floats) -> Floats:
        """`F'F` for the factor F with these values, in float64."""


class TargetSolver(Protocol):
    def solve(self, guess: Floats, centre: Floats | None = None) -> Floats:
        """A new V, solved roughly from `guess` on; see `Layout.target_solver`."""


class Layout(Protocol):
    """Both factors: `rows` is for W, and `targets` for V."""

    @property
    def rows(self) -> FactorLayout: ...

    @property
    def targets(self) -> FactorLayout: ...

    def load(self, X: csr_array) -> None:
        """Takes the matrix to fit. Call it again after a change to the entries."""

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
        """As `products.fit_rows`."""

    def target_solver(self, G: Floats, B: Floats, scale: Floats, is_drawn: bool) -> TargetSolver:
        """Its rows v >= 0 minimise `v'Gv/2 - (B * scale)v`, less `centre' G v` if `is_drawn`."""

    def diagonal(self, gram: Floats) -> Floats:
        """Of a Gram matrix: each column's squared norm."""

    def inner(self, one: Floats, other: Floats) -> float:
        """The sum of the products of two Gram matrices' entries."""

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
    values = staticmethod(factors.as_dense)
    gram = staticmethod(products.gram)


class Dense:
    """The `Layout` in which W and V are matrices."""

    def __init__(self, X: csr_array) -> None:
        self.rows, self.targets = map(_Matrix, X.shape)
        self._X = X

    def load(self, X: csr_array) -> None:
        self._X = X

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
        return products.fit_rows(
            self._X, V, H, ridge, caps, W, accuracy=accuracy, with_product=with_product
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
