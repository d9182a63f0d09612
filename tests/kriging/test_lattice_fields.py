"""Fields by FFT. The covariance that a draw implies is worked out, and so has no sampling error."""

import dask
import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from geovario._simulation import lattice_fields, samplers
from geovario._simulation.circulant import Embedding
from tests.support import ORIGIN, UTM, frame, survey

pytestmark = pytest.mark.filterwarnings("ignore::geovario.VarioWarning")

RNG = np.random.default_rng(0)
CELLS = np.indices((24, 30)).reshape(2, -1)[::-1].T.astype(float)
#: Spread out and past the edges, in a cluster within one cell, and on two nodes.
SAMPLES = np.vstack([RNG.uniform(-3, 30, (40, 2)), RNG.normal(12, 0.3, (10, 2)), [[3, 3], [10, 20]]])
TURN = np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 8, azimuth=30, ratio=2)


@pytest.fixture(autouse=True)
def drawn(monkeypatch):
    """Small lattices go by FFT too. Gives the last embedding, the samples' weights, and each route taken."""
    seen = {"routes": []}

    def spy(owner, name):
        function = getattr(owner, name)

        def watched(*arguments):
            seen[name] = arguments, (result := function(*arguments))
            seen["routes"] += ["fft" if result else "listed"] * (name == "on_lattice")
            return result

        monkeypatch.setattr(owner, name, watched)

    monkeypatch.setattr(samplers, "EXACT_UP_TO", 0)
    spy(Embedding, "of"), spy(lattice_fields, "_given_nodes"), spy(samplers, "on_lattice")
    return seen


def fields(result):
    return result.filter(like="sim_").to_numpy()


def implied_covariance(embedding):
    """Between the first node and every place on the torus."""
    variances = np.square(embedding.amplitudes, dtype=float)
    variances[..., 0] /= 2
    variances[..., -1] /= 2 - embedding.torus[-1] % 2
    return scipy.fft.irfftn(variances, embedding.torus, norm="forward")


def gamma(model, lags):
    east, north = lags[:2]
    return model(np.hypot(east, north), np.degrees(np.arctan2(east, north)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        gv.Exponential(1, 2),
        gv.Exponential(1, 150),
        gv.Exponential(1, 60, azimuth=60, ratio=2),
        gv.Spherical(1, 9, azimuth=40, ratio=12),
        gv.Spherical(1, 50),
        gv.Gaussian(1, 12),
        gv.Matern(1, 15, 1.5),
        gv.Power(0.1, 0.6),
        gv.Nugget(2),
        gv.Spherical(1, 8) + gv.Exponential(0.5, 10, azimuth=90, zonal=True),
    ],
    ids=str,
)
@pytest.mark.parametrize("cells", [CELLS, CELLS * [1, 0.6] @ TURN], ids=["upright", "turned"])
def test_every_lag_has_the_models_gamma_or_the_fft_is_not_used(model, cells, drawn):
    frame(cells).vario.simulate(model=model, rng=0)
    if model.structures[-1].family == "exponential" and model.structures[-1].zonal and cells is not CELLS:
        assert drawn["routes"] == ["listed"]
        return
    (lattice, *_), embedding = drawn["of"]
    index = np.array(np.meshgrid(*(np.arange(1 - n, n) for n in lattice.nodes.shape))).reshape(2, -1)
    found = implied_covariance(embedding)
    assert_allclose(found[0, 0] - found[tuple(index)], gamma(model, lattice.nodes.steps @ index), atol=4e-5)
    assert np.isinf(model.sill) or found[0, 0] == pytest.approx(model.sill, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("torus", [(6, 8), (5, 9), (3, 4, 5)])
def test_a_field_has_the_covariance_of_its_spectrum(torus):
    wanted = np.exp(-0.8 * sum(np.minimum(i, n - i) for i, n in zip(np.indices(torus), torus, strict=True)))
    variances = scipy.fft.rfftn(wanted, norm="forward").real
    variances[..., 0] *= 2
    variances[..., -1] *= 2 - torus[-1] % 2
    embedding, rng = Embedding(np.sqrt(variances, dtype=np.float32), torus, torus), np.random.default_rng(0)
    values = np.array([embedding.field(rng) for _ in range(6000)]).reshape(6000, -1)
    assert_allclose(implied_covariance(embedding), wanted, atol=1e-6)
    assert_allclose(values.T @ values[:, 0] / 6000, wanted.ravel(), atol=0.06)
    assert_allclose([values.var(axis=0).min(), values.var(axis=0).max()], 1, atol=0.07)
    assert scipy.stats.kurtosis(values.ravel()) == pytest.approx(0, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        gv.Exponential(1, 10),
        gv.Spherical(1, 15, azimuth=30, ratio=4),
        gv.Spherical(1, 3),
        gv.Matern(1, 10, 1.5),
    ],
    ids=str,
)
def test_samples_between_the_nodes_give_the_fields_krigings_variance(model, drawn):
    loose = SAMPLES[:-2]
    frame(loose, z=np.sin(loose[:, 0] / 4)).vario.simulate("z", frame(CELLS), model, mean=0, rng=0)
    (_, _, nodes, *_), (path, from_nodes) = drawn["_given_nodes"]
    [step], earlier = path.steps, np.zeros((len(loose), len(loose)))
    np.add.at(earlier, (path.order[:, None], path.order[step.found.rows]), step.weights)
    passed_on = np.linalg.inv(np.eye(len(loose)) - earlier)
    on_nodes, on_noise = passed_on @ from_nodes.toarray(), passed_on[:, path.order] * np.sqrt(step.variances)

    def covariance(a, b):
        return 1 - gamma(model, a.T[:, :, None] - b.T[:, None])

    everywhere = nodes.coords(np.indices(nodes.shape).reshape(2, -1)).array.T
    among = on_nodes @ covariance(everywhere, everywhere) @ on_nodes.T + on_noise @ on_noise.T
    across, true = on_nodes @ covariance(everywhere, CELLS), covariance(loose, CELLS)
    weights = np.linalg.solve(covariance(loose, loose), true)
    variance = 1 - 2 * (weights * across).sum(axis=0) + (weights * (among @ weights)).sum(axis=0)
    assert_allclose(variance, 1 - (weights * true).sum(axis=0), rtol=0.015)
    assert_allclose(across, true, atol=0.006)


def assert_like_kriging(data, targets, model, **options):
    kriged = data.vario.krige("z", targets, model, **options)
    mean, variance = kriged["prediction"].to_numpy(), kriged["variance"].to_numpy()
    values, free = fields(data.vario.simulate("z", targets, model, n=600, rng=0, **options)), variance > 0
    assert np.abs((values.mean(axis=1) - mean)[free] / np.sqrt(variance[free] / 600)).max() < 4.8
    assert_allclose(values.var(axis=1)[free], variance[free], rtol=0.3)
    assert (values.var(axis=1)[free] / variance[free]).mean() == pytest.approx(1, abs=0.03)
    assert_allclose(values[~free], np.tile(mean[~free, None], 600), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "cells", "options"),
    [
        (MODEL, CELLS, {}),
        (MODEL, CELLS, {"neighbors": 12, "error_variance": 0.2}),
        (gv.Matern(1, 10, 1.5), CELLS, {"trend": 1}),
        (gv.Gaussian(1, 6), CELLS, {}),
        (gv.Power(0.1, 0.6), CELLS, {}),
        (gv.Nugget(1), CELLS, {}),
        (MODEL, CELLS[np.abs(np.hypot(*(CELLS - 12).T) - 9) < 1.5], {}),
        (MODEL, CELLS @ TURN, {}),
        (MODEL, CELLS @ [[1, 0], [0.5, np.sqrt(0.75)]], {}),
        (MODEL, (CELLS * 1.1 @ TURN).round(3), {}),
    ],
    ids=[
        "plain",
        "local",
        "smooth",
        "gaussian",
        "no sill",
        "nugget",
        "ring",
        "turned",
        "hexagons",
        "rounded",
    ],
)
def test_conditional_fields_are_like_kriging(model, cells, options, drawn):
    data = frame(SAMPLES, z=np.sin(SAMPLES[:, 0] / 4))
    assert_like_kriging(data, frame(cells), model, **options)
    assert drawn["routes"] == ["fft"]


@pytest.mark.parametrize("levels", [[0, -1, -2, -3], [0, -0.5, -1.5, -3], [-1.3]])
def test_heights(levels, drawn):
    cells = CELLS[(CELLS < 14).all(axis=1)]
    data = frame(np.repeat(SAMPLES[:10] / 2, 4, axis=0), z=RNG.normal(size=40), h=RNG.uniform(-3, 0, 40))
    targets = frame(np.tile(cells, (len(levels), 1)), h=np.repeat(levels, len(cells)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lattice_fields, "_NODES_EACH", 200)
        assert_like_kriging(
            data, targets, gv.Nugget(0.05) + gv.Spherical(1, 6, vertical_ratio=3), vertical="h"
        )
    assert drawn["routes"] == ["fft"]


def test_times(drawn):
    days, cells = pd.date_range("2024-01-01", periods=6), CELLS[(CELLS < 14).all(axis=1)]
    data = frame(np.repeat(SAMPLES[:8] / 2, 6, axis=0), z=RNG.normal(size=48), day=np.tile(days, 8))
    targets = frame(np.tile(cells, (6, 1)), day=days.repeat(len(cells)))
    model = gv.SpaceTime(
        space=gv.Nugget(0.1) + gv.Exponential(1, 6), time=gv.Exponential(0.5, 3), k=0.5, time_units="D"
    )
    assert_like_kriging(data, targets, model, time="day")
    assert drawn["routes"] == ["fft"]


@pytest.mark.parametrize(
    ("targets", "model"),
    [
        (frame(CELLS / 100 + [10, 60], 4326), gv.Exponential(1, 3000)),
        (frame(CELLS + RNG.normal(0, 0.01, CELLS.shape)), MODEL),
        (frame(CELLS), gv.Gaussian(1, 400)),
        (frame(CELLS), gv.HoleEffect(1, 5)),
        (frame(np.vstack([CELLS, [[1e5, 1e5]]])), MODEL),
    ],
    ids=["degrees", "jittered", "long and smooth", "waves", "a stray"],
)
def test_what_would_not_be_exact_falls_back(targets, model, drawn):
    assert np.isfinite(fields(targets.vario.simulate(model=model, n=2, rng=0))).all()
    assert drawn["routes"] == ["listed"]


def test_a_field_without_a_sill_starts_at_0(drawn):
    values = fields(frame(CELLS[::-1]).vario.simulate(model=gv.Power(0.1, 0.6), n=3, rng=0))
    assert_array_equal(values[0], 0)
    assert drawn["routes"] == ["fft"]


DATA = survey(80).assign(w=survey(80, 1)["z"].to_numpy(), h=RNG.uniform(0, 3, 80), part=np.arange(80) % 2)
WIDE = gv.Nugget(0.1) + gv.Exponential(1, 200)
BOTH = gv.Coregionalization(
    ["z", "w"], [(gv.Nugget(1), np.eye(2) / 9), (gv.Spherical(1, 200), [[1, 0.5], [0.5, 1]])]
)


def raster(side=40):
    cells = frame(np.add(ORIGIN, [[0, 0], [1000, 1000]]), UTM).vario.grid(1000 / (side - 1), raster=True)
    return cells.where((cells.x - ORIGIN[0]) + (cells.y - ORIGIN[1]) > 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "model", "options", "shaped"),
    [
        ("z", WIDE, {}, None),
        (None, WIDE, {}, None),
        ("z", None, {}, None),
        ("z", WIDE, {"neighbors": 8, "transform": "normal_score"}, None),
        (["z", "w"], BOTH, {}, None),
        ("z", WIDE, {"vertical": "h"}, lambda cells: cells.expand_dims(h=[0.0, 100.0, 200.0])),
        ("z", WIDE, {"by": "part"}, lambda cells: (cells * 0 + (cells.x > ORIGIN[0] + 400)).rename("part")),
        ("z", WIDE, {"distance": "geodesic"}, None),
    ],
)
@pytest.mark.parametrize("listed", [0, 20_000])
def test_lazy_fields_that_are_drawn_a_few_at_a_time_are_those_in_memory(
    column, model, options, shaped, listed, monkeypatch
):
    monkeypatch.setattr("geovario._api.prediction.destinations.DRAWN", 2 * 1600)
    monkeypatch.setattr("geovario._predictors.regions._LISTED", listed)
    cells = shaped(raster()) if shaped else raster()
    whole, lazy = (
        DATA.vario.simulate(column, each, model, n=5, rng=0, **options)
        for each in (cells, cells.chunk(y=17, x=25))
    )
    xr.testing.assert_allclose(lazy.compute(), whole, atol=1e-8)
    assert_array_equal(whole.to_dataarray()[-1].notnull(), cells.notnull())
    assert len({float(layer.sum()) for layer in whole.values()}) == len(whole)


def test_one_lazy_chunk_of_one_field_conditions_no_other(monkeypatch, drawn):
    from geovario._predictors.realisations import Realisations

    monkeypatch.setattr("geovario._api.prediction.destinations.DRAWN", 1600)
    predict, sizes = Realisations.predict, []
    monkeypatch.setattr(
        Realisations,
        "predict",
        lambda self, at, tick: sizes.append(self.count * len(at)) or predict(self, at, tick),
    )
    lazy = DATA.vario.simulate("z", raster().chunk(10), WIDE, n=6, rng=0)
    assert lazy["sim_4"][10:20, 20:30].compute().notnull().all()
    assert (drawn["routes"], sum(sizes)) == (["fft"], 100)


def test_the_limit_on_a_lazy_raster_is_for_each_field():
    cells = raster().interp(
        x=np.linspace(0, 1000, 2000) + ORIGIN[0], y=np.linspace(1000, 0, 2000) + ORIGIN[1]
    )
    with pytest.raises(ValueError, match="a raster in chunks"):
        DATA.vario.simulate("z", cells, WIDE, n=60)
    assert len(DATA.vario.simulate("z", cells.chunk(1000), WIDE, n=60)) == 60


def test_lazy_polygons_whose_pieces_are_too_many_to_keep(monkeypatch):
    import dask_geopandas

    monkeypatch.setattr("geovario._predictors.simulation_jobs._AT_PIECES", 600)
    parcels = (
        frame(np.add(ORIGIN, [[100, 100], [130, 100], [500, 500], [800, 300]]), UTM)
        .buffer(10)
        .to_frame("geometry")
    )
    lazy = DATA.vario.simulate("z", dask_geopandas.from_geopandas(parcels, npartitions=2), WIDE, n=5, rng=0)
    assert_allclose(fields(lazy.compute()), fields(DATA.vario.simulate("z", parcels, WIDE, n=5, rng=0)))


@pytest.mark.slow
@pytest.mark.parametrize("use", ["mean", "file"])
def test_dask_draws_each_field_once_and_holds_few_at_a_time(use, drawn, monkeypatch, tmp_path):
    import rasterio
    from dask.callbacks import Callback

    for module in ("prediction.destinations", "maps.rasters"):
        monkeypatch.setattr(f"geovario._api.{module}.DRAWN", 2 * 1600)
    monkeypatch.setattr("geovario._io.geotiff._BATCH", 100)
    lazy, held = DATA.vario.simulate("z", raster().chunk(20), WIDE, n=23, rng=0), []

    def count(key, result, graph, state, worker):
        held.append(sum("draw_fields" in str(name) for name in state["cache"]))

    with Callback(posttask=count), dask.config.set(scheduler="sync"):
        if use == "mean":
            mean = lazy.to_dataarray().mean("variable").compute()
        else:
            lazy.vario.to_geotiff(tmp_path / "fields.tif", cog=True)
            with rasterio.open(tmp_path / "fields.tif") as file:
                mean = file.read().mean(axis=0)
    assert (len(drawn["routes"]), 1 <= max(held) <= 2) == (12, True)
    assert_allclose(
        mean, DATA.vario.simulate("z", raster(), WIDE, n=23, rng=0).to_dataarray().mean("variable")
    )


def test_lazy_rows_in_groups_with_a_missing_covariate():
    import dask_geopandas

    targets = survey(30, 2).assign(part=np.arange(30) % 3, w=np.where(np.arange(30) % 7, 10.0, np.nan))
    lazy, whole = (
        DATA.vario.simulate("z", each, WIDE, by="part", covariates="w", n=2, rng=0)
        for each in (dask_geopandas.from_geopandas(targets, npartitions=3), targets)
    )
    assert_allclose(fields(lazy.compute()), fields(whole))
    assert_array_equal(np.isnan(fields(whole)[:, 0]), (targets["part"] == 2) | targets["w"].isna())
