"""Counts, parameters and numbers on the plots of variograms."""

import numpy as np
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import field

DATA = field(150, reach=30_000, size=100_000).assign(z=lambda gdf: 1e4 * gdf["z"])
MODEL = gv.Nugget(2e7) + gv.Spherical(8e7, 30_000)


def test_bars_show_the_counts_of_each_direction():
    v = DATA.vario.variogram("z", azimuth=[0, 90])
    ax = v.plot()
    heights = np.array([path.vertices[:, 1].max() for bars in ax.collections for path in bars.get_paths()])
    assert_allclose(heights / heights.max(), v.table["n_pairs"] / v.table["n_pairs"].max())
    assert len(ax.texts) == 1  # the subtitle
    assert not v.plot(counts=False).collections


def test_a_model_is_labelled_and_long_distances_are_in_kilometres():
    ax = DATA.vario.variogram("z").plot(model=MODEL)
    ax.figure.canvas.draw()
    assert {"nugget 20,000,000", "sill 100,000,000", "range 30 km"} <= {text.get_text() for text in ax.texts}
    assert (ax.get_xlabel(), ax.xaxis.get_major_formatter()(20_000, 0)) == ("Distance (km)", "20")
    assert ax.yaxis.get_offset_text().get_text() == ax.xaxis.get_offset_text().get_text() == ""


def test_models_of_one_family_are_told_apart():
    ax = DATA.vario.variogram("z").plot(model=[MODEL, MODEL.replace(range=900)])
    first, second = (line for line in ax.lines if "spherical" in line.get_label())
    assert first.get_color() != second.get_color()
    assert second.get_label() == "spherical: nugget 20,000,000, sill 100,000,000, range 900 m"


def test_small_multiples_of_pairs_have_a_scale():
    figure = DATA.vario.variogram("z").plot_pairs([0, 1])
    assert [bar.txt_label.get_text() for ax in figure.axes for bar in ax.artists] == ["20 km"] * 2
