"""Frames and columns as users have them."""

import inspect
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal

import geovario as gv
from tests.support import frame, survey

GDF = survey(120).assign(z=lambda d: (d["z"] * 20 - 100).round())
TABLE = GDF.vario.variogram("z").table


@pytest.mark.parametrize(
    "index",
    [
        np.random.default_rng(0).permutation(120),
        np.arange(120) // 7,
        [f"s{k}" for k in range(120)],
        pd.MultiIndex.from_product([list("abc"), range(40)]),
        pd.date_range("2020-01-01", periods=120),
    ],
)
def test_any_index(index):
    gdf = GDF.set_axis(index).rename_geometry("place")
    v = gdf.vario.variogram("z")
    assert_frame_equal(v.table, TABLE)
    plain, pairs = GDF.vario.variogram("z").pairs(lag=0), v.pairs(lag=0)
    assert list(pairs["left"]) == list(gdf.index[plain["left"]])
    assert gdf.index.is_unique or list(pairs["right_row"]) == list(plain["right"])
    out = gdf.vario.detrend("z")
    assert out.index.equals(gdf.index)
    assert (out.crs, out.geometry.name) == (gdf.crs, "place")
    assert np.array_equal(out["z_resid"], GDF.vario.detrend("z")["z_resid"])


@pytest.mark.parametrize(
    "dtype", ["uint8", "Int64", "Float32", "int16[pyarrow]", "double[pyarrow]", "object", "category"]
)
def test_any_dtype(dtype):
    assert_frame_equal(GDF.astype({"z": dtype}).vario.variogram("z").table, TABLE)


@pytest.mark.parametrize(
    "column",
    [
        GDF["z"].sample(frac=1, random_state=0),
        GDF["z"].to_numpy(),
        list(GDF["z"]),
        lambda d: d["z"],
        GDF["z"].map(Decimal),
    ],
)
def test_any_form_of_column(column):
    assert_frame_equal(GDF.vario.variogram(column).table, TABLE)


def test_missing_rows_are_left_out_with_one_warning_at_the_callers_line():
    gdf = GDF.astype({"z": "Float64"}).assign(depth=np.arange(120.0) % 5)
    gdf.loc[3, "geometry"], gdf.loc[9, "geometry"] = None, shapely.Point()
    gdf.loc[20, "z"], gdf.loc[31, "depth"] = pd.NA, np.nan
    clean = gdf.drop([3, 9, 20, 31])
    with pytest.warns(gv.VarioWarning, match="Left out 4 of 120 rows") as caught:
        v = gdf.pipe(gv.variogram, "z", covariates="depth")
    assert [warning.filename for warning in caught] == [__file__]
    assert_frame_equal(v.pairs(), clean.vario.variogram("z", covariates="depth").pairs())
    with pytest.warns(gv.VarioWarning):
        out = gdf.vario.detrend("z", covariates=["depth"])
    assert list(out.index[out["z_resid"].isna()]) == [3, 9, 20, 31]


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        (["1.5", "<0.5", "2"], ValueError, r"'z'.*'<0\.5' at index 1"),
        (["1.5", "0.5", "2"], ValueError, "to_numeric"),
        ([1.0, np.inf, 2.0], ValueError, "'z' has 1 infinite"),
        (pd.date_range("2020", periods=3), TypeError, "must hold numbers"),
        ([1j, 2, 3], TypeError, "must hold numbers"),
        ([None, None, 1.0], ValueError, "at least 2 rows"),
    ],
)
def test_bad_values(values, error, message):
    with pytest.raises(error, match=message):
        frame([[0, 0], [1, 0], [2, 0]], z=values).vario.variogram("z")


def test_bad_columns():
    with pytest.raises(KeyError, match="Did you mean 'z'"):
        GDF.vario.variogram("Z")
    with pytest.raises(ValueError, match="each of the 120 rows"):
        GDF.vario.variogram(np.ones(5))
    with pytest.raises(ValueError, match="shares no index label"):
        GDF.vario.variogram(pd.Series([1.0], index=["a"]))
    with pytest.raises(ValueError, match=r"'<0\.5'"):
        GDF.assign(lead=["<0.5", *(f"{k}.5" for k in range(119))]).vario.trend("z", covariates="lead")
    with pytest.raises(ValueError, match="infinite coordinates"):
        frame([[0, 0], [np.inf, 1], [2, 2]], z=[1, 2, 3]).vario.variogram("z")


def test_frames_without_geometry_say_so_and_still_complete():
    for plain, fix in (
        (pd.DataFrame({"z": [1]}), "points_from_xy"),
        (gpd.GeoDataFrame({"z": [1]}), "set_geometry"),
    ):
        with pytest.raises(AttributeError, match=fix):
            plain.vario  # noqa: B018
        with pytest.raises(TypeError, match=fix):
            gv.variogram(plain, "z")
        assert "z" in dir(plain)
        assert not hasattr(plain, "vario")


def test_polygons_and_heights():
    with pytest.warns(gv.VarioWarning, match="120 rows with a Polygon"):
        assert_frame_equal(GDF.set_geometry(GDF.buffer(2)).vario.variogram("z").table, TABLE)
    raised = GDF.set_geometry(GDF.force_3d(np.arange(120)))
    assert_frame_equal(raised.vario.variogram("z").table, TABLE)
    with pytest.warns(gv.VarioWarning, match="only in Z"):
        pd.concat([raised, GDF.set_geometry(GDF.force_3d(-1))]).vario.variogram("z")


def test_results_are_cut_loose_from_the_frame():
    gdf = GDF.copy()
    v = gdf.vario.variogram("z")
    assert_frame_equal(gdf, GDF)
    before = v.pairs(lag=1)
    gdf.loc[:, "z"], gdf.index = 0.0, gdf.index + 500
    table = v.table
    table.loc[:, "gamma"] = 0
    assert_frame_equal(v.pairs(lag=1), before)
    assert_frame_equal(v.table, TABLE)
    with pytest.raises(AttributeError):
        v.table = table


def test_a_verb_is_its_function():
    assert GDF.vario.variogram.__doc__ == gv.variogram.__doc__
    assert list(inspect.signature(GDF.vario.variogram).parameters)[:2] == ["column", "max_lag"]
    with pytest.raises(TypeError, match="maxlag"):
        GDF.vario.variogram("z", maxlag=3)


def test_sample_data_is_the_elevation_model_north_up():
    from matplotlib.cbook import get_sample_data

    model, every = get_sample_data("jacksboro_fault_dem.npz"), gv.datasets.jacksboro(None)
    north_west = every.loc[(every.geometry.y - every.geometry.x).idxmax()]
    assert north_west["elevation"] == model["elevation"][0, 0]
    assert every.total_bounds == pytest.approx(
        [float(model[key]) for key in ("xmin", "ymax", "xmax", "ymin")], abs=5e-4
    )
    assert_frame_equal(gv.datasets.jacksboro(50, 4), gv.datasets.jacksboro(50, rng=4))
    with pytest.raises(ValueError, match="at most 138,632"):
        gv.datasets.jacksboro(10**6)
