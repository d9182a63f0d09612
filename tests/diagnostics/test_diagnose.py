import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import geovario as gv
from tests.diagnostics import fields
from tests.support import frame

FOUR = [0, 45, 90, 135]


def findings(gdf, **options):
    return gv.variogram(gdf, "z", **options).diagnose().table.set_index("check")


@cache
def clean(seed):
    return findings(fields.plain(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_clean_field_has_only_the_note_on_its_origin(seed):
    assert clean(seed).index.tolist() == ["origin"]
    assert "linear" in clean(seed)["finding"]["origin"]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("make", "check", "words"),
    [
        (fields.skewed, "skew", 'transform="log"'),
        (lambda seed: fields.skewed(seed).eval("z = -z"), "skew", 'lowest.*transform="normal_score"'),
        (fields.sloping, "trend", "trend=1"),
        (fields.domed, "trend", "trend=2"),
        (fields.unbounded, "no_sill", "max_lag="),
        (fields.noise, "no_structure", "envelope"),
        (fields.smooth, "origin", "parabolic"),
        (fields.with_nugget, "origin", "discontinuous"),
        (fields.periodic, "hole_effect", r"to \S+ at 2[5-9]\d"),
        (lambda seed: fields.grained(seed, 700), "anisotropy", r"azimuth [1-4]\d°"),
        (lambda seed: fields.slipped(fields.plain(seed), 33), "suspect_samples", r"index 33\."),
    ],
)
@pytest.mark.slow
def test_each_feature_is_found(make, check, words, seed):
    assert re.search(words, " ".join(findings(make(seed)).loc[check]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_noisy_field_is_never_called_unbroken_and_agrees_with_the_fit(seed, recwarn):
    v = gv.variogram(fields.noisy(seed), "z")
    found, model = v.diagnose().table.set_index("check")["finding"], v.fit()
    assert not re.search("unbroken|smooth", found.get("origin", ""))
    assert ("no_structure" in found) <= any("pure nugget" in str(item.message) for item in recwarn)
    assert ("discontinuous" in found.get("origin", "")) <= (model.nugget > 0)


@pytest.mark.parametrize(("n_pairs", "words"), [(25, "cannot tell"), (5000, "linear")])
def test_the_origin_is_told_only_from_enough_pairs(n_pairs, words):
    h = np.arange(20.0, 400, 20)
    counts = np.where(h < 150, n_pairs, 5000)
    table = pd.DataFrame({"distance": h, "gamma": 1 - np.exp(-h / 80), "n_pairs": counts})
    found = gv.SampleVariogram.from_table(table).diagnose().table.set_index("check")
    assert words in found["finding"]["origin"]


@pytest.mark.slow
def test_the_next_step_clears_the_finding():
    assert "skew" not in findings(fields.skewed(1), transform="log").index
    assert not {"trend", "no_sill"} & set(findings(fields.sloping(1), trend=1).index)
    assert "trend" not in findings(fields.domed(1), trend=2).index


@pytest.mark.slow
def test_one_wild_value_is_one_finding():
    assert findings(fields.slipped(fields.plain(1), 33)).index.tolist() == ["suspect_samples", "origin"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "azimuth", "level"),
    [(49, None, "warning"), (50, None, "note"), (249, None, "note"), (250, None, None)]
    + [(n, FOUR, level) for n, level in [(249, "warning"), (499, "note"), (500, None)]],
)
def test_too_few_samples(n, azimuth, level):
    assert findings(fields.noise(0, n), azimuth=azimuth)["level"].get("few_samples") == level


def test_sparse_classes_are_named():
    table = pd.DataFrame({"distance": [1, 2, 3], "gamma": [1, 2, 3], "n_pairs": [29, 30, 31]})
    found = gv.SampleVariogram.from_table(table).diagnose().table
    assert found["evidence"].tolist() == ["1 of 3 classes: lag 0 has 29."]
    assert gv.SampleVariogram.from_table(table.iloc[1:]).diagnose().table.empty


def test_repeated_locations_count_only_within_a_group():
    gdf = fields.plain(1, 100).assign(date=0)
    again = pd.concat([gdf, gdf.iloc[:3].assign(date=1)], ignore_index=True)
    again.loc[102, "z"] += 0.1
    assert re.match(
        r"6 rows lie at 3 places: index 0, 100.* In 2 rows", findings(again)["evidence"]["repeated_locations"]
    )
    assert "repeated_locations" not in findings(again, by="date").index


def from_model(model, azimuths=(None,)):
    h = np.arange(10.0, 310, 15)
    parts = [
        pd.DataFrame(
            {"distance": h, "gamma": model(h)}
            if a is None
            else {"distance": h, "gamma": model(h, a), "azimuth": a}
        )
        for a in azimuths
    ]
    return gv.SampleVariogram.from_table(pd.concat(parts)).diagnose().table.set_index("check")


@pytest.mark.parametrize(
    ("model", "checks", "origin"),
    [
        (gv.Spherical(1, 150), [], "linear"),
        (gv.Gaussian(1, 150), [], "parabolic"),
        (gv.Nugget(0.5) + gv.Spherical(1, 150), [], "discontinuous"),
        (gv.Linear(slope=1), ["no_sill"], "linear"),
        (gv.HoleEffect(1, 80), ["hole_effect"], "parabolic"),
    ],
)
def test_the_shape_of_a_table(model, checks, origin):
    found = from_model(model)
    assert found.index.tolist() == [*checks, "origin"]
    assert origin in found["finding"]["origin"]


def test_a_flat_table_and_directions_in_a_table():
    assert from_model(gv.Nugget(1)).index.tolist() == ["no_structure"]
    assert (
        "azimuth 45°" in from_model(gv.Spherical(1, 250, azimuth=45, ratio=3), FOUR)["finding"]["anisotropy"]
    )
    assert "anisotropy" not in from_model(gv.Spherical(1, 250), FOUR).index


@pytest.mark.slow
def test_findings_are_the_same_in_longitude_and_latitude():
    gdf = fields.grained(2)
    assert findings(gdf.to_crs(4326)).index.equals(findings(gdf).index)


def test_the_reprs_keep_whole_sentences_and_it_pickles():
    found = pickle.loads(pickle.dumps(gv.variogram(fields.noise(0, 40), "z").diagnose()))
    assert list(found.table.columns) == ["check", "level", "finding", "evidence", "next_step"]
    for text in found.table["finding"]:
        assert text in repr(found)
        assert text in found._repr_html_()


def test_a_hole_effect_names_the_first_trough():
    h = np.arange(1.0, 41)
    table = pd.DataFrame({"distance": h, "gamma": 1.2 - np.cos(h * np.pi / 5) * (1 + h / 400)})
    found = gv.SampleVariogram.from_table(table).diagnose().table.set_index("check")
    assert re.search(r"at 5 to \S+ at 10\.", found["evidence"]["hole_effect"])


@pytest.mark.slow
def test_the_teeth_of_a_grids_variogram_are_not_a_hole_effect():
    walks = np.random.default_rng(0).normal(size=(40, 40)).cumsum(axis=0)
    gdf = frame(np.indices(walks.shape).reshape(2, -1).T, z=walks.ravel())
    assert "hole_effect" not in findings(gdf, azimuth=[0, 90]).index


def test_one_wild_value_on_mildly_skewed_ground_is_not_called_skew():
    spots = gv.datasets.jacksboro(400, rng=0)
    spots.loc[42, "elevation"] *= 10
    checks = set(spots.vario.variogram("elevation", trend=1).diagnose().table["check"])
    assert "suspect_samples" in checks
    assert "skew" not in checks


def test_each_figure_says_what_it_is_of():
    gdf = fields.plain(0).assign(z=lambda d: np.exp(d["z"] / 4 + (d.geometry.x - d.geometry.x.min()) / 300))
    gdf.loc[7, "z"] *= 1000
    evidence = findings(gdf, transform="log", azimuth=[0, 90])["evidence"]
    assert evidence["suspect_samples"].endswith("These figures are of the logarithms of z.")
    assert evidence["no_sill"].endswith(
        "of the logarithms of z, without the 1 suspect sample, over all directions."
    )
    table = gv.variogram(
        gdf.drop(index=7), "z", transform="log", max_lag=gv.variogram(gdf, "z").table["upper"].max()
    ).table
    quoted = findings(gdf, transform="log")["evidence"]["no_sill"]
    assert f"to {table['gamma'].iloc[-1]:.4g} at" in quoted
    assert "These figures" not in " ".join(clean(1).drop("origin", errors="ignore")["evidence"])
