"""Neighbourhoods on lines, tracks and clusters, against kriging from all the samples."""

import functools

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geovario as gv
from geovario._geometry.anisotropy import AnisotropyTransform
from geovario._geometry.coordinates import Coordinates
from geovario._geometry.quadtree import thinning_scales
from tests.kriging import brute
from tests.kriging.brute import columns, xy_of
from tests.support import ORIGIN, UTM, frame, survey
from tests.surveys import LAYOUTS, even, lines, located, wave_field

pytestmark = pytest.mark.usefixtures("_both_routes")

MODEL = gv.Nugget(0.02) + gv.Exponential(1, 1500)


def sampled(xy, rng, slope=0.0):
    z = wave_field(rng, 500)(xy) + rng.normal(0, 0.14, len(xy)) + slope * xy[:, 0] / 1000
    return located(xy, z=z)


def departure(found, whole):
    """The RMS difference from global kriging, in its standard errors."""
    return np.sqrt(np.mean((found["prediction"] - whole["prediction"]) ** 2) / whole["variance"].mean())


@functools.cache
def on_layout(layout, option, value):
    """Samples, targets, and kriging from all the samples."""
    rng = np.random.default_rng(0)
    data, targets = sampled(LAYOUTS[layout](rng), rng, option == "trend"), located(even(rng, 300))
    return data, targets, data.vario.krige("z", targets, MODEL, neighbors="all", **{option: value})


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("option", "value"), [("mean", None), ("trend", 1), ("mean", 0)])
@pytest.mark.slow
def test_the_default_is_nearly_as_good_as_global_kriging(layout, option, value):
    data, targets, whole = on_layout(layout, option, value)
    found = data.vario.krige("z", targets, MODEL, **{option: value})
    # Errors add in squares, so this is an RMSE within 5%.
    assert departure(found, whole) < 0.32
    assert 0.995 < np.sqrt(found["variance"].mean() / whole["variance"].mean()) < 1.05


@pytest.mark.slow
def test_the_default_follows_an_ellipse_in_longitude_and_latitude():
    rng, model = np.random.default_rng(1), MODEL.replace(ratio=5, azimuth=60)
    data = located(lines(rng)).vario.simulate(model=model, rng=0).to_crs(4326)
    targets = located(even(rng, 200))
    found, whole = (data.vario.krige("sim_0", targets, model, neighbors=k) for k in (None, "all"))
    assert departure(found, whole) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["lines", "clusters"])
def test_the_default_map_has_no_seams(layout):
    """Steps shrink with the spacing of the targets, as a jump would not."""
    rng = np.random.default_rng(0)
    data = sampled(LAYOUTS[layout](rng), rng)

    def largest_step(start, spacing):
        x = start + spacing * np.arange(380)
        steps = np.abs(np.diff(data.vario.krige("z", located(np.c_[x, 0 * x + 1000]), MODEL)["prediction"]))
        return x[steps.argmax()], steps.max()

    where, coarse = largest_step(410, 1)
    assert largest_step(where, 1 / 379)[1] < coarse / 20


@functools.cache
def on_wandering_lines(wander, degree):
    """As `on_layout`, with a slope across the lines."""
    rng = np.random.default_rng(0)
    data = sampled(lines(rng, wander), rng, slope=3)
    targets = located(rng.uniform([-400, 0], [2400, 2000], (150, 2)))  # some beyond the outer lines
    return data, targets, data.vario.krige("z", targets, MODEL, trend=degree, neighbors="all")


@pytest.mark.parametrize("wander", [0.05, 2, 20])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "options",
    [{}, {"neighbors": 12}, {"neighbors": 32}, {"radius": 650, "neighbors": 64}, {"sectors": 4}],
    ids=str,
)
@pytest.mark.slow
def test_the_wander_of_a_line_does_not_set_the_slope(wander, degree, options):
    data, targets, whole = on_wandering_lines(wander, degree)
    found = data.vario.krige("z", targets, MODEL, trend=degree, **options)
    assert departure(found, whole) < (0.8 if options else 0.3)
    assert 0.98 < found["variance"].mean() / whole["variance"].mean() < 1.7


@pytest.mark.slow
def test_covariates_and_rare_categories_come_from_the_whole_survey():
    rng = np.random.default_rng(0)
    data, targets = sampled(lines(rng), rng), located(even(rng, 100)).assign(soil="peat", wet=1.0)
    data = data.assign(soil=np.where(np.arange(2400) % 1000 == 77, "peat", "clay"), wet=rng.normal(size=2400))
    data["z"] += 5 * (data["soil"] == "peat") + 2 * data["wet"]
    found, whole = (
        data.vario.krige("z", targets, MODEL, covariates=["soil", "wet"], neighbors=k) for k in (None, "all")
    )
    assert departure(found, whole) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("neighbors", [None, 32])
def test_blocks_between_lines(transform, neighbors):
    rng = np.random.default_rng(0)
    data = sampled(lines(rng), rng, slope=1)
    values = np.exp(data["z"]) if transform else data["z"]
    blocks = located(rng.uniform(100, 1900, (12, 2))).buffer(60)
    found, whole = (
        data.vario.krige(values, blocks, MODEL, trend=1, transform=transform, neighbors=k)
        for k in (neighbors, "all")
    )
    # The 32 nearest lie on one line and miss the other: a worse map, but one within the stated error.
    assert departure(found, whole) < 0.3 or neighbors
    assert (abs(found["prediction"] - whole["prediction"]) < 2 * np.sqrt(found["variance"])).all()


@pytest.mark.parametrize("neighbors", [None, 16])
def test_simulated_fields_on_lines_have_the_mean_and_variance_of_kriging(neighbors):
    rng = np.random.default_rng(0)
    data, targets = sampled(lines(rng), rng, slope=3), located(rng.uniform(-300, 2300, (8, 2)))
    kriged = data.vario.krige("z", targets, MODEL, trend=1, neighbors=neighbors)
    fields = data.vario.simulate("z", targets, MODEL, trend=1, neighbors=neighbors, n=2000, rng=0).filter(
        like="sim_"
    )
    assert_allclose(fields.mean(axis=1), kriged["prediction"], atol=0.1)
    assert_allclose(fields.var(axis=1), kriged["variance"], rtol=0.15)


@pytest.mark.slow
def test_the_surveys_trend_does_not_see_the_fold_that_is_held_out():
    rng = np.random.default_rng(0)
    data = sampled(lines(rng), rng).assign(line=np.arange(2400) // 400)
    data["soil"] = np.where(data.index.isin([5, 900]), "peat", np.where(data.index == 7, "sand", "clay"))

    def held_out(shift):
        with pytest.warns(gv.VarioWarning, match="1 have too few others, or none of their category"):
            result = data.vario.cross_validate(
                data["z"] + shift * (data["line"] == 0), MODEL, trend=1, covariates="soil", folds="line"
            )
        return result.table["prediction"][:400]

    assert_allclose(held_out(0.5), held_out(0), atol=1e-6)


def test_thinning_scales_keep_one_point_in_each_cell():
    xy = LAYOUTS["clusters"](np.random.default_rng(0))
    scales = thinning_scales(Coordinates(xy.T), AnisotropyTransform())
    for side in np.unique(scales)[-9:]:
        cells = np.floor((xy - xy.min(axis=0)) / side) @ [1, 1j]
        assert sorted(cells[scales >= side], key=str) == sorted(set(cells), key=str)


def by_sector(model, xy, at, sectors, each, radius):
    """The rows of each target's neighbours, from the bearings in the stretched plane."""
    sin, cos = np.sin(np.radians(model.azimuth)), np.cos(np.radians(model.azimuth))
    along, across = (xy - at) @ [sin, cos], model.ratio * ((xy - at) @ [cos, -sin])
    sector = (np.degrees(np.arctan2(across, along)).round(9) % 360 // (360 / sectors)).astype(int)
    order = np.argsort(np.hypot(along, across), kind="stable")
    order = order[np.hypot(along, across)[order] <= radius]
    return np.concatenate([order[sector[order] == k][:each] for k in range(sectors)])


@pytest.mark.slow
@brute.any_model
@pytest.mark.parametrize("sectors", [4, 8])
@pytest.mark.parametrize("radius", [None, 230])
@pytest.mark.parametrize("gridded", [False, True])
def test_sectors(sectors, radius, gridded):
    model = MODEL if gridded else MODEL.replace(azimuth=35, ratio=2)
    data, at = survey(400), xy_of(survey(25, seed=1))
    if gridded:  # where samples lie on the sectors' edges, and targets on samples
        data = frame(ORIGIN + 50 * np.indices((20, 20)).reshape(2, -1).T, UTM, z=data["z"])
        at = 25 * np.round(at / 25).clip(ORIGIN / 25, ORIGIN / 25 + 38)
    xy, z = xy_of(data), data["z"].to_numpy()
    found = data.vario.krige(
        "z", frame(at, UTM), model, neighbors=3 * sectors + 1, sectors=sectors, radius=radius
    )
    chosen = (by_sector(model, xy, point, sectors, 3, radius or np.inf) for point in at)
    expected = [
        brute.krige(model, xy[rows], z[rows], point[None]) for rows, point in zip(chosen, at, strict=True)
    ]
    assert_allclose(columns(found), np.hstack(expected), atol=1e-9)


@brute.any_model
def test_targets_with_too_few_neighbours_are_nan():
    data, targets = survey(), survey(60, seed=1)
    enough = np.array([shapely.dwithin(data.geometry, point, 90).sum() >= 4 for point in targets.geometry])
    with pytest.warns(
        gv.VarioWarning, match=f"NaN at {sum(~enough)} of 60 targets, with fewer than 4 samples"
    ):
        found = data.vario.krige("z", targets, MODEL, radius=90, min_neighbors=4)
    assert_allclose(found["prediction"].notna(), enough)
    assert_allclose(columns(found[enough]), columns(data.vario.krige("z", targets[enough], MODEL, radius=90)))
    with pytest.warns(gv.VarioWarning, match="fewer than 4 samples"):
        assert_allclose(
            data.vario.simulate("z", targets, MODEL, radius=90, min_neighbors=4)["sim_0"].notna(), enough
        )
    with pytest.warns(gv.VarioWarning, match="fewer than min_neighbors"):
        data.vario.cross_validate("z", MODEL, radius=90, min_neighbors=4, sectors=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sectors": 6}, "4 or 8"),
        ({"sectors": 8, "neighbors": 5}, "at least 8"),
        ({"sectors": 4, "neighbors": "all"}, "must be a number"),
        ({"min_neighbors": 9, "neighbors": 8, "radius": 50}, "every target would be NaN"),
        ({"min_neighbors": 0, "radius": 50}, "at least 1"),
    ],
)
def test_bad_neighbourhoods(options, message):
    with pytest.raises(ValueError, match=message):
        survey().vario.krige("z", survey(3), MODEL, **options)
