"""A Dask frame gives the variogram that its rows give in memory."""

import itertools
import pickle
import threading
from concurrent.futures import CancelledError

import dask
import dask.dataframe as dd
import dask_geopandas as dgpd
import numpy as np
import pandas as pd
import pytest
import shapely
from dask.callbacks import Callback
from scipy.spatial.distance import pdist

import geovario as gv
from geovario._variography.partitioned import tasks
from tests.partitioned.support import assert_same, check, from_parts, partitioned
from tests.support import ORIGIN, UTM, frame, survey


@pytest.fixture(scope="module")
def soil():
    rng = np.random.default_rng(1)
    gdf = survey(1500)
    return gdf.assign(
        w=gdf.z + rng.normal(size=len(gdf)),
        day=rng.choice(pd.date_range("2020-01-01", periods=4), len(gdf)),
        kind=np.where(gdf.geometry.x > ORIGIN[0] + 800, "peat", rng.choice(["clay", "sand"], len(gdf))),
        plot=rng.integers(300, size=len(gdf)),
    )


def lonlat(longitudes, latitudes, n=900, crs=4326):
    rng = np.random.default_rng(2)
    x, y = rng.uniform(*longitudes, n), rng.uniform(*latitudes, n)
    z = np.sin(np.radians(3 * x)) + y / 30 + rng.normal(size=n)
    return frame(np.column_stack([(x + 180) % 360 - 180, y]), 4326, z=z).to_crs(crs)


def test_equals_brute_force(soil):
    table = gv.variogram(partitioned(soil, 9), "z", max_lag=60, n_lags=3).table
    distance, semidiff = pdist(soil.get_coordinates()), pdist(soil[["z"]], "sqeuclidean") / 2
    for row in table.itertuples():
        inside = (distance > row.lower) & (distance <= row.upper)
        assert row.n_pairs == inside.sum()
        assert row.gamma == pytest.approx(semidiff[inside].mean())


@pytest.mark.parametrize("sort", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_lag": 40},
        {"lag_width": 0.03, "units": "km"},
        {"bins": "sturges"},
        {"lags": [30, 50, 200], "lag_tolerance": 20},
        {"azimuth": [0, 45, 90, 135], "bandwidth": 30, "max_lag": 90},
        {"estimator": "cressie"},
        {"estimator": "madogram", "transform": "log"},
        {"estimator": "pairwise_relative"},
        {"trend": 3, "max_lag": 70},
        {"trend": 1, "covariates": ["w", "kind"], "transform": "log"},
        {"other": "w", "trend": 2},
        {"by": "day", "max_lag": 70},
        {"by": "plot"},
        {"by": "kind", "pooled": False, "azimuth": [0, 90], "max_lag": 70},
        {"by": "day", "pooled": False, "other": "w"},
        {"distance": "geodesic", "azimuth": 30},
    ],
    ids=str,
)
def test_options(soil, options, sort):
    check(soil, sort=sort, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"trend": 2, "azimuth": [0, 90]}, {"max_lag": 150, "units": "km"}], ids=str
)
@pytest.mark.parametrize(
    "place",
    [
        ((170, 192), (-20, -5), 900, 4326),
        ((170, 192), (-20, -5), 900, 3857),
        ((-180, 180), (82, 90), 2500, 4326),
        ((-180, 180), (-80, 80), 2500, 4326),
        ((5, 15), (50, 58), 900, 3857),
        ((-120, -75), (26, 48), 2500, 5070),
        ((-75, -73), (40, 42), 900, 2263),
    ],
    ids=str,
)
def test_anywhere_on_earth(place, options):
    check(lonlat(*place), parts=7, **options)


def test_longitude_and_latitude_on_one_plane():
    check(lonlat((175, 184), (60, 66), 3000), distance="planar", azimuth=[0, 60, 120])


def test_the_whole_data_chooses_the_metric():
    # Web Mercator is true enough at the equator, where the first partitions lie.
    gdf = lonlat((0, 1), (0, 20), crs=3857)
    found = check(gdf.iloc[np.argsort(gdf.geometry.y)], sort=False, parts=10)
    assert "geodesic" in repr(found)


def test_pairs_on_class_edges_use_the_rounding_of_the_whole():
    line = np.column_stack([np.arange(400) * 0.1, np.zeros(400)])
    line[1::2, 0] += 1e-10
    gdf = frame(np.vstack([line, line + np.array([1e7, 0])]), z=np.arange(800.0) % 7)
    found = check(gdf, parts=8, sort=False, lag_width=0.1, max_lag=0.5)
    assert found.table["n_pairs"].tolist() == [798, 796, 794, 792, 790]


def test_a_grid_with_repeated_locations_in_different_partitions():
    xy = np.array(list(itertools.product(range(30), repeat=2))) * 0.1 + ORIGIN
    gdf = frame(np.vstack([xy, xy]), UTM, z=np.random.default_rng(0).normal(size=1800))
    check(gdf, parts=12, sort=False, lag_width=0.1, max_lag=0.3, azimuth=[0, 45, 90], tolerance=45)


def test_trends_keep_their_digits(soil):
    check(soil.assign(z=soil.z + 1e9), trend=3, rtol=1e-6)
    steps = np.arange(5000.0)
    line = np.column_stack([steps * 0.8, steps * 0.3]) + ORIGIN
    check(frame(line, UTM, z=np.sin(steps)), trend=2, max_lag=20, rtol=1e-7)
    line[1234, 1] += 5
    check(frame(line, UTM, z=np.sin(steps)), trend=1, max_lag=20, rtol=1e-7)


def test_an_exact_trend_leaves_nothing(soil):
    plane = soil.assign(z=0.3 * soil.geometry.x - 2 * soil.geometry.y)
    assert (gv.variogram(partitioned(plane), "z", trend=1).table["gamma"] == 0).all()


def test_covariates_are_judged_on_all_rows(soil):
    coded = soil.assign(zone=(np.arange(len(soil)) % 20).astype(str), west=soil.kind.astype("category"))
    ddf = from_parts([coded.iloc[:15], coded.iloc[15:]])
    options = {"covariates": ["zone", "west"]}
    assert_same(gv.variogram(ddf, "z", **options), gv.variogram(coded, "z", **options))
    with pytest.raises(ValueError, match="must hold numbers"):
        gv.variogram(partitioned(soil.assign(w=soil.w.round(1).astype(str))), "z", covariates="w")
    with pytest.warns(gv.VarioWarning, match="left out: \\['one'\\]"):
        gv.variogram(partitioned(soil.assign(one=1)), "z", covariates="one")


def test_missing_rows_and_empty_partitions_give_one_warning(soil):
    gdf = soil.copy()
    gdf.loc[:99, "z"] = np.nan
    gdf.loc[[150, 900], "geometry"] = [None, shapely.Point()]
    gdf.loc[1000:1009, "kind"] = None
    ddf = from_parts([gdf.iloc[a:b] for a, b in itertools.pairwise([0, 0, 100, 101, 700, 700, 1500])])
    options = {"covariates": "kind", "by": "day", "trend": 1}
    with pytest.warns(gv.VarioWarning) as ours:
        found = gv.variogram(ddf, "z", **options)
    with pytest.warns(gv.VarioWarning) as theirs:
        assert_same(found, gv.variogram(gdf, "z", **options))
    assert [str(item.message) for item in ours] == [str(theirs[0].message)]
    assert ours[0].filename == __file__


def test_other_shapes_and_heights_warn_once(soil):
    with pytest.warns(gv.VarioWarning, match="1,500 rows with a Polygon") as seen:
        found = gv.variogram(partitioned(soil.set_geometry(soil.buffer(2))), "z", max_lag=90)
    assert len(seen) == 1
    assert_same(found, soil.vario.variogram("z", max_lag=90))
    cores = pd.concat([soil.set_geometry(soil.force_3d(z)) for z in (0, 1)], ignore_index=True)
    with pytest.warns(gv.VarioWarning, match="only in Z") as seen:
        gv.variogram(partitioned(cores), "z", max_lag=90)
    assert len(seen) == 1


def test_columns_as_series_and_callables_of_the_whole_frame(soil):
    ddf = dgpd.from_geopandas(soil.rename_geometry("spot"), npartitions=4)

    def score(data):
        return (data.z - data.z.mean()) / data.z.std()

    assert_same(gv.variogram(ddf, score), gv.variogram(soil, score))
    assert_same(gv.variogram(ddf, ddf.z * 2, by=ddf.w > 10), gv.variogram(soil, soil.z * 2, by=soil.w > 10))
    assert_same(gv.variogram(ddf[ddf.w > 10], "z"), gv.variogram(soil[soil.w > 10], "z"))


def test_geoparquet_shuffled_and_on_each_local_scheduler(soil, tmp_path):
    dgpd.from_geopandas(soil, npartitions=4).spatial_shuffle().to_parquet(tmp_path)
    ddf, options = dgpd.read_parquet(tmp_path), {"max_lag": 50, "covariates": "kind", "by": "day"}
    threads = gv.variogram(ddf, "z", workers=3, **options)
    assert_same(threads, soil.vario.variogram("z", **options))
    for scheduler in ("synchronous", lambda graph, keys, **_: dask.get(graph, keys)):
        with dask.config.set(scheduler=scheduler):
            pd.testing.assert_frame_equal(
                gv.variogram(ddf, "z", **options).table, threads.table, check_exact=True
            )


def test_only_the_borders_of_neighbours_meet():
    gdf = survey(40_000)
    sizes = {}

    def note(key, result, *_):
        if key[0].startswith(("border", "across")):
            sizes[key] = len(result.coords) if key[0].startswith("border") else 0

    with Callback(posttask=note):
        check(gdf, parts=25, max_lag=3)
    meetings = sum(key[0].startswith("across") for key in sizes)
    assert 24 <= meetings < 80
    assert len(sizes) == 3 * meetings
    assert sum(sizes.values()) < 0.15 * len(gdf)


def test_partitions_of_different_groups_do_not_meet(soil):
    ddf, keys = from_parts([part for _, part in soil.groupby("day")]), []
    with Callback(posttask=lambda key, *_: keys.append(key[0])):
        assert_same(gv.variogram(ddf, "z", by="day"), soil.vario.variogram("z", by="day"))
    assert not any(key.startswith("across") for key in keys)


def test_the_result_fits_plots_pickles_and_splits_into_groups(soil):
    options = {"by": "kind", "pooled": False, "max_lag": 800}
    found = pickle.loads(pickle.dumps(gv.variogram(partitioned(soil), "z", **options)))
    clay, expected = found.group("clay"), soil.vario.variogram("z", **options).group("clay")
    assert_same(clay, expected)
    assert clay.fit("gaussian").range == pytest.approx(expected.fit("gaussian").range, rel=1e-5)
    assert clay.plot().get_xlabel() == "Distance (m)"
    with pytest.raises(KeyError, match="no group 'loam'"):
        found.group("loam")
    with pytest.raises(ValueError, match="no separate groups"):
        clay.group("clay")
    for needs_pairs in (clay.pairs, clay.plot_pairs, lambda: clay.fit(method="gls")):
        with pytest.raises(ValueError, match="Dask frame keeps only its table"):
            needs_pairs()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimator": "dowd"}, ValueError, "cressie"),
        ({"transform": "normal_score"}, ValueError, "ranks all the values"),
        ({"bins": "equal_count"}, ValueError, "Give the edges"),
        ({"sample": 1000}, ValueError, "in memory"),
        ({"pooled": False}, ValueError, "by="),
        ({"n_lags": 10**9}, ValueError, "limit"),
        ({"lag_width": -1}, ValueError, "lag_width"),
        ({"units": "yards"}, ValueError, "units"),
        ({"distance": "far"}, ValueError, "distance"),
        ({"other": "zz"}, KeyError, "Did you mean 'z'"),
        ({"covariates": "height"}, KeyError, "height"),
        ({"by": np.zeros(1500)}, TypeError, "ndarray"),
        ({"other": lambda data: data.z.mean()}, TypeError, "Dask Series"),
    ],
)
def test_refused_before_anything_is_read(soil, options, error, message):
    keys = []
    with Callback(pretask=lambda key, *_: keys.append(key)), pytest.raises(error, match=message):
        gv.variogram(partitioned(soil), "z", **options)
    assert not keys


def test_bad_data(soil, monkeypatch):
    cases = [
        (dd.from_pandas(pd.DataFrame({"z": [1.0, 2.0]})), {}, "dask-geopandas GeoDataFrame"),
        (from_parts([soil.iloc[:0]]), {}, "at least 2 rows"),
        (partitioned(soil.assign(z=np.nan)), {}, "0 of its 1,500 rows"),
        (partitioned(frame([ORIGIN] * 9, UTM, z=range(9)), sort=False), {}, "All 9 rows are at one location"),
        (partitioned(soil), {"max_lag": 1e-6}, "raise max_lag="),
        (partitioned(soil.assign(z="<0.5")), {}, "'<0.5'"),
        (partitioned(soil.assign(z=-soil.z)), {"transform": "log"}, "positive"),
        (partitioned(soil.assign(z=-soil.z)), {"estimator": "pairwise_relative"}, "0 or more"),
        (partitioned(soil), {"estimator": "pairwise_relative", "trend": 1}, "0 or more"),
        (partitioned(soil), {"by": "plot", "pooled": False, "n_lags": 5000}, "limit"),
        (partitioned(soil.set_crs(4326, allow_override=True)), {}, "look projected"),
        (from_parts([soil, soil.to_crs(4326)]), {}, "differ in CRS"),
    ]
    for ddf, options, message in cases:
        with pytest.raises((TypeError, ValueError), match=message):
            gv.variogram(ddf, "z", **options)
    monkeypatch.setattr(tasks, "MAX_NEIGHBOURS", 9)
    with pytest.raises(ValueError, match="spatial_shuffle"):
        gv.variogram(partitioned(soil, sort=False), "z")


def test_each_partition_is_read_once_and_no_file_is_left(soil, tmp_path):
    sizes = []

    def noted(part):
        sizes.append(len(part))
        return part

    ddf = partitioned(soil).map_partitions(noted, meta=soil[:0])
    with dask.config.set(temporary_directory=str(tmp_path)):
        gv.variogram(ddf, "z", trend=1, distance="geodesic")
        assert sizes == [300] * 5
        with pytest.raises(ValueError, match="No pair"):
            gv.variogram(ddf, "z", max_lag=1e-6)
    assert not list(tmp_path.iterdir())


def test_progress_bar_only_when_asked(soil, capsys):
    gv.variogram(partitioned(soil), "z", progress=False)
    assert not capsys.readouterr().err
    gv.variogram(partitioned(soil), "z", progress=True)
    assert "Pairing points" in capsys.readouterr().err


def test_an_interrupt_stops_the_tasks_that_are_running(soil, monkeypatch):
    calls, interrupted, ended, stopped = itertools.count(), threading.Event(), threading.Event(), []
    sums = tasks.PairingPlan.sums

    def waiting(plan, *arguments):
        if next(calls):
            raise KeyboardInterrupt
        interrupted.wait(20)
        try:
            return sums(plan, *arguments)
        except CancelledError:
            stopped.append(True)
            raise
        finally:
            ended.set()

    monkeypatch.setattr(tasks.PairingPlan, "sums", waiting)
    with pytest.raises(KeyboardInterrupt):
        gv.variogram(partitioned(soil), "z", workers=2)
    interrupted.set()
    assert ended.wait(20)
    assert stopped
