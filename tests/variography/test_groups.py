"""The labels of ``by=`` keep their type."""

import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import geovario as gv
from tests.support import field, survey

DAYS = pd.date_range("2024-05-01", periods=3)
LABELS = {
    "dates": pd.Index(DAYS.date),
    "times of day": pd.Index([dt.time(6), dt.time(12), dt.time(18)]),
    "timestamps": DAYS,
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "periods": pd.period_range("2024-01", periods=3, freq="M"),
    "durations": pd.to_timedelta([1, 2, 3], "h"),
    "intervals": pd.interval_range(0, 3),
    "overlapping": pd.IntervalIndex.from_tuples([(0, 2), (1, 3), (2, 4)]),
    "categories": pd.CategoricalIndex(["clay", "loam", "sand"], ["clay", "loam", "unused", "sand"]),
    "cut": pd.CategoricalIndex(pd.cut([1, 2, 3], 3)),
    "tuples": pd.Index([("a", 1), ("a", 2), ("b", 1)], tupleize_cols=False),
    "nullable": pd.Index([1, 2, 3], dtype="Int64"),
}


def on_dask(gdf, *args, **options):
    pytest.importorskip("dask_geopandas")
    from tests.partitioned.support import partitioned

    with pytest.importorskip("dask").config.set({"dataframe.convert-string": False}):
        return gv.variogram(partitioned(gdf, 3), *args, **options)


VERBS = {
    "variogram": gv.variogram,
    "random pairs": lambda *args, **options: gv.variogram(*args, sample=9000, **options),
    "covariogram": gv.covariogram,
    "correlogram": lambda *args, **options: gv.correlogram(*args, permutations=0, **options),
    "dask": on_dask,
}


def labelled(kind):
    return survey(60).assign(k=LABELS[kind].take(np.arange(60) % 3))


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("kind", LABELS)
def test_the_group_column_has_the_type_of_by(kind, verb):
    gdf, labels = labelled(kind), LABELS[kind]
    v = VERBS[verb](gdf, "z", by="k", pooled=False, bins=[0, 300, 600])
    # Categories give their values, which can be added to and compared as any others.
    assert v.table["group"].dtype == getattr(labels, "categories", gdf["k"]).dtype
    assert v.table["group"].tolist() == labels.repeat(2).tolist()
    assert v.table["group"].max() == labels[2]
    alone = gv.variogram(gdf.iloc[1::3], "z", bins=[0, 300, 600]).table[["n_pairs", "gamma"]]
    assert_frame_equal(v.group(labels[1]).table[["n_pairs", "gamma"]], alone)


@pytest.mark.parametrize("kind", LABELS)
def test_pairs_carry_their_label(kind):
    gdf = labelled(kind)
    for pairs in (gv.variogram(gdf, "z", by="k").pairs(), gv.cloud(gdf, "z", by="k").table):
        assert pairs["group"].tolist() == gdf["k"][pairs["left"]].tolist()
        assert pairs["group"].max() == LABELS[kind][2]


@pytest.mark.parametrize(
    ("kind", "label"),
    [(kind, day) for kind in ("dates", "timestamps") for day in ("2024-05-02", DAYS[1], DAYS[1].date())]
    + [("zoned", "2024-05-02"), ("periods", "2024-02"), ("durations", "2h"), ("intervals", 1.5), ("cut", 2)],
)
def test_a_group_by_another_spelling(kind, label):
    v = gv.variogram(labelled(kind), "z", by="k", pooled=False)
    assert v.group(label).variance == pytest.approx(labelled(kind)["z"][1::3].var())


@pytest.mark.parametrize(
    ("kind", "label"),
    [(kind, "unused") for kind in LABELS] + [("timestamps", "2024-05"), ("overlapping", 1.5), ("dates", 3)],
)
def test_a_label_that_names_no_one_group(kind, label):
    with pytest.raises(KeyError, match="no group"):
        gv.variogram(labelled(kind), "z", by="k", pooled=False).group(label)


@pytest.mark.parametrize("labels", [[3, 1, 2], ["c", "a", "b"], pd.interval_range(0, 3)])
def test_pairs_in_categories_are_written_to_a_file(labels, tmp_path):
    gdf = survey(30).assign(k=pd.Categorical(labels).take(np.arange(30) % 3))
    pairs = gv.variogram(gdf, "z", by="k").pairs()
    pairs.to_file(tmp_path / "pairs.gpkg")
    expected = [label if np.isscalar(label) else str(label) for label in pairs["group"]]
    assert gpd.read_file(tmp_path / "pairs.gpkg")["group"].tolist() == expected


def test_cross_variograms_keep_pairs_within_groups():
    gdf = survey(90).assign(part=list("bca") * 30, other=lambda own: own["z"] ** 2)
    gdf.loc[gdf["part"] == "a", "z"] = np.nan
    matrix = gdf.vario.cross_variograms(["z", "other"], by="part", max_lag=400)
    both = gdf.dropna().vario.variogram("z", other="other", by="part", max_lag=400)
    for found, exact in (
        (matrix["z", "other"], both),
        (matrix["other", "other"], gdf.vario.variogram("other", by="part", max_lag=400)),
    ):
        pd.testing.assert_frame_equal(found.table, exact.table)


@pytest.mark.parametrize("ratio", [1, 4])
@pytest.mark.filterwarnings("ignore:The (fitted|shortest)")
def test_anisotropy_pools_the_groups_whatever_their_levels(ratio):
    days = [field(150, seed, azimuth=60, ratio=ratio, reach=400).assign(day=seed) for seed in range(4)]
    gdf = pd.concat(days, ignore_index=True).assign(z=lambda own: own["z"] + 50 * own["day"])
    found = gdf.vario.anisotropy("z", by="day", rng=0)
    assert (found.p_value < 0.05, found.ratio > 2) == (ratio > 1, ratio > 1)
    assert ratio == 1 or found.azimuth == pytest.approx(60, abs=10)


@pytest.mark.parametrize("verb", ["variogram", "covariogram"])
def test_one_fit_to_separate_groups_says_that_it_is_pooled(verb):
    v = getattr(gv, verb)(survey(90), "z", by=np.arange(90) % 3, pooled=False)
    with pytest.warns(gv.VarioWarning, match=r"one pooled model.* 3 groups.*fit\(pooled=False\)"):
        v.fit("exponential", range=300)


def test_a_group_without_pairs_costs_only_its_own_fit():
    v = gv.variogram(survey(61), "z", by=np.append(np.arange(60) % 2, 7), pooled=False)
    with pytest.warns(gv.VarioWarning, match="In 1 of 3 groups, the first value 7.*No pair"):
        assert list(v.fit("exponential", range=300, pooled=False)) == [0, 1]
