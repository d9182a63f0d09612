"""The algebra of simple, ordinary and universal kriging (Matheron, 1971), on stacks of systems.

The ordinary kriging system is ``[C 1; 1' 0] [w; μ] = [c; 1]``, and universal kriging has the terms of the
drift in place of the ones. That matrix is indefinite, so the solvers factorise ``K(s, t) = C(s, t) + a(s) +
a(t)``, with C as a `Covariance` gives it. With a known mean ``a`` is half the offset, and K is the covariance
itself. Otherwise ``a(s)`` is gamma to one fixed place plus a constant: K is then the covariance of the
increments from that place, which exists for models without a sill too, and the weights are the same because
they sum to one. Either way K is positive definite. After whitening by its Cholesky factor, the unbiasedness
constraints are an orthogonal projection.

Arrays are by system, then by output or term, then by site.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Bools, Floats, Ints
from .covariance import Covariance


def matmul(a: Floats, b: Floats) -> Floats:
    """A product by SciPy's BLAS. NumPy has its own, and the idle threads of each slow the other."""
    if not (a.size and b.size):
        return np.zeros((len(a), b.shape[1]))
    flip_a, flip_b = a.flags.c_contiguous, b.flags.c_contiguous
    a, b = a.T if flip_a else a, b.T if flip_b else b
    return np.asarray(scipy.linalg.blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b))


def inner(a: Floats, b: Floats) -> Floats:
    """In each system, the inner product of every row of ``a`` with every row of ``b``."""
    if a.shape[1] == 1 or b.shape[1] <= 3 or not a.size:
        return np.asarray(np.einsum("sin,sjn->sij", a, b))
    if len(b) == 1:
        return matmul(a.reshape(-1, a.shape[2]), b[0].T).reshape(len(a), a.shape[1], -1)
    return a @ b.swapaxes(1, 2)


def combination(weights: Floats, rows: Floats) -> Floats:
    """In each system, the sum of the rows under each row of weights."""
    return weights * rows if rows.shape[1] == 1 else weights @ rows


class Shift(NamedTuple):
    """``a`` in each system: a constant, less any share of the covariance to a fixed place."""

    constant: Floats
    share: float

    @classmethod
    def of(cls, covariance: Covariance, to_first: Floats, *, known_mean: bool) -> Shift:
        """``to_first`` is the covariance of that place with itself, and then with the sites."""
        if known_mean or not covariance.offset:
            return cls(np.full((len(to_first), 1), covariance.offset / 2), 0.0)
        level = to_first[:, :1] - to_first.mean(axis=1, keepdims=True)
        return cls((to_first[:, :1] + np.where(level > 0, level, 1.0)) / 2, 1.0)

    def __call__(self, to_first: Floats) -> Floats:
        return self.constant - self.share * to_first


def heavier_diagonals(covariance: Covariance) -> Iterator[float]:
    """What to multiply the diagonal of K by, in turn, until it can be factorised."""
    yield from (1.0, 1 + 1e-10, 1 + 1e-8, 1 + 1e-6)
    raise ValueError(
        f"The kriging equations of {covariance.models[0]._formula()} cannot be solved at these samples. "
        "Add a nugget, or pass a lower neighbors=."
    )


class Constraints(NamedTuple):
    """The unbiasedness constraints, as orthonormal rows that span the whitened terms of the drift.

    They are taken in order, so the first few are those of ordinary kriging alone.
    """

    span: Floats
    #: The combination of the terms that gives each row.
    to_span: Floats
    #: In place of a term that repeats earlier ones: the combination that is 0 at every site.
    unseen: Floats

    @classmethod
    def of(cls, white_drift: Floats, constants: Ints) -> Constraints:
        """By Gram and Schmidt's method, twice over where digits were lost. ``constants`` is as in `Sites`."""
        systems, terms, _ = white_drift.shape
        span, to_span = white_drift.copy(), np.tile(np.eye(terms), (systems, 1, 1))
        sizes, unseen = np.sqrt(np.einsum("skn,skn->sk", span, span)), np.zeros_like(to_span)
        rounding = 1e-8 * sizes + 1e-11 * sizes[:, constants]
        for k in range(terms):
            row, mix = span[:, k : k + 1], to_span[:, k : k + 1]
            rest = sizes[:, k, None, None]
            for _ in range(2 if k else 0):
                overlap, before = inner(row, span[:, :k]), rest
                row -= combination(overlap, span[:, :k])
                mix -= combination(overlap, to_span[:, :k])
                if ((rest := np.sqrt(inner(row, row))) >= 0.01 * before).all():
                    break
            repeated = rest <= rounding[:, k, None, None]
            unseen[:, k : k + 1], scale = mix * repeated, 1 / np.where(repeated, np.inf, rest)
            row *= scale
            mix *= scale
        return cls(span, to_span, unseen)

    def shortfall(self, white: Floats, drift: Floats) -> Floats:
        """How far the simple kriging weights, which are ``white``, miss each constraint.

        Adding so much of each row of the span meets them, and adds its square to the variance.
        """
        return inner(drift, self.to_span) - inner(white, self.span)

    def undetermined(self, drift: Floats) -> Bools:
        """The outputs whose drift has a part that the sites do not show."""
        if not self.unseen.any():
            return np.zeros(drift.shape[:2], dtype=bool)
        rounding = 1e-9 + 1e-6 * inner(np.abs(drift), np.abs(self.unseen))
        return np.asarray((np.abs(inner(drift, self.unseen)) > rounding).any(axis=2))


def error_covariance(prior: Floats, white: Floats, shortfall: Floats, unreal: Floats | float = 0.0) -> Floats:
    """That of the outputs' errors, from K among them. ``unreal`` is the part of noise that is not there."""
    left = prior - inner(white, white) + inner(shortfall, shortfall) - unreal
    # At a sample only rounding error is left.
    inexact = np.einsum("sii->si", left) >= 2e-13 * np.einsum("sii->si", prior)
    return np.where(inexact[:, None] & inexact[..., None], left, 0.0)
