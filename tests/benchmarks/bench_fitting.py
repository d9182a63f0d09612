"""Fitting times, with GSTools' fit from its default start beside them."""

import warnings

from tests.benchmarks.timing import best_of, print_table, seconds
from tests.support import field, survey

import geovario as gv  # isort: skip


def rows():
    import gstools

    gdf = field(1000, nugget=0.2, azimuth=30, ratio=2)
    v, turned = gv.variogram(gdf, "z"), gv.variogram(gdf, "z", azimuth=[0, 45, 90, 135])
    h, gamma = v.table["distance"].to_numpy(), v.table["gamma"].to_numpy()
    for name in ("Spherical", "Exponential", "Matern"):
        ours = best_of(lambda name=name: v.fit(name.lower()))
        peer = best_of(lambda name=name: getattr(gstools, name)(dim=2).fit_variogram(h, gamma))
        yield name, seconds(ours), f"{seconds(peer)} ({peer / ours:.1f}×)"
    many, more = survey(3000), survey(50_000)
    for name, job in {
        "Spherical, Cressie's weights": lambda: v.fit("spherical", method="cressie"),
        "Spherical, generalised least squares": lambda: v.fit("spherical", method="gls"),
        "Spherical, anisotropic": lambda: turned.fit("spherical", anisotropic=True),
        "Two nested structures": lambda: v.fit(["spherical", "spherical"]),
        "The best of all families": v.fit,
        "autofit, 1,000 points": lambda: gv.autofit(gdf, "z", progress=False),
        "bootstrap, 1,000 points": lambda: v.bootstrap(v.fit("spherical"), rng=0, progress=False),
        "anisotropy, 1,000 points": lambda: gv.anisotropy(gdf, "z", rng=0),
        "reml, 1,000 points": lambda: gv.reml(gdf, "z", progress=False),
        "reml, 3,000 points": lambda: gv.reml(many, "z", progress=False),
        "reml, 50,000 points": lambda: gv.reml(more, "z", progress=False),
    }.items():
        yield name, seconds(best_of(job, 1 if "reml" in name else 3)), ""


def main():
    warnings.simplefilter("ignore")
    print_table(["Fit", "geovario", "GSTools"], rows())


if __name__ == "__main__":
    main()
