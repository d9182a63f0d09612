"""``by=`` in the kriging verbs, against a loop over the groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.kriging.brute import any_model, columns
from tests.third_axis.cases import START, record, scattered

pytestmark = any_model
DATA, MODEL = record(14, 3), gv.Nugget(0.1) + gv.Exponential(1, 400)
TARGETS = scattered(6)[["geometry"]]


def test_each_day_is_mapped_from_its_own_samples():
    maps = DATA.vario.krige("z", TARGETS, MODEL, by="day")
    checks = DATA.vario.cross_validate("z", MODEL, by="day").table
    cube = DATA.vario.krige("z", raster := DATA.vario.grid(200, raster=True), MODEL, by="day")
    for day, own in DATA.groupby("day"):
        assert_allclose(columns(maps[maps["day"] == day]), columns(own.vario.krige("z", TARGETS, MODEL)))
        assert_allclose(columns(checks.loc[own.index]), columns(own.vario.cross_validate("z", MODEL).table))
        assert_allclose(cube["prediction"].sel(day=day), own.vario.krige("z", raster, MODEL)["prediction"])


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
