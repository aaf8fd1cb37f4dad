"""How edge weights are transformed, and how much each row and column counts in the objective."""

import numpy as np

from decentcomm.arrays import Floats

TRANSFORMS = ("log", "raw", "binary")

LEAST_DENSITY = 0.02
QUIET = 0.1  # nodes below this share of the mean degree count no more than those at it
LOUD = 4.0  # rows above this multiple of the mean degree count no more for being louder


def transform(weights: Floats, kind: str, typical: float, density: float) -> Floats:
    """Edge weights as the model fits them. Unless raw, a `typical` weight becomes 1.

    The log is taken in units of the matrix's mean entry. In a sparse network it mostly matters
    that an edge exists, and the log is nearly flat; in a dense one the weights carry the structure.
    """
    if kind == "raw":
        return weights
    if kind == "binary":
        return np.ones_like(weights)
    density = max(density, LEAST_DENSITY)
    return np.log1p(weights / (typical * density)) / np.log1p(1 / density)


def presence(degrees: Floats, typical: float) -> float:
    """How many nodes are active. One whose edges have decayed counts in part."""
    return float(np.minimum(degrees / typical, 1).sum())


def degree_weights(relative_degrees: Floats) -> Floats:
    """About 1/degree, as for counts whose variance is their mean. A mean degree gives 1."""
    return (1 + QUIET) / (relative_degrees + QUIET)


def damping(relative_degrees: Floats) -> Floats:
    """A further factor on loud rows, which bounds what any one sender can do to V."""
    return (1 + LOUD) / (relative_degrees + LOUD)
