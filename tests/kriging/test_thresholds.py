"""The chance of lying above a limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geovario as gv
from tests import surveys
from tests.kriging import brute
from tests.kriging.brute import xy_of
from tests.support import field

DATA = field(100, reach=400, nugget=0.1).assign(z=lambda gdf: np.exp(gdf["z"]))
TARGETS = field(25, seed=1)[["geometry"]]


@pytest.mark.parametrize(("transform", "forward"), [(None, np.asarray), ("log", np.log), ("sqrt", np.sqrt)])
def test_it_is_the_normal_tail_beyond_the_transformed_limit(transform, forward):
    values = forward(DATA["z"].to_numpy())
    model = (gv.Nugget(0.1) + gv.Exponential(1, 400)) * values.var()
    mean, variance = brute.krige(model, xy_of(DATA), values, xy_of(TARGETS))
    result = DATA.vario.krige("z", TARGETS, model, transform=transform, thresholds=[2, 0.5, 2.0, -1])
    assert list(result.columns[-3:]) == ["exceeds_2", "exceeds_0.5", "exceeds_-1"]
    for limit in (2, 0.5):
        assert_allclose(
            result[f"exceeds_{limit}"], stats.norm.sf(forward(limit), mean, variance**0.5), atol=1e-9
        )
    assert (result["exceeds_-1"] == 1).all() == bool(transform)


def test_at_a_sample_it_is_certain():
    result = DATA.vario.krige("z", DATA, gv.Exponential(2, 400), thresholds=1)
    assert result["exceeds_1"].tolist() == (DATA["z"] > 1).astype(float).tolist()


@pytest.mark.parametrize("transform", ["normal_score", "sqrt"])
def test_the_chance_of_rain_is_the_wet_share_of_simulated_fields(transform):
    gauges, targets = surveys.rainfall(np.random.default_rng(0), 0.6, gauges=120, targets=20)
    model = gauges.vario.variogram("z", transform=transform).fit("exponential", range=600)
    result = gauges.vario.krige("z", targets.geometry, model, thresholds=[0, 5])
    fields = gauges.vario.simulate("z", targets.geometry, model, n=4000, rng=0).filter(like="sim_")
    assert_allclose(
        result[["exceeds_0", "exceeds_5"]].T, [(fields > k).mean(axis=1) for k in (0, 5)], atol=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("average", [False, True])
def test_it_undoes_the_quantiles(blocks, average):
    model, target = DATA.vario.autofit("z"), TARGETS[:1].buffer(60) if blocks else TARGETS[:1]
    model = model if average else model.best
    limits = DATA.vario.krige("z", target, model, quantiles=[0.1, 0.5, 0.95]).filter(like="quantile").iloc[0]
    chances = DATA.vario.krige("z", target, model, thresholds=limits).filter(like="exceeds").iloc[0]
    assert_allclose(chances, [0.9, 0.5, 0.05], atol=0.003)


def test_targets_out_of_reach_are_nan_and_bad_limits_are_refused():
    with pytest.warns(gv.VarioWarning, match="NaN"):
        result = DATA.vario.krige("z", TARGETS, gv.Exponential(2, 400), radius=40, thresholds=1)
    assert result["exceeds_1"].isna().equals(result["prediction"].isna())
    with pytest.raises(ValueError, match="thresholds must"):
        DATA.vario.krige("z", TARGETS, gv.Exponential(2, 400), thresholds=[np.nan])
