import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

from geovario._core.threads import Runner
from geovario._geometry.coordinates import Coordinates
from geovario._geometry.neighbors import nearest_others
from geovario._geometry.tree import SpatialIndex

pytestmark = pytest.mark.usefixtures("_both_routes")


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("grouped", [False, True])
def test_nearest_others_are_those_of_brute_force(earlier, grouped):
    rng = np.random.default_rng(0)
    xy = rng.integers(0, 30, (400, 2)).astype(float)  # with many ties
    groups = rng.choice([0, 2, 3, 7], 400, p=[0.01, 0.5, 0.1, 0.39]) if grouped else None
    distances = cdist(xy, xy)
    distances[np.triu_indices(400) if earlier else np.diag_indices(400)] = np.inf
    if grouped:
        distances[groups[:, None] != groups] = np.inf
    order = np.argsort(distances, axis=1, kind="stable")[:, :9]
    expected = np.where(np.isinf(np.take_along_axis(distances, order, 1)), -1, order)
    found = nearest_others(SpatialIndex(Coordinates(xy.T), groups), 9, Runner(), earlier=earlier)
    assert_array_equal(found, expected)
