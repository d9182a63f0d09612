import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import geovario as gv
from tests.diagnostics import fields
from tests.diagnostics.kinds import soil
from tests.support import frame


def test_structure_leaves_the_band_however_many_classes_there_are():
    v = gv.variogram(fields.plain(0), "z", azimuth=[0, 45, 90, 135])
    found = v.envelope(permutations=199, rng=0)
    assert found.p_value == 1 / 200
    assert found.table.query("gamma < low")["lag"].min() <= 1
    np.testing.assert_allclose(found.table.query("lag > 3")["expected"], v.variance, rtol=0.03)


@pytest.mark.slow
def test_the_test_is_calibrated_and_agrees_with_the_band():
    p_values = []
    for seed in range(150):
        gdf = fields.noise(seed, 40)
        found = gv.variogram(gdf, np.exp(gdf["z"]), n_lags=6).envelope(permutations=99, level=0.8, rng=seed)
        table = found.table
        assert table["outside"].any() == (found.p_value <= 0.2)
        beyond = (table["gamma"] < table["low"] - 1e-7) | (table["gamma"] > table["high"] + 1e-7)
        assert table["outside"].equals(beyond)
        p_values.append(found.p_value)
    assert 0.12 < np.mean(np.array(p_values) <= 0.2) < 0.28
    assert 0.43 < np.mean(p_values) < 0.58


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["matheron", "cressie", "dowd", "madogram", "pairwise_relative"])
def test_shuffles_use_the_results_own_estimator(estimator):
    gdf = frame([[0, 0], [1, 0], [5, 0], [6, 0]], z=[1.0, 2.0, 4.0, 9.0])
    options = {"bins": [0, 1.5], "estimator": estimator}
    every = [
        gv.variogram(gdf, list(order), **options).table["gamma"][0]
        for order in itertools.permutations(gdf["z"])
    ]
    found = gv.variogram(gdf, "z", **options).envelope(permutations=199, rng=0).table
    assert found["expected"][0] == pytest.approx(np.median(every))


def test_values_stay_in_their_group_and_two_variables_stay_together():
    gdf = soil().assign(z=lambda gdf: gdf["z"] + 100 * gdf["date"])
    for v in (gv.variogram(gdf, "z", by="date", n_lags=2), gv.variogram(soil(), "z", other="w", n_lags=2)):
        np.testing.assert_allclose(v.envelope(rng=0).table["expected"], v.variance, rtol=0.05)


def test_constant_values_have_no_structure():
    found = gv.variogram(soil().assign(z=3.0), "z").envelope(permutations=19)
    assert found.p_value == 1
    assert not found.table["outside"].any()


def test_it_repeats_on_any_number_of_workers_and_pickles():
    v = gv.variogram(fields.plain(0), "z")
    first = pickle.loads(pickle.dumps(v.envelope(permutations=99, rng=5, workers=1)))
    pd.testing.assert_frame_equal(
        first.table, v.envelope(permutations=99, rng=5, workers=2).table, check_exact=True
    )
    assert "global p = 0.01 from 99 shuffles" in repr(first)


def test_the_plot_has_the_band_and_the_p_value():
    found = gv.variogram(fields.plain(0), "z").envelope(permutations=99, rng=0)
    ax = found.plot()
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (found.table["low"].min(), found.table["high"].max())
    assert any("global p = 0.01" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": 10}, "at least 19 permutations"),
        ({"permutations": 10**9}, "at most 99,999"),
        ({"level": 95}, "level must be at most"),
        ({"rng": -1}, "rng must be a seed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        gv.variogram(soil(), "z").envelope(**options)
