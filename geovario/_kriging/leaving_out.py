"""Cross-validation from the one factorisation of all the samples, whatever each fold does without."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from .._core import Bools, Floats, Ints, Runner, Tick
from .global_kriging import GlobalKriging, solve_lower
from .sites import Estimate, Status
from .solve import matmul
from .withheld import Folds

#: The leverage of sites that alone show a term of the drift.
_WHOLE = 1 - 1e-9


def held_out(system: GlobalKriging, folds: Folds, runner: Runner) -> Estimate:
    """Estimate each scored site from those that its fold may use."""
    errors, variance = np.zeros_like(system.sites.values), np.zeros(len(system.sites))
    for fold, sites, own_errors, own_variance in _left_out(system, folds, folds.wanted, runner):
        own = folds.codes[sites] == fold
        errors[sites[own]], variance[sites[own]] = own_errors[own], own_variance[own]
    # Those variances include each site's own error.
    variance = np.maximum(variance - system.sites.errors, 0)
    status = system.status | Status.UNDETERMINED * sole_evidence(system.sites.drift, folds)
    return Estimate((system.sites.values - errors)[:, None], variance[:, None, None], status[:, None])


def trend_changes(system: GlobalKriging, folds: Folds, wanted: Ints) -> Floats:
    """A row for each fold: how the `trend_coefficients` change without it, if it is ``wanted``.

    Leaving sites out is the same as replacing their values by their predictions from the rest.
    """
    changes = np.zeros((len(folds.sizes), system.sites.drift.shape[1]))
    span, to_span = system.constraints.span[0], system.constraints.to_span[0]
    weights = matmul(solve_lower(system.lower, span.T, transposed=True), to_span)
    for fold, sites, errors, _ in _left_out(system, folds, wanted, Runner(1, False)):
        np.subtract.at(changes, fold, np.nan_to_num(errors) * weights[sites])
    return changes


def _projected(system: GlobalKriging, chosen: Ints, tick: Tick) -> Floats:
    """A column for each of some sites, whose inner products are the entries of P."""
    count, span, step = len(system.sites), system.constraints.span[0], system.batch(1)
    white = np.zeros((count, len(chosen)), order="F")
    white[chosen, np.arange(len(chosen))] = 1.0
    for start in range(0, len(chosen), step):
        if (part := white[:, start : start + step]).shape[1] < count:
            part = solve_lower(system.lower, part)
        else:  # inverting the whole factor is a third of the work
            part = scipy.linalg.lapack.dtrtri(system.lower, lower=True)[0][:, chosen]
        white[:, start : start + step] = part - matmul(span.T, matmul(span, part))
        tick(0)
    return white


def _left_out(
    system: GlobalKriging, folds: Folds, wanted: Ints, runner: Runner
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Some withheld sites at a time: the fold of each, and its error and variance there (Dubrule, 1983).

    With P the part of the inverse kriging matrix that belongs to the sites, the errors at those that
    are withheld have the covariance ``inv(P[those, those])``, and are that matrix times their part of
    ``P z``. Only a fold's own sites get a variance.
    """
    basis, dual, sizes = _orthonormal(system.sites.drift), system.dual[0], folds.sizes[wanted]
    # A term of the drift that only the withheld sites have cannot be estimated without them.
    leverage, whole = np.square(basis).sum(axis=1), None
    with runner.stages(sizes.sum(), "Validating") as (_, tick):
        alone, step = wanted[sizes == 1], system.batch(1)
        for fold in (alone[start : start + step] for start in range(0, len(alone), step)):
            white = _projected(system, sites := folds.withheld[fold].indices, tick)
            variance = 1 / np.where(leverage[sites] > _WHOLE, np.nan, np.einsum("it,it->t", white, white))
            yield fold, sites, variance[:, None] * dual[sites], variance
            tick(len(sites))
        if sizes[sizes > 1].sum() > len(system.sites):  # buffers overlap, and share their entries of P
            white = _projected(system, np.arange(len(system.sites)), tick)
            whole = matmul(white.T, white)
        for fold in wanted[sizes > 1]:
            sites = folds.without(fold)
            if whole is None:
                white = _projected(system, sites, tick)
            precision = matmul(white.T, white) if whole is None else whole[np.ix_(sites, sites)]
            if leverage[sites].sum() > _WHOLE:
                unseen = _orthonormal(basis[sites], least=_WHOLE)
                # Each is brought to its variable's units.
                unseen /= np.sqrt(np.square(unseen).T @ np.square(system.lower[sites, sites]))
                precision += matmul(unseen, unseen.T)
            scale, own = 1 / np.sqrt(precision.diagonal()), np.flatnonzero(folds.codes[sites] == fold)
            right = np.hstack([np.arange(len(sites))[:, None] == own, dual[sites]]) * scale[:, None]
            factor = scipy.linalg.lu_factor(precision * scale * scale[:, None], True, check_finite=False)
            solved = scale[:, None] * scipy.linalg.lu_solve(factor, right, check_finite=False)
            variance = np.zeros(len(sites))
            variance[own] = solved[own, np.arange(len(own))]
            yield np.full(len(sites), fold), sites, solved[:, len(own) :], variance
            tick(len(sites))


def sole_evidence(drift: Floats, folds: Folds) -> Bools:
    """The sites with a term of the drift, such as a rare category, that is withheld with them whole."""
    basis, out = _orthonormal(drift), np.zeros(len(drift), dtype=bool)
    # The leverages of all sites add up to the number of terms, so few folds can hold a whole one.
    for fold in np.flatnonzero(folds.withheld @ np.square(basis).sum(axis=1) > _WHOLE).tolist():
        own = folds.codes[sites := folds.without(fold)] == fold
        out[sites[own]] = np.abs(_orthonormal(basis[sites], least=_WHOLE)[own]).sum(axis=1) > 1e-6
    return out


def _orthonormal(columns: Floats, least: float | None = None) -> Floats:
    """A basis for the directions that the columns stretch by more than ``least``."""
    if not columns.size:
        return columns
    left, sizes, _ = scipy.linalg.svd(columns, full_matrices=False, check_finite=False)
    return np.asarray(left[:, sizes > (1e-11 * sizes[0] if least is None else least)])
