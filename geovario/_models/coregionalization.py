"""The linear model of coregionalisation (Journel and Huijbregts, 1978)."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Floats, as_html, as_text, suggestion
from .._data.columns import as_labels
from .._plotting.model_curve import ModelCurve
from .._variography.metadata import VariogramMetadata
from .base import NO_FIT, FitInfo, Model
from .compound import Nested
from .editing import model_for
from .families import FLAT, Bounded, Nugget

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_VARIABLES = 12
#: How far below 0 rounding may leave an eigenvalue, and how far above it one must be, as a share of the
#: sills.
_ROUNDING = 1e-8


def read_columns(columns: Any) -> tuple[Hashable, ...]:
    labels = as_labels("columns", columns)
    if not 2 <= len(labels) <= MAX_VARIABLES or len(labels) != len(columns):
        raise ValueError(f"columns must list 2 to {MAX_VARIABLES} different labels, not {columns!r:.200}.")
    return labels


def position_of(columns: tuple[Hashable, ...], label: object) -> int:
    if not isinstance(label, Hashable) or label not in columns:
        shown = label if isinstance(label, str | int | tuple) else type(label).__name__
        raise KeyError(f"{shown!r} is not among the variables {list(columns)}.{suggestion(shown, columns)}")
    return columns.index(label)


def entry_of(columns: tuple[Hashable, ...], key: object) -> tuple[int, int]:
    if not isinstance(key, tuple) or len(key) != 2:
        raise KeyError(f"Name two variables, as in [{columns[0]!r}, {columns[1]!r}], not {key!r}.")
    return position_of(columns, key[0]), position_of(columns, key[1])


def check_independent(covariance: Floats, columns: Sequence[Hashable], what: str) -> None:
    """Refuse a covariance matrix under which some variable is constant, or follows from the others."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not spread.all():
        raise ValueError(f"{columns[int(spread.argmin())]!r} is constant in {what}. Leave it out.")
    sizes, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
    if sizes[0] < _ROUNDING:
        tied = [label for label, share in zip(columns, vectors[:, 0], strict=True) if abs(share) > 1e-3]
        raise ValueError(
            f"{tied} are collinear in {what}: one follows exactly from the rest, as parts of a whole do. "
            "Leave one out."
        )


@dataclass(frozen=True, repr=False)
class CrossModel:
    """The cross-variogram of two variables. Unlike those of a model, its sills may be negative."""

    _shapes: tuple[Model, ...]
    _sills: tuple[float, ...]

    @property
    def nugget(self) -> float:
        return self._sills[0]

    @property
    def sill(self) -> float:
        """The covariance of the two variables at one place."""
        return math.fsum(self._sills)

    def __call__(self, h: ArrayLike, azimuth: ArrayLike | None = None) -> Any:
        """Gamma at distances ``h``, along ``azimuth`` or else along the longest range."""
        along = sum(self._shapes[1:], self._shapes[0])._usual_azimuth if azimuth is None else azimuth
        return sum(sill * shape(h, along) for sill, shape in zip(self._sills, self._shapes, strict=True))

    def covariance(self, h: ArrayLike, azimuth: ArrayLike | None = None) -> Any:
        """The sill less gamma."""
        return self.sill - self(h, azimuth)

    def _curve(self, metadata: VariogramMetadata) -> ModelCurve:
        shapes = tuple(model_for(shape, metadata) for shape in self._shapes)

        def gamma(lags: Floats) -> Floats:
            return np.asarray(
                sum(sill * shape._gamma(lags) for sill, shape in zip(self._sills, shapes, strict=True))
            )

        return sum(shapes[1:], shapes[0])._curve()._replace(gamma=gamma, nugget=self.nugget, sill=self.sill)

    def __repr__(self) -> str:
        return " + ".join(
            f"{b:.4g} * {shape._formula()}" for b, shape in zip(self._sills, self._shapes, strict=True)
        )


class Coregionalization:
    """A valid model of several variables: shared structures, each with a matrix of sills.

    ``model[a, b]`` is the variogram of two variables, to call with distances. Pass the whole to `krige`,
    `cross_validate` or `simulate`, for any one of its variables.

    Parameters
    ----------
    columns : list of labels
        The variables, 2 to 12.
    structures : list of (Model, matrix)
        Each structure with a sill of 1, and its symmetric, positive semi-definite matrix of sills.

    Examples
    --------
    >>> sills = [[4, -1], [-1, 1]]
    >>> both = gv.Coregionalization(["a", "b"], [(gv.Nugget(1), np.eye(2)), (gv.Spherical(1, 900), sills)])
    >>> both["a", "a"]
    Nugget(1) + Spherical(psill=4, range=900)
    >>> both["a", "b"]([450, 900]).tolist()
    [-0.6875, -1.0]
    """

    def __init__(self, columns: Sequence[Hashable], structures: Sequence[tuple[Model, ArrayLike]]) -> None:
        self._columns = read_columns(columns)
        count = len(self._columns)
        if not isinstance(structures, list | tuple) or any(
            not isinstance(s, list | tuple) or len(s) != 2 for s in structures
        ):
            raise TypeError("structures must be a list of pairs, such as [(gv.Spherical(1, 900), matrix)].")
        pairs = [(_unit_shape(shape), _matrix(shape, sills, count)) for shape, sills in structures]
        nugget = sum((sills for shape, sills in pairs if isinstance(shape, Nugget)), np.zeros((count, count)))
        spatial = [pair for pair in pairs if not isinstance(pair[0], Nugget)]
        units = next((shape.units for shape, _ in pairs if shape.units), None)
        shapes = (Nugget(1.0), *(shape for shape, _ in spatial))
        self._shapes = tuple(shape.to_units(units) if units else shape for shape in shapes)
        self._sills = np.array([nugget, *(sills for _, sills in spatial)])
        _check_valid(self._shapes, self._sills, self._columns)
        #: What each variable's own model describes, and how it was fitted.
        self._infos = (NO_FIT,) * count
        self._sample: Any = None

    def _with(self, infos: Sequence[FitInfo], sample: Any = None) -> Coregionalization:
        twin = copy.copy(self)
        twin._infos, twin._sample = tuple(infos), sample
        return twin

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The variables, in the order of the matrices."""
        return self._columns

    @property
    def structures(self) -> tuple[tuple[Model, Floats], ...]:
        """Each structure with a sill of 1, and a copy of its matrix of sills. The nugget is first."""
        return tuple(zip(self._shapes, self._sills.copy(), strict=True))

    @property
    def units(self) -> str | None:
        """The units of its distances. None takes those of the call that it is used in."""
        return self._shapes[0].units  # type: ignore[no-any-return]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each structure and pair of variables, with their ``psill`` and ``correlation`` in it."""
        rows, solid = [], any(shape._is_3d for shape in self._shapes)
        for k, (shape, sills) in enumerate(self.structures):
            form = {"structure": k} | {
                name: getattr(shape, name)
                for name in ("family", "range", "ratio", "azimuth", *(FLAT if solid else ()))
            }
            for a, b in zip(*np.triu_indices(len(sills)), strict=True):
                spread = math.sqrt(max(sills[a, a] * sills[b, b], 0)) or math.nan
                entry = {"first": self._columns[a], "second": self._columns[b], "psill": sills[a, b]}
                rows.append(form | entry | {"correlation": sills[a, b] / spread})
        return pd.DataFrame(rows)

    def __getitem__(self, key: tuple[Hashable, Hashable]) -> Any:
        a, b = entry_of(self._columns, key)
        if a != b:
            north = FitInfo(north=self._infos[a].north)
            return CrossModel(
                tuple(shape._with(north) for shape in self._shapes), tuple(self._sills[:, a, b].tolist())
            )
        parts = tuple(
            shape * max(sill, 0.0)
            for shape, sill in zip(self._shapes, self._sills[:, a, a].tolist(), strict=True)
        )
        return (Nested(parts) if len(parts) > 1 else parts[0])._with(self._infos[a])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a triangle of panels, over the sample variograms if it was fitted. With ``ax``, the first."""
        if self._sample is not None:
            return self._sample.plot(ax, model=self)  # type: ignore[no-any-return]
        from .._plotting.matrix import plot_matrix

        metadata, names = VariogramMetadata("", self.units), list(map(str, self._columns))
        return plot_matrix(names, {}, metadata, self._curves(metadata), ax)

    def _curves(self, metadata: VariogramMetadata) -> dict[tuple[int, int], ModelCurve]:
        shapes = tuple(shape._with(FitInfo(north=self._infos[0].north)) for shape in self._shapes)
        entries = zip(*(axis.tolist() for axis in np.triu_indices(len(self._columns))), strict=True)
        return {
            (a, b): CrossModel(shapes, tuple(self._sills[:, a, b].tolist()))._curve(metadata)
            for a, b in entries
        }

    def to_json(self) -> str:
        """The model as JSON text, with its units, trend, transforms and north."""
        from .json_format import dumps

        return dumps(self)

    @staticmethod
    def from_json(text: str | bytes) -> Coregionalization:
        """Read the text that `to_json` wrote. It is only parsed; no code runs."""
        from .json_format import loads

        if not isinstance(model := loads(text), Coregionalization):
            raise ValueError("This JSON holds the model of one variable. Read it with gv.Model.from_json.")
        return model

    def to_gstat(self) -> str:
        """R code that builds the same model as ``g``, from a SpatialPointsDataFrame named ``samples``.

        Only the curves travel, so repeat any trend or transform there.
        """
        from .peers import coregionalization_to_gstat

        return coregionalization_to_gstat(list(map(str, self._columns)), self._shapes, self._sills)

    def _formula(self) -> str:
        return f"a coregionalisation of {', '.join(map(str, self._columns))}"

    def _summary(self) -> tuple[str, list[str], pd.DataFrame]:
        facts = [f"in {self.units}"] if self.units else []
        facts += self._infos[0].preprocessing._replace(transform=None).facts()
        pairs = zip(self._columns, self._infos, strict=True)
        facts += [f"{kind} of {label}" for label, info in pairs if (kind := info.preprocessing.transform)]
        isotropic = all(shape._isotropic for shape in self._shapes)
        table = self.table.drop(columns=["structure", "ratio", "azimuth"] if isotropic else "structure")
        return f"Coregionalisation of {', '.join(map(str, self._columns))}", facts, table

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coregionalization) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self._columns, self._shapes, tuple(self._sills.ravel().tolist()), self._infos

    def __getstate__(self) -> dict[str, Any]:
        # As for a model of one variable, the frame's other columns may be large or private.
        return vars(self) | {
            "_sample": None if self._sample is None else self._sample._without_other_columns()
        }


def _unit_shape(shape: object) -> Model:
    if not isinstance(shape, Nugget | Bounded) or not math.isclose(shape.sill, 1, rel_tol=1e-9):
        raise ValueError(
            f"Each structure must be of one family and have a sill of 1, such as gv.Spherical(1, 900), not "
            f"{shape!r:.100}. The sills belong in its matrix."
        )
    return shape._with(NO_FIT)


def _matrix(shape: Model, sills: ArrayLike, count: int) -> Floats:
    try:
        matrix = np.array(sills, dtype=np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (count, count) or not np.isfinite(matrix).all():
        raise ValueError(f"The sills of {shape!r} must be a matrix of {count} by {count} finite numbers.")
    if (
        np.abs(matrix - matrix.T) > _ROUNDING * np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    ).any():
        raise ValueError(f"The sills of {shape!r} are not symmetric. Give each cross sill on both sides.")
    return (matrix + matrix.T) / 2


def _check_valid(shapes: tuple[Model, ...], sills: Floats, columns: tuple[Hashable, ...]) -> None:
    spread = np.sqrt(np.abs(sills.diagonal(axis1=1, axis2=2)).sum(axis=0))
    spread[spread == 0] = 1.0
    for shape, least in zip(shapes, np.linalg.eigvalsh(sills / spread / spread[:, None])[:, 0], strict=True):
        if least < -_ROUNDING:
            raise ValueError(
                f"The sills of {shape._formula()} are not positive semi-definite, so the model is not "
                "valid: it implies a negative variance, or a correlation beyond ±1. Lower the cross sills, "
                "or fit the model with gdf.vario.cross_variograms(columns).fit()."
            )
    check_independent(sills.sum(axis=0), columns, "this model")
