"""The part of a sample variogram that fits, compares and scores models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import choice, warn
from .._fitting.choosing import rank
from .._fitting.covariance import class_covariance
from .._fitting.doubts import NO_STRUCTURE, doubts, shows_structure
from .._fitting.squares import Fit, check_target, fit_template, template_for
from .._fitting.target import METHODS, Target
from .._fitting.template import Bounds, Family, Fixed, Request
from .._models.base import Model, Origin, check_model
from .._types import Floats
from .estimators import RELATIVE_VARIANCE
from .paired import PairedResult


@dataclass(frozen=True, eq=False, repr=False)
class Fittable(PairedResult):
    """A table of gamma by distance."""

    def fit(
        self,
        family: Family = "auto",
        *,
        method: str = "wls",
        anisotropic: bool = False,
        bounds: Bounds = None,
        nugget: float | None = None,
        psill: Fixed = None,
        sill: float | None = None,
        range: Fixed = None,
        ratio: Fixed = None,
        azimuth: Fixed = None,
        smoothness: Fixed = None,
        exponent: Fixed = None,
        slope: Fixed = None,
    ) -> Model:
        """Fit a nugget plus one or more structures. No starting values are needed.

        Parameters
        ----------
        family : str, list of str or Model, default "auto"
            A family such as ``"spherical"``, a list of them to nest, or a model whose structures and
            values to start from. ``"auto"`` takes the first of `compare`.
        method : {"wls", "ols", "cressie", "gls"}
            Weights of N / h², equal weights, N / gamma², or the full covariance between the classes.
        anisotropic : bool, default False
            Also fit ``ratio`` and ``azimuth``, over all directions at once. It needs three or more.
        bounds : dict, optional
            ``(low, high)`` by parameter name, with None for an open end. For nested families, a list of
            such pairs bounds each structure.
        nugget, psill, sill, range, ratio, azimuth, smoothness, exponent, slope : float, optional
            A number fixes that parameter. For nested families, give a list with a number or None for each.

        Returns
        -------
        Model
            With ``scores``, ``sample`` and ``plot()``. It remembers the units, trend and transform.

        Warns
        -----
        VarioWarning
            If the fit is pure nugget, the range lies outside the classes, or a parameter is on a bound.

        Examples
        --------
        >>> table = pd.DataFrame({"distance": [10, 20, 40, 80, 160]})
        >>> table["gamma"] = (gv.Nugget(1) + gv.Spherical(psill=4, range=100))(table["distance"])
        >>> model = gv.SampleVariogram.from_table(table).fit("spherical")
        >>> round(model.nugget, 3), round(model.sill, 3), round(model.range, 3)
        (1.0, 5.0, 100.0)
        """
        fixed: dict[str, Fixed] = {
            "nugget": nugget,
            "psill": psill,
            "sill": sill,
            "range": range,
            "slope": slope,
        }
        fixed |= {"ratio": ratio, "azimuth": azimuth, "smoothness": smoothness, "exponent": exponent}
        target, request = self._target(method), self._request(family, anisotropic, bounds, fixed)
        check_target(target)
        automatic = isinstance(family, str) and family == "auto"
        if automatic:
            fit = rank(target, request, None, method)[0][0]
        else:
            fit = fit_template(target, template_for(target, request), method)

        model = fit.model
        if (fit.template.parts or automatic) and not shows_structure(target, model):
            warn(NO_STRUCTURE)
        else:
            for note in doubts(model, fit.template, target.span):
                warn(note)
            if automatic and np.isinf(model.sill):
                warn(
                    f"The variogram is still rising at the last class, so the best fit is a {model.family} "
                    "model, which has no sill or range. Raise max_lag=, or remove a trend with trend=1."
                )
        return self._finish(fit, method)

    def compare(
        self,
        families: Sequence[Family] | None = None,
        *,
        score: str = "adjusted_loss",
        method: str = "wls",
        anisotropic: bool = False,
        bounds: Bounds = None,
        nugget: float | None = None,
    ) -> pd.DataFrame:
        """Fit several families and rank them, best first.

        Parameters
        ----------
        families : list, optional
            Anything that `fit` takes as a family; by default every single family.
        score : {"adjusted_loss", "loss", "rmse", "mae", "r2", "cv"}
            What to rank by. ``"adjusted_loss"`` is the loss with a handicap for models that can win on
            noise. ``"cv"`` is the RMSE of leave-one-out kriging.
        method, anisotropic, bounds, nugget
            As in `fit`.

        Returns
        -------
        DataFrame
            A row for each family, with its parameters, its scores and the fitted ``model``.

        Examples
        --------
        >>> v = gv.datasets.jacksboro(500, rng=0).vario.variogram("elevation", trend=2)
        >>> v.compare(["gaussian", "exponential"])["family"].tolist()
        ['exponential', 'gaussian']
        """
        target, request = self._target(method), self._request("auto", anisotropic, bounds, {"nugget": nugget})
        check_target(target)
        if families is not None:
            listed = [families] if isinstance(families, str | Model) else list(families)
            if not listed:
                raise ValueError("families is an empty list. Name at least one, or pass None for all.")
            families = [self._in_units(family) for family in listed]
        fits, table = rank(target, request, families, method, score, self._validation_error)
        return table.assign(model=[self._finish(fit, method) for fit in fits])

    def score(self, model: Model, *, method: str = "wls") -> pd.Series:
        """How well a model of your own fits: ``rmse``, ``mae``, ``r2``, and the ``loss`` of this method.

        Examples
        --------
        >>> v = gv.SampleVariogram.from_table(pd.DataFrame({"distance": [1, 2], "gamma": [1, 3]}))
        >>> float(v.score(gv.Linear(slope=1))["mae"])
        0.5
        """
        return pd.Series(self._target(method).scores(self._given(model), method), name=method)

    def _validation_error(self, model: Model) -> float:
        from .._kriging.validation import leave_one_out_rmse

        return leave_one_out_rmse(self._whole('score="cv"').samples, model)

    def _in_units(self, family: Any) -> Any:
        return self._given(family) if isinstance(family, Model) else family

    def _given(self, model: object) -> Model:
        return check_model(model, self.units)

    def _request(self, family: Family, anisotropic: bool, bounds: Bounds, fixed: dict[str, Fixed]) -> Request:
        return Request(self._in_units(family), anisotropic, bounds, fixed)

    def _finish(self, fit: Fit, method: str) -> Model:
        return fit.model._with(Origin(self._source.recipe, method, tuple(fit.scores.items()), (), self))  # type: ignore[arg-type]

    def _target(self, method: str) -> Target:
        choice("method", method, METHODS)
        source, table = self._source, self._table
        table = table[table["gamma"].notna() & (table["n_pairs"] != 0)]
        gamma, n_pairs = table["gamma"].to_numpy(), table["n_pairs"].to_numpy(float)
        if (gamma < 0).any() and gamma.mean() <= 0:
            raise ValueError(
                "This cross-variogram is negative, and a model's gamma cannot be. Compute it with one "
                "variable negated, fit that, and read the sills as negative."
            )
        target = Target(
            table["distance"].to_numpy(), gamma, None if np.isnan(n_pairs).any() else n_pairs, self.units
        )
        if source.directions is not None:
            sector = {"tolerance": source.directions.tolerance, "bandwidth": source.directions.bandwidth}
            target = replace(target, azimuth=table["azimuth"].to_numpy(), **sector)  # type: ignore[arg-type]
        if method == "gls":
            pairing = self._whole('method="gls"')
            target = replace(target, covariance=class_covariance(pairing.search, self._counts(pairing)))
        return replace(target, noise=self._noise(table))

    def _noise(self, table: pd.DataFrame) -> Floats | None:
        """The variance of each class's estimate among values with no spatial structure."""
        source, n_pairs = self._source, table["n_pairs"].to_numpy(float)
        if source.n_samples is None or np.isnan(n_pairs).any() or source.cross:
            return None
        level = np.average(table["gamma"], weights=n_pairs)
        relative = RELATIVE_VARIANCE[source.estimator]
        if source.estimator == "matheron" and level > 0:  # long tails add to it
            relative = max(
                relative, np.average(table.get("semidiff_var", 0 * n_pairs), weights=n_pairs) / level**2
            )
        # Pairs share samples, and those at the edge are in fewer short pairs: the second term.
        return (
            np.asarray(level**2 * relative * (1 / n_pairs + 0.05 / source.n_samples)) if level > 0 else None
        )
