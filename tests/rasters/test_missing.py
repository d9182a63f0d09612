"""Every route agrees with GDAL and netCDF4 on which cells are missing, and on where they are."""

from contextlib import nullcontext

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp

import geovario as gv
from tests.maps.cases import DATA, TRANSFORM, centres, quiet_rioxarray, template
from tests.support import UTM

pytestmark = [quiet_rioxarray, pytest.mark.filterwarnings("ignore:Of 440 rows")]
VALUES = np.random.default_rng(0).integers(10, 200, (20, 22))
GAPS = np.broadcast_to(np.arange(22) < 5, (20, 22))
EXACT, POINTS = np.where(GAPS, np.nan, VALUES), centres(template())


def check_routes(raster, exact, folder, said=None):
    def expected():
        return pytest.warns(gv.VarioWarning, match=said) if said else nullcontext()

    with expected():
        found = POINTS.vario.extract(raster).drop(columns="geometry")
    assert_allclose(found, exact.reshape(-1, 1), rtol=1e-6)
    with expected():
        assert_array_equal(DATA[:5].vario.idw("z", raster)["prediction"].isnull(), np.isnan(exact))
    with expected():
        gv.to_geotiff(raster, folder / "copy.tif")
    with rasterio.open(folder / "copy.tif") as file:
        assert_allclose(file.read(), [exact], rtol=1e-6)
    if isinstance(raster, xr.DataArray):
        with expected():
            gamma = gv.grid_variogram(raster, along="x", bins=[0, 60]).table["gamma"].item()
        assert gamma == pytest.approx(np.nanmean(np.diff(exact) ** 2) / 2, rel=1e-4)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_an_alpha_band(dtype, tmp_path):
    with rasterio.open(path := tmp_path / "a.tif", "w", "GTiff", 22, 20, 2, UTM, TRANSFORM, dtype) as file:
        file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        file.write(np.array([VALUES * ~GAPS, 255 * ~GAPS], dtype))
    check_routes(path, EXACT, tmp_path)
    with rioxarray.open_rasterio(path, chunks=None if dtype == "uint8" else 12) as raster:
        check_routes(raster, EXACT, tmp_path)
        with pytest.warns(gv.VarioWarning, match="band that was not applied"):
            POINTS.vario.extract(raster[0])


@pytest.mark.parametrize(
    ("dtype", "packing"),
    [
        ("f4", {}),
        ("u2", {}),
        ("i2", {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)}),
        ("i4", {"add_offset": 0.5}),
    ],
)
def test_the_default_fill_of_netcdf(dtype, packing, tmp_path):
    template().to_dataset().drop_vars("slope").to_netcdf(path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("z", dtype, ("y", "x"))
        variable.setncatts(packing | {"grid_mapping": "spatial_ref"})
        variable[:, 5:] = VALUES[:, 5:]
        exact = variable[:].astype(float).filled(np.nan)
    assert_array_equal(np.isnan(exact), GAPS)
    check_routes(path, exact, tmp_path)
    with xr.open_dataset(path, decode_coords="all", chunks=12 if packing else None) as data:
        check_routes(data["z"], exact, tmp_path)


@pytest.mark.parametrize(("marker", "dtype"), [(-9999, "i2"), (65535, "u2"), (-3.4028235e38, "f4")])
def test_a_marker_that_is_not_declared(marker, dtype, tmp_path):
    raster = template().copy(data=np.where(GAPS, marker, VALUES).astype(dtype))
    raster.rio.to_raster(tmp_path / "a.tif")
    for given in (tmp_path / "a.tif", raster.chunk(12)):
        check_routes(given, EXACT, tmp_path, "which often marks missing cells, so those are left out")


def test_a_marker_under_a_scale(tmp_path):
    with rasterio.open(path := tmp_path / "a.tif", "w", "GTiff", 22, 20, 1, UTM, TRANSFORM, "int16") as file:
        file.write(np.where(GAPS, -32768, VALUES), 1)
        file.offsets = [0.5]
    check_routes(path, EXACT + 0.5, tmp_path, "holds -32768")
    with rioxarray.open_rasterio(path) as raster, pytest.warns(gv.VarioWarning, match="add_offset of 0.5"):
        POINTS.vario.extract(raster[:, :, 5:])


def test_a_marker_may_be_data():
    trench = template().copy(data=-9999.0 + VALUES - VALUES[3, 3])
    stated = template().copy(data=np.where(GAPS, -9999, VALUES)).assign_attrs(valid_range=[-1e4, 1e4])
    for raster in (trench, stated):
        assert_array_equal(POINTS.vario.extract(raster)["slope"], raster.to_numpy().ravel())


def test_a_geotransform_of_numbers_or_cut_short():
    raster = template().copy(data=VALUES)
    raster["spatial_ref"].attrs["GeoTransform"] = np.array(TRANSFORM.to_gdal())
    assert_array_equal(POINTS.vario.extract(raster.drop_vars(["x", "y"]))["slope"], VALUES.ravel())
    assert DATA[:5].vario.idw("z", raster).rio.transform() == TRANSFORM
    raster["spatial_ref"].attrs["GeoTransform"] = "499950 50 0 4301050 0"
    assert DATA[:5].vario.idw("z", raster).rio.transform() == TRANSFORM
    with pytest.raises(ValueError, match="is not GDAL's six numbers"):
        gv.grid_variogram(raster.drop_vars(["x", "y"]))
