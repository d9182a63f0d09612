"""``by=`` and models by group. That groups equal a loop over them is in the contract."""

import pickle

import dask_geopandas
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import geovario as gv
from tests.kriging.brute import any_model
from tests.support import ORIGIN, UTM, survey
from tests.third_axis.cases import START, record, scattered

pytestmark = any_model
DATA, MODEL = record(14, 3), gv.Nugget(0.1) + gv.Exponential(1, 400)
TARGETS = scattered(6)[["geometry"]]
FIELDS = gpd.GeoDataFrame(
    {"field": ["west", "east"], "number": [7, 3]},
    geometry=[shapely.box(0, 0, 500, 1000), shapely.box(500, 0, 1000, 600)],
    crs=UTM,
)
FIELDS.geometry = FIELDS.translate(*ORIGIN)
SOIL = survey(160).sjoin(FIELDS).drop(columns="index_right").assign(z=lambda gdf: gdf["z"] + gdf["number"])


@pytest.mark.parametrize("verb", ["krige", "idw"])
def test_targets_without_the_column_are_mapped_for_every_group(verb, tmp_path):
    def run(gdf, targets, **options):
        return getattr(gv, verb)(gdf, "z", targets, *[MODEL] * (verb == "krige"), **options)

    named, raster = DATA.assign(day=DATA["day"].dt.day_name()), DATA.vario.grid(200, raster=True)
    rows, cube = run(named, TARGETS, by="day"), run(named, raster, by="day")
    lazy = run(named, dask_geopandas.from_geopandas(TARGETS, npartitions=2), by="day").compute()
    cube.vario.to_geotiff(tmp_path / "days.tif")
    with rasterio.open(tmp_path / "days.tif") as file:
        bands = dict(zip(file.descriptions, file.read(), strict=True))
    assert len(bands) == 3 * len(cube)
    for day, own in named.groupby("day"):
        for result in (rows, lazy):
            assert_allclose(result["prediction"][result["day"] == day], run(own, TARGETS)["prediction"])
        band = bands[f"prediction_{day}"]
        assert_allclose([cube["prediction"].sel(day=day), band], [run(own, raster)["prediction"]] * 2)


@pytest.mark.parametrize("by", ["field", "number"])
@pytest.mark.parametrize("crs", [None, 4326])
def test_a_grid_over_fields_keeps_each_cell_to_its_own(by, crs):
    points, cells = (
        SOIL.vario.grid(70, mask=FIELDS, by=by, crs=crs, snap=True, raster=flag) for flag in (False, True)
    )
    joined = points.to_crs(UTM).sjoin_nearest(FIELDS)
    assert joined[f"{by}_left"].tolist() == joined[f"{by}_right"].tolist()
    inside = cells["inside"].notnull().to_numpy()
    assert cells[by].to_numpy()[inside].tolist() == points[by].tolist()
    result = SOIL.vario.krige("z", points, MODEL, by=by)
    assert result.groupby(by)["prediction"].mean().to_numpy() == pytest.approx(
        SOIL.groupby(by)["z"].mean(), abs=0.3
    )
    for raster in (cells, cells.chunk(5), cells[by], cells.set_coords(by)["inside"]):
        mapped = SOIL.vario.krige("z", raster, MODEL, by=by)["prediction"].to_numpy()
        assert_allclose(mapped[inside], result["prediction"])
        assert np.isnan(mapped[~inside]).all()


def test_groups_with_times_have_a_band_for_each_of_both(tmp_path):
    gdf, model = (
        DATA.assign(far=DATA.geometry.x > DATA.geometry.x.median()),
        gv.SpaceTime(joint=MODEL, speed=90),
    )
    cube = gdf.vario.krige("z", gdf.vario.grid(300, raster=True), model, time="day", by="far")
    cube.vario.to_geotiff(tmp_path / "both.tif")
    with rasterio.open(tmp_path / "both.tif") as file:
        assert file.descriptions[3] == "prediction_True_2024-03-01"
        assert_allclose(file.read().ravel(), cube.to_dataarray().to_numpy().ravel())


def test_fields_that_overlap_are_told_of():
    with pytest.warns(gv.VarioWarning, match="overlap at 16 cells"):
        cells = SOIL.vario.grid(
            100, mask=FIELDS.set_geometry(FIELDS.buffer(60, join_style="mitre")), by="field", snap=True
        )
    assert set(cells["field"]) == {"west", "east"}


def test_each_kind_of_notice_comes_once_and_names_its_groups():
    places = gpd.GeoSeries([None, shapely.Point(ORIGIN + 500), shapely.Point(ORIGIN + 9000)], crs=UTM)
    with pytest.warns(gv.VarioWarning) as heard:
        DATA.vario.krige("z", places, MODEL, by="day", radius=2000)
    said = sorted(str(own.message) for own in heard)
    assert ["radius" in said[0], "missing geometry" in said[1], len(said)] == [True, True, 2]
    assert all(text.endswith("Likewise in 2024-03-02, 2024-03-03.") for text in said)


@pytest.mark.parametrize(
    "fit",
    [
        lambda gdf, **by: gdf.vario.autofit("z", trend=1, **by),
        lambda gdf, **by: gdf.vario.reml("z", "spherical", **by),
        lambda gdf, **by: gdf.vario.variogram("z", max_lag=400, **by).fit("spherical", pooled=not by),
        lambda gdf, **by: gdf.vario.variogram("z", max_lag=400, pooled=not by, **by).fit(
            "spherical", pooled=not by
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*The fitted")
def test_models_by_group_are_those_of_each_alone(fit):
    models = fit(SOIL, by="field")
    assert models == {field: fit(own) for field, own in SOIL.groupby("field")}
    assert gv.Model.from_json(models.to_json()) == pickle.loads(pickle.dumps(models)) == models
    assert models.table["field"].tolist() == ["east", "west"]
    assert [text.get_text() for text in models.plot().get_legend().get_texts()] == ["east", "west"]
    assert repr(models).startswith("Models by field")
    with pytest.raises(TypeError):
        models["east"] = MODEL


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2],
        [0.5, 1.5],
        [False, True],
        [("a", 1), ("a", 2)],
        pd.date_range("2024-03-30", periods=2, tz="Europe/Berlin"),
        pd.date_range("2024-03-30", periods=2).date,
        pd.period_range("2024-03", periods=2, freq="M"),
        pd.to_timedelta([1, 90], "h"),
        pd.interval_range(0, 2),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_labels_of_any_type_come_through_json(labels):
    gdf = SOIL.assign(part=pd.Series(list(labels)).take(np.arange(len(SOIL)) % 2).array)
    models = gv.ModelsByGroup(dict(zip(labels, [MODEL, 3 * MODEL], strict=True)), "part")
    read = gv.ModelsByGroup.from_json(models.to_json())
    assert list(read) == list(labels)
    found, exact = (gdf.vario.cross_validate("z", own, by="part").table for own in (read, MODEL))
    assert_allclose(found["variance"] / exact["variance"], np.resize([1, 3], len(gdf)))


@pytest.mark.slow
def test_validation_keeps_the_fitted_models_in_a_dict():
    models = SOIL.vario.cross_validate("z", by="field", folds=2, rng=0).model
    assert isinstance(models, dict)
    assert models == dict(SOIL.vario.autofit("z", by="field"))


def test_a_group_without_a_model_has_no_scores():
    with pytest.warns(
        gv.VarioWarning, match="the first day 2024-03-02: The result is NaN. No model was given for"
    ):
        check = DATA.vario.cross_validate("z", {"2024-03-01": MODEL, "2024-03-03": MODEL}, by="day")
    assert check.group_scores["rmse"].isna().tolist() == [False, True, False]
    assert check.group_scores["n"].sum() == check.table["prediction"].count()


def test_a_group_of_one_class_keeps_every_column():
    gdf = SOIL.assign(rock=np.where((SOIL["field"] == "east") | (SOIL["z"] > 17), "sand", "clay"))
    with pytest.warns(gv.VarioWarning, match="the first field east: p_.* is . everywhere"):
        check = gdf.vario.indicator_cross_validate("rock", by="field")
    with pytest.warns(gv.VarioWarning, match="everywhere"):
        result = gdf.vario.indicator_krige("rock", gdf, by="field", models=check.models)
    assert result["prediction"].tolist() == gdf["rock"].tolist()
    assert check.table.groupby("group")["p_sand"].min()["east"] == 1


def test_targets_with_the_column_are_kriged_in_their_own_group():
    assert_allclose(
        DATA.vario.krige("z", DATA[::-1], MODEL, by="day")["prediction"], DATA["z"][::-1], atol=1e-9
    )
    with pytest.warns(gv.VarioWarning, match="whose group has no samples"):
        result = DATA[DATA["day"] > START].vario.krige("z", DATA, MODEL, by="day")
    assert result["prediction"].isna().equals(DATA["day"] == START)
    with pytest.raises(ValueError, match="Make them alike"):
        DATA.vario.krige("z", TARGETS.assign(day=3), MODEL, by="day")


def test_groups_are_simulated_apart_and_repeatably():
    twins = DATA[DATA["day"] == START].drop(columns="day").merge(DATA[["day"]].drop_duplicates(), how="cross")
    first, again = (twins.vario.simulate("z", TARGETS, MODEL, by="day", rng=1)["sim_0"] for _ in range(2))
    assert first.equals(again)
    assert first.nunique() == 3 * len(TARGETS)


def test_a_group_without_values_costs_only_itself():
    gdf = DATA.assign(z=DATA["z"].where(DATA["day"] > START))
    with pytest.warns(gv.VarioWarning, match="In 1 of 3 groups, the first day 2024-03-01: The result is NaN"):
        result = gdf.vario.krige("z", TARGETS, MODEL, by="day")
    assert np.isnan(result["prediction"]).tolist() == [True] * 6 + [False] * 12
