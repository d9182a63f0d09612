"""Every kind of result that the checks must work on."""

from functools import cache

import numpy as np
import pandas as pd

import geovario as gv
from tests.support import frame, survey

NASTY = '=1+1 <b id="bold">$x^$ $$y$$ </script> {{ 7 }} `${q}` \\é, z'


def soil():
    gdf = survey(60)
    return gdf.assign(w=gdf["z"] ** 2 + np.arange(60) % 7, date=np.arange(60) % 3)


def placed(longitude, latitude):
    rng = np.random.default_rng(1)
    xy = np.column_stack([(rng.uniform(*longitude, 60) + 180) % 360 - 180, rng.uniform(*latitude, 60)])
    return frame(xy, 4326, z=np.sin(np.radians(xy[:, 0])) + xy[:, 1] / 9 + rng.normal(0, 0.1, 60))


def nasty():
    gdf = soil().rename(columns={"z": NASTY})
    return gdf.set_axis([f"{NASTY}{k}" for k in range(60)])


_MAKERS = {
    "plain": lambda: gv.variogram(soil(), "z"),
    "directional": lambda: gv.variogram(soil(), "z", azimuth=[20, 110], bandwidth=120, n_lags=5),
    "overlapping": lambda: gv.variogram(soil(), "z", lags=[100, 150, 400], lag_tolerance=60),
    "one class": lambda: gv.variogram(soil(), "z", n_lags=1, azimuth=90),
    "empty classes": lambda: gv.variogram(soil(), "z", bins=[0, 0.001, 200, 2000, 3000]),
    "longitude 180": lambda: gv.variogram(placed((179, 181), (-17, -16)), "z", azimuth=[0, 90], n_lags=5),
    "mercator 180": lambda: gv.variogram(placed((179, 181), (50, 51)).to_crs(3857), "z"),
    "pole": lambda: gv.variogram(placed((0, 360), (88, 90)), "z", azimuth=45, n_lags=5),
    "globe": lambda: gv.variogram(placed((0, 360), (-70, 70)), "z", units="km"),
    "no crs": lambda: gv.variogram(soil().set_crs(None, allow_override=True), "z"),
    "transect": lambda: gv.variogram(frame(np.c_[np.arange(40), np.zeros(40)], z=np.sin(np.arange(40))), "z"),
    "groups": lambda: gv.variogram(soil(), "z", by="date", n_lags=5),
    "one group": lambda: gv.variogram(soil(), "z", by="date", pooled=False, n_lags=5).group(1),
    "cross": lambda: gv.variogram(soil(), "z", other=lambda gdf: -gdf["w"]),
    "cressie": lambda: gv.variogram(soil(), "z", estimator="cressie"),
    "madogram": lambda: gv.variogram(soil(), "z", estimator="madogram"),
    "relative": lambda: gv.variogram(soil(), "z", estimator="pairwise_relative"),
    "recipe": lambda: gv.variogram(soil(), "z", trend=1, transform="log"),
    "covariogram": lambda: gv.covariogram(soil(), "z"),
    "correlogram": lambda: gv.correlogram(soil(), "z", permutations=0),
    "repeated labels": lambda: gv.variogram(soil().set_axis([7] * 60).rename_geometry("spot"), "z"),
    "multi-index": lambda: gv.variogram(
        soil().set_axis(pd.MultiIndex.from_product([[*"ab"], range(30)])), "z"
    ),
    "replicates": lambda: gv.variogram(pd.concat([soil(), soil().iloc[:9]], ignore_index=True), "z"),
    "constant": lambda: gv.variogram(soil().assign(z=1.0), "z"),
    "indicator": lambda: gv.variogram(soil(), lambda gdf: gdf["z"] > 11.5),
    "two rows": lambda: gv.variogram(soil().iloc[:2], "z", max_lag=2000),
    "nasty text": lambda: gv.variogram(nasty(), NASTY),
}
KINDS = list(_MAKERS)


@cache
def result(kind):
    return _MAKERS[kind]()
