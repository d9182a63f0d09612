"""Groups, dates and heights as the layers of a raster, and as the bands of a file."""

import datetime

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from tests.kriging.brute import any_model
from tests.maps.cases import DATA, MODEL, quiet_rioxarray
from tests.support import UTM

pytestmark = [any_model, quiet_rioxarray]
SPOTS = DATA[:8]
CELLS, POINTS = SPOTS.vario.grid(300, raster=True), SPOTS.vario.grid(300)
TIMED = gv.SpaceTime(joint=gv.Exponential(1, 1e5), speed=1e6)
DAYS = pd.date_range("2024-03-30", periods=3)
BERLIN = DAYS.tz_localize("Europe/Berlin")


def record(labels, name="day"):
    """The same places at each label. The values lie just above 100, 200 and so on."""
    rows = pd.concat([SPOTS.assign(z=100 * k + SPOTS["z"].rank() / 8) for k in range(1, len(labels) + 1)])
    return rows.assign(**{name: pd.Index(labels).repeat(8)}).reset_index(drop=True)


def shown(result, at):
    """Which level of a `record` is taken."""
    return int(gv.contours(result, 2, at=at, filled=True)["upper"].max() // 100)


def means(result):
    return (result["prediction"].mean(("x", "y")).to_numpy() + 10) // 100


@pytest.mark.parametrize(
    ("name", "labels", "texts", "targets"),
    [
        ("east", ["east", "x"], ["east", "x"], CELLS),
        ("x_zone", [7, 9], ["7", "9"], POINTS),
        ("method", pd.Categorical(["a", "b"]), ["a", "b"], CELLS.chunk(2)),
        ("day", BERLIN[:2], ["2024-03-30", "2024-03-31"], POINTS),
    ],
)
def test_a_band_for_each_output_and_group(name, labels, texts, targets, tmp_path):
    gdf = record(labels, name)
    result = gdf.vario.krige("z", targets, MODEL, by=name)
    result.vario.to_geotiff(path := tmp_path / "map.tif")
    names = [f"{output}_{text}" for output in ("prediction", "variance") for text in texts]
    alone = [gdf[8 * k : 8 * k + 8].vario.krige("z", POINTS, MODEL) for k in (0, 1)]
    exact = [own[output] for output in ("prediction", "variance") for own in alone]
    with rasterio.open(path) as file:
        assert list(file.descriptions) == names
        assert any(tag.startswith(texts[1]) for tag in file.tags(4).values())
        assert_allclose(file.read().reshape(4, -1), exact)
    for raster in (path, result.vario.to_xarray() if targets is POINTS else result):
        assert_allclose(POINTS.vario.extract(raster)[names].T, exact)
        assert shown(raster, labels[1]) == 2


def test_one_output_and_chosen_bands(tmp_path):
    result = record(["dry", "wet"]).vario.idw("z", CELLS, by="day")
    for columns, names in [("prediction", ["dry", "wet"]), ("prediction_wet", ["wet"])]:
        result.vario.to_geotiff(tmp_path / "map.tif", columns)
        with rasterio.open(tmp_path / "map.tif") as file:
            assert list(file.descriptions) == [f"prediction_{name}" for name in names]
    with pytest.raises(ValueError, match="one of the raster's axes"):
        record([1, 2], "x").vario.idw("z", CELLS, by="x")


@pytest.mark.filterwarnings("ignore:In 2 of 2 groups.*The values of .z. vary")
@pytest.mark.parametrize("targets", [CELLS, POINTS.merge(pd.DataFrame({"day": DAYS[:2]}), how="cross")])
def test_groups_that_each_have_times(targets, tmp_path):
    gdf = pd.concat([record(DAYS[:2]).assign(gas="a"), record(DAYS[:2]).assign(gas="b").eval("z = z + 200")])
    gdf.vario.krige("z", targets, TIMED, time="day", by="gas").vario.to_geotiff(
        tmp_path / "a.tif", "prediction"
    )
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions[2] == "prediction_b_2024-03-30"
        assert (file.tags(3)["gas"], file.tags(3)["day"]) == ("b", "2024-03-30")
        assert_array_equal((file.read().mean((1, 2)) + 10) // 100, [1, 2, 3, 4])


@pytest.mark.parametrize("option", [{"by": "day", "model": MODEL}, {"time": "day", "model": TIMED}])
def test_dates_keep_their_zone(option, tmp_path):
    gdf = record(BERLIN)
    result = gdf.vario.krige("z", CELLS, **option)
    result.to_netcdf(path := tmp_path / "map.nc")
    with netCDF4.Dataset(path) as file:
        moments = netCDF4.num2date(file["day"][:], file["day"].units, only_use_cftime_datetimes=False)
        assert (list(moments), file["day"].time_zone) == (list(DAYS), "Europe/Berlin")
        assert file["prediction"].long_name == "Predicted z"
    assert result.sel(day="2024-03-31").equals(result.isel(day=1))
    for raster in (result, path, result["prediction"]):
        for at in ("2024-03-31", datetime.date(2024, 3, 31), DAYS[1], BERLIN[1].tz_convert("Asia/Tokyo")):
            assert shown(raster, at) == 2
    for targets in (path, CELLS.expand_dims(day=BERLIN.to_numpy(object))):
        again = gdf.vario.krige("z", targets, **option)
        assert_allclose(again["prediction"], result["prediction"])
        again.to_netcdf(tmp_path / "again.nc")

    naive = CELLS.expand_dims(day=BERLIN.tz_convert(None).as_unit("ns"))
    with pytest.raises(ValueError, match="time zone Europe/Berlin, but the raster's 'day' has none"):
        gdf.vario.krige("z", naive, **option)
    naive.to_netcdf(tmp_path / "naive.nc")
    with pytest.warns(gv.VarioWarning, match="taken as UTC"):
        assert_array_equal(means(gdf.vario.krige("z", tmp_path / "naive.nc", **option)), [1, 2, 3])
    for dates, zone in ((naive["day"].to_numpy(), "UTC"), (DAYS.as_unit("ns"), "Europe/Berlin")):
        targets = naive.assign_coords(day=("day", dates, {"time_zone": zone}))
        again = gdf.vario.krige("z", targets, **option)
        assert_allclose(again["prediction"], result["prediction"])
        assert_array_equal(again["day"], dates)


@pytest.mark.parametrize("option", [{"by": "day", "model": MODEL}, {"time": "day", "model": TIMED}])
@pytest.mark.filterwarnings("ignore:The values of 'z' vary")
def test_the_hour_that_comes_twice_is_two_levels(option, tmp_path):
    hours = pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin")
    gdf = record(hours)
    result = gdf.vario.krige("z", CELLS, **option)
    assert_array_equal(result["day"], hours.tz_convert(None))
    result.to_netcdf(tmp_path / "a.nc")
    result.vario.to_geotiff(tmp_path / "a.tif")
    for raster in (result, tmp_path / "a.nc", tmp_path / "a.tif"):
        again = gdf.vario.krige("z", raster, **option)
        assert_allclose(again["prediction"], result["prediction"])
        assert again["day"].attrs["local_zone"] == "Europe/Berlin"


def timed_file(path, numbers, **attrs):
    CELLS.expand_dims(time=numbers).assign_coords(time=("time", numbers, attrs)).to_netcdf(path / "a.nc")
    return path / "a.nc"


@pytest.mark.parametrize(
    ("units", "calendar", "numbers", "dates"),
    [
        ("days since 2024-02-28", "noleap", [0, 1], ["2024-02-28", "2024-03-01"]),
        ("days since 2024-01-16", "360_day", [0, 30], ["2024-01-16", "2024-02-16"]),
        ("months since 2023-12-01", "standard", [1, 3], ["2024-01-01", "2024-03-01"]),
        ("months since 1960-01-01", "360", [0.5, 1.5], ["1960-01-16", "1960-02-16"]),
        ("days since 1600-01-01", "standard", [0, 60], ["1600-01-01", "1600-03-01"]),
    ],
)
def test_calendars(units, calendar, numbers, dates, tmp_path):
    path = timed_file(tmp_path, numbers, units=units, calendar=calendar)
    gdf = record([datetime.date.fromisoformat(date) for date in dates], "time")
    for targets in (path, CELLS):
        for result in (
            gdf.vario.idw("z", targets, by="time"),
            gdf.vario.krige("z", targets, TIMED, time="time"),
        ):
            assert_array_equal(means(result), [1, 2])
            assert shown(result, dates[1]) == 2
    result.to_netcdf(tmp_path / "map.nc")
    result.vario.to_geotiff(tmp_path / "map.tif")
    assert shown(tmp_path / "map.nc", dates[1]) == shown(tmp_path / "map.tif", dates[1]) == 2


def test_a_day_that_the_real_calendar_lacks():
    days = [cftime.Datetime360Day(2024, 2, day) for day in (29, 30)]
    with pytest.raises(ValueError, match=r"360_day calendar.*convert_calendar"):
        record(DAYS).vario.krige("z", CELLS.expand_dims(day=days), TIMED, time="day")
    stack = record([1, 2]).vario.idw("z", CELLS, by="day").assign_coords(day=days)
    assert shown(stack, "2024-02-30") == 2


def test_times_that_are_numbers_stay_numbers(tmp_path):
    path = timed_file(tmp_path, [5, 6], units="days since 2000-01-01")
    assert_array_equal(means(record([5, 6]).vario.krige("z", path, TIMED, time="day")), [1, 2])


def test_dates_written_as_numbers():
    dates = pd.date_range("2019-12-30", periods=3)
    model, digits = gv.SpaceTime(joint=gv.Exponential(1, 400), speed=100), [20191230, 20191231, 20200101]
    exact = record(dates).vario.krige("z", CELLS, model, time="day")["prediction"]
    with pytest.warns(gv.VarioWarning, match='read as dates.*format="%Y%m%d"'):
        assert_allclose(record(digits).vario.krige("z", CELLS, model, time="day")["prediction"], exact)
    for numbers, form in [([201912, 202001], "%Y%m"), ([2019123118, 2020010100], "%Y%m%d%H")]:
        with pytest.warns(gv.VarioWarning, match=f'plain numbers.*format="{form}"'):
            record(numbers).vario.spacetime_variogram("z", time="day")
    for numbers in ([2019, 2020], [20191231, 20191232], [1577836800, 1577923200], [2458849, 2458850]):
        record(numbers).vario.spacetime_variogram("z", time="day")


def test_a_layer_for_each_of_thousands_of_times_is_announced(monkeypatch):
    gdf = SPOTS.sample(1500, replace=True, random_state=0).assign(day=np.arange(1500.0))
    monkeypatch.setattr("geovario._api.prediction.destinations.CellStack.fill", None)
    # The tests' filter makes the warning an error, which shows that it comes before the work.
    for cells, words in [(CELLS, "1,500 distinct times"), (SPOTS.vario.grid(4, raster=True), "1,500 layers")]:
        monkeypatch.setattr("geovario._core.threads.usable_cores", lambda: 1)
        with pytest.raises(gv.VarioWarning, match=f"long job.*{words}.*expand_dims"):
            gdf.vario.krige("z", cells, TIMED, time="day")
    with pytest.raises(gv.VarioWarning, match=r"long job.*fewer groups"):
        gdf.vario.krige("z", CELLS, by="day")


#: The value is the depth in metres, so a prediction tells which level was taken.
DEPTHS = np.repeat([0.0, 18.288, 36.576], 8)
CORES = pd.concat([SPOTS] * 3, ignore_index=True).assign(z=DEPTHS, height=-DEPTHS, depth=DEPTHS)
NEAREST = {"neighbors": 1}


def with_z(gdf, z, crs):
    return gdf.set_geometry(gdf.force_3d(z)).set_crs(crs, allow_override=True)


def level(name, value, cells=CELLS, **attrs):
    return cells.expand_dims({name: [value]}).assign_coords({name: (name, [value], attrs)})


@pytest.mark.parametrize(
    ("vertical", "targets"),
    [
        ("height", level("height", -60.0, units="ft")),
        ("height", level("height", -0.018288, units="km")),
        ("height", level("lev", 10.0, units="fathoms", positive="down")),
        ("height", level("depth", 18.288)),
        ("depth", level("depth", 18.288, units="m", positive="down")),
        ("depth", level("z", -60.0, units="feet", positive="up")),
    ],
)
def test_a_level_is_in_its_own_unit_and_direction(vertical, targets):
    assert_allclose(CORES.vario.idw("z", targets, vertical=vertical, **NEAREST)["prediction"], 18.288)


def test_a_level_that_is_no_length_is_refused():
    with pytest.raises(ValueError, match="'hPa', which is not a known length"):
        CORES.vario.idw("z", level("height", 850.0, units="hPa"), vertical="height")


def with_axis(direction, unit, metres):
    return (
        f'COMPOUNDCRS["a",{SPOTS.crs.to_wkt()},VERTCRS["b",VDATUM["c"],CS[vertical,1],'
        f'AXIS["d",{direction},LENGTHUNIT["{unit}",{metres}]]]]'
    )


@pytest.mark.filterwarnings("ignore:Few level pairs")
@pytest.mark.parametrize(
    ("direction", "unit", "metres"), [("down", "fathom", 1.8288), ("up", "yard", 0.9144)]
)
def test_the_vertical_axis_of_a_crs(direction, unit, metres):
    crs, factor = with_axis(direction, unit, metres), (1 if direction == "down" else -1) / metres
    cores = with_z(CORES, DEPTHS * factor, crs)
    own = level("z", 18.288 * factor, cores.vario.grid(300, raster=True))
    for targets in (own, level("z", -60.0, cores.vario.grid(300, raster=True), units="ft", positive="up")):
        assert_allclose(cores.vario.idw("z", targets, vertical=True, **NEAREST)["prediction"], 18.288)

    in_metres = with_z(CORES, -DEPTHS, UTM)
    model = in_metres.vario.variogram("z", vertical=True, dip=[0, 90]).fit(
        "exponential", psill=200, range=400, nugget=0
    )
    targets = with_z(SPOTS, 18.288 * factor, crs)[["geometry"]]
    assert_allclose(in_metres.vario.krige("z", targets, model, vertical=True)["prediction"], 18.288)


def test_heights_are_described_in_files(tmp_path):
    feet, options = CORES.assign(height=-DEPTHS / 0.3048), {"vertical": "height", "vertical_units": "ft"}
    points = POINTS.merge(pd.DataFrame({"height": [-60.0, 0.0]}), how="cross")
    for result in (
        feet.vario.idw("z", CELLS.expand_dims(height=[-60.0, 0.0]), **options),
        feet.vario.idw("z", points, **options).vario.to_xarray(),
    ):
        result.to_netcdf(tmp_path / "map.nc")
        result.vario.to_geotiff(tmp_path / "map.tif")
        with netCDF4.Dataset(tmp_path / "map.nc") as file, rasterio.open(tmp_path / "map.tif") as tiff:
            assert (file["height"].units, file["height"].positive) == ("ft", "up")
            assert tiff.descriptions == ("prediction_-60", "prediction_0")
            assert (tiff.tags(1)["height"], tiff.tags(1)["height_units"]) == ("-60", "ft")


def test_a_result_written_by_rioxarray_keeps_its_names(tmp_path):
    SPOTS.vario.krige("z", CELLS, MODEL).rio.to_raster(tmp_path / "map.tif")
    assert {"prediction", "variance"} <= set(POINTS.vario.extract(tmp_path / "map.tif"))


def test_an_earlier_results_outputs_are_named_or_gone():
    kriged = SPOTS.vario.krige("z", POINTS.assign(p_total=1.0), MODEL, quantiles=0.1)
    kriged = kriged.rename(columns={"prediction": "kriged"})
    with pytest.warns(
        gv.VarioWarning, match=r"\['variance', 'quantile_0.1'\] are left from an earlier result"
    ):
        assert SPOTS.vario.idw("z", kriged)["variance"].equals(kriged["variance"])
    SPOTS.vario.idw("z", POINTS.assign(variance=1.0))
    again = SPOTS.vario.idw("z", SPOTS.vario.krige("z", CELLS, MODEL))
    assert list(again) == ["prediction"]
