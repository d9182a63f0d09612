"""What only large jobs use, against brute force: rough distances, leaves' moments, and sifted medians."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from geovario._core import routes
from geovario._pairs import ranks, search
from tests.support import ORIGIN, UTM, frame

N = 2500
RNG = np.random.default_rng(0)
CENTRES = RNG.uniform(0, 1000, (25, 2))[np.arange(N) % 25]
LAYOUTS = {
    "even": RNG.uniform(0, 1000, (N, 2)),
    "lattice": np.indices((50, 50)).reshape(2, -1).T * 20.0,
    # Leaves within a cluster are tiny beside the distances between clusters.
    "clusters": CENTRES[np.arange(N) // 128] + RNG.exponential(2, (N, 2)),
    "line": np.outer(RNG.uniform(0, 1000, N), [0.6, 0.8]),
}
VALUES = {
    "noise": lambda xy: RNG.normal(size=N),
    "far from zero": lambda xy: 1e9 + xy[:, 0] + RNG.normal(size=N),
    "one wild": lambda xy: np.where(xy[:, 0] == np.sort(xy[:, 0])[N // 2], 1e8, RNG.normal(size=N)),
    "one step": lambda xy: np.where(xy[:, 0] > 500, 0.3, 1e-7 * RNG.normal(size=N)),
    "tied": lambda xy: RNG.poisson(0.7, N) * 0.1,
    "tiny": lambda xy: 1e-60 * RNG.lognormal(size=N),
    "constant": lambda xy: np.full(N, 0.1),
}


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(routes, "LARGEST", 0)
    monkeypatch.setattr(search, "_ROUGH_PAIRS", 0)
    monkeypatch.setattr(ranks, "_KEPT", 20_000)
    monkeypatch.setattr(ranks, "_GUIDING", 10_000)


def check(gdf, distances, **options):
    plain, dowd = (gdf.vario.variogram("z", estimator=name, **options).table for name in ("matheron", "dowd"))
    sizes, rounded = pdist(gdf[["z"]], "cityblock"), distances.round(7)
    for row, median in zip(plain.itertuples(), dowd["gamma"], strict=True):
        inside = np.flatnonzero((rounded > (round(row.lower, 7) or -1)) & (rounded <= round(row.upper, 7)))
        assert row.n_pairs == len(inside)
        if row.n_pairs:
            semidiffs = sizes[inside] ** 2 / 2
            assert_allclose(row.distance, distances[inside].mean(), rtol=1e-7)
            assert_allclose(row.gamma, semidiffs.mean(), rtol=1e-10)
            assert_allclose(row.semidiff_var + row.gamma**2, np.mean(semidiffs**2), rtol=1e-10)
            assert_allclose(median, 1.099 * np.median(sizes[inside]) ** 2, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_sums_and_medians(layout, values):
    xy = LAYOUTS[layout] + ORIGIN
    check(frame(xy, UTM, z=VALUES[values](xy - ORIGIN)), pdist(xy), bins=[0, 100, 300, 400, 420, 900])


def test_heights_and_classes_with_gaps():
    points = np.column_stack([LAYOUTS["even"], RNG.uniform(0, 200, N)])
    gdf = frame(points[:, :2], z=RNG.normal(size=N), height=points[:, 2])
    check(gdf, pdist(points), vertical="height", lags=[300, 500, 550], lag_tolerance=60)


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0.05, 12])
def test_longitude_and_latitude(degrees, monkeypatch):
    gdf = frame(LAYOUTS["even"] * degrees / 1000 + [20, 45], 4326, z=RNG.normal(size=N))
    found = [gdf.vario.variogram("z", estimator=name).table for name in ("matheron", "dowd")]
    monkeypatch.setattr(routes, "LARGEST", 100)
    for table, name in zip(found, ("matheron", "dowd"), strict=True):
        exact = gdf.vario.variogram("z", estimator=name).table
        assert_allclose(table.pop("distance"), exact.pop("distance"), rtol=1e-7)
        assert_allclose(table, exact, rtol=1e-11)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_equal_count_edges_are_the_ranked_distances(layout):
    distances = np.sort(pdist(LAYOUTS[layout]))
    distances = distances[distances <= 700]
    table = (
        frame(LAYOUTS[layout], z=RNG.normal(size=N))
        .vario.variogram("z", bins="equal_count", max_lag=700)
        .table
    )
    expected = distances[np.round(len(distances) * np.arange(1, 15) / 15).astype(int) - 1]
    assert_allclose(table["upper"][:-1], np.unique(expected), rtol=1e-13)


def test_the_same_bits_on_any_number_of_threads():
    gdf = frame(LAYOUTS["even"], z=RNG.normal(size=N))
    assert_array_equal(*(gdf.vario.variogram("z", max_lag=900, workers=n).table for n in (1, 3)))
