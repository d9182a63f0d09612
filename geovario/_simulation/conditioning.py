"""The one conditioning step: an unconditional field, corrected by kriging its misfit at the samples.

Over many fields the mean and covariance are then those of that kriging (Journel and Huijbregts, 1978).
"""

from __future__ import annotations

import numpy as np

from .._core import Floats, Notices, Runner
from .._geometry.coordinates import Coordinates
from .._kriging.covariance import Covariance
from .._kriging.global_kriging import GlobalKriging
from .._kriging.local_kriging import LocalKriging
from .._kriging.sites import Support
from .samplers import check_size, draw_fields, excess_notices

Solver = GlobalKriging | LocalKriging


def fields_to_condition(
    covariance: Covariance,
    solver: Solver | None,
    supports: list[Support],
    count: int,
    rng: np.random.Generator,
    runner: Runner,
) -> tuple[list[Floats], Solver | None, Notices]:
    """Unconditional fields at the points of each support, a column each; and the solver that corrects them.

    Its first set of values is still the samples' own. Each further one is what to add to a field.
    """
    parts = [(own.points, np.full(len(own.points), own.variables[0]), own.block) for own in supports]
    if solver is not None:
        sites = solver.sites.take(index := solver.sites_near(supports))
        parts.insert(0, (sites.coords, sites.variable, False))
    sizes = [len(points) for points, _, _ in parts]
    check_size(count, sum(sizes))
    coords, variable = Coordinates.joined([part[0] for part in parts]), np.hstack([part[1] for part in parts])
    piece, leading = np.repeat([part[2] for part in parts], sizes), 0 if solver is None else sizes[0]
    drawn = draw_fields(
        covariance, coords, count, rng, runner, variable=variable, piece=piece, leading=leading
    )
    fields = np.split(drawn, np.cumsum(sizes)[:-1])
    if solver is None:
        return fields, None, ()
    misfit = sites.values - fields[0]
    if sites.errors.any():
        misfit -= np.sqrt(sites.errors)[:, None] * rng.standard_normal(misfit.shape)
    correcting = solver.with_values(np.hstack([sites.values, misfit]), index)
    return fields[1:], correcting, excess_notices(covariance, sites.errors, coords)
