"""Arrays, DataArrays and files: where their cells are, which are missing, and what is refused."""

import tracemalloc

import numpy as np
import pytest
import rioxarray
import xarray as xr
from affine import Affine
from pyproj import CRS

import geovario as gv
from tests.rasters.cases import LAYOUTS, SHAPE, as_points, assert_same, values

pytestmark = pytest.mark.filterwarnings("ignore:::rioxarray.*")

Z = values()
UTM, DEGREES, CURVED = LAYOUTS["utm"], LAYOUTS["degrees"], LAYOUTS["curvilinear"]


def same_grid(data, layout, z=Z, **options):
    """The data, left to say where its cells are, gives what the plain array gives with that layout."""
    shared = {"azimuth": [30, 120], "n_lags": 6}
    assert_same(gv.grid_variogram(data, **options, **shared), gv.grid_variogram(z, **layout, **shared))


def raster(z=Z, layout=UTM):
    return xr.DataArray(z, {"y": layout["y"], "x": layout["x"]}, ("y", "x")).rio.write_crs(layout["crs"])


def test_stripes_at_30_degrees_north_up_or_south_up():
    east, north = 10.0 * np.arange(60), 15.0 * np.arange(40)
    south_up = np.sin((east * np.cos(np.pi / 6) - north[:, None] * np.sin(np.pi / 6)) / 25)
    options = {"azimuth": np.arange(0, 180, 15), "max_lag": 120, "n_lags": 2}
    points = gv.variogram(as_points(south_up, east, north, None), "z", **options)
    labelled = xr.DataArray(south_up, {"y": north, "x": east}, ("y", "x"))
    for result in [
        gv.grid_variogram(south_up[::-1], spacing=(15, 10), **options),
        gv.grid_variogram(south_up, spacing=(15, 10), origin="lower", **options),
        gv.grid_variogram(south_up, x=east, y=north, **options),
        gv.grid_variogram(labelled, **options),
        gv.grid_variogram(labelled[::-1], **options),
        gv.grid_variogram(labelled[::-1, ::-1].T, **options),
    ]:
        assert_same(result, points)
        assert result.table.groupby("azimuth")["gamma"].mean().idxmin() == 30


def test_every_way_of_marking_missing_cells():
    gaps, filled = np.isnan(Z), np.nan_to_num(Z, nan=-9999)
    same_grid(np.ma.array(np.where(gaps, np.inf, Z), mask=gaps), UTM, **UTM)
    same_grid(filled, UTM, **UTM, mask=gaps)
    same_grid(raster(filled).T, UTM, mask=raster(gaps).T)
    same_grid(raster(filled).rio.write_nodata(-9999), UTM)
    single = np.where(gaps, 1e20, Z).astype(np.float32)
    same_grid(raster(single).assign_attrs(missing_value=1e20), UTM, Z.astype(np.float32))
    with pytest.warns(gv.VarioWarning, match="-9999, which often marks missing"):
        gv.grid_variogram(filled, spacing=1)


def test_packed_values_are_pointed_out():
    with pytest.warns(gv.VarioWarning, match="mask_and_scale"):
        same_grid(raster().assign_attrs(scale_factor=0.01), UTM)


def test_small_integers_do_not_overflow_and_the_input_is_left_alone():
    z = np.random.default_rng(0).integers(0, 256, SHAPE, dtype=np.uint8)
    same_grid(z, UTM, z.astype(float), **UTM)
    same_grid(z.tolist(), UTM, z.astype(float), **UTM)
    steps = values((2, *SHAPE))
    steps.flags.writeable = False
    assert gv.grid_covariogram(steps, spacing=1, trend=1, anomaly=True, transform="log").variance > 0


def test_spacing_is_never_taken_for_degrees():
    z = np.where(np.arange(SHAPE[1]) > 20, Z, np.nan)
    assert gv.grid_variogram(z, spacing=0.1).units is None
    assert gv.grid_variogram(xr.DataArray(z), spacing=0.1, units="km").units == "km"
    with pytest.warns(gv.VarioWarning, match="crs=4326"):
        gv.grid_variogram(z, x=DEGREES["x"], y=DEGREES["y"])


@pytest.mark.parametrize("name", ["utm", "feet", "degrees", "mercator"])
def test_geotiff(name, tmp_path):
    raster(np.nan_to_num(Z, nan=-1), LAYOUTS[name]).rio.write_nodata(-1).rio.to_raster(tmp_path / "z.tif")
    for options in ({}, {"masked": True}, {"parse_coordinates": False}):
        with rioxarray.open_rasterio(tmp_path / "z.tif", **options) as data:
            same_grid(data, LAYOUTS[name])


def test_rotated_geotiff(tmp_path):
    sin, cos = 10 * np.sin(0.4), 10 * np.cos(0.4)
    transform = Affine(cos, -sin, 5e5, sin, cos, 43e5)
    data = xr.DataArray(Z, dims=("y", "x")).rio.write_crs(32614).rio.write_transform(transform)
    same_grid(data, LAYOUTS["rotated"])
    data.rio.to_raster(tmp_path / "z.tif")
    with rioxarray.open_rasterio(tmp_path / "z.tif") as opened:
        same_grid(opened, LAYOUTS["rotated"])


def test_longitude_and_latitude_by_name_or_attribute():
    x, y = DEGREES["x"], DEGREES["y"]
    same_grid(xr.DataArray(Z.T, {"Longitude": x, "Latitude": y}, ("Longitude", "Latitude")), DEGREES)
    described = {"a": ("a", y, {"units": "degrees_north"}), "b": ("b", x, {"standard_name": "longitude"})}
    same_grid(xr.DataArray(Z, described, ("a", "b")), DEGREES)
    same_grid(xr.DataArray(Z, {"a": y, "b": x}, ("a", "b")), DEGREES, x="b", y="a", crs=4326)
    same_grid(xr.DataArray(Z, {"y": y, "x": x}, ("y", "x")), DEGREES, crs=4326)


@pytest.mark.parametrize("names", [("nav_lon", "nav_lat"), ("lon_rho", "lat_rho"), ("TLONG", "TLAT")])
def test_ocean_model_output(names):
    z = values((3, *SHAPE))
    coordinates = {name: (("y", "x"), CURVED[axis]) for name, axis in zip(names, "xy", strict=True)}
    coordinates |= {"x": np.arange(SHAPE[1]), "y": np.arange(SHAPE[0])}
    data = xr.DataArray(z[:, None], coordinates, ("time", "depth", "y", "x"), name="sst")
    same_grid(data, CURVED, z)
    same_grid(data.transpose("x", "depth", "y", "time"), CURVED, z)
    assert "of sst" in repr(gv.grid_variogram(data))


def test_wrf_repeats_its_coordinates_at_every_step():
    z, dims = values((2, *SHAPE)), ("Time", "south_north", "west_east")
    x, y = (np.array([CURVED[axis]] * 2) for axis in "xy")
    same_grid(xr.DataArray(z, {"XLONG": (dims, x), "XLAT": (dims, y)}, dims), CURVED, z)
    x[1] += 1
    with pytest.raises(ValueError, match="changes along 'Time'"):
        gv.grid_variogram(xr.DataArray(z, {"XLONG": (dims, x), "XLAT": (dims, y)}, dims))


def test_rotated_pole():
    mapping = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    mapping["grid_mapping_name"] = "rotated_latitude_longitude"
    layout = {"x": 0.11 * np.arange(SHAPE[1]), "y": 0.11 * np.arange(SHAPE[0]), "crs": CRS.from_cf(mapping)}
    coordinates = {"rlat": layout["y"], "rlon": layout["x"], "rotated_pole": ((), 0, mapping)}
    options = {"azimuth": [30, 120], "n_lags": 4}
    result = gv.grid_variogram(xr.DataArray(Z, coordinates, ("rlat", "rlon")), **options)
    assert_same(result, gv.variogram(as_points(Z, **layout), "z", **options))


def test_coordinates_in_kilometres():
    coordinates = {axis: (axis, UTM[axis] / 1000, {"units": "km"}) for axis in "xy"}
    data = xr.DataArray(Z, coordinates, ("y", "x"))
    same_grid(data, UTM)
    same_grid(data, UTM, crs=32614)
    with pytest.warns(gv.VarioWarning, match='decode_coords="all"'):
        same_grid(data.assign_attrs(grid_mapping="lambert"), UTM)


def test_cells_without_coordinates():
    x = np.where(np.isnan(Z), np.nan, CURVED["x"])
    same_grid(Z, CURVED, **CURVED | {"x": x})
    with pytest.warns(gv.VarioWarning, match=f"Left out {np.isnan(Z).sum()} cells"):
        same_grid(np.nan_to_num(Z), CURVED, **CURVED | {"x": x})


def test_a_netcdf_file_is_read_a_step_at_a_time(tmp_path):
    z = np.random.default_rng(0).normal(size=(40, 400, 400)).astype(np.float32)
    options = {"max_lag": 3, "n_lags": 3, "anomaly": True}
    expected = gv.grid_covariogram(z, spacing=1, origin="lower", **options)
    axis = np.arange(400.0)
    xr.DataArray(z, {"y": axis, "x": axis}, ("time", "y", "x")).to_netcdf(tmp_path / "z.nc")
    with xr.open_dataarray(tmp_path / "z.nc") as data:
        tracemalloc.start()
        result = gv.grid_covariogram(data, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert_same(result, expected)
    assert peak < z.nbytes / 2


STAGGERED = {name: (("y", "x"), CURVED["xy"["LAT" in name]]) for name in ("TLONG", "TLAT", "ULONG", "ULAT")}
MESH = xr.DataArray(Z, {"lon": ("node", DEGREES["x"]), "lat": ("node", DEGREES["x"])}, ("time", "node"))


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (Z, {}, ValueError, "spacing="),
        (Z, {"spacing": (10, -10)}, ValueError, "origin="),
        (Z, {"spacing": (1, 1, 1)}, ValueError, "one positive number"),
        (Z, {"spacing": 1, "origin": "top"}, ValueError, "'upper', 'lower'"),
        (Z, {"spacing": 1, "crs": 4326}, ValueError, "crs needs"),
        (Z, {"spacing": 1, "distance": "geodesic"}, ValueError, "crs="),
        (Z, {"spacing": 1, **UTM}, ValueError, "only one"),
        (Z, {"origin": "lower", **UTM}, ValueError, "origin goes with"),
        (Z, {"x": UTM["x"]}, ValueError, "both"),
        (Z, {"x": UTM["y"], "y": UTM["x"]}, ValueError, "one x for each column"),
        (Z, {"x": "lon", "y": "lat"}, TypeError, "array of numbers"),
        (Z, {"x": np.ones(SHAPE), "y": np.ones(SHAPE)}, ValueError, "one location"),
        (Z, UTM | {"crs": 4326}, ValueError, "look projected"),
        (Z, UTM | {"crs": "nowhere"}, ValueError, "not a known CRS"),
        (Z, {"spacing": 30, "max_lag": 10}, ValueError, "not a number of cells"),
        (Z, {"spacing": 1, "azimuth": 10, "tolerance": 0}, ValueError, "tolerance="),
        (Z, {"spacing": 1, "n_lags": 10**9}, ValueError, "limit"),
        (Z, {"spacing": 1, "n_lags": 9000, "azimuth": np.arange(20)}, ValueError, "limit"),
        (Z, {"spacing": 1, "along": "i"}, ValueError, "'x', 'y'"),
        (Z, {"spacing": 1, "along": "x", "azimuth": 0}, ValueError, "only one"),
        (Z[-1:], {"spacing": 1, "along": "y"}, ValueError, "none has two"),
        (Z, {"spacing": 1, "anomaly": True}, ValueError, "single step"),
        (Z, {"spacing": 1, "mask": np.ones(SHAPE)}, TypeError, "1 is land"),
        (Z, {"spacing": 1, "mask": np.isnan(Z.T)}, ValueError, "one value for each cell"),
        (Z, {"spacing": 1, "mask": ~np.isnan(Z)}, ValueError, "at least 2 cells"),
        (-Z, {"spacing": 1, "transform": "log"}, ValueError, "positive"),
        (-Z, {"spacing": 1, "estimator": "pairwise_relative"}, ValueError, "0 or more"),
        (Z, {"spacing": 1, "estimator": "pairwise_relative", "trend": 1}, ValueError, "0 or more"),
        (np.nan_to_num(Z, nan=-np.inf), {"spacing": 1}, ValueError, "infinite"),
        (Z[0], {"spacing": 1}, ValueError, "transect"),
        (Z[None, None], {"spacing": 1}, ValueError, "one level"),
        (Z[:0], {"spacing": 1}, ValueError, "empty"),
        (Z + 0j, {"spacing": 1}, TypeError, "real numbers"),
        (np.broadcast_to(0.0, (10**5, 10**5)), {"spacing": 1}, ValueError, "limit"),
        ("sst.nc", {}, TypeError, "open_dataset"),
        (as_points(Z, **UTM), {}, TypeError, "gv.variogram"),
        (raster().to_dataset(name="sst"), {}, TypeError, "'sst'"),
        (raster(), {"spacing": 1}, ValueError, "has coordinates"),
        (raster(), {"x": "xx", "y": "y"}, KeyError, "Did you mean 'x'"),
        (raster().expand_dims(time=2, depth=2), {}, ValueError, r"isel\(depth=0\)"),
        (xr.DataArray(Z, STAGGERED, ("y", "x")), {}, ValueError, "x= and y="),
        (raster(), {"mask": raster(np.isnan(Z))[::-1]}, ValueError, "different 'y' coordinates"),
        (MESH, {}, ValueError, "unstructured"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        gv.grid_variogram(data, **options)
