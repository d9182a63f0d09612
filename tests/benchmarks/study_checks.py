"""How often influence(), envelope() and diagnose() are right, on simulated surveys.

Run from the project's root: python -m tests.benchmarks.study_checks [fields] [study ...]
The studies are influence, envelope, diagnose and origin.
"""

import sys
import warnings

import numpy as np

import geovario as gv
from tests.diagnostics import fields
from tests.support import field

KINDS = {
    "Exponential": fields.plain,
    "Exponential, half nugget": fields.with_nugget,
    "Gaussian": fields.smooth,
    "Anisotropic, ratio 3": fields.grained,
    "White noise": fields.noise,
}
FEATURES = {
    "Exponential, 60% nugget": lambda seed: fields.noisy(seed, 400),
    "Lognormal": fields.skewed,
    "Sloping mean": fields.sloping,
    "Domed mean": fields.domed,
    "Power 1.5": fields.unbounded,
    "Stripes": fields.periodic,
    "Slipped decimal point": lambda seed: fields.slipped(fields.plain(seed), 0),
}
CHECKS = ["suspect_samples", "skew", "trend", "no_sill", "no_structure", "hole_effect", "anisotropy"]
ORIGINS = ["linear", "parabolic", "discontinuous", "cannot tell"]


def table(heads, rows):
    print("| " + " | ".join(heads) + " |\n|" + "---|" * len(heads))
    for names, trials in rows:
        print(
            "| " + " | ".join([*names, *(f"{rate:.0%}" for rate in np.nanmean(trials, axis=0))]) + " |",
            flush=True,
        )
    print()


def blame(gdf, seed, planted):
    """Whether the clean survey has a suspect, and whether each planted fault comes out on top."""
    rng, xy, z = np.random.default_rng([seed, 1]), fields.local(gdf), gdf["z"].to_numpy()
    row, high = int(rng.integers(len(gdf))), int(z.argmax())
    faults = [
        (fields.slipped(gdf, row), row),
        (fields.slipped(gdf, row, 0.1), row),
        (fields.moved(gdf, row, xy[row] + [2000, 0]), row),
        (fields.moved(gdf, high, xy[z.argmin()] + rng.normal(0, 15, 2)), high),
        (fields.moved(gdf, row, rng.uniform(0, 1000, 2)), row),
    ]
    tops = [
        gv.variogram(bad, "z").influence()["influence"].idxmax() == culprit if planted else np.nan
        for bad, culprit in faults
    ]
    return [gv.variogram(gdf, "z").influence()["suspect"].any(), *tops]


def influence(count):
    heads = ["Field", "Samples", "Clean: any suspect", "× 10", "÷ 10", "Moved outside", "High moved to low"]
    cases = [
        (name, make, n)
        for name, make in KINDS.items()
        for n in ((50, 150, 400) if make is fields.plain else (100, 400) if make is fields.smooth else (400,))
    ]
    rows = (
        ([name, str(n)], [blame(make(seed, n), seed, seed < count // 4) for seed in range(count)])
        for name, make, n in cases
    )
    table([*heads, "Moved at random"], rows)


def envelope(count):
    cases = {
        "White noise": (lambda seed: fields.noise(seed, 100), {}),
        "White noise, four directions": (lambda seed: fields.noise(seed, 100), {"azimuth": [0, 45, 90, 135]}),
        "Exponential": (lambda seed: field(100, seed), {}),
        "Exponential, half nugget": (lambda seed: field(100, seed, nugget=1.0), {}),
    }
    rows = (
        (
            [name],
            [
                [gv.variogram(make(s), "z", **options).envelope(rng=s).p_value <= 0.05]
                for s in range(5 * count)
            ],
        )
        for name, (make, options) in cases.items()
    )
    table(["Field of 100 samples", "p ≤ 0.05"], rows)


def findings(gdf):
    found = gv.variogram(gdf, "z").diagnose().table.set_index("check")["finding"]
    return [check in found for check in CHECKS] + [word in found.get("origin", "") for word in ORIGINS]


def diagnose(count):
    rows = (
        ([name], [findings(make(seed)) for seed in range(count // 2)])
        for name, make in (KINDS | FEATURES).items()
    )
    table(["Field of 400 samples", *(f"`{check}`" for check in CHECKS), *ORIGINS], rows)


def start(gdf):
    """The kind of origin, and whether any finding contradicts the default fit."""
    v = gv.variogram(gdf, "z")
    found = v.diagnose().table.set_index("check")["finding"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = v.fit()
    flat = model.sill == model.nugget or any("pure nugget" in str(item.message) for item in caught)
    share = 1 if flat else model.nugget / model(v.table["distance"].max())
    kinds = [word in found.get("origin", "") for word in ORIGINS]
    clashes = [
        any(kinds[:2]) and share > 0.3,
        kinds[2] and share < 0.05,
        "no_structure" in found and not flat,
        "no_sill" in found and model.range < 0.8 * v.table["distance"].max(),
    ]
    return [*kinds, "no_structure" in found, any(clashes)]


def origin(count):
    cases = {"60% nugget": fields.noisy, "Exponential": fields.plain, "Gaussian": fields.smooth}
    rows = (
        ([name, str(n)], [start(make(seed, n)) for seed in range(count // 2)])
        for name, make in cases.items()
        for n in (100, 250)
    )
    table(["Field", "Samples", *ORIGINS, "`no_structure`", "Contradicts `fit()`"], rows)


def main(count="100", *parts):
    for study in (influence, envelope, diagnose, origin):
        if not parts or study.__name__ in parts:
            study(int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
