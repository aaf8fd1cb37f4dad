import sys

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread

from decentcomm import load, plots
from tests.report.pages import data_of, report


def test_bars_are_as_high_as_the_affiliations_and_coloured_as_in_the_page(blocks):
    run = load(blocks)
    (ax,) = plots.stacked_memberships(run, 4).axes
    heights = np.sort((run[4].U + run[4].O).sum(axis=1))
    assert np.sort(ax.patches[-1].get_data().values) == pytest.approx(heights)
    colours = data_of((blocks / "report.html").read_text(encoding="utf-8"))["colours"]
    assert {to_hex(patch.get_facecolor()) for patch in ax.patches} == set(colours.values())


def test_the_network_draws_the_given_edges_or_else_the_input_s(blocks):
    run, snapshot = load(blocks), np.zeros((36, 36))
    snapshot[[0, 1, 2, 5], [1, 0, 30, 5]] = 1
    given = plots.network(run, snapshot=snapshot).axes[0]
    lines, nodes, _, rings = given.collections
    places = nodes.get_offsets().tolist()
    ends = {tuple(map(places.index, line.tolist())) for line in lines.get_segments()}
    assert ends == {(0, 1), (2, 30)}
    assert rings.get_offsets().tolist() == [places[row] for row in np.flatnonzero(run[-1].anomaly)]
    assert len(plots.network(run, 0).axes[0].collections[0].get_segments()) == 3 * 66


@pytest.mark.parametrize("kind", ["single", "bipartite", "edge_model", "unconverged"])
def test_every_plot_draws_on_the_given_axes(request, kind, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # importing it would now fail
    run, figure = load(request.getfixturevalue(kind)), Figure()
    for name, ax in zip(plots.__all__, figure.subplots(5), strict=True):
        assert getattr(plots, name)(run, ax=ax) is figure
        assert ax.get_title("left")
    figure.draw_without_rendering()


def test_images_are_written(blocks, tmp_path):
    report(blocks, "--images", str(tmp_path / "new"))
    assert sorted(file.stem for file in (tmp_path / "new").iterdir()) == plots.__all__
    assert imread(tmp_path / "new" / "network.png").std() > 0.05
