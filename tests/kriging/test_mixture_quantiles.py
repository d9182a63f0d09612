"""The quantiles of a mixture, against bisection on its members' piecewise straight distribution functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

from geovario._kriging.distributions import Mixture, Normal
from geovario._kriging.transforms import TemperedLogs, Transform

LEVELS = np.array([1e-9, 0.001, 0.05, 0.3, 0.5, 0.77, 0.95, 1 - 1e-9])
NODES = ndtr(np.linspace(-4.5, 4.5, 73))
TIED = np.repeat([0.0, 1.0, 2.0, 5.0], [20, 8, 5, 3])
TRANSFORMS = {
    "plain": [Transform()] * 3,
    "skewed": [Transform(), TemperedLogs(1.0), Transform.of("sqrt", None)],
    "limits": [Transform().within((0, 1))] * 3,
    "ties": [Transform.of("normal_score", TIED), Transform.of("normal_score", TIED), Transform()],
}


@pytest.mark.parametrize("apart", [0.05, 1, 30])
@pytest.mark.parametrize("kind", TRANSFORMS)
def test_quantiles(kind, apart):
    rng, weights = np.random.default_rng(0), np.array([0.57, 0.32, 0.11])
    # Some members are certain, and one target is out of reach.
    means, variances = (
        rng.normal(0, apart, (3, 60)),
        rng.exponential(1, (3, 60)) * (rng.random((3, 60)) > 0.1),
    )
    means[:, 0] = np.nan
    members = [Normal(*own) for own in zip(means, variances, TRANSFORMS[kind], strict=True)]
    outcomes = np.array([member.quantiles(NODES) for member in members]).transpose(2, 0, 1)
    found = Mixture(weights, members).quantiles(LEVELS)
    assert np.isnan(found[:, 0]).all()
    inner = slice(1, -1)
    for own, quantiles in zip(outcomes[1:], found.T[1:], strict=True):
        low, high = np.full(len(LEVELS), own.min() - 1), np.full(len(LEVELS), own.max() + 1)
        for _ in range(60):
            middle = (low + high) / 2
            reached = weights @ [np.interp(middle, row, NODES) for row in own] >= LEVELS
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        assert_allclose(quantiles[inner], high[inner], atol=1e-9)
        assert (np.diff(quantiles) >= 0).all()
        assert own.min() <= quantiles[0] <= quantiles[-1] <= own.max()
