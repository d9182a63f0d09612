import io

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import field, frame, survey

GDF = field(300, reach=200)


def texts(figure):
    return [text.get_text() for text in figure.findobj(plt.Text)]


def drawn_lines(figure):
    return [
        item
        for ax in figure.axes
        for item in ax.collections
        if isinstance(item, LineCollection) and item.get_array() is not None
    ]


def test_the_variogram_plot_shows_the_table():
    v = GDF.vario.variogram("z", azimuth=[0, 90], units="km")
    model = gv.Spherical(1, 300, azimuth=0, ratio=2, units="m")
    ax = v.plot(model=model, counts=True)
    lines = {line.get_label(): line for line in ax.lines}
    assert_allclose(lines["90°"].get_xydata(), v.table.query("azimuth == 90")[["distance", "gamma"]])
    assert lines["sample variance"].get_ydata()[0] == pytest.approx(GDF["z"].var())
    curves = [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) == 300]
    assert any(np.allclose(y, model(1000 * x, 90)) for x, y in curves)
    assert set(v.table["n_pairs"].astype(str)) <= set(texts(ax.figure))
    assert ax.get_xlabel() == "Distance (km)"
    with pytest.raises(TypeError, match="model="):
        v.plot(model)


def test_the_pair_map_draws_the_pairs_and_counts_them():
    v = GDF.vario.variogram("z")
    figure, pairs = v.plot_pairs(lag=2), v.pairs(lag=2).sort_values("semidiff")
    [lines] = drawn_lines(figure)
    assert_allclose(lines.get_array(), pairs["semidiff"])
    assert_allclose(np.mean(lines.get_segments(), axis=1), pairs.centroid.get_coordinates())
    assert sum(bar.get_height() for bar in figure.axes[1].patches) == len(pairs)
    assert figure.axes[1].lines[0].get_xdata()[0] == v.table["gamma"][2]
    assert len(drawn_lines(v.plot_pairs(lag=[0, 1, 2, 3, 4]))) == 5


def test_a_large_class_keeps_its_extremes_and_says_so():
    v = survey(2500).vario.variogram("z", n_lags=3)
    figure, pairs = v.plot_pairs(lag=1, sample=500), v.pairs(lag=1)
    shown = drawn_lines(figure)[0].get_array()
    assert len(shown) <= 500
    assert_allclose(shown[::-1][:100], pairs["semidiff"].nlargest(100))
    assert any(f"of {len(pairs):,} pairs: the 100 largest" in text for text in texts(figure))
    heights = [bar.get_height() for bar in figure.axes[1].patches]
    assert_allclose(heights, np.histogram(pairs["semidiff"], 40, (0, shown.max()))[0])


@pytest.mark.parametrize("crs", [4326, 3857])
@pytest.mark.parametrize("width", [2, 360])
def test_lines_do_not_streak_at_180(crs, width):
    rng = np.random.default_rng(0)
    xy = np.column_stack(
        [rng.uniform(-width / 2, width / 2, 500) % 360 - 180, rng.uniform(-width / 7, width / 7, 500)]
    )
    figure = frame(xy, 4326, z=rng.normal(size=500)).to_crs(crs).vario.variogram("z").plot_pairs(lag=1)
    lengths = np.abs(np.diff(drawn_lines(figure)[0].get_segments(), axis=1))[:, 0, 0]
    assert lengths.max() < 0.2 * np.ptp(figure.axes[0].get_xlim())


def test_the_cloud_turns_to_a_density():
    small, large = (survey(n).vario.cloud("z") for n in (100, 600))
    [dots], [density] = small.plot().collections, large.plot().collections
    assert isinstance(dots, PathCollection)
    assert isinstance(density, QuadMesh)
    assert (len(dots.get_offsets()), density.get_array().sum()) == (len(small.table), len(large.table))


def test_the_ellipse_on_the_map_points_along_its_azimuth():
    ax = GDF.vario.surface("z").plot(model=gv.Spherical(1, 300, azimuth=30, ratio=3))
    x, y = ax.lines[0].get_data()
    far = np.hypot(x, y).argmax()
    assert (
        np.hypot(x, y)[far],
        np.hypot(x, y).min(),
        np.degrees(np.arctan2(x, y))[far] % 180,
    ) == pytest.approx((300, 100, 30))


NAME = r"$\cost_{ in $"
AWKWARD = {
    "survey": GDF.iloc[:120],
    "transect": frame(np.outer(np.arange(60), [3, 4]), z=np.sin(np.arange(60) / 4)),
    "pole": frame(GDF.get_coordinates()[:120] - GDF.get_coordinates().mean(), 3995, z=GDF["z"][:120]).to_crs(
        4326
    ),
}


@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
@pytest.mark.parametrize("data", AWKWARD)
@pytest.mark.parametrize(
    "verb", ["variogram", "cloud", "covariogram", "correlogram", "surface", "trend", "reml", "pairs"]
)
def test_every_figure_renders_with_users_text_as_text(data, verb):
    vario = AWKWARD[data].rename(columns={"z": NAME}).vario
    figure = (
        vario.variogram(NAME).plot_pairs([0, 1])
        if verb == "pairs"
        else getattr(vario, verb)(NAME).plot().figure
    )
    figure.savefig(io.BytesIO(), dpi=30)
    assert any(NAME.replace("$", r"\$") in text for text in texts(figure))


@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_plots_draw_on_the_axes_given():
    figure, axes = plt.subplots(2, 3)
    results = [
        GDF.vario.trend("z"),
        GDF.vario.covariogram("z"),
        gv.Power(1, 0.5, ratio=2),
        gv.Nugget(1),
        GDF.vario.surface("z"),
    ]
    assert [result.plot(ax) for result, ax in zip(results, axes.flat, strict=False)] == list(axes.flat[:5])
    assert GDF.vario.anisotropy("z", simulations=0).plot(axes[1, 2]).figure is figure
    assert plt.get_fignums() == [figure.number]
