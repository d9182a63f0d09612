"""The bias of ``variogram(sample=)``, and how often 1.96 standard errors reach the exact gamma."""

import geopandas as gpd
import numpy as np

import geovario as gv
from tests.benchmarks.timing import print_table

DRAWS, POINTS, CLASSES = 100, 10_000, 10


def survey(clustered=False, skewed=False):
    """A smooth pattern plus noise. Clusters hold four fifths of the points, and are less noisy."""
    rng = np.random.default_rng(0)
    xy, noise = rng.uniform(0, 1000, (POINTS, 2)), rng.normal(0, 0.5, POINTS)
    if clustered:
        count = POINTS * 4 // 5
        xy[:count] = xy[rng.integers(8, size=count)] + rng.normal(0, 15, (count, 2))
        noise[:count] /= 3
    z = np.sin(xy[:, 0] / 110) + np.cos(xy[:, 1] / 140) + noise
    points = gpd.points_from_xy(xy[:, 0] + 500_000, xy[:, 1] + 4_300_000)
    return gpd.GeoDataFrame({"z": np.exp(z) if skewed else z + 10}, geometry=points, crs=32614)


def row(name, gdf, **options):
    options |= {"n_lags": CLASSES, "progress": False}
    exact, cells = gv.variogram(gdf, "z", **options).table["gamma"].to_numpy(), []
    for share in (100, 2000):
        tables = [
            gv.variogram(gdf, "z", sample=share * CLASSES, rng=k, **options).table for k in range(DRAWS)
        ]
        gamma, error = (np.array([table[key] for table in tables]) for key in ("gamma", "standard_error"))
        covered = (np.abs(gamma - exact) <= 1.96 * error)[error > 0]
        cells.append(f"{covered.mean():.1%} ({(gamma / exact - 1).mean():+.1%})")
    return [name, *cells]


def main():
    clusters = survey(clustered=True)
    cases = [
        ("Even spread", survey(), {}),
        ("Clusters", clusters, {}),
        ("Clusters, short lags", clusters, {"max_lag": 10}),
        ("Lognormal values", survey(skewed=True), {}),
        *((f"Clusters, `{name}`", clusters, {"estimator": name}) for name in ("cressie", "dowd", "madogram")),
        ("Clusters, `pairwise_relative`", clusters, {"estimator": "pairwise_relative"}),
    ]
    print("Coverage of the exact gamma by 1.96 standard errors, and in brackets the mean relative error.")
    header = ["Data", "100 pairs a class", "2,000 pairs a class"]
    print_table(header, (row(name, gdf, **options) for name, gdf, options in cases))


if __name__ == "__main__":
    main()
