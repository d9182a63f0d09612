"""`KrigingRegressor`: the fitted predictor of ``krige``, behind scikit-learn's ``fit`` and ``predict``."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Labels, Numbers, flag, require
from ..._core.warning import warn
from ..._data.barriers import Barriers
from ..._data.columns import as_labels, precision
from ..._data.preprocessing import Limits
from ..._io.raster_layers import is_raster
from ..._models.coregionalization import Coregionalization
from ..._predictors.jobs import PredictorJob
from ..._predictors.learner import LEARNED, check_regressor
from ..maps.labels import title_and_legend
from ..prediction.at_targets import at_targets
from ..prediction.destinations import Cells, Rows
from ..prediction.krige import read_summaries
from ..prediction.options import KrigingOptions, Models
from .fitted import FittedKriging, fit_learner
from .inputs import check_covariates, checked_table, located, named_columns, read_samples, spatial


class _WithoutExtra:
    """Stands for scikit-learn's classes, so that ``from geovario import *`` works without them."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        require("sklearn.base", "sklearn")
        raise ImportError("scikit-learn was installed after geovario looked for it. Restart Python.")


try:
    from sklearn.base import BaseEstimator, RegressorMixin

    _BASES: Any = RegressorMixin, BaseEstimator
except ImportError:
    _BASES = (_WithoutExtra,)


class KrigingRegressor(*_BASES):  # type: ignore[misc]
    """Kriging as a scikit-learn regressor, by itself or on top of another. It needs the ``sklearn`` extra.

    ``X`` is a GeoDataFrame, whose other columns are covariates; or an array, whose first two columns are
    x and y, and whose others are known as ``"x2"``, ``"x3"`` and so on. A row with missing data is left out
    of a fit, and predicted as NaN, with a warning.

    Parameters
    ----------
    model : Model, Coregionalization or SpaceTime, optional
        The variogram. By default that of `autofit`. The other variables of a `Coregionalization` are
        columns of ``X``, and count at the targets too.
    learner : regressor, optional
        Any regressor, such as a random forest. It learns from the other columns of ``X``, or without any from
        x and y, and its out-of-fold predictions are one more covariate, ``"learner"``. If they do the linear
        drift no good, they are left out, and ``model_.covariates`` lacks them.
    neighbors, radius, sectors, min_neighbors
        As in `krige`.
    covariates : label or list of labels, optional
        The columns that the mean is linear in. By default all; with ``[]``, none.
    target_transform : {"log", "sqrt", "normal_score"}, optional
        The ``transform`` of `krige`. scikit-learn takes whatever has that name to be a transformer.
    trend, mean, limits, vertical_units, barriers, units, distance, workers, progress
        As in `krige`.
    weights, error_variance, censored, vertical, time : label, optional
        As in `krige`, but always the label of a column of ``X``, which is then no covariate.
        ``error_variance`` may also be a number, and ``vertical`` True.
    crs : pyproj.CRS or anything that it reads, optional
        That of an array's x and y, such as 4326 for longitude and latitude. A frame is converted to it.

    Attributes
    ----------
    model_ : Model, ModelAverage, Coregionalization or SpaceTime
        The model that was given, or else fitted.
    learners_ : list
        The copies of ``learner``, each fitted without a fifth of the samples.
    n_features_in_, feature_names_in_
        The columns of ``X``, with any geometry.

    Examples
    --------
    >>> regressor = gv.KrigingRegressor(gv.Linear(slope=0.01)).fit([[0, 0], [100, 0]], [1.0, 3.0])
    >>> np.round(regressor.predict([[25, 0], [50, 0]], return_std=True), 3)
    array([[1.5  , 2.   ],
           [0.612, 0.707]])
    """

    def __init__(
        self,
        model: Models = None,
        learner: Any = None,
        neighbors: int | str | None = None,
        *,
        covariates: Labels | None = None,
        trend: int | None = None,
        target_transform: str | None = None,
        mean: float | Mapping[Any, float] | None = None,
        weights: Hashable = None,
        error_variance: Hashable | Mapping[Any, Hashable] = None,
        censored: Hashable | Mapping[Any, Hashable] = None,
        limits: Limits | None = None,
        vertical: Hashable = None,
        vertical_units: str | None = None,
        time: Hashable = None,
        radius: float | None = None,
        sectors: int | None = None,
        min_neighbors: int | None = None,
        barriers: Any = None,
        crs: Any = None,
        units: str | None = None,
        distance: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.__dict__.update({name: value for name, value in locals().items() if name != "self"})

    def fit(self, X: Any, y: Any) -> Self:
        """Fit any learner and the model to the values ``y``, which go with the rows of ``X`` in order."""
        self.__dict__.pop("model_", None)  # a fit that fails must not leave the last one standing
        if self.learner is not None:
            check_regressor("learner", self.learner)
        frame, column, linear, features = self._read(X, y)
        barriers = Barriers.read(self.barriers)
        barriers = barriers and barriers.toward(None, None)  # the targets may be anywhere
        options, learner = self._options(frame, column, linear, barriers), None
        if self.learner is None:
            fitted = FittedKriging.of(frame, options)
        else:
            widened = self._options(frame, column, [*linear, LEARNED], barriers)
            named = hasattr(self, "feature_names_in_")
            learner = fit_learner(self.learner, frame, features, options, named=named)
            fitted = FittedKriging.of(frame, options).or_with(learner, frame, widened)
        warn(*fitted.notices)
        needed = {*fitted.job.covariates, options.third and options.third.label, frame.geometry.name}
        self._samples = frame[[label for label in frame.columns if label in needed]]
        self._fitted, self._precision = fitted, precision(frame[column])
        self.model_, self.learners_ = fitted.public_model(), [] if learner is None else learner.copies
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean of the value at each row of ``X``; with ``return_std``, its standard deviation too.

        A GeoDataFrame may be in any CRS, and needs the covariates by name. A raster with a variable or band
        for each gives rasters, which are lazy if it is in chunks.
        """
        flag("return_std", return_std)
        if not isinstance(targets := self._targets(X), gpd.GeoDataFrame):
            result = self.krige(targets)
            std = (result["variance"] ** 0.5).rename("standard_error")
            if is_raster(targets):
                title = title_and_legend(std.name, self._fitted.labels)[0]
                std.attrs = result["variance"].attrs | {"output": std.name, "long_name": title}
            return (result["prediction"], std) if return_std else result["prediction"]
        needed = [label for label in self._samples.columns if label in targets.columns]
        result = self.krige(targets[list(dict.fromkeys([*needed, targets.geometry.name]))])
        mean, variance = result[["prediction", "variance"]].to_numpy(copy=True).T
        return (mean, np.sqrt(variance)) if return_std else mean

    def krige(
        self, targets: Any, *, quantiles: Numbers | None = None, thresholds: Numbers | None = None
    ) -> Any:
        """What `krige` gives at these targets: a GeoDataFrame or a Dataset, ready to map or to write.

        Where values are skewed, its ``quantiles`` make better intervals than a standard deviation does.
        """
        given = {"targets": self._targets(targets), "gdf": self._samples, "by": None}
        wanted = read_summaries(quantiles, thresholds)._replace(precision=self._precision)

        def build(_: dict[str, Any], places: Rows | Cells) -> tuple[PredictorJob, dict[str, str]]:
            places.check_size(len(wanted.names))
            places.samples(self._samples, self._fitted.job.covariates)  # which checks a raster against them
            # The copy shares the job's list of factorisations.
            return replace(self._fitted.job, names=wanted.names, wanted=wanted), self._fitted.labels

        return at_targets(build, given, self._fitted.options, len(wanted.names))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _read(self, X: Any, y: Any) -> tuple[gpd.GeoDataFrame, Hashable, list[Hashable], list[Hashable]]:
        """X with y as a column; and the labels of that, of the linear drift, and of a learner's X."""
        remembered = self._options(None, None, None).own.preprocessing.covariates
        brought = [label for label in remembered if label != LEARNED or self.learner is None]
        frame, values = read_samples(self, X, y, brought)
        self._columns = [label for label in frame.columns if label != frame.geometry.name]
        values = values.rename(self._name(frame, values.name))
        named = named_columns(self._options(frame, values.name, None))
        free = [label for label in frame.select_dtypes(exclude="geometry") if label not in named]
        linear = list(as_labels("covariates", brought + free if self.covariates is None else self.covariates))
        check_covariates(frame, values, linear if self.learner is None else free + linear)
        frame = frame.copy()
        frame[values.name] = values.array
        return frame, values.name, linear, free + linear

    def _options(
        self,
        frame: Any,
        column: Hashable,
        covariates: list[Hashable] | None,
        barriers: Barriers | None = None,
    ) -> KrigingOptions:
        given = self.get_params(deep=False)
        for name in ("weights", "error_variance", "censored", "vertical", "time"):
            own = given[name].values() if isinstance(given[name], Mapping) else [given[name]]
            if not all(isinstance(label, str | numbers.Real | None) for label in own):
                raise TypeError(
                    f"Here {name}= is the label of a column of X, so that it is split along with the rows. "
                    "Add the values to X with assign(), and name them."
                )
        if isinstance(self.model, Mapping):
            raise TypeError("model= has a model for each group. Fit a regressor to each, or use krige(by=).")
        if column is None and isinstance(self.model, Coregionalization):
            column = self.model.columns[0]
        given |= {"gdf": frame, "column": column, "covariates": covariates, "barriers": barriers}
        return KrigingOptions.read(given | {"transform": self.target_transform})

    def _name(self, frame: gpd.GeoDataFrame, name: Hashable) -> Hashable:
        """That of y. Of a model's several variables, it is the one that X lacks."""
        if not isinstance(self.model, Coregionalization):
            return name
        if len(lacking := [label for label in self.model.columns if label not in frame.columns]) != 1:
            raise ValueError(
                f"The model is of {list(self.model.columns)}, so y must be one of those and X must have the "
                f"rest. X lacks {lacking or 'none'}."
            )
        return lacking[0]

    def _targets(self, X: Any) -> Any:
        require("sklearn.utils.validation", "sklearn").check_is_fitted(self)
        if is_raster(X) or hasattr(X, "npartitions"):
            return X
        if (frame := spatial(X)) is not None:
            return frame
        if self.n_features_in_ == len(self._columns) + 2:
            return located(checked_table(self, X, reset=False), self._columns, self._samples.crs)
        # It was fitted to a GeoDataFrame, whose geometry is two columns of an array.
        if isinstance(X, pd.DataFrame) or np.shape(X)[1:] != (len(self._columns) + 2,):
            raise ValueError(
                f"X must be a GeoDataFrame, as it was in fit; or an array of x, y and {self._columns}, in "
                f"the samples' CRS. This is a {type(X).__name__} of shape {np.shape(X)}."
            )
        return located(pd.DataFrame(np.asarray(X, np.float64)), self._columns, self._samples.crs)
