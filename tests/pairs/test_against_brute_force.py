"""The engine, through the public call, against the definition."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from geovario._pairs import ranks
from tests import brute
from tests.support import frame, survey

pytestmark = pytest.mark.usefixtures("_both_routes")

ESTIMATORS = ["matheron", "cressie", "dowd", "madogram", "pairwise_relative"]


@st.composite
def layouts(draw):
    """Scattered, clustered, on a line, or on a lattice with repeated places and pairs on every edge."""
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(25, 200))
    xy = {
        "scattered": rng.uniform(0, 20, (n, 2)),
        "clustered": rng.uniform(0, 20, (4, 2))[rng.integers(4, size=n)] + rng.normal(0, 0.7, (n, 2)),
        "line": np.outer(rng.uniform(0, 20, n), [0.6, 0.8]),
        "lattice": rng.integers(0, 14, (n, 2)).astype(float),
    }[draw(st.sampled_from(["scattered", "clustered", "line", "lattice"]))]
    z = rng.integers(1, 5, n) if draw(st.booleans()) else rng.lognormal(size=n)
    return frame(xy + 1024, z=z)


LAGS = st.one_of(
    st.fixed_dictionaries(
        {"max_lag": st.sampled_from([3, 10, 40]), "n_lags": st.sampled_from([1, 5, 10, 40])}
    ),
    st.just({"bins": [0.5, 1, 2, 5, 5.5, 13]}),
    st.fixed_dictionaries(
        {"lags": st.just([1, 2, 4, 7]), "lag_tolerance": st.sampled_from([0.5, 2, [3, 0.5, 1, 6]])}
    ),
)
SECTORS = st.fixed_dictionaries(
    {"tolerance": st.sampled_from([10, 22.5, 45, 60, 90]), "bandwidth": st.sampled_from([None, 1, 3.5])}
)


@given(layouts(), LAGS, st.sampled_from(ESTIMATORS))
def test_all_directions(gdf, lags, estimator):
    brute.check_table(gdf.vario.variogram("z", estimator=estimator, **lags), gdf, estimator)


@pytest.mark.slow
@given(layouts(), LAGS, SECTORS, st.sampled_from(ESTIMATORS[:3]))
def test_by_direction(gdf, lags, sector, estimator):
    v = gdf.vario.variogram("z", azimuth=[90, 0, 35, 135], estimator=estimator, **lags, **sector)
    assert list(v.table["azimuth"].unique()) == [90, 0, 35, 135]
    brute.check_table(v, gdf, estimator, **sector)


@pytest.mark.slow
@given(layouts(), LAGS, SECTORS)
def test_pairs_are_the_counted_ones(gdf, lags, sector):
    v = gdf.vario.variogram("z", azimuth=[0, 45], **lags, **sector)
    listed, everyone = v.pairs(), brute.all_pairs(gdf)
    assert len(listed) == v.table["n_pairs"].sum()
    for row in v.table.iloc[:: max(3, len(v.table) // 7)].itertuples():
        expected = brute.members(everyone, row.lower, row.upper, row.azimuth, **sector)
        within = listed[(listed["lag"] == row.lag) & (listed["direction"] == row.azimuth)]
        for found in (v.pairs(lag=row.lag, azimuth=row.azimuth), within):
            assert_array_equal(found[["left", "right"]], expected[["i", "j"]])
            assert_allclose(found["distance"], expected["distance"])
            assert_allclose(found["azimuth"], expected["azimuth"].where(expected["distance"] > 0), atol=1e-9)


@pytest.mark.parametrize(("lon", "lat"), [(10, 50), (180, -17), (0, 89.99), (-60, 0)])
def test_geodesic_classes_and_true_north(lon, lat):
    rng = np.random.default_rng(1)
    geod = frame([[0, 0]], 4326).crs.get_geod()
    x, y, _ = geod.fwd(
        np.full(250, lon), np.full(250, lat), rng.uniform(0, 360, 250), rng.uniform(0, 9000, 250)
    )
    gdf = frame(np.column_stack([x, y]), 4326, z=rng.normal(size=250))
    v = gdf.vario.variogram("z", max_lag=8000, n_lags=5, azimuth=[0, 60, 120], bandwidth=1500)
    brute.check_table(v, gdf, bandwidth=1500)


@pytest.mark.slow
def test_no_pair_on_the_globe_is_missed():
    rng = np.random.default_rng(2)
    xy = np.column_stack([rng.uniform(-180, 180, 250), np.degrees(np.arcsin(rng.uniform(-1, 1, 250)))])
    gdf = frame(xy, 4326, z=rng.normal(size=250))
    v = gdf.vario.variogram("z", max_lag=20_010_000, n_lags=10)
    expected = np.histogram(brute.all_pairs(gdf)["distance"], np.linspace(0, 20_010_000, 11))[0]
    assert v.table["n_pairs"].sum() == 250 * 249 / 2
    assert_allclose(v.table["n_pairs"], expected, atol=2)
    assert [len(v.pairs(lag=k)) for k in range(10)] == list(v.table["n_pairs"])


@pytest.mark.parametrize("values", ["smooth", "few", "tenths", "outliers"])
def test_dowd_is_exact_when_the_pairs_cannot_be_held(values, monkeypatch):
    monkeypatch.setattr(ranks, "_KEPT", 40)
    gdf, rng = survey(500), np.random.default_rng(3)
    gdf["z"] = {
        "smooth": gdf["z"],
        "few": rng.integers(0, 2, 500),
        "tenths": gdf["z"].round(1),
        "outliers": np.where(rng.random(500) < 0.2, rng.normal(0, 1e9, 500), gdf["z"]),
    }[values]
    brute.check_table(gdf.vario.variogram("z", n_lags=7, estimator="dowd"), gdf, "dowd")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"azimuth": [0, 45]}, {"estimator": "dowd"}, {"n_lags": 200}])
def test_same_bits_on_any_number_of_threads(options):
    gdf = survey(3500)
    one, *others = (gdf.vario.variogram("z", workers=workers, **options).table for workers in (1, 2, 5))
    for other in others:
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.slow
def test_many_points_against_a_kd_tree():
    from scipy.spatial import KDTree

    gdf = survey(80_000)
    tree = KDTree(gdf.get_coordinates())
    within = (tree.count_neighbors(tree, [2, 4, 6, 8]) - len(gdf)) // 2
    assert_array_equal(gdf.vario.variogram("z", max_lag=8, n_lags=4).table["n_pairs"].cumsum(), within)


@pytest.mark.parametrize("kept", [50, 400_000])
def test_equal_count_classes(kept, monkeypatch):
    monkeypatch.setattr(ranks, "_KEPT", kept)
    gdf = survey(600)
    v = gdf.vario.variogram("z", bins="equal_count", n_lags=9, max_lag=400)
    assert len(v.table) == 9
    assert np.ptp(v.table["n_pairs"]) <= 1
    brute.check_table(v, gdf)


def test_equal_count_classes_merge_where_distances_tie():
    gdf = frame(np.indices((8, 8)).reshape(2, -1).T, z=np.arange(64.0) % 7)
    table = gdf.vario.variogram("z", bins="equal_count", max_lag=2).table
    assert_allclose(table["upper"], [1, 2**0.5, 2])
    assert list(table["n_pairs"]) == [112, 98, 96]


@pytest.mark.parametrize("azimuth", [None, [20, 110]])
@pytest.mark.parametrize("max_lag", [2_400_000, 2_500_000])
def test_short_classes_among_points_all_over_the_globe(max_lag, azimuth):
    """Up to the first, far pairs are not measured properly, and need only be left out."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 60), np.degrees(np.arcsin(rng.uniform(-1, 1, 60)))
    gdf = frame(np.column_stack([[*lon, *(lon % 360 - 180)], [*lat, *-lat]]), 4326, z=rng.normal(size=120))
    brute.check_table(
        gdf.vario.variogram("z", max_lag=max_lag, n_lags=3, azimuth=azimuth, tolerance=azimuth and 22.5),
        gdf,
        rtol=1e-5,
    )
