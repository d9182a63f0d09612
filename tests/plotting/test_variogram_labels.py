"""Counts, parameters and numbers on the plots of variograms."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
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


def test_panels_that_share_an_axis_keep_their_width_and_all_their_dots():
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    high = DATA.vario.variogram("z", trend=1)
    high.plot(left)
    DATA.vario.variogram(DATA["z"] / 2, trend=2).plot(right)
    figure.canvas.draw()
    assert left.get_ylim()[1] > high.table["gamma"].max()
    assert min(ax.get_position().width for ax in (left, right)) > 0.35


def test_days_are_labelled_without_a_time():
    days = pd.to_datetime(["2024-05-01", "2024-05-02"] * 75)
    ax = DATA.assign(day=days).vario.variogram("z", by="day", pooled=False).plot()
    assert [text.get_text().strip() for text in ax.get_legend().texts[:2]] == ["2024-05-01", "2024-05-02"]
