"""From scikit-learn's X and y to the frame of samples, or of targets, that the verbs take."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import require
from ..._data.locations import check_frame, in_crs
from ..._geometry.crs import read_crs
from ..prediction.options import KrigingOptions


def spatial(X: Any) -> gpd.GeoDataFrame | None:
    """X as a GeoDataFrame, if it has a geometry. Some transformers keep the column and lose the class."""
    if isinstance(X, pd.Series) and X.dtype.name == "geometry":
        X = X.to_frame("geometry")
    if not isinstance(X, pd.DataFrame):
        return None
    shapes = [label for label, dtype in X.dtypes.items() if dtype.name == "geometry"]
    if shapes and getattr(X, "active_geometry_name", None) not in shapes:
        X = gpd.GeoDataFrame(X, geometry=shapes[0])
    return X if shapes else None


def checked(estimator: Any, X: Any, *y: Any, reset: bool) -> Any:
    """An array and any y, as scikit-learn checks them. A row with NaN is a missing one."""
    return require("sklearn.utils.validation", "sklearn").validate_data(
        estimator,
        X,
        *y,
        reset=reset,
        dtype=np.float64,
        ensure_all_finite="allow-nan",
        **({"y_numeric": True, "ensure_min_samples": 2, "ensure_min_features": 2} if y else {}),
    )


def from_array(array: Any, labels: Sequence[Hashable], crs: Any) -> gpd.GeoDataFrame:
    """Its first two columns are x and y, and the rest have these labels."""
    points = gpd.points_from_xy(*array[:, :2].T, crs=crs)
    return gpd.GeoDataFrame(dict(zip(labels, array[:, 2:].T, strict=True)), geometry=points)


def read_samples(estimator: Any, X: Any, y: Any, covariates: Sequence[Hashable]) -> tuple[Any, pd.Series]:
    """X as a frame, and y on its rows. An array's further columns are the ``covariates``, if as many."""
    crs = None if estimator.crs is None else read_crs(estimator.crs)
    name = y.name if isinstance(y, pd.Series) and y.name is not None else "value"
    if (frame := spatial(X)) is None:
        X, y = checked(estimator, X, y, reset=True)
        unnamed = covariates if len(covariates) == X.shape[1] - 2 else [f"x{k}" for k in range(2, X.shape[1])]
        names = getattr(estimator, "feature_names_in_", None)
        return from_array(X, unnamed if names is None else names[2:].tolist(), crs), pd.Series(y, name=name)
    check_frame(frame, "X")
    if y is None or isinstance(y, str):
        raise TypeError(f'y must be the values at the rows of X, such as gdf["zinc"], not {y!r}.')
    if not isinstance(y, pd.Series):
        y = pd.Series(require("sklearn.utils.validation", "sklearn").column_or_1d(y, warn=True))
    if len(y) != len(frame):
        raise ValueError(f"X has {len(frame):,} rows and y has {len(y):,}. Take both from the same frame.")
    estimator.n_features_in_, estimator.feature_names_in_ = frame.shape[1], frame.columns.to_numpy(object)
    if crs is not None:
        frame = frame.set_crs(crs) if frame.crs is None else in_crs(frame, crs, "X")
    return frame, y.set_axis(frame.index).rename(name)


def named_columns(options: KrigingOptions) -> list[Hashable]:
    """The labels that the options, or their models, give a meaning other than that of a covariate."""
    found: list[Any] = [options.third and options.third.label]
    for own in options.variables:
        remembered = () if own.model is None else own.model._fit_info.remembered.options.values()
        found += [own.column] * (len(options.variables) > 1)
        found += [
            label
            for label in (own.weights, own.error_variance, own.censored, *remembered)
            if isinstance(label, str)
        ]
    return [label for label in dict.fromkeys(found) if label not in (None, "")]


def check_apart(frame: gpd.GeoDataFrame, values: pd.Series, covariates: Sequence[Hashable]) -> None:
    """Refuse a covariate that is the values over again."""
    for label in (label for label in covariates if label in frame.columns):
        if label == values.name or frame[label].rename(values.name).equals(values):
            how = "has the name of y" if label == values.name else "equals y"
            raise ValueError(
                f"The column {label!r} of X {how}, and as a covariate it would give the answer away. Pass "
                f"X.drop(columns={label!r})."
            )
