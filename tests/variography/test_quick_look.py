"""``variogram(sample=)``: an estimate from random pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geovario as gv
from geovario._pairs import pair_sampling
from geovario._pairs.node_pairs import NodePairs
from tests.support import ORIGIN, UTM, field, frame, survey

ESTIMATORS = ["matheron", "cressie", "dowd", "madogram", "pairwise_relative"]


def clustered(n=3000, seed=0):
    """Half the rows in a quiet cluster and half scattered and noisy, so that a draw by point is biased."""
    rng = np.random.default_rng(seed)
    xy = np.vstack([rng.normal(300, 25, (n // 2, 2)), rng.uniform(0, 1000, (n // 2, 2))])
    z = 50 + xy[:, 0] / 200 + rng.normal(size=n) * np.repeat([0.5, 3.0], n // 2)
    return frame(xy + ORIGIN, UTM, z=z, w=z + rng.normal(size=n), day=rng.integers(3, size=n))


def lonlat(longitudes, latitudes, n=1500):
    rng = np.random.default_rng(1)
    xy = np.column_stack([rng.uniform(*longitudes, n), rng.uniform(*latitudes, n)])
    return frame(xy, 4326, z=rng.normal(size=n))


def lattice(side=26):
    xy = np.indices((side, side)).reshape(2, -1).T * 0.1 + ORIGIN
    return frame(np.vstack([xy, xy[:100]]), UTM, z=np.random.default_rng(0).normal(size=side**2 + 100))


def keys(pairs):
    columns = [name for name in ("left", "right", "lag", "direction") if name in pairs]
    return list(pairs[columns].itertuples(index=False, name=None))


@pytest.fixture
def always_draws(monkeypatch):
    """Small data is cheaper to list than to draw from. This sends it down the path of large data."""
    monkeypatch.setattr(pair_sampling, "_DRAWS", 2048)
    monkeypatch.setattr(pair_sampling, "_DRAW_COST", 1)


CASES = [
    (clustered(1200), {"max_lag": 150, "n_lags": 5}),
    (clustered(1200), {"lags": [20, 30, 200], "lag_tolerance": 10, "azimuth": [0, 20], "bandwidth": 9}),
    (clustered(1200), {"max_lag": 60, "n_lags": 3, "by": "day"}),
    (lattice(), {"lag_width": 0.05, "max_lag": 0.5, "azimuth": [0, 45, 90], "tolerance": 0}),
    (lonlat((170, 190), (50, 60)), {"max_lag": 3e5, "n_lags": 3, "azimuth": [10, 100], "tolerance": 5}),
    (lonlat((0, 360), (86, 90)), {"max_lag": 1e5, "n_lags": 2, "azimuth": [0, 60], "bandwidth": 9e3}),
    (lonlat((0, 360), (-80, 80), 700), {"max_lag": 2e7, "n_lags": 4, "azimuth": 45, "tolerance": 10}),
]


@pytest.mark.slow
@pytest.mark.usefixtures("always_draws")
@pytest.mark.parametrize(("gdf", "options"), CASES)
def test_classes_hold_their_share_of_real_pairs_or_all_they_have(gdf, options):
    exact = gdf.vario.variogram("z", **options)
    counts = exact.table["n_pairs"]
    share = int(counts[counts > 0].median())
    quick = gdf.vario.variogram("z", sample=share * len(counts), **options)
    assert quick.table["n_pairs"].tolist() == np.minimum(counts, share).tolist()
    drawn = keys(quick.pairs())
    assert len(set(drawn)) == len(drawn) == quick.table["n_pairs"].sum()
    assert set(drawn) <= set(keys(exact.pairs()))
    small = counts <= share
    pd.testing.assert_frame_equal(quick.table[small].drop(columns="standard_error"), exact.table[small])
    assert (quick.table["standard_error"][small & (counts > 0)] == 0).all()
    assert quick.table["standard_error"][counts == 0].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 10**6])
@pytest.mark.parametrize(("gdf", "options"), CASES)
def test_the_cover_holds_each_pair_of_a_cell_once(gdf, options, size):
    search = gdf.vario.variogram("z", **options)._source.pairing.search
    every = search.collect()
    for cell in range(search.n_cells):
        cover = NodePairs.whole(search).tightened(np.arange(search.n_cells) == cell, size)
        left, right = cover.pairs_numbered(np.arange(cover.size))
        held = np.bincount(
            np.minimum(left, right) * len(gdf) + np.maximum(left, right), minlength=len(gdf) ** 2
        )
        mine = every.take(np.flatnonzero(every.cell == cell))
        assert held.max() <= 1
        assert held[np.minimum(mine.left, mine.right) * len(gdf) + np.maximum(mine.left, mine.right)].all()


@pytest.mark.slow
@pytest.mark.usefixtures("always_draws")
def test_every_pair_of_a_class_is_equally_likely():
    gdf, options = clustered(400), {"bins": [0, 6, 30]}
    seen = pd.Series(0, index=pd.MultiIndex.from_tuples(keys(gdf.vario.variogram("z", **options).pairs())))
    for seed in range(80):
        seen[keys(gdf.vario.variogram("z", sample=200, rng=seed, **options).pairs())] += 1
    for _, times in seen.groupby(level=2):
        # Draws without replacement vary less than a Poisson count, by the share of the class that is left.
        statistic = stats.chisquare(times).statistic / (1 - 100 / len(times))
        assert 0.001 < stats.chi2.sf(statistic, len(times) - 1) < 0.999


@pytest.mark.parametrize("options", [{"estimator": name} for name in ESTIMATORS] + [{"other": "w"}], ids=str)
@pytest.mark.slow
def test_unbiased_with_honest_standard_errors(options, monkeypatch):
    monkeypatch.setattr("geovario._core.routes.LARGEST", 0)  # as for the large surveys that are sampled
    gdf, options = clustered(), {"bins": [0, 1.2, 20, 60, 200, 600], **options}
    exact = gdf.vario.variogram("z", **options).table["gamma"]
    tables = [gdf.vario.variogram("z", sample=2500, rng=seed, **options).table for seed in range(50)]
    scores = np.array([(table["gamma"] - exact) / table["standard_error"] for table in tables])
    estimates = np.array([table["gamma"] for table in tables])
    assert (np.abs(estimates.mean(axis=0) - exact) < 3.5 * stats.sem(estimates)).all()
    # On these heavy tails the rate is 0.91 over 400 runs, and 250 scores give it to within 0.02.
    assert 0.86 < (np.abs(scores) < 1.96).mean() < 0.99


@pytest.mark.usefixtures("always_draws")
def test_the_error_shrinks_as_the_draw_nears_the_whole_class():
    gdf = survey(600)
    total = gdf.vario.variogram("z", bins=[0, 100]).table["n_pairs"][0]
    row = gdf.vario.variogram("z", bins=[0, 100], sample=int(0.75 * total)).table.iloc[0]
    assert row["standard_error"] == pytest.approx(
        np.sqrt(0.25 * row["semidiff_var"] / row["n_pairs"]), rel=0.1
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_sample_that_covers_every_pair_is_exact_and_says_so(estimator):
    gdf, options = survey(150), {"estimator": estimator, "bins": "equal_count"}
    quick, exact = gdf.vario.variogram("z", sample=10**6, **options), gdf.vario.variogram("z", **options)
    pd.testing.assert_frame_equal(quick.table.drop(columns="standard_error"), exact.table)
    assert "exact" in repr(quick)
    assert "estimate " not in repr(quick)


def test_the_result_is_about_the_drawn_pairs():
    gdf = field(700).set_axis([f"site {k}" for k in range(700)])
    gdf.iloc[::50, 0] = np.nan
    with pytest.warns(gv.VarioWarning, match="Left out 14"):
        quick = gdf.vario.variogram("z", sample=4003, n_lags=10, max_lag=500, azimuth=[0, 90])
    quick = pickle.loads(pickle.dumps(quick))
    table, pairs = quick.table, quick.pairs()
    assert table["n_pairs"].tolist() == [201] * 3 + [200] * 17
    assert "an estimate from 4,003 random pairs" in repr(quick)
    assert "an estimate" in quick._repr_html_()
    np.testing.assert_allclose(
        pairs["semidiff"], (gdf.z[pairs.left].to_numpy() - gdf.z[pairs.right]) ** 2 / 2
    )
    np.testing.assert_allclose(pairs.groupby(["direction", "lag"])["semidiff"].mean(), table["gamma"])
    chosen = pairs[(pairs["lag"] == 4) & (pairs["direction"] == 90)]
    assert keys(quick.pairs(lag=4, azimuth=90)) == keys(chosen)
    assert len(set(keys(quick.pairs(lag=4, azimuth=90, sample=30))) & set(keys(chosen))) == 30
    for most in (50, 5000):
        histogram = quick.plot_pairs(lag=4, azimuth=90, sample=most).axes[1]
        assert sum(bar.get_height() for bar in histogram.patches) == 200
    assert "± 2 standard errors" in quick.plot().get_legend_handles_labels()[1]
    assert quick.fit("exponential").range == pytest.approx(
        gv.SampleVariogram.from_table(table, tolerance=22.5).fit("exponential").range
    )
    assert 150 < quick.fit("exponential", method="gls").range < 500
    for method in (quick.influence, quick.envelope, quick.diagnose):
        with pytest.raises(ValueError, match="needs every pair"):
            method()


def test_other_views_show_the_drawn_pairs():
    quick = survey(500).vario.variogram("z", n_lags=3, sample=369)
    assert "369 pairs" in repr(quick.inspect())
    assert quick.explore(lag=1).get_root().render().count('"LineString"') == 123
    assert len(quick.plot_hscatter(lag=1).axes[0].collections[0].get_offsets()) in (123, 246)


def test_groups_kept_apart_share_the_sample():
    gdf = clustered()
    quick = gdf.vario.variogram("z", by="day", pooled=False, n_lags=4, sample=1200)
    assert quick.table["n_pairs"].tolist() == [100] * 12
    assert len(quick.pairs()) == 1200
    one = quick.group(1)
    pairs = one.pairs()
    assert set(gdf.day[pairs.left]) | set(gdf.day[pairs.right]) == {1}
    np.testing.assert_allclose(pairs.groupby("lag")["semidiff"].mean(), one.table["gamma"])
    assert "day 1; an estimate from 400 random pairs" in repr(one)


@pytest.mark.slow
def test_a_seed_repeats_on_any_number_of_threads():
    gdf = survey(20_000)
    one, two, other = (
        gdf.vario.variogram("z", sample=90_000, rng=seed, workers=workers).table
        for seed, workers in [(1, 1), (1, 3), (2, 1)]
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert not one.equals(other)


def test_equal_count_edges_come_from_a_draw():
    gdf = clustered()
    table = gdf.vario.variogram("z", bins="equal_count", n_lags=5, sample=500).table
    counts = gdf.vario.variogram("z", bins=[0, *table["upper"]]).table["n_pairs"]
    np.testing.assert_allclose(counts, counts.mean(), rtol=0.03)


def test_empty_classes_of_large_data_are_settled_without_its_pairs():
    # Two billion pairs in each of two stretches of one north-south line.
    rng = np.random.default_rng(0)
    y = np.tile(np.linspace(0, 100, 65_000), 2) + np.repeat([0, 1000], 65_000)
    gdf = frame(np.column_stack([0 * y, y]) + ORIGIN, UTM, z=rng.normal(size=len(y)))
    quick = gdf.vario.variogram("z", bins=[0, 100, 890, 1100], azimuth=[0, 90], sample=6000)
    assert quick.table["n_pairs"].tolist() == [1000, 0, 1000, 0, 0, 0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sample": 0}, ValueError, "at least 1"),
        ({"sample": 0.1}, TypeError, "whole number"),
        ({"sample": True}, TypeError, "whole number"),
        ({"sample": 10**7}, ValueError, "at most 5,000,000"),
        ({"sample": 20}, ValueError, "at least 30"),
        ({"sample": 100, "rng": "seed"}, TypeError, "rng must be"),
        ({"sample": 100, "pooled": False}, ValueError, "by="),
        ({"sample": 100, "max_lag": 1e-6}, ValueError, "No two samples"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        survey().vario.variogram("z", **options)
