"""Keeps a community's label from one interval to the next."""

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.links import Links
from decentcomm.comm.sums import agreed

_ALIKE = 0.5  # cosine from which two columns are the same community


async def carry_labels(
    links: Links, before: Floats, after: Floats, weights: Floats, labels: Ints, next_label: int
) -> tuple[Ints, int]:
    """The labels of the columns of V, and the next unused one, from those of the interval before.

    `weights` are the targets'. An empty column that continues no community gets -1.
    """
    parents = await agreed(links, _parents(before, after, weights.astype(after.dtype)))
    labels = np.append(labels, -1)[parents]
    born = np.flatnonzero((labels < 0) & after.any(axis=0))
    labels[born] = next_label + np.arange(len(born))
    return labels, next_label + len(born)


def _parents(before: Floats, after: Floats, weights: Floats) -> Ints:
    """For each column of `after`, the column of `before` that it continues, or -1.

    The most alike pair is matched first. Of a split's two parts, the larger keeps the label.
    """
    lengths = [np.sqrt(weights[: len(V)] @ V**2) for V in (before, after)]
    overlaps = (before.T * weights[: len(before)]) @ after[: len(before)]
    # Rounded, so that ties fall the same way on any number of agents.
    cosines = (overlaps / (np.outer(*lengths) + np.finfo(overlaps.dtype).tiny)).round(3)
    parents = np.full(after.shape[1], -1)
    while cosines.size and cosines.max() >= _ALIKE:
        old, new = np.unravel_index(cosines.argmax(), cosines.shape)
        parents[new] = old
        cosines[old, :] = cosines[:, new] = 0
    return parents
