"""Results written to files and read back."""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from tests.support import frame, survey

N = 60
GDF = survey(N)
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 400)
INDEXES = {
    "range": pd.RangeIndex(N),
    "repeated": pd.Index(np.arange(N) // 3),
    "text": pd.Index([f"{k:03}" for k in range(N)], name="site"),
    "multi": pd.MultiIndex.from_product([["a", "b"], range(N // 2)], names=["field", "plot"]),
    "dates": pd.date_range("2020-01-01", periods=N),
    "categories": pd.CategoricalIndex([f"c{k}" for k in range(N)]),
    "periods": pd.period_range("2020-01", periods=N, freq="M"),
    "mixed": pd.Index([k if k % 2 else f"s{k}" for k in range(N)]),
    "durations": pd.timedelta_range("1D", periods=N),
}


def round_trip(result, path):
    if path.suffix == ".gpkg":
        result.to_file(path)
        return gpd.read_file(path)
    pytest.importorskip("pyarrow")
    result.to_parquet(path)
    return gpd.read_parquet(path)


def assert_whole(back, result):
    assert back.crs == result.crs
    assert (
        back.geometry.reset_index(drop=True)
        .geom_equals_exact(result.geometry.reset_index(drop=True), 0)
        .all()
    )
    for name, column in result.drop(columns="geometry").items():
        if column.dtype.kind in "biuf":
            assert_array_equal(back[name], column)
        else:
            assert [str(value) for value in back[name]] == [str(value) for value in column]


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
def test_pairs(index, suffix, tmp_path):
    pairs = GDF.set_axis(INDEXES[index]).vario.variogram("z", azimuth=[0, 90]).pairs()
    assert_whole(round_trip(pairs, tmp_path / f"pairs{suffix}"), pairs)


@pytest.mark.parametrize("index", ["range", "repeated", "text", "multi", "dates", "categories"])
@pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
def test_rows(index, suffix, tmp_path):
    gdf = GDF.set_axis(INDEXES[index])
    results = [
        gdf.vario.variogram("z").influence(),
        survey(seed=1).vario.krige("z", gdf, MODEL),
        gdf.vario.cross_validate("z", MODEL).table,
    ]
    for k, result in enumerate(results):
        back = round_trip(result, tmp_path / f"{k}{suffix}")
        assert_whole(back, result)
        if suffix == ".parquet":
            assert back.index.equals(gdf.index)
        elif any(gdf.index.names):
            assert back.set_index(gdf.index.names).index.equals(gdf.index)


def test_tuple_labels_work_in_pandas():
    gdf = GDF.set_axis(INDEXES["multi"])
    pairs, plain = gdf.vario.variogram("z").pairs(), GDF.vario.variogram("z").pairs()
    assert_array_equal(gdf.loc[pairs["left"], "z"], GDF["z"][plain["left"]])
    assert_array_equal(pairs["left"] == ("a", 3), plain["left"] == 3)
    assert_array_equal(pairs["right"].isin([("b", 0)]), plain["right"] == 30)
    assert_array_equal(pairs.groupby("left").size(), plain.groupby("left").size())
    assert pairs["left"].value_counts().max() == plain["left"].value_counts().max()
    assert list(pd.concat([pairs, pairs]).sort_values("right")["right"].unique()) == sorted(
        set(pairs["right"])
    )
    assert not (pairs["left"] == pairs["right"]).any()
    assert_array_equal(pairs["left"].map(gdf["z"]), GDF["z"][plain["left"]])
    assert len(pairs.merge(pairs, on=["left", "right"]).drop_duplicates(["left", "right"])) == len(pairs)
    assert pairs.set_index("left").reset_index()["left"].astype(str)[0] == str(pairs["left"][0])
    assert pairs.describe(include="all").loc["count", "left"] == len(pairs)
    assert "({}, {})".format(*pairs["left"][0]) in repr(pairs.head())
    assert str(pairs["left"][0]) in pairs.to_csv()


@pytest.mark.parametrize("crs", [32614, 4326, None])
def test_a_kriged_grid_as_geotiff_and_netcdf(crs, tmp_path):
    rasterio, xr = pytest.importorskip("rasterio"), pytest.importorskip("xarray")
    gdf = GDF.to_crs(crs) if crs else GDF.set_crs(None, allow_override=True)
    result = gdf.vario.krige("z", gdf.vario.grid(70, mask="hull"), MODEL).sample(frac=1, random_state=0)
    result.vario.to_geotiff(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert (raster.crs and raster.crs.to_epsg(), raster.descriptions) == (crs, ("prediction", "variance"))
        assert raster.transform.e < 0
        assert np.isnan(raster.nodata)
        assert_array_equal(
            list(raster.sample(result.get_coordinates().to_numpy())), result[["prediction", "variance"]]
        )
        assert np.isfinite(raster.read(1)).sum() == len(result)
        assert_allclose(
            raster.xy(*raster.index(*result.geometry.iloc[0].coords[0])),
            result.geometry.iloc[0].coords[0],
            rtol=1e-12,
        )
    result.vario.to_xarray("variance").to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc", decode_coords="all") as back:
        point = result.iloc[0]
        assert (
            back["variance"].sel(x=point.geometry.x, y=point.geometry.y, method="nearest")
            == point["variance"]
        )
        assert (back.rio.crs and back.rio.crs.to_epsg()) == crs


def test_one_row_and_one_band(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    frame([[5, 7], [15, 7], [25, 7]], 32614, z=[1, 2, 3]).vario.to_geotiff(tmp_path / "row.tif")
    with rasterio.open(tmp_path / "row.tif") as raster:
        assert (tuple(raster.bounds), raster.descriptions, raster.read().tolist()) == (
            (0, 2, 30, 12),
            ("z",),
            [[[1, 2, 3]]],
        )


def test_what_cannot_be_a_raster(monkeypatch):
    pytest.importorskip("rioxarray")
    with pytest.raises(ValueError, match="regular lattice"):
        GDF.vario.to_xarray()
    with pytest.raises(ValueError, match="no column of numbers"):
        GDF.vario.grid(100).vario.to_xarray()
    monkeypatch.setitem(sys.modules, "rioxarray", None)
    with pytest.raises(ImportError, match=r"geovario\[raster\]"):
        GDF.vario.to_xarray()


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
def test_folds_of_any_type_are_written(suffix, tmp_path):
    table = GDF.vario.cross_validate(
        "z", MODEL, folds=pd.Series(pd.to_timedelta(np.arange(N) % 3, "D"))
    ).table
    assert table["fold"].max() == pd.Timedelta("2D")
    assert_whole(round_trip(table, tmp_path / f"folds{suffix}"), table)
