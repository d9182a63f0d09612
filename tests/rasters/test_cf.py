"""CF and GeoTIFF metadata: which values are valid, and what the coordinates' units are."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose
from pyproj import CRS, Geod

import geovario as gv

pytestmark = pytest.mark.filterwarnings("ignore:::rioxarray.*")

X, Y = np.arange(16.0), np.arange(12.0)
RAW = np.random.default_rng(0).integers(10, 201, (12, 16))
RAW[0, :4] = [10, 200, 9, 201]
RAW[3:6, 3:6] = 250
LAEA = {"grid_mapping_name": "lambert_azimuthal_equal_area", "earth_radius": 6371000.0}
LAEA |= {"longitude_of_projection_origin": 10.0, "latitude_of_projection_origin": 52.0}
LAEA |= {"prime_meridian_name": "Greenwich"}  # without it, pyproj searches its database for 0.4 s


def along_rows(data):
    """Gamma, the pairs and their distance between neighbours in a row."""
    table = gv.grid_variogram(data, along="x", n_lags=30).table
    return table.loc[table["n_pairs"] > 0, ["gamma", "n_pairs", "distance"]].iloc[0].to_numpy()


def expected(low=10, high=200, scale=1.0):
    steps = np.diff(np.where(np.clip(RAW, low, high) == RAW, RAW * scale, np.nan))
    return np.nanmean(steps**2) / 2, np.isfinite(steps).sum()


def netcdf(path, dtype, **attrs):
    with netCDF4.Dataset(path / "z.nc", "w") as file:
        for name, axis in (("y", Y), ("x", X)):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name)[:] = axis
        variable = file.createVariable("z", dtype, ("y", "x"))
        variable[:] = RAW.astype(dtype)
        variable.setncatts(attrs)
    return path / "z.nc"


def projected(x, y, units, mapping=LAEA, **attrs):
    coords = {name: (name, axis, {"units": units}) for name, axis in (("x", x), ("y", y))}
    return xr.DataArray(RAW.astype(float), coords | {"crs": ((), 0, mapping)}, ("y", "x"), attrs=attrs)


PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)}


@pytest.mark.filterwarnings("ignore:The values are still packed")
@pytest.mark.parametrize("opening", [{}, {"mask_and_scale": False}, {"chunks": 5}])
@pytest.mark.parametrize(
    ("dtype", "attrs", "limits"),
    [
        ("f4", {"valid_range": np.float32([10, 200])}, (10, 200)),
        ("i2", {"valid_min": np.int16(10)}, (10, 999)),
        ("i2", {"valid_max": np.int16(200), "missing_value": np.int16(9)}, (10, 200)),
        ("i2", {"valid_range": np.int16([10, 200])} | PACKED, (10, 200)),
        ("i2", {"valid_max": np.int16(200), "scale_factor": -0.1}, (0, 200)),
        ("i2", {"valid_range": np.float32([274.15, 293.15])} | PACKED, (10, 200)),
        ("i1", {"_Unsigned": "true"}, (0, 999)),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([10, -56])} | PACKED, (10, 200)),
    ],
)
def test_valid_range_and_unsigned(tmp_path, dtype, attrs, limits, opening):
    scale = attrs.get("scale_factor", 1) if opening.get("mask_and_scale", True) else 1
    with xr.open_dataarray(netcdf(tmp_path, dtype, **attrs), **opening) as data:
        assert_allclose(along_rows(data)[:2], expected(*limits, scale), rtol=1e-4)


def test_the_marker_of_unsigned_bytes():
    data = projected(X, Y, "m").astype(np.int64).astype(np.int8).assign_attrs(_Unsigned="true", _FillValue=-6)
    assert_allclose(along_rows(data)[:2], expected(0, 249))


@pytest.mark.parametrize("chunked", [False, True])
def test_a_range_that_may_be_out_of_date_is_never_applied_silently(chunked):
    data = projected(X, Y, "m").chunk(5) if chunked else projected(X, Y, "m")
    assert_allclose(along_rows(data.assign_attrs(valid_range=[0, 300]))[:2], expected(0, 999))
    with pytest.warns(gv.VarioWarning, match="11 values outside its valid range, 10 to 200, left out"):
        assert_allclose(along_rows(data.assign_attrs(valid_range=[10, 200]))[:2], expected())
    with pytest.warns(gv.VarioWarning, match="192 values outside .* kept"):
        assert_allclose(along_rows((data - 273).assign_attrs(valid_min=0))[:2], expected(0, 999))


def geotiff(path, count=1):
    layout = {"width": 16, "height": 12, "crs": "EPSG:32614", "transform": Affine(10, 0, 5e5, 0, -10, 43e5)}
    file = rasterio.open(path, "w", driver="GTiff", count=count, dtype="uint8", **layout)
    file.write(np.array([RAW] * count, dtype=np.uint8))
    return file


def test_a_mask_band(tmp_path):
    with geotiff(tmp_path / "z.tif") as file:
        file.write_mask(RAW < 250)
    with rioxarray.open_rasterio(tmp_path / "z.tif", masked=True) as data:
        assert_allclose(along_rows(data)[:2], expected(0, 249))
    with (
        rioxarray.open_rasterio(tmp_path / "z.tif") as data,
        pytest.warns(gv.VarioWarning, match="masked=True"),
    ):
        along_rows(data[0])


def test_a_scale_for_each_band(tmp_path):
    with geotiff(tmp_path / "z.tif", 2) as file:
        file.scales = (0.1, 2)
    with rioxarray.open_rasterio(tmp_path / "z.tif", mask_and_scale=True) as data:
        assert_allclose(along_rows(data[1])[:2], expected(0, 999, 2))
    with (
        rioxarray.open_rasterio(tmp_path / "z.tif") as data,
        pytest.warns(gv.VarioWarning, match="each band"),
    ):
        along_rows(data[1])


def test_a_valid_range_in_a_geotiff(tmp_path):
    with geotiff(tmp_path / "z.tif") as file:
        file.update_tags(valid_range="10, 200")
        file.scales = (0.5,)
    with rioxarray.open_rasterio(tmp_path / "z.tif", mask_and_scale=True) as data:
        assert_allclose(along_rows(data)[:2], expected(scale=0.5))


@pytest.mark.parametrize(
    ("units", "metres"),
    [
        ("100 km", 1e5),
        ("100km", 1e5),
        ("1e3 meters", 1e3),
        ("US_survey_foot", 1200 / 3937),
        ("0.3048 metre", 0.3048),
        ("nautical_mile", 1852),
        ("cm", 0.01),
    ],
)
def test_units_of_length(units, metres):
    assert along_rows(projected(X * 1000 / metres, Y * 1000 / metres, units))[2] == pytest.approx(1000, 1e-9)


def test_unknown_units_are_refused():
    with pytest.raises(ValueError, match="'furlong', which are not a known length"):
        along_rows(projected(X, Y, "furlong"))
    with pytest.raises(ValueError, match="'y' has the units ''"):
        along_rows(projected(X, Y, "km").assign_coords(y=Y))
    for units in ("km", "arc_minute"):
        with pytest.raises(ValueError, match=f"'{units}', which are not a known angle"):
            along_rows(projected(X, Y, units, CRS(4326).to_cf()))
    assert gv.grid_variogram(projected(X, Y, "pixel", {})).units is None


@pytest.mark.parametrize("factor", [1, 1000])
def test_false_easting_in_kilometres_or_plainly_in_metres(factor):
    mapping = LAEA | {"false_easting": 4321.0 * factor, "false_northing": 3210.0 * factor}
    data = projected(4321 + X, 3210 + Y, "km", mapping)
    assert along_rows(data)[2] == pytest.approx(1000)
    assert gv.grid_variogram(data, distance="geodesic", along="x", max_lag=1500, n_lags=1).table["distance"][
        0
    ] == pytest.approx(1000, 1e-5)


@pytest.mark.parametrize(
    "crs", ["+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121", 4807, 27572, "EPSG:7415"]
)
def test_degrees_under_any_crs(crs):
    lon, lat = np.meshgrid(8 + X / 100, 48 + Y / 100)
    coords = {
        "lon": (("j", "i"), lon, {"units": "degrees_east"}),
        "lat": (("j", "i"), lat, {"units": "degrees_north"}),
    }
    data = xr.DataArray(RAW, coords | {"crs": ((), 0, {"crs_wkt": CRS(crs).to_wkt()})}, ("j", "i"))
    assert along_rows(data)[2] == pytest.approx(Geod(ellps="WGS84").inv(8, 48.055, 8.01, 48.055)[2], rel=3e-4)


def test_a_raster_exported_in_grads_is_read_back_in_grads():
    cells = gv.datasets.jacksboro(50, rng=0).to_crs(4807).vario.grid(2000)
    assert along_rows(cells.assign(z=cells.geometry.x).vario.to_xarray()["z"])[2] == pytest.approx(2000, 1e-3)
