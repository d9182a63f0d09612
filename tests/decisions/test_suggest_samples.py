"""The next samples: against a greedy brute force, kriging itself, and other designs."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import geovario as gv
from tests.decisions.designs import misplaced_by_design
from tests.support import ORIGIN, UTM, exponential_covariance, field, frame

MODEL, DATA = gv.Nugget(0.1) + gv.Exponential(1, 400), field(25, 0, 400, nugget=0.1)
SITE = gpd.GeoSeries([shapely.box(*ORIGIN, *(ORIGIN + 1000))], crs=UTM)
CELLS = DATA.vario.grid(40, mask=SITE, snap=True)
CANDIDATES = field(300, 5).geometry.set_axis([f"c{k}" for k in range(300)])


def local(gdf):
    return shapely.get_coordinates(gdf.geometry) - ORIGIN


def mean_variance(xy):
    """Over the cells, from the bordered system."""
    covariance, count = exponential_covariance(np.vstack([xy, local(CELLS)]), 400), len(xy)
    matrix = np.pad(covariance[:count, :count] + 0.1 * np.eye(count), (0, 1), constant_values=1)
    matrix[-1, -1], right = 0, np.pad(covariance[:count, count:], ((0, 1), (0, 0)), constant_values=1)
    return 1.1 - (np.linalg.solve(matrix, right) * right).sum(axis=0).mean()


@pytest.mark.slow
def test_it_is_as_good_as_a_greedy_brute_force_and_says_what_is_left():
    found, taken = (
        DATA.vario.suggest_samples("z", 4, MODEL, mask=SITE, candidates=CANDIDATES[:60]),
        local(DATA),
    )
    assert found.geometry.equals(CANDIDATES[found.index])
    for count in range(1, 5):
        taken = min((np.vstack([taken, xy]) for xy in local(CANDIDATES[:60])), key=mean_variance)
        own = mean_variance(np.vstack([local(DATA), local(found[:count])]))
        assert own < 1.001 * mean_variance(taken)
        assert found["remaining"].iloc[count - 1] == pytest.approx(
            own / mean_variance(local(DATA)), abs=0.002
        )


@pytest.mark.slow
def test_with_a_threshold_it_says_what_share_of_the_misplaced_ground_is_left():
    found = DATA.vario.suggest_samples("z", 12, MODEL, mask=SITE, candidates=CANDIDATES, threshold=0.3)
    targets = pd.concat([found.geometry, CELLS.geometry])
    fields = DATA.vario.simulate("z", targets, MODEL, n=3000, rng=0).filter(like="sim_").to_numpy()
    new, truth = fields[:12], fields[12:]
    # Under a Gaussian model, the next prediction is the regression of the fields on the new samples.
    design = np.vstack([np.ones(3000), new]).T
    later = (design @ np.linalg.lstsq(design, truth.T, rcond=None)[0]).T
    before, after = (
        ((own > 0.3) != (truth > 0.3)).mean() for own in (truth.mean(axis=1, keepdims=True), later)
    )
    assert found["remaining"].iloc[-1] == pytest.approx(after / before, abs=0.015)


@pytest.mark.slow
def test_with_a_threshold_less_ground_is_misplaced_than_by_other_designs():
    _, random, even, _, by_threshold = np.mean([misplaced_by_design(seed, 0.8) for seed in range(12)], axis=0)
    assert by_threshold < min(random, even)


@pytest.mark.slow
@pytest.mark.parametrize("model", [gv.Spherical(1, 400), gv.Exponential(1, 50), gv.Nugget(1), gv.Linear(1)])
def test_a_first_survey_spreads_over_the_site_and_keeps_off_its_edge(model):
    found = gpd.GeoDataFrame(geometry=[]).vario.suggest_samples(None, 16, model, mask=SITE)
    assert (found.crs, found.index.tolist()) == (SITE.crs, list(range(16)))
    assert found.distance(SITE.boundary[0]).min() > 50
    # A square lattice of 16 leaves the mean way to a sample at 96 m, and random points at about 135.
    assert cdist(local(CELLS), local(found)).min(axis=1).mean() < 108
    assert found["remaining"].is_monotonic_decreasing


def test_a_very_smooth_model_runs_out_of_error_and_not_of_points():
    found = DATA[:0].vario.suggest_samples("z", 40, gv.Gaussian(1, 2000), candidates=CELLS)
    assert found.index.is_unique
    assert 0 <= found["remaining"].iloc[-1] < 1e-4


def test_the_points_keep_to_a_mask_in_any_crs_and_apart():
    ring = SITE.difference(SITE.buffer(-150)).to_crs(3857)
    found = DATA.to_crs(4326).vario.suggest_samples("z", 10, MODEL, mask=ring, min_distance=0.12, units="km")
    assert found.crs == "EPSG:4326"
    assert found.to_crs(3857).within(ring[0]).all()
    xy = local(found.to_crs(UTM))
    assert min(pdist(xy).min(), cdist(xy, local(DATA)).min()) > 119.9


def test_a_large_survey_has_its_gap_filled(monkeypatch):
    monkeypatch.setattr("geovario._predictors.design.GLOBAL_UP_TO", 150)
    data = field(900, 0, 400, nugget=0.1).pipe(lambda gdf: gdf[np.hypot(*(local(gdf) - [300, 600]).T) > 150])
    found = data.vario.suggest_samples("z", 3, MODEL, candidates=CELLS)
    assert np.hypot(*(local(found) - [300, 600]).T).max() < 110
    before, after = (
        own.vario.krige("z", CELLS.translate(1, 1), MODEL)["variance"].mean()
        for own in (data, pd.concat([data, found.assign(z=0.0)]))
    )
    assert 1 - found["remaining"].iloc[-1] == pytest.approx(1 - after / before, rel=0.25)


def test_skewed_values_are_sampled_where_they_are_high():
    data = DATA.assign(z=np.exp(DATA["z"]))
    found = data.vario.suggest_samples("z", 5, MODEL, transform="log", candidates=CELLS)
    kriged = data.vario.krige("z", CELLS, MODEL, transform="log")["prediction"]
    assert kriged[found.index].min() > kriged.median()


def test_a_threshold_that_leaves_no_doubt_is_pointed_out():
    with pytest.warns(gv.VarioWarning, match="No ground is in doubt"):
        found = DATA.vario.suggest_samples("z", 5, MODEL, candidates=CELLS, threshold=300)
    assert pdist(local(found)).min() > 150


def test_the_points_plot_in_order_among_the_samples():
    ax = DATA.vario.suggest_samples("z", 3, MODEL, candidates=CELLS).vario.plot_surface(samples=DATA)
    assert {"1", "2", "3"} <= {text.get_text() for text in ax.texts}
    assert ax.get_xlim()[0] < DATA.total_bounds[0] < DATA.total_bounds[2] < ax.get_xlim()[1]
    more = DATA.assign(part=DATA.index % 2).vario.suggest_samples("z", 2, MODEL, candidates=CELLS, by="part")
    assert more.vario.plot_surface().get_title() == "Next samples, in order"
    assert DATA.vario.krige("z", more, MODEL).vario.plot_surface().get_title() == "Predicted z"
    assert DATA.assign(remaining=1.0 * DATA.index).vario.plot_surface("remaining").get_title() == "remaining"
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n": 0}, "n must be"),
        ({"n": 5000}, "n must be"),
        ({"candidates": CANDIDATES[:2]}, "from n=3 to 100,000 candidates"),
        ({"candidates": DATA.geometry}, "lie apart from the samples"),
        ({"candidates": [1]}, "candidates must be a GeoDataFrame"),
        ({"min_distance": 900, "candidates": CELLS}, "Only 0 of the n=3 points"),
        ({"threshold": [1, 2]}, "threshold must be"),
        ({"covariates": "w", "gdf": DATA.assign(w=DATA.index)}, "Each new sample needs its 'w'"),
        ({"gdf": DATA[:0]}, "a first survey needs a model and the ground"),
        ({"gdf": DATA[:0], "mask": SITE, "threshold": 1}, "give the mean="),
        ({"gdf": frame([[0, 0], [500, 0]], z=[1, 2])}, "enclose no ground"),
    ],
)
def test_bad_input_is_refused(options, reason):
    with pytest.raises((ValueError, TypeError), match=reason):
        gv.suggest_samples(**{"gdf": DATA, "column": "z", "n": 3, "model": MODEL} | options)
