"""Variograms with heights, against their definition."""

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from tests import brute
from tests.support import ORIGIN, UTM, frame
from tests.third_axis.cases import holes


def every_pair(gdf):
    x, y, height = gdf.geometry.x.to_numpy(), gdf.geometry.y.to_numpy(), gdf["height"].to_numpy()
    pairs = brute.all_pairs(gdf).rename(columns={"distance": "ground"})
    i, j = pairs["i"], pairs["j"]
    if gdf.crs.is_geographic:
        geod = gdf.crs.get_geod()
        bearing = geod.fwd(x[i], y[i], geod.inv(x[i], y[i], x[j], y[j])[0], pairs["ground"] / 2)[2] + 180
    else:
        bearing = np.degrees(np.arctan2(x[j] - x[i], y[j] - y[i]))
    rise = height[j] - height[i]
    return pairs.assign(bearing=bearing, rise=rise, distance=np.hypot(pairs["ground"], rise))


def along(pairs, azimuth, dip, tolerance=22.5, dip_tolerance=22.5, bandwidth=None, vertical_bandwidth=None):
    """The pairs whose bearing and dip, one way round, are both within tolerance."""
    bearing, ground, rise, distance = (pairs[k].to_numpy() for k in ("bearing", "ground", "rise", "distance"))
    counted = False
    for way in (1, -1):
        turn = (bearing + 90 * (1 - way) - azimuth + 180) % 360 - 180
        turn = np.abs(np.nan_to_num(np.where(ground > 0, turn, 0)))
        off = np.abs(np.degrees(np.arctan2(-way * rise, ground)) - dip)
        inside = (turn.round(9) <= tolerance) & (off.round(9) <= dip_tolerance)
        if bandwidth is not None:
            inside &= (ground * np.sin(np.radians(turn))).round(9) <= bandwidth
        if vertical_bandwidth is not None:
            inside &= (distance * np.sin(np.radians(off))).round(9) <= vertical_bandwidth
        counted = counted | inside
    return pairs[counted | (distance == 0)]


@st.composite
def solids(draw):
    """Scattered, down plumb or leaning holes, or on a lattice with pairs on every edge."""
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(30, 100))
    hole, depth = rng.integers(9, size=n), rng.integers(20, size=n)
    plumb = np.column_stack([rng.uniform(0, 20, (9, 2))[hole], -depth])
    kind = draw(st.sampled_from(["scattered", "plumb", "leaning", "lattice"]))
    points = {
        "scattered": rng.uniform(0, 20, (n, 3)),
        "plumb": plumb,
        "leaning": plumb + depth[:, None] * rng.normal(0, 0.4, (9, 3))[hole],
        "lattice": rng.integers(0, 7, (n, 3)).astype(float),
    }[kind]
    gdf = frame(points[:, :2] + ORIGIN, UTM, height=points[:, 2], hole=hole, z=rng.lognormal(size=n))
    if kind != "lattice" and draw(st.booleans()):
        gdf = frame(points[:, :2] / 80 + [179.9, 62], 4326, **gdf.drop(columns="geometry"))
        return gdf.assign(height=gdf["height"] * 1000), 1000
    return gdf, 1


CONES = st.fixed_dictionaries(
    {
        "tolerance": st.sampled_from([10, 45, 90]),
        "dip_tolerance": st.sampled_from([5, 22.5, 45, 90]),
        "bandwidth": st.sampled_from([None, 3]),
        "vertical_bandwidth": st.sampled_from([None, 2]),
    }
)


@pytest.mark.slow
@pytest.mark.usefixtures("_both_routes")
@given(solids(), CONES, st.sampled_from(["matheron", "dowd"]))
def test_dipping_directions(solid, cone, estimator):
    gdf, scale = solid
    cone = {name: value and value * (scale if "band" in name else 1) for name, value in cone.items()}
    v = gdf.vario.variogram(
        "z",
        vertical="height",
        azimuth=[0, 250],
        dip=[0, 45, -20, 90],
        bins=scale * np.array([0, 2, 5, 12.0]),
        estimator=estimator,
        **cone,
    )
    pairs, z, listed = every_pair(gdf), gdf["z"].to_numpy(), v.pairs().drop(columns="geometry")
    assert len(v.table) == 3 * 7
    for row in v.table.itertuples():
        mine = brute.members(along(pairs, row.azimuth, row.dip, **cone), row.lower, row.upper)
        assert row.n_pairs == len(mine), row
        found = listed[
            (listed["lag"] == row.lag)
            & (listed["direction_dip"] == row.dip)
            & ((listed["direction"] == row.azimuth) | listed["direction"].isna())
        ]
        assert_array_equal(found[["left", "right"]], mine[["i", "j"]])
        if len(mine):
            assert_allclose(row.gamma, brute.gamma(z[mine["i"]], z[mine["j"]], estimator), rtol=1e-9)
            assert_allclose(row.distance, mine["distance"].mean(), rtol=1e-7)


@pytest.mark.usefixtures("_both_routes")
@given(solids(), st.sampled_from([None, "hole"]))
def test_all_directions_and_down_the_hole(solid, by):
    (gdf, scale), pairs = solid, every_pair(solid[0])
    if by:
        pairs = pairs[gdf[by].to_numpy()[pairs["i"]] == gdf[by].to_numpy()[pairs["j"]]]
    v = gdf.vario.variogram("z", vertical="height", by=by, max_lag=12.5 * scale, n_lags=5)
    brute.check_table(v, gdf, pairs=pairs, rtol=1e-7)


@pytest.mark.usefixtures("_both_routes")
def test_random_pairs_estimate_the_whole():
    gdf, options = (
        holes(40, 20, lean=0.5),
        {"vertical": "height", "dip": [0, 45], "max_lag": 200, "n_lags": 3},
    )
    whole, some = (gdf.vario.variogram("z", **options, sample=n).table for n in (None, 12_000))
    full = whole["n_pairs"] > 1000
    assert_allclose(some["gamma"][full], whole["gamma"][full], rtol=0.15)


def test_heights_come_from_a_column_or_the_geometry_in_any_units():
    gdf = holes()
    expected = gdf.vario.variogram("z", vertical="height", dip=[0, 90]).table
    solid = gdf.set_geometry(gpd.points_from_xy(gdf.geometry.x, gdf.geometry.y, gdf["height"], crs=UTM))
    for v in (
        solid.vario.variogram("z", vertical=True, dip=[0, 90]),
        gdf.vario.variogram("z", vertical=gdf["height"] / 0.3048, vertical_units="ft", dip=[0, 90]),
    ):
        assert_allclose(v.table, expected)
    with pytest.warns(gv.VarioWarning, match="pass vertical=True"):
        assert_allclose(solid.vario.variogram("z").table, gdf.vario.variogram("z").table)
    in_km = gdf.vario.variogram("z", vertical="height", dip=[0, 90], units="km").table
    assert_allclose(in_km[["distance", "gamma"]] * [1000, 1], expected[["distance", "gamma"]])


@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize("options", [{"by": "hole"}, {"dip": 90, "dip_tolerance": 1}])
def test_default_classes_down_a_hole_are_one_sample_apart(options):
    table = holes(each=20, step=1.5).vario.variogram("z", vertical="height", **options).table
    assert_allclose(table["distance"], 1.5 * np.arange(1, len(table) + 1))


@pytest.mark.usefixtures("_both_routes")
def test_the_other_verbs_measure_the_same_distance():
    gdf, options = holes(lean=0.3), {"vertical": "height", "max_lag": 40}
    gdf["w"], pairs = gdf["z"] ** 2, brute.members(every_pair(gdf), 0, 40)
    assert_allclose(np.sort(gdf.vario.cloud("z", **options).table["distance"]), np.sort(pairs["distance"]))
    for table in (
        gdf.vario.covariogram("z", **options).table,
        gdf.vario.correlogram("z", **options).table,
        gdf.vario.cross_variograms(["z", "w"], **options)["z", "w"].table,
    ):
        assert table["n_pairs"][table["distance"] > 0].sum() == len(pairs)


def test_a_trend_takes_in_the_height():
    gdf = holes()
    tables = [
        gdf.vario.variogram(gdf["z"] + slope * gdf["height"], vertical="height", trend=1).table
        for slope in (0, 5)
    ]
    assert_allclose(*tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dip": 90}, "needs the samples' heights"),
        ({"vertical": True}, "no row is a point with one"),
        ({"vertical": False}, "leave it out"),
        ({"vertical_units": "ft"}, "Give vertical= too"),
        ({"vertical": "height", "dip": 120}, "from -90 to 90"),
        ({"vertical": "height", "dip_tolerance": 5}, "needs a direction"),
        ({"vertical": "height", "vertical_units": "fathom"}, "vertical_units"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        holes().vario.variogram("z", **options)


def test_heights_that_seem_to_be_in_other_units():
    gdf = holes()
    with pytest.warns(gv.VarioWarning, match="name suggests that they are in ft"):
        gdf.assign(elev_ft=gdf["height"]).vario.variogram("z", vertical="elev_ft")
    with pytest.warns(gv.VarioWarning, match="taken to be in m, but x and y are in us-ft"):
        gdf.to_crs(3419).vario.variogram("z", vertical="height")
    gdf.to_crs(3419).vario.variogram("z", vertical="height", vertical_units="m")


@pytest.mark.slow
def test_layers_are_diagnosed_and_a_round_field_is_not():
    for ratio, found in ((15, True), (1, False)):
        gdf = holes(40, 20, size=100, reach=40, vertical_ratio=ratio, step=1 if found else 4)
        assert (
            "layering" in set(gdf.vario.variogram("z", vertical="height").diagnose().table["check"])
        ) == found


@pytest.mark.usefixtures("_both_routes")
def test_pairs_are_drawn_in_section():
    gdf = holes()
    v = gdf.vario.variogram("z", vertical="height", dip=[0, 90], bins=[0, 3, 100])
    lines = v.pairs(0, dip=90).get_coordinates(include_z=True)["z"].to_numpy().reshape(-1, 2)
    assert_allclose(np.ptp(lines, axis=1), np.full(12 * 7, 2.0))
    section = next(ax for ax in v.plot_pairs(0, dip=90).axes if ax.get_ylabel() == "height (m)")
    drawn = next(item for item in section.collections if hasattr(item, "get_segments")).get_segments()
    assert_allclose(np.sort(np.array(drawn)[:, :, 1].ravel()), np.sort(lines.ravel()))
