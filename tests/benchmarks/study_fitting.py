"""How often fits and tests are right, on simulated fields: python -m tests.benchmarks.study_fitting"""

import sys
import warnings

import numpy as np
from scipy.spatial.distance import cdist

from tests.benchmarks.timing import print_table
from tests.support import exponential_covariance, field, frame

import geovario as gv  # noqa: F401  # isort: skip


def recovery(ratio, fields):
    rows = []
    for seed in range(fields):
        azimuth = 37.0 * seed % 180
        gdf = field(1200, seed, reach=250, nugget=0.05, azimuth=azimuth, ratio=ratio)
        found = gdf.vario.anisotropy("z", rng=seed)
        turned = abs((found.azimuth - azimuth + 90) % 180 - 90)
        rows.append((turned, abs(found.ratio / ratio - 1), found.p_value < 0.05, found.zonal))
    turned, off, called, zonal = np.array(rows).T
    shares = f"{called.mean():.0%}", f"{zonal.mean():.0%}"
    return f"Ratio {ratio}", fields, f"{np.median(turned):.1f}°", f"{np.median(off):.0%}", *shares


def layered(seed, n=1200):
    """Half the variance changes only across azimuth 30, so the sill is twice as high that way."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (n, 2))
    across = (xy @ [np.cos(np.radians(30)), -np.sin(np.radians(30))])[:, None]
    covariance = exponential_covariance(xy, 100, 0.05) + np.exp(-3 * cdist(across, across) / 200)
    return frame(xy, z=np.linalg.cholesky(covariance) @ rng.normal(size=n))


def calls(name, make, fields):
    found = [make(seed).vario.anisotropy("z", rng=seed) for seed in range(fields)]
    called, zonal = np.mean([(result.p_value < 0.05, result.zonal) for result in found], axis=0)
    return name, fields, "", "", f"{called:.1%}", f"{zonal:.1%}"


def choices(name, make, fields):
    models = [make(seed).vario.variogram("z").fit() for seed in range(fields)]
    fragile = [
        m.family == "hole_effect" or (m.family == "gaussian" and m.nugget < 0.01 * m.sill) for m in models
    ]
    flat, endless = np.mean([(m.family == "nugget", np.isinf(m.sill)) for m in models], axis=0)
    return name, fields, f"{flat:.1%}", f"{np.mean(fragile):.1%}", f"{endless:.1%}"


def main(scale=1.0):
    warnings.simplefilter("ignore")
    few, many = int(100 * scale), int(400 * scale)

    def anisotropy():
        yield from (recovery(ratio, few) for ratio in (2, 3, 4))
        yield calls("Layered", layered, few)
        yield calls("Isotropic, 300 points", lambda seed: field(300, seed, nugget=0.1), many)
        yield calls("Isotropic, 1,200 points", lambda seed: field(1200, seed, nugget=0.05), many)
        skewed = lambda seed: field(300, seed, nugget=0.1).assign(z=lambda d: np.exp(d.z))  # noqa: E731
        yield calls("Isotropic lognormal, 300 points", skewed, many)

    def automatic():
        yield choices("White noise, 200 points", lambda seed: field(200, seed, reach=1e-6), few)
        yield choices("Exponential, 100 points", lambda seed: field(100, seed, reach=300, nugget=0.1), few)
        yield choices("Exponential, 400 points", lambda seed: field(400, seed, nugget=0.1), few)

    print_table(
        ["Field", "Runs", "Median azimuth error", "Median ratio error", "p < 0.05", "Zonal"], anisotropy()
    )
    print_table(
        ["Field", "Runs", "Pure nugget", "Hole effect or zero-nugget Gaussian", "No sill"], automatic()
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
