import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from decentcomm.report.palette import Palette

# Dichromats' linear RGB, after Viénot, Brettel and Mollon (1999).
PROTAN = [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]]
DEUTAN = [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]]


def test_colours_stay_and_living_communities_never_share_one():
    random, palette, given = np.random.default_rng(0), Palette(), {}
    labels = np.arange(27)
    for _ in range(200):
        dying = random.choice(27, 2, replace=False)
        labels[dying] = labels.max() + np.array([1, 2])
        palette.meet([*labels, -1])
        colours = [palette.colour(label) for label in labels]
        assert len(set(colours)) == 27
        assert colours == [given.setdefault(*pair) for pair in zip(labels, colours, strict=True)]


def test_a_newcomer_does_not_take_the_colour_of_one_that_just_died():
    palette = Palette()
    for newest in range(1, 30):
        palette.meet([0, newest])
        assert palette.colour(newest) != palette.colour(newest - 1)
        assert palette.slots[newest] < 9


@pytest.mark.parametrize("eyes", [np.eye(3), PROTAN, DEUTAN])
def test_the_first_nine_stay_apart_for_colour_blind_readers(eyes):
    palette = Palette()
    palette.meet(range(9))
    linear = np.array([to_rgb(palette.colour(label)) for label in range(9)]) ** 2.2
    seen = np.clip(linear @ np.transpose(eyes), 0, 1) ** (1 / 2.2)
    assert pdist(seen).min() > 0.1
