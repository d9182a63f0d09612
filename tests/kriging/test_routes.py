"""Small jobs run on NumPy and large ones in kernels. The two must agree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from geovario._core import on_numpy, routes
from geovario._core.threads import Runner
from tests.kriging.brute import columns, gamma, xy_of
from tests.support import ORIGIN, UTM, frame, survey

MODELS = [
    gv.Nugget(0.1) + gv.Matern(1, 400, 1.2, azimuth=30, ratio=2),
    gv.Circular(1, 300) * gv.HoleEffect(1, 200) + gv.Spherical(0.2, 500, azimuth=10, zonal=True),
    gv.Power(0.01, 1.2),
]
LINES = frame(np.indices((4, 40)).reshape(2, -1).T * [300, 25] + ORIGIN, UTM, z=survey(160)["z"].to_numpy())


@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"neighbors": 7, "trend": 2},
        {"neighbors": 16, "sectors": 4},
        {"radius": 120, "error_variance": 0.1},
    ],
)
@pytest.mark.parametrize("model", MODELS)
def test_kriging(model, options, monkeypatch):
    points = survey(40, 1).geometry
    jobs = [
        (LINES, LINES.vario.grid(150)),
        (survey(120).to_crs(4326), points),
        (survey(120), points[:3].buffer(60)),
    ]
    small = [columns(gdf.vario.krige("z", targets, model, **options)) for gdf, targets in jobs]
    monkeypatch.setattr(routes, "LARGEST", 0)
    for found, (gdf, targets) in zip(small, jobs, strict=True):
        assert_allclose(found, columns(gdf.vario.krige("z", targets, model, **options)), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_job_counts_all_its_tasks(workers):
    def small(tasks):
        return set(
            Runner(workers).map(lambda *_: on_numpy(routes.LARGEST / 5.5), range(tasks), total=1, label="")
        )

    assert (small(5), small(6), on_numpy(routes.LARGEST / 5.5)) == ({True}, {False}, True)


@pytest.mark.slow
@pytest.mark.parametrize(("crs", "count"), [(UTM, 3000), (UTM, 12), (4326, 3000)])
@pytest.mark.parametrize("fill", ["numpy", "kernel"])
def test_shared_and_separate_covariances_in_the_compiled_solver(crs, count, fill, monkeypatch):
    """Many targets share a table of covariances, unless north turns between them."""
    data, targets = survey(150).to_crs(crs), survey(count, 1).geometry
    monkeypatch.setattr(routes, "LARGEST", 1e9)
    monkeypatch.setattr("geovario._kriging.small_systems._MOST_TABULATED", 0)
    plain = columns(data.vario.krige("z", targets, MODELS[0], neighbors=13, error_variance=0.1))
    monkeypatch.undo()
    monkeypatch.setattr(routes, "LARGEST", 1e9 if fill == "numpy" else 0)
    monkeypatch.setattr("geovario._kriging.small_systems.on_numpy", lambda _: False)
    found = columns(data.vario.krige("z", targets, MODELS[0], neighbors=13, error_variance=0.1))
    assert_allclose(found, plain, rtol=1e-8)
    if crs == UTM:
        assert_allclose(np.array(found)[:, :12], brute_local(data, targets[:12]), rtol=1e-8)


def brute_local(data, targets):
    """Each from its 13 nearest, by the bordered system."""
    xy, model, out = xy_of(data), MODELS[0], []
    turn = np.radians(30)
    stretch = np.array([[np.sin(turn), 2 * np.cos(turn)], [np.cos(turn), -2 * np.sin(turn)]])
    for place in xy_of(targets):
        near = np.argsort(np.linalg.norm((xy - place) @ stretch, axis=1))[:13]
        system = np.pad(gamma(model, xy[near], xy[near]) - 0.1 * np.eye(13), (0, 1), constant_values=1)
        system[-1, -1], wanted = 0, np.append(gamma(model, xy[near], place[None]), 1)
        weights = np.linalg.solve(system, wanted)
        out.append([weights[:-1] @ data["z"].to_numpy()[near], weights @ wanted])
    return np.transpose(out)
