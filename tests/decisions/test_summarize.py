"""Zones' means and shares: against fine grids, exact geometry and simulated truth."""

import tracemalloc

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod
from shapely import box

import geovario as gv
from tests.support import ORIGIN, UTM, exponential_covariance, field, frame

MODEL, DATA = gv.Nugget(0.1) + gv.Exponential(1, 300), field(120, 0, 300, nugget=0.1)


def zones(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes).translate(*ORIGIN), crs=UTM)


SQUARES = zones(box(100, 100, 300, 300), box(500, 600, 900, 700), limit=[0.5, -0.5])


def test_the_columns_are_in_order_on_the_callers_rows(tmp_path):
    given = SQUARES.to_crs(4326).rename_geometry("shape").set_axis(["a", "a"])
    table = DATA.vario.summarize("z", given, MODEL, thresholds=[0.5, "limit"], rng=0)
    each = "exceeds_{0} share_above_{0} share_above_{0}_low share_above_{0}_high"
    assert (
        " ".join(table)
        == f"limit shape area mean mean_low mean_high {each.format(0.5)} {each.format('limit')}"
    )
    pd.testing.assert_frame_equal(table[["limit", "shape"]], given)
    assert_allclose(table["area"], 40_000, rtol=1e-6)
    assert_allclose(table.filter(like="limit").iloc[0, 1:], table.filter(like="0.5").iloc[0])
    assert table["share_above_limit"].iloc[1] > table["share_above_0.5"].iloc[1]
    table.to_file(tmp_path / "zones.gpkg")
    assert_allclose(gpd.read_file(tmp_path / "zones.gpkg")["mean_high"], table["mean_high"])


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "log", "normal_score"])
def test_the_mean_and_the_share_are_those_of_points_on_a_fine_grid(transform):
    data, shapes = (
        DATA.assign(z=np.exp(DATA["z"]) if transform else DATA["z"]),
        [
            box(0, 0, 1000, 1000),
            box(100, 100, 500, 500) - box(150, 150, 450, 450),
            shapely.MultiPolygon([box(0, 0, 80, 80), box(900, 900, 1000, 1000)]),
            box(0, 500, 1000, 500.001),
        ],
    )
    table = data.vario.summarize("z", zones(*shapes), MODEL, transform=transform, thresholds=1, n=200, rng=0)
    assert_allclose(table["area"], shapely.area(shapes), rtol=1e-6)
    for (_, row), spacing in zip(table.iterrows(), [20, 10, 5, 5], strict=True):
        points = data.vario.grid(spacing, mask=row.geometry, snap=row["area"] > 9)
        fine = data.vario.krige("z", points, MODEL, transform=transform, thresholds=1)
        assert row["mean"] == pytest.approx(fine["prediction"].mean(), abs=0.02 * data["z"].std())
        assert row["share_above_1"] == pytest.approx(fine["exceeds_1"].mean(), abs=0.01)
        assert row["mean_low"] < row["mean"] < row["mean_high"]
        assert 0 <= row["share_above_1_low"] < row["share_above_1"] < row["share_above_1_high"] <= 1


@pytest.mark.slow
def test_a_zone_depends_on_no_other_and_the_chance_agrees_with_the_interval():
    alone = DATA.vario.summarize("z", SQUARES[1:], MODEL, rng=1)
    ends = alone[["mean_low", "mean_high"]].iloc[0].tolist()
    overlapping = pd.concat([SQUARES, SQUARES, zones(box(0, 0, 900, 900))])
    table = DATA.vario.summarize("z", overlapping, MODEL, rng=1, thresholds=ends, workers=1)
    assert_allclose(table.filter(like="mean").iloc[[1, 3]], alone.filter(like="mean").iloc[[0, 0]])
    assert_allclose(table.filter(like="exceeds").iloc[1], [0.95, 0.05], atol=0.002)
    narrow = DATA.vario.summarize("z", SQUARES[1:], MODEL, rng=1, level=0.5)
    assert (narrow["mean_high"] - narrow["mean_low"]).item() == pytest.approx(0.4 * np.ptp(ends), rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_intervals_hold_on_skewed_sites_even_under_a_model_of_the_wrong_kind():
    xy = np.indices((48, 48)).reshape(2, -1).T * 20.0 + 10
    root, rng = np.linalg.cholesky(exponential_covariance(xy, 300, 0.1)), np.random.default_rng(0)
    parcels = zones(*(box(x, y, x + 240, y + 240) for x in range(0, 960, 240) for y in range(0, 960, 240)))
    held = np.zeros((2, 2))
    for seed in range(14):
        site = frame(xy + ORIGIN, UTM, z=np.exp(root @ rng.normal(size=len(xy))))
        truth = (
            site.assign(above=site["z"] > 1).groupby(list((xy // 240).T))[["z", "above"]].mean().to_numpy()
        )
        data = site.sample(120, random_state=seed)
        for row, model in zip(held, [None, data.vario.variogram("z").fit("exponential")], strict=True):
            table = data.vario.summarize("z", parcels, model, thresholds=1, n=200, rng=seed)
            low, high = (table[[f"mean_{end}", f"share_above_1_{end}"]].to_numpy() for end in ("low", "high"))
            row += ((low <= truth) & (truth <= high)).mean(axis=0) / 14
    assert ((held > 0.85) & (held < 0.96)).all(), held


def test_the_nugget_need_not_average_out_of_a_zone_far_smaller_than_the_spacing():
    noise = DATA.assign(z=np.random.default_rng(0).normal(size=len(DATA)))
    table = noise.vario.summarize("z", zones(box(0, 0, 5, 5), box(0, 0, 1000, 1000)), gv.Nugget(1), rng=0)
    small, whole = table["mean_high"] - table["mean_low"]
    assert whole == pytest.approx(2 * 1.645 / len(DATA) ** 0.5, rel=0.25)
    assert small > 5 * whole


def test_a_volume_is_the_mean_over_its_heights():
    rng = np.random.default_rng(0)
    data = DATA.assign(height=(height := rng.uniform(-30, 0, len(DATA))), z=DATA["z"] + 0.2 * height)
    model = gv.Nugget(0.1) + gv.Exponential(1, 300, vertical_ratio=30)
    shared = {"vertical": "height", "vertical_units": "ft", "trend": 1, "thresholds": -3}
    table = data.vario.summarize(
        "z", SQUARES.assign(top=[0, -10]), model, between=(-20, "top"), n=100, **shared
    )
    assert_allclose(table["volume"], 40_000 * 0.3048 * np.array([20, 10]))
    assert table.columns[3:5].tolist() == ["area", "volume"]
    for _, row in table.iterrows():
        levels = pd.DataFrame({"height": np.arange(-19.5, row["top"])})
        points = data.vario.grid(20, mask=row.geometry, snap=True).merge(levels, how="cross")
        fine = data.vario.krige("z", points, model, **shared)
        assert_allclose(
            row[["mean", "share_above_-3"]].astype(float),
            fine[["prediction", "exceeds_-3"]].mean(),
            atol=0.02,
        )
    depths = data.assign(depth=-height).vario.summarize(
        "z", SQUARES[:1], model, between=(20, 0), n=100, **shared | {"vertical": "depth"}
    )
    assert_allclose(depths[["volume", "mean"]], table[["volume", "mean"]][:1], rtol=0.01)


def test_a_zone_across_the_antimeridian_has_its_area_on_the_ground():
    lonlat = (DATA.get_coordinates() - ORIGIN) / 100 + [175, 58]
    data = frame(np.column_stack([(lonlat["x"] + 180) % 360 - 180, lonlat["y"]]), 4326, z=DATA["z"])
    shape, model = (
        shapely.MultiPolygon([box(176, 61, 180, 64), box(-180, 61, -176, 64)]),
        gv.Exponential(1, 300, units="km"),
    )
    table = data.vario.summarize("z", shape, model, n=20, units="km")
    assert table["area"].item() == pytest.approx(
        Geod(ellps="WGS84").geometry_area_perimeter(shape.segmentize(0.01))[0] / 1e6, rel=1e-4
    )
    assert table["mean"].item() == pytest.approx(
        data.vario.krige("z", table.geometry, model, units="km")["prediction"].item(), abs=0.01
    )


def test_shapes_that_are_no_plain_polygons():
    bow_tie = shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])
    left_by_overlay = shapely.GeometryCollection(
        [box(0, 0, 50, 50), shapely.LineString([(0, 0), (500, 500)])]
    )
    given = zones(bow_tie, left_by_overlay, shapely.Point(3, 3), None, limit=[np.nan, 0, 0, 0])
    with pytest.warns(gv.VarioWarning) as heard:
        table = DATA.vario.summarize("z", given, MODEL, thresholds="limit", n=20)
    assert [
        any(words in str(own.message) for own in heard) for words in ("1 shape with no area", "invalid")
    ] == [True] * 2
    assert_allclose(table["area"], [20_000, 2500, np.nan, np.nan])
    assert table[["mean", "exceeds_limit"]].notna().sum().tolist() == [2, 1]
    assert table.geometry.equals(given.geometry)
    assert DATA.vario.summarize("z", SQUARES[:0], MODEL).columns[-1] == "mean_high"


@pytest.mark.parametrize("verb", [gv.summarize, gv.simulate, gv.krige])
def test_a_zone_out_of_reach_is_empty(verb):
    far = zones(box(5000, 5000, 5100, 5100))
    with pytest.warns(gv.VarioWarning, match="no sample within the radius"):
        table = verb(DATA.assign(z=DATA["z"].clip(0)), "z", far, MODEL, transform="normal_score", radius=200)
    assert table.drop(columns=["geometry", "area"], errors="ignore").isna().all(axis=None)


def test_thresholds_that_no_value_can_miss_or_reach():
    table = DATA.assign(z=np.exp(DATA["z"])).vario.summarize(
        "z", SQUARES, MODEL, transform="log", limits=(0, 30), thresholds=[0, 30]
    )
    assert_allclose(table.filter(like="_0"), 1)
    assert_allclose(table.filter(like="_30"), 0)


def test_a_zone_with_more_samples_than_a_neighbourhood_holds_draws_on_them_all_over():
    xy = np.random.default_rng(0).uniform(0, 1000, (8000, 2))
    data = frame(xy + ORIGIN, UTM, z=np.hypot(*(xy - 500).T) / 200)  # a bowl, which its middle says little of
    site = zones(box(0, 0, 1000, 1000))
    kriged = data.vario.krige("z", site, gv.Exponential(1, 2000))
    assert kriged["prediction"].item() == pytest.approx(5 * (2**0.5 + np.arcsinh(1)) / 6, abs=0.01)
    assert kriged["variance"].item() < 0.02**2


@pytest.mark.slow
def test_the_fields_of_many_parcels_are_never_held_at_once():
    parcels = zones(*(box(x, y, x + 25, y + 25) for x in range(0, 1000, 25) for y in range(0, 1000, 25)))
    DATA.vario.summarize("z", SQUARES, MODEL, n=20)
    tracemalloc.start()
    DATA[:30].vario.summarize("z", parcels, MODEL, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 8 * len(parcels) * 32 * 1000


def test_the_table_plots_as_a_map():
    table = DATA.vario.summarize("z", SQUARES, MODEL, thresholds=0.5, n=20)
    ax = table.vario.plot_surface()
    assert [own.get_title() for own in ax.figure.axes] == [
        "Mean of z",
        "Chance that the mean of z exceeds 0.5",
    ]
    assert_allclose(ax.collections[0].get_array(), table["mean"])
    assert (
        table.vario.plot_surface("share_above_0.5_low").get_title()
        == "Share of the zone with z above 0.5, low end"
    )
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"zones": DATA}, "No zone has an area"),
        ({"zones": [1]}, "zones must be polygons"),
        ({"zones": "absent.gpkg"}, "is not a file"),
        ({"zones": SQUARES.set_crs(None, allow_override=True)}, "has a CRS"),
        ({"thresholds": "limits"}, "There is no column 'limits'"),
        ({"thresholds": SQUARES["limit"]}, "add it to the zones as a column"),
        ({"thresholds": range(51)}, "the limit is 50"),
        ({"thresholds": np.nan}, "thresholds must be"),
        ({"level": 90}, "level must be"),
        ({"level": 0.99, "n": 50}, "needs n=100"),
        ({"n": 10**6}, "n must be"),
        ({"between": (0, 1)}, "with vertical="),
        ({"between": (1, 0), "vertical": "z"}, "bottom under the top"),
        ({"between": 3, "vertical": "z"}, r"must be \(bottom, top\)"),
    ],
)
def test_bad_input_is_refused(options, reason):
    with pytest.raises((ValueError, TypeError, KeyError), match=reason):
        DATA.vario.summarize("z", **{"zones": SQUARES, "model": MODEL} | options)
