"""From scikit-learn's X and y to the frame of samples, or of targets, that the verbs take."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import pandas as pd

from ..._core import require
from ..._data.columns import as_numbers, by_label, names_classes
from ..._data.locations import in_crs
from ..._geometry.crs import read_crs
from ..prediction.options import KrigingOptions

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("easting", "northing"))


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


def checked_table(estimator: Any, X: Any, *, reset: bool) -> pd.DataFrame:
    """An X with no geometry, as scikit-learn checks it. NaN is missing data, and categories are kept."""
    classes = isinstance(X, pd.DataFrame) and any(names_classes(own) for _, own in X.iloc[:, 2:].items())
    least = {"ensure_min_samples": 2, "ensure_min_features": 2} if reset else {}
    checked = require("sklearn.utils.validation", "sklearn").validate_data(
        estimator,
        X,
        reset=reset,
        skip_check_array=classes,
        dtype=float,
        ensure_all_finite="allow-nan",
        **least,
    )
    return pd.DataFrame(checked)


def located(table: pd.DataFrame, labels: Sequence[Hashable], crs: Any) -> gpd.GeoDataFrame:
    """Its first two columns are x and y, and the rest get these labels."""
    points = gpd.points_from_xy(*(as_numbers(table.iloc[:, k]) for k in (0, 1)), crs=crs)
    return gpd.GeoDataFrame(table.iloc[:, 2:].set_axis(list(labels), axis=1).copy(), geometry=points)


def read_samples(estimator: Any, X: Any, y: Any, covariates: Sequence[Hashable]) -> tuple[Any, pd.Series]:
    """X as a frame, and y on its rows. An array's further columns are the ``covariates``, if as many."""
    validation, crs = require("sklearn.utils.validation", "sklearn"), read_crs(estimator.crs)
    if y is None or isinstance(y, str):
        raise ValueError(
            f'y should be a 1d array of the values at the rows of X, such as gdf["zinc"], not {y!r}.'
        )
    if (frame := spatial(X)) is None:
        table = checked_table(estimator, X, reset=True)
        if hasattr(estimator, "feature_names_in_"):
            _check_axes(labels := estimator.feature_names_in_.tolist())
            covariates = labels[2:]
        elif len(covariates) != table.shape[1] - 2:
            covariates = [f"x{k}" for k in range(2, table.shape[1])]
        frame = located(table, covariates, crs)
        validation.check_array(y, ensure_2d=False, dtype=float, input_name="y")
    else:
        estimator.n_features_in_, estimator.feature_names_in_ = frame.shape[1], frame.columns.to_numpy(object)
        if crs is not None:
            frame = frame.set_crs(crs) if frame.crs is None else in_crs(frame, crs, "X")
    values = y if isinstance(y, pd.Series) else pd.Series(validation.column_or_1d(y, warn=True))
    if len(values) != len(frame):
        raise ValueError(
            f"X has {len(frame):,} rows and y has {len(values):,}. Take both from the same frame."
        )
    return frame, values.set_axis(frame.index).rename("value" if values.name is None else values.name)


def _check_axes(labels: list[str]) -> None:
    """Refuse a table whose names say that its coordinates are elsewhere, or the other way round."""
    names = [label.lower() for label in labels]
    found = [[names.index(name) for name in pair] for pair in _AXES if set(pair) <= set(names)]
    if found and [0, 1] not in found:
        raise ValueError(
            f"The first two columns of X are taken as x and y, but they are {labels[:2]}. Put "
            f"{[labels[k] for k in found[0]]} first, in that order, or pass a GeoDataFrame."
        )


def named_columns(options: KrigingOptions) -> list[Hashable]:
    """The labels that the options, or their models, give a meaning other than that of a covariate."""
    found: list[Any] = [options.third and options.third.label]
    for own in options.variables:
        remembered = () if own.model is None else own.model._fit_info.remembered.options.values()
        by_row = own.weights, own.error_variance, own.censored, *remembered
        found += [label for label in by_row if isinstance(label, str)]
        if len(options.variables) > 1:
            found.append(own.column)
    return [label for label in dict.fromkeys(found) if label not in (None, "")]


def check_covariates(frame: gpd.GeoDataFrame, values: pd.Series, covariates: Sequence[Hashable]) -> None:
    """Refuse one that is the values over again, or that only names the rows."""
    for label in (label for label in covariates if label in frame.columns):
        if label == values.name or by_label(frame, label).equals(values):
            how = "has the name of y" if label == values.name else "equals y"
            raise ValueError(
                f"The column {label!r} of X {how}, and as a covariate it would give the answer away. Pass "
                f"X.drop(columns={label!r})."
            )
        if names_classes(column := by_label(frame, label)) and column.is_unique:
            raise ValueError(
                f"Every column of X is a covariate, and {label!r} has another category in each row. Keep "
                "only the covariates and the geometry."
            )
