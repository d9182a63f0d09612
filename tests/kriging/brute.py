"""Kriging as the textbooks write it: one bordered system for each target."""

import numpy as np
import pytest

#: For tests of the algebra, whose models were not chosen to describe the values.
any_model = pytest.mark.filterwarnings("ignore:(The values of .* vary|The model's range|.* outside the data)")


def xy_of(gdf):
    return gdf.get_coordinates().to_numpy()


def gamma(model, a, b):
    east, north = np.moveaxis(b[None] - a[:, None], -1, 0)
    return model(np.hypot(east, north), np.degrees(np.arctan2(east, north)))


def polynomial(xy, degree, centre):
    x, y = ((xy - centre) / 500).T
    return np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])


def solve(among, toward, z, drift=None, wanted=None, within=0.0):
    """The prediction and variance, from gamma among the samples and from them to each target."""
    drift = np.ones((len(z), 1)) if drift is None else drift
    wanted = np.ones((toward.shape[1], 1)) if wanted is None else wanted
    left = np.block([[among, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    right = np.vstack([toward, wanted.T])
    weights = np.linalg.solve(left, right)
    return z @ weights[: len(z)], (weights * right).sum(axis=0) - within


def krige(model, xy, z, at, *, mean=None, drift=None, wanted=None, errors=0.0, neighbors=None, radius=np.inf):
    errors, out = np.broadcast_to(errors, len(z)), np.full((2, len(at)), np.nan)
    sin, cos = np.sin(np.radians(model.azimuth)), np.cos(np.radians(model.azimuth))
    everyone = gamma(model, xy, xy) - np.diag(errors)
    for t, toward in enumerate(gamma(model, xy, at).T):
        far = np.hypot((xy - at[t]) @ [sin, cos], model.ratio * ((xy - at[t]) @ [cos, -sin]))
        near = np.argsort(far, kind="stable")[:neighbors]
        near = near[far[near] <= radius]
        if not len(near):
            continue
        among = everyone[np.ix_(near, near)]
        if mean is None:
            terms = (None, None) if drift is None else (drift[near], wanted[t : t + 1])
            out[:, t] = np.ravel(solve(among, toward[near, None], z[near], *terms))
        else:
            weights = np.linalg.solve(model.sill - among, model.sill - toward[near])
            out[:, t] = mean + weights @ (z[near] - mean), model.sill - weights @ (model.sill - toward[near])
    return out


def columns(result):
    return result[["prediction", "variance"]].to_numpy().T
