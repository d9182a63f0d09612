"""How gamma behaves at the origin, as far as the errors of its classes let that be told."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._fitting.fit_data import FitData
from .._fitting.least_squares import Fit, fit_least_squares, parameter_space
from .._fitting.parameters import FitOptions
from .._geometry.units import length
from .._models.base import Model
from .findings import Finding
from .shape import LEAST_CLASSES, PooledVariogram

# Nuggets, as shares of the top of the rise.
_SLIGHT, _JUMP, _LARGE = 0.1, 0.16, 0.3
_SMOOTH = 1.6  # exponent
# Differences in chi-squared. They are above the usual 95% point, as neighbouring classes err together.
_REAL_GAIN, _RULED_OUT = 8.0, 5.0


def origin(pooled: PooledVariogram, fitted: Model | None) -> Finding | None:
    """Judged by a stable model whose nugget and exponent are free, and by the model already ``fitted``."""
    used = max(int(np.searchsorted(pooled.distance, 1.5 * pooled.rise_ends, side="right")), LEAST_CLASSES)
    h, gamma = pooled.distance[:used], pooled.gamma[:used]
    if gamma.min() < 0 or not gamma.any():
        return None
    # These counts turn the weights N / h² into one over each class's variance, so the loss is chi-squared.
    data = FitData(h, gamma, (h / np.maximum(gamma, 1e-3 * gamma.max()) / pooled.error[:used]) ** 2)

    def stable(**bounds: Any) -> Fit:
        options = FitOptions("stable", bounds={"exponent": (1, 2)} | bounds)
        return fit_least_squares(data, parameter_space(data, options), "wls")

    straight, free = stable(exponent=(1, 1)), stable()

    def loss_over_best(fit: Fit) -> float:
        return fit.scores["loss"] - free.scores["loss"]

    # A nugget with a high exponent fits almost any start, so the exponent must earn its place.
    model = (free if loss_over_best(straight) > min(_REAL_GAIN, 20 * free.scores["loss"]) else straight).model
    # A fit to many classes can pass above the first few, which bound the nugget.
    nugget = min(model.nugget, (pooled.gamma * (1 + 2 * pooled.error))[:3].min())
    top, exponent = data.expected(model)[-1], model.structures[-1].exponent  # type: ignore[attr-defined]
    share = nugget / top
    fitted_share = share if fitted is None else fitted.nugget / data.expected(fitted)[-1]
    evidence = (
        f"Traced back from {pooled.at(0)}{pooled.own_classes}, gamma starts at {length(nugget, None)}, or "
        f"{share:.0%} of its level at {length(data.span[1], pooled.units)}"
    )
    jumps = share > _JUMP
    agreed = fitted_share > _SLIGHT if jumps else fitted_share <= _LARGE
    # The other reading must fit clearly worse, unless the default fit also finds a large nugget.
    other = (0, 0) if jumps else (_LARGE * top, None)
    if agreed and (fitted_share > _LARGE or loss_over_best(stable(nugget=other)) > _RULED_OUT):
        return _discontinuous(evidence) if jumps else _continuous(exponent, evidence)
    if agreed:
        doubt = f"{'no nugget' if jumps else f'a nugget of {_LARGE:.0%}'} also fits within the errors"
    else:
        doubt = f"v.fit() starts at {fitted_share:.0%}"
    return Finding(
        "origin",
        "note",
        "The classes cannot tell whether gamma jumps at the origin, so any fitted nugget is uncertain.",
        f"{evidence}, but {doubt}.",
        "Add samples close to others, or fix it from known measurement error with v.fit(nugget=...).",
    )


def _discontinuous(evidence: str) -> Finding:
    return Finding(
        "origin",
        "note",
        "Gamma is discontinuous at the origin: a nugget, from measurement error or fine-scale variation.",
        f"{evidence}.",
        'Leave the nugget free, as v.fit("spherical") does. Replicates would pin it down.',
    )


def _continuous(exponent: float, evidence: str) -> Finding:
    evidence += f", and grows as distance to the power {exponent:.1f}."
    if exponent > _SMOOTH:
        finding, step = "parabolic at the origin: the surface is smooth", '["gaussian", "cubic", "matern"]'
    else:
        finding = "linear at the origin: the surface is unbroken but rough"
        step = '["spherical", "exponential"]'
    return Finding("origin", "note", f"Gamma is {finding}.", evidence, f"v.compare({step})")
