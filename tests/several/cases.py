"""Three variables with a known coregionalisation, and cokriging by the textbook. Made without geovario."""

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

import geovario as gv
from tests.support import ORIGIN, UTM, frame

NAMES = ["a", "b", "c"]
NUGGET = np.array([[0.1, 0.02, 0], [0.02, 0.1, -0.03], [0, -0.03, 0.2]])
SILLS = np.array([[1, 0.85, -0.6], [0.85, 1, -0.4], [-0.6, -0.4, 1]])
MODEL = gv.Coregionalization(NAMES, [(gv.Nugget(1), NUGGET), (gv.Exponential(1, 300), SILLS)])


def covariance(p, u, q, v):
    """Between places p of the variables u, and places q of the variables v."""
    h = cdist(p, q)
    return SILLS[np.ix_(u, v)] * np.exp(-h / 100) + NUGGET[np.ix_(u, v)] * (h == 0)


def three(n=90, seed=0, sparse=1):
    """With ``sparse``, only one row in so many has the first variable."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (n, 2))
    field = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 100)) @ rng.normal(size=(n, 3))
    values = field @ np.linalg.cholesky(SILLS).T + rng.normal(size=(n, 3)) @ np.linalg.cholesky(NUGGET).T
    values[np.arange(n) % sparse > 0, 0] = np.nan
    return frame(xy + ORIGIN, UTM, **dict(zip(NAMES, (values + np.array([10, 20, 30])).T, strict=True)))


def cokrige(gdf, wanted, targets, neighbors=None, trend=0):
    """The means and the variances at x and y, from the bordered system."""
    out, measured = [], [gdf.dropna(subset=name) for name in NAMES]
    measured = [
        (own.get_coordinates().to_numpy(), own[name].to_numpy())
        for own, name in zip(measured, NAMES, strict=True)
    ]
    for target in np.reshape(targets, (-1, 1, 2)):
        xy, z, variable = [], [], []
        for k, (places, values) in enumerate(measured):
            near = np.argsort(cdist(target, places)[0])[:neighbors]
            xy, z, variable = [*xy, places[near]], [*z, *values[near]], [*variable, *[k] * len(near)]
        terms = 1 + 2 * trend
        drift = block_diag(*(np.c_[np.ones(len(own)), (own - target) / 100][:, :terms] for own in xy))
        xy, k = np.vstack(xy), NAMES.index(wanted)
        left = np.block(
            [[covariance(xy, variable, xy, variable), drift], [drift.T, np.zeros((3 * terms,) * 2)]]
        )
        right = np.append(covariance(xy, variable, target, [k]), np.eye(3 * terms)[k * terms])
        weights = np.linalg.solve(left, right)
        out.append([weights[: len(z)] @ z, SILLS[k, k] + NUGGET[k, k] - weights @ right])
    return np.transpose(out)
