"""How many communities a matrix holds, where they start, and which is the weakest."""

import numpy as np

from decentcomm.arrays import Floats

MOST_AUTOMATIC = 40

_MARGIN = 0.1  # of the way from the noise to the largest singular value
_LEAST_SHARE = 0.25  # of the strongest contrast between communities
_MOST_SHARE = 0.85  # of the largest singular value, which a separate component reaches
_SAMPLE = 20_000  # rows that suffice to find a rotation


def community_bar(strengths: Floats, unexplained: float, senders: float, receivers: float) -> float:
    """The singular value that a pattern needs to count as a community.

    `strengths` are the singular values of the communities so far, largest first, and
    `unexplained` is the squared norm of the rest. Noise of that norm has singular values up to
    the Marchenko-Pastur edge, which sparse matrices stay a little under.
    """
    top = strengths[0]
    free = np.maximum(np.array([senders, receivers]) - len(strengths), 1)
    by_row, by_column = np.sqrt(max(unexplained, 0) / free)
    sparsity = min(by_row * by_column / top**2, 0.5)
    noise = (by_row + by_column) * np.sqrt(1 - sparsity)
    contrast = strengths[1] if len(strengths) > 1 else 0.0
    bar = max(noise + _MARGIN * (top - noise), _LEAST_SHARE * contrast)
    return float(min(bar, _MOST_SHARE * top))


def model_strengths(gram_W: Floats, gram_V: Floats) -> Floats:
    """The singular values of `W V'`, largest first."""
    squares, rotation = np.linalg.eigh(gram_V)
    root = rotation * np.sqrt(np.maximum(squares, 0))
    return np.sqrt(np.maximum(np.linalg.eigvalsh(root.T @ gram_W @ root)[::-1], 0))


def weakest_column(gram_W: Floats, gram_V: Floats) -> int:
    """The column that the others could best make up for."""
    jitter = 1e-12 * (1 + gram_V.trace()) * np.eye(len(gram_V))
    loss_by_W = gram_W.diagonal() / np.linalg.inv(gram_V + jitter).diagonal()
    loss_by_V = gram_V.diagonal() / np.linalg.inv(gram_W + jitter).diagonal()
    return int(np.minimum(loss_by_W, loss_by_V).argmin())


def nonnegative_basis(values: Floats, vectors: Floats) -> Floats:
    """A balanced V >= 0 that nearly spans these singular vectors.

    Each community's rows lie near one axis of some rotation. Pivoting finds a row of each, as in
    a pivoted QR factorisation, and Procrustes steps then turn the rotation to suit all rows.
    """
    sample = vectors[:: -(-len(vectors) // _SAMPLE)].astype(np.float64)
    remainder, pivots = sample.copy(), []
    for _ in values:
        lengths = np.einsum("ij,ij->i", remainder, remainder)
        # The first of the longest, so that rounding does not choose between twin nodes.
        pivots.append(pivot := int(np.argmax(lengths >= lengths.max() * (1 - 1e-6))))
        axis = remainder[pivot] / np.sqrt(lengths[pivot] or 1)
        remainder -= np.outer(remainder @ axis, axis)
    aim = sample[pivots].T
    for _ in range(20):
        left, _, right = np.linalg.svd(aim)
        rotation = left @ right
        aim = sample.T @ np.maximum(sample @ rotation, 0) ** 2
    return np.maximum(vectors @ (rotation * np.sqrt(values @ rotation**2)).astype(vectors.dtype), 0)


def positive_side(value: float, vector: Floats) -> Floats:
    """A column of V from the heavier side of a singular vector."""
    side = np.maximum(vector if vector @ np.abs(vector) >= 0 else -vector, 0)
    return side * (np.sqrt(value) / np.linalg.norm(side))
