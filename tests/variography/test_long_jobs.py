"""Long jobs show a bar, and very long ones say so before they start. The clock here is a fake."""

import itertools
import threading
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tqdm
from scipy.spatial.distance import pdist

import geovario as gv
from geovario._api.variography import sample_variogram
from geovario._core import threads
from geovario._geometry.coordinates import Coordinates
from geovario._kriging.vecchia import Vecchia
from geovario._pairs.search import PairSearch
from geovario._plotting import variogram as plotting
from geovario._variography import workload
from geovario._variography.options import VariogramOptions
from geovario._variography.raster.variogram import tabulate_raster
from tests.support import survey

GDF = survey(400).assign(w=np.arange(400.0) % 11, k=np.arange(400) % 20)


@pytest.fixture
def bars(monkeypatch):
    """The bars that get drawn, when a second passes at each look at the clock."""
    made = SimpleNamespace(all=[], drawn=threading.Event())

    class Bar:
        def __init__(self, total, initial, desc, **_):
            self.total, self.n, self.label, self.steps, self.closed = total, initial, desc, [initial], False
            made.all.append(self)
            made.drawn.set()

        def update(self, amount):
            self.n += amount
            self.steps.append(self.n)

        def close(self):
            self.closed = True

    monkeypatch.setattr(threads, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    monkeypatch.setattr(threads, "is_watched", lambda: True)
    monkeypatch.setattr(tqdm, "tqdm", Bar)
    return made


JOBS = {
    "envelope": (
        "Shuffling",
        lambda **k: gv.variogram(GDF, "z", progress=False).envelope(permutations=199, **k),
    ),
    "dowd": (
        "Shuffling",
        lambda **k: gv.variogram(GDF, "z", estimator="dowd", **k).envelope(permutations=19, **k),
    ),
    "correlogram": ("Shuffling", lambda **k: gv.correlogram(GDF, "z", permutations=199, **k)),
    "mantel": ("Shuffling", lambda **k: gv.correlogram(GDF, ["z", "w"], permutations=199, **k)),
    "groups": ("Pairing groups", lambda **k: gv.variogram(GDF, "z", by="k", pooled=False, **k)),
    "random": ("Pairing groups", lambda **k: gv.variogram(GDF, "z", by="k", pooled=False, sample=900, **k)),
    "cv": ("Validating", lambda **k: gv.variogram(GDF, "z", by="k", **k).compare(["spherical"], score="cv")),
    "anisotropy": ("Simulating", lambda **k: gv.anisotropy(GDF, "z", family="spherical", rng=0, **k)),
}


@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
@pytest.mark.parametrize("job", JOBS)
def test_one_bar_runs_from_early_on_to_the_end(job, bars):
    label, run = JOBS[job]
    run(workers=1, progress=False)
    assert not bars.all
    run(workers=1)
    [bar] = [bar for bar in bars.all if bar.label == label]
    assert bar.steps[0] < 0.7 * bar.total
    assert bar.steps[-1] == pytest.approx(bar.total)
    assert bar.closed


def test_reml_shows_its_bar_while_it_finds_neighbours(bars, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("geovario._fitting.reml.RestrictedLikelihood", stop)
    with pytest.raises(KeyboardInterrupt):
        gv.reml(GDF, "z", neighbors=5)
    assert (bars.all[-1].label, bars.all[-1].closed) == ("Maximising the likelihood", True)


@pytest.mark.slow
def test_many_neighbours_are_prepared_a_few_points_at_a_time():
    coords, neighbours = Coordinates(GDF.get_coordinates().to_numpy().T), np.full((400, 200), -1)
    chunks = Vecchia(coords, np.ones((400, 1)), neighbours, np.arange(400), threads.Runner(1)).chunks
    assert sum(chunk.size for chunk in chunks) == 400
    assert max(chunk.links.size for chunk in chunks) < 5e6


@pytest.fixture(scope="module")
def crowd():
    return gv.variogram(survey(3000).assign(k=np.arange(3000) % 150), "z", by="k", pooled=False)


@pytest.mark.parametrize(("method", "work"), [("fit", "fit_variogram"), ("compare", "rank_families")])
def test_a_fit_to_many_groups_shows_a_bar(method, work, crowd, bars, monkeypatch):
    def slow(*_):
        bars.drawn.wait(30)
        raise KeyboardInterrupt

    monkeypatch.setattr(sample_variogram, work, slow)
    with pytest.raises(KeyboardInterrupt):
        getattr(crowd, method)()
    assert [(bar.label, bar.closed) for bar in bars.all] == [("Fitting", True)]


def test_many_groups_are_one_cloud_of_dots(crowd, monkeypatch):
    dots, _variance = crowd.plot().lines
    np.testing.assert_array_equal(dots.get_xydata(), crowd.table[["distance", "gamma"]])
    monkeypatch.setattr("geovario._plotting.pair_counts.MAX_COUNTS", 1000)
    with pytest.raises(ValueError, match=r"limit of 1,000\. Leave counts out"):
        crowd.plot(counts=True)
    monkeypatch.setattr(plotting, "MAX_DOTS", 1000)
    with pytest.raises(ValueError, match=r"limit of 1,000 for a plot.*group"):
        crowd.plot()
    plt.close("all")


@pytest.fixture(scope="module")
def large():
    return survey(200_000).assign(w=np.arange(200_000.0) % 11)


@pytest.mark.parametrize(
    ("call", "way_out"),
    [
        (lambda gdf: gv.correlogram(gdf, "z", workers=1), "minutes.*permutations="),
        (lambda gdf: gv.correlogram(gdf, ["z", "w"], permutations=9999, workers=1), "hours.*fewer rows"),
        (lambda gdf: gv.variogram(gdf, "z", azimuth=np.arange(360) / 2, workers=1), "sample="),
        (lambda gdf: gv.reml(gdf, "z", ["matern", "matern"], anisotropic=True, workers=1), "neighbors="),
    ],
)
def test_a_very_long_job_says_so_before_any_pair_is_found(call, way_out, large, monkeypatch):
    monkeypatch.setattr(PairSearch, "_run", None)
    monkeypatch.setattr(Vecchia, "errors", None)
    # The test suite turns the warning into an error, which is a way for a script to refuse such jobs.
    with pytest.raises(gv.VarioWarning, match=f"long job.*{way_out}"):
        call(large)


@pytest.mark.parametrize(
    "call",
    [
        lambda v: gv.variogram(GDF, "z", bins="equal_count"),
        lambda v: gv.covariogram(GDF, "z", by="k", pooled=False),
        lambda v: gv.surface(GDF, "z"),
        lambda v: gv.anisotropy(GDF, "z"),
        lambda v: v.envelope(),
        lambda v: v.influence(),
        lambda v: v.diagnose(),
        lambda v: v.pairs(sample=5),
        lambda v: v.plot_pairs(),
        lambda v: v.plot_hscatter(),
        lambda v: v.fit(),
        lambda v: v.compare(score="cv"),
    ],
)
def test_each_verb_weighs_its_work_first(call, monkeypatch):
    v = gv.variogram(GDF, "z")
    monkeypatch.setattr(workload, "LONG", 0.0)
    monkeypatch.setattr(PairSearch, "_run", None)
    with pytest.raises(gv.VarioWarning, match="long job"):
        call(v)


def test_a_dask_frame_weighs_its_work_first(monkeypatch):
    dgpd = pytest.importorskip("dask_geopandas")
    monkeypatch.setattr(workload, "LONG", 0.0)
    monkeypatch.setattr(PairSearch, "_run", None)
    pairs = round((pdist(GDF.get_coordinates()) <= 300).sum(), -3)
    with pytest.raises(gv.VarioWarning, match=f"about {pairs:,} pairs"):
        gv.variogram(dgpd.from_geopandas(GDF, 2), "z", max_lag=300)


@pytest.mark.slow
def test_a_short_max_lag_makes_a_short_job(large):
    assert gv.correlogram(large, "z", max_lag=0.2, permutations=99, workers=1).table["n_pairs"].any()


@pytest.mark.parametrize("groups", [None, np.repeat([1, 0, 2], [300, 99, 1])])
def test_the_estimate_of_pairs(groups):
    xy = GDF.get_coordinates().to_numpy()
    together = pdist((np.zeros(400) if groups is None else groups)[:, None]) == 0
    assert workload.all_pairs_count(400, groups) == together.sum()
    share = workload.share_within(Coordinates(xy.T), groups, 200)
    assert share == pytest.approx((pdist(xy)[together] <= 200).mean(), rel=0.03)


@pytest.mark.parametrize("along", [[], ["x"], ["x", "y"]])
def test_the_estimate_of_a_grids_pairs(along, monkeypatch):
    given = {"spacing": 1, "max_lag": 6, "along": along or None, "estimator": "dowd"}
    v, notices = gv.grid_variogram(np.eye(90), **given), []
    grid = v._source.grid
    assert grid.pairs_within(6, along) == pytest.approx(v.table["n_pairs"].sum(), rel=0.1)
    monkeypatch.setattr(workload, "LONG", 0.0)
    options = VariogramOptions.read(
        given | {"units": None, "distance": "auto", "workers": 1, "progress": False}
    )
    tabulate_raster(grid, options, along, covariance=False, announce=notices.append)
    assert "long job" in notices[0]
