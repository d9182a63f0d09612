"""Each family's curve from 0 to 1, against distance over the practical range.

The formulas are in Chilès and Delfiner (2012), and the Matern in Stein (1999). Kernels compile in the
circular and the hole effect, so those must work on single numbers too.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import special

from .._core import Floats


def spherical(r: Floats) -> Floats:
    r = np.minimum(r, 1.0)
    return r * (1.5 - 0.5 * r * r)


def exponential(r: Floats) -> Floats:
    return -np.expm1(-3.0 * r)


def gaussian(r: Floats) -> Floats:
    return -np.expm1(-3.0 * r * r)


def circular(r: Floats) -> Floats:
    r = np.minimum(r, 1.0)
    return (r * np.sqrt(1.0 - r * r) + np.arcsin(r)) / (np.pi / 2)


def pentaspherical(r: Floats) -> Floats:
    r = np.minimum(r, 1.0)
    return r * (1.875 + r * r * (-1.25 + 0.375 * r * r))


def cubic(r: Floats) -> Floats:
    r = np.minimum(r, 1.0)
    return r * r * (7.0 + r * (-8.75 + r * r * (3.5 - 0.75 * r * r)))


def stable(r: Floats, exponent: float) -> Floats:
    return -np.expm1(-3.0 * r**exponent)


def power(r: Floats, exponent: float = 1.0) -> Floats:
    return r**exponent


def hole_effect(r: Floats) -> Floats:
    angle = np.minimum(np.maximum(np.pi * r, 1e-20), 1e20)
    return 1.0 - np.sin(angle) / angle


def _matern_correlation(x: Floats, smoothness: float) -> Floats:
    x = np.minimum(x, 1e3)
    if smoothness in (0.5, 1.5, 2.5):
        return np.asarray(
            np.exp(-x) * (1 if smoothness < 1 else 1 + x if smoothness < 2 else 1 + x + x * x / 3)
        )
    with np.errstate(all="ignore"):
        scale = (1 - smoothness) * np.log(2) - special.gammaln(smoothness)
        value = np.exp(scale + smoothness * np.log(x) - x + np.log(special.kve(smoothness, x)))
    # The Bessel function overflows only where the correlation is 1.
    return np.where(np.isfinite(value) | np.isnan(x), np.minimum(value, 1.0), 1.0)


@functools.lru_cache(maxsize=256)
def matern_reach(smoothness: float) -> float:
    """The practical range in units of the scale: where the correlation falls to exp(-3)."""
    x, constant = 1.0 + 3.0 * math.sqrt(smoothness), (1 - smoothness) * math.log(2) - math.lgamma(smoothness)
    # Newton's method on the log of the correlation, against the log of x.
    for _ in range(50):
        bessel = float(special.kve(smoothness, x))
        excess = constant + smoothness * math.log(x) - x + math.log(bessel) + 3.0
        x *= math.exp(excess * bessel / (x * special.kve(smoothness - 1, x)))
        if abs(excess) < 1e-8:  # this last step has squared the error
            break
    return x


def matern(r: Floats, smoothness: float) -> Floats:
    return 1.0 - _matern_correlation(r * matern_reach(smoothness), smoothness)
