"""Find the axes, coordinates and CRS of an xarray DataArray, by CF attributes or by common names."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from .._core import Notices, suggestion
from .._geometry.crs import crs_info, read_crs
from .._geometry.units import METRES


class _Kind(NamedTuple):
    """Patterns for a coordinate's name, standard name and units, and its CF axis."""

    name: str
    standard_name: str
    units: str | None = None
    axis: str | None = None


_LONGITUDE = _Kind(r"(nav_|geo|[xtuv])?(lon|long|longitude)(_\w+|\d+)?", "longitude", r"degrees?_?e(ast)?")
_LATITUDE = _Kind(r"(nav_|geo|[xtuv])?(lat|latitude)(_\w+|\d+)?", "latitude", r"degrees?_?n(orth)?")
_X = _Kind(r"xc?|x_\w+|east(ing)?|rlon", "projection_x_coordinate|grid_longitude", axis="x")
_Y = _Kind(r"yc?|y_\w+|north(ing)?|rlat", "projection_y_coordinate|grid_latitude", axis="y")
#: Metres in each unit, by its names in UDUNITS and PROJ, without spaces, hyphens or underscores.
_LENGTHS = {
    r"m|met(er|re)s?": METRES["m"],
    r"kms?|kilomet(er|re)s?": METRES["km"],
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"[uµ]m|micromet(er|re)s?|microns?": 1e-6,
    r"ft|(international)?f(oo|ee)t": METRES["ft"],
    r"us(survey)?f(oo|ee)?t|f(oo|ee)?tus": METRES["us-ft"],
    r"yd|(international)?yards?": 0.9144,
    r"(international)?fathoms?|fath|ftm": 1.8288,
    r"mi|(international)?miles?": METRES["mi"],
    r"nmi(les?)?|nauticalmiles?": 1852.0,
}
#: Radians in each unit.
_ANGLES = {r"(decimal|arc)?deg.*|dd|°.?": np.pi / 180, r"rad.*": 1.0, r"grad(e|ian)?s?|gons?": np.pi / 200}
#: The attributes of a coordinate that holds a CRS or a transform.
MAPPING_KEYS = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}
_HALF_EQUATOR = 2.004e7
_LOCAL_METRES = 'LOCAL_CS["Local grid",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


class Located(NamedTuple):
    """The dimensions of a DataArray's rows and columns, and the coordinates if it has any."""

    dims: tuple[Hashable, Hashable]
    x: Any = None
    y: Any = None
    crs: CRS | None = None
    notices: Notices = ()


@dataclass(frozen=True, eq=False)
class Slicer:
    """Index a variable as (step, row, column), reading only that part of a file."""

    variable: Any
    dims: tuple[Hashable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.variable.sizes[dim] for dim in self.dims)

    @property
    def dtype(self) -> Any:
        return self.variable.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        part = self.variable.isel(dict(zip(self.dims, key, strict=True)))
        return part.values if part.dims == self.dims[-2:] else part.values.T


def values_of(array: Any, dims: tuple[Hashable, ...]) -> Any:
    """The values by step, row and column, as a Dask array or a `Slicer`."""
    others = [dim for dim in array.dims if dim not in dims]
    steps = [dim for dim in others if array.sizes[dim] != 1]
    if len(steps) > 1:
        raise ValueError(
            f"The array has the dimensions {steps} beside its rows and columns, and only one can be the "
            f"steps. Choose one level with .isel({steps[-1]}=0), or pool them with .stack(step={steps})."
        )
    variable = array.variable.isel({dim: 0 for dim in others if dim not in steps})
    order = (*steps, *dims)
    return Slicer(variable, order) if variable.chunks is None else variable.transpose(*order).data


def align_mask(mask: Any, array: Any, dims: tuple[Hashable, ...]) -> Any:
    """A labelled mask with its rows and columns as in the array."""
    if not hasattr(mask, "dims"):
        return mask
    mask = mask.squeeze([dim for dim in mask.dims if dim not in dims and mask.sizes[dim] == 1])
    for dim in set(dims) & mask.indexes.keys() & array.indexes.keys():
        if not mask.indexes[dim].equals(array.indexes[dim]):
            raise ValueError(
                f"The mask and the data have different {dim!r} coordinates. Line them up with "
                "mask.reindex_like(data), or pass mask.values."
            )
    return mask.transpose(*dims) if set(mask.dims) == set(dims) else mask


def locate(array: Any, x: Any, y: Any, crs: CRS | None) -> Located:
    """Use the caller's ``x``, ``y`` and ``crs`` where given, and what the array says for the rest."""
    if array.ndim < 2:
        raise ValueError(
            f"A grid has rows and columns, but this array has the dimensions {list(array.dims)}. "
            "For a transect or scattered points, use gv.variogram."
        )
    mapping = grid_mapping(array)
    x, y = _named(array, "x", x), _named(array, "y", y)
    crs = crs or _stored_crs(array, mapping | _false_origin(mapping, [x, y, *array.coords.values()]))
    if x is not None:
        if not (hasattr(x, "dims") and hasattr(y, "dims")):
            return Located(_plain_dims(array), x, y, crs)
        angular = _matches(x, _LONGITUDE) and _matches(y, _LATITUDE)
    else:
        # A projection's own x and y keep the grid regular. Without its CRS they may be only cell numbers.
        projected = crs is not None and not _is_lonlat(crs)
        for angular in (not projected, projected):
            x, y = (_find(array, kind) for kind in ((_LONGITUDE, _LATITUDE) if angular else (_X, _Y)))
            if x is not None and y is not None:
                break
        else:
            return _from_transform(array, mapping, crs)

    x, y = _without_steps(x), _without_steps(y)
    dims = tuple(dim for dim in array.dims if dim in {*x.dims, *y.dims})
    if len(dims) != 2 or not {*x.dims, *y.dims} <= set(dims):
        raise ValueError(
            f"The coordinates {x.name!r} {x.dims} and {y.name!r} {y.dims} do not span two of the array's "
            f"dimensions {array.dims}. For an unstructured mesh, make points of it and use gv.variogram."
        )
    if x.dims == dims[:1] or y.dims == dims[1:]:
        dims = dims[::-1]
    x, y = (axis.transpose(*(dim for dim in dims if dim in axis.dims)) for axis in (x, y))
    if angular or (crs is not None and crs_info(crs).geographic):
        located = Located((dims[0], dims[1]), *_in_angles(x, y, crs, mapping, true_angles=angular))
    else:
        located = Located((dims[0], dims[1]), *_in_lengths(x, y, crs))
    if crs is None and not angular and (name := _mapping_name(array)):
        notice = (
            f"The array's CRS is in the variable {name!r}, which was not loaded with it, so distances are "
            'planar and unchecked. Open the file with decode_coords="all", or pass crs=.'
        )
        return located._replace(notices=(notice,))
    return located


def _attribute(item: Any, key: str) -> str:
    return str(item.attrs.get(key, "")).strip().lower()


def _matches(coordinate: Any, kind: _Kind) -> bool:
    standard = _attribute(coordinate, "standard_name")
    if kind.units and standard.startswith("grid_"):  # a rotated pole's angles are not true ones
        return False
    return bool(
        re.fullmatch(kind.name, str(coordinate.name).lower())
        or re.fullmatch(kind.standard_name, standard)
        or (kind.units and re.fullmatch(kind.units, _attribute(coordinate, "units")))
        or _attribute(coordinate, "axis") == kind.axis
    )


def _find(array: Any, kind: _Kind) -> Any:
    found = [
        item
        for item in array.coords.values()
        if item.ndim and item.dtype.kind in "iuf" and _matches(item, kind)
    ]
    # Beside coordinates for each cell, those for a whole row or column are only nominal.
    found = [item for item in found if item.ndim > 1] or found
    listed = str(array.encoding.get("coordinates", array.attrs.get("coordinates", ""))).split()
    found = [item for item in found if item.name in listed] or found
    # A result's groups may have any name, such as "east" or "lat_band".
    found = [item for item in found if item.name in ("x", "y")] or found
    found = [item for item in found if item.name != array.attrs.get("levels")] or found
    if len(found) > 1:
        raise ValueError(
            f"The coordinates {[item.name for item in found]} could each locate the cells. "
            "Name the right ones with x= and y=."
        )
    return found[0] if found else None


def _named(array: Any, option: str, given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given not in array.coords:
        names = list(array.coords)
        raise KeyError(f"{option}={given!r} is not among the coordinates {names}.{suggestion(given, names)}")
    return array.coords[given]


def _without_steps(coordinate: Any) -> Any:
    """WRF repeats its longitude and latitude at every step."""
    while coordinate.ndim > 2:
        if not np.array_equal(coordinate[0], coordinate[-1], equal_nan=True):
            raise ValueError(
                f"The coordinate {coordinate.name!r} changes along {coordinate.dims[0]!r}, and the cells "
                "must stay in place. Choose one step with .isel(...)."
            )
        coordinate = coordinate[0]
    return coordinate


def _plain_dims(array: Any) -> tuple[Hashable, Hashable]:
    return ("y", "x") if {"y", "x"} <= set(array.dims) else (array.dims[-2], array.dims[-1])


def _mapping_name(array: Any) -> str | None:
    name = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    return None if name is None else str(name).partition(":")[0]


def grid_mapping(array: Any) -> dict[str, Any]:
    """The attributes of the coordinate in which CF files and rioxarray keep the CRS."""
    return {} if (name := mapping_coordinate(array)) is None else dict(array.coords[name].attrs)


def mapping_coordinate(array: Any) -> Hashable | None:
    holders = [name for name, item in array.coords.items() if MAPPING_KEYS & item.attrs.keys()]
    return _mapping_name(array) if _mapping_name(array) in holders else next(iter(holders), None)


def _stored_crs(array: Any, mapping: dict[str, Any]) -> CRS | None:
    if not mapping.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}:
        return read_crs(array.attrs.get("crs"))
    try:
        return CRS.from_cf(mapping)
    except (CRSError, KeyError) as error:
        raise ValueError(f"The array's grid mapping is not a known CRS ({error}). Give crs=.") from None


def _false_origin(mapping: dict[str, Any], candidates: list[Any]) -> dict[str, float]:
    """The false easting and northing in metres, as pyproj takes them. CF has them in the units of x and y."""
    axes = [item for item in candidates if hasattr(item, "attrs") and item.ndim and _size(item, _LENGTHS)]
    origin = {}
    for key, kind, given in (("false_easting", _X, candidates[0]), ("false_northing", _Y, candidates[1])):
        axis = next((item for item in axes if item is given or _matches(item, kind)), None)
        if axis is not None and key in mapping:
            size, stated = _size(axis, _LENGTHS) or 1.0, float(np.ravel(mapping[key])[0])
            # Some files give metres all the same, which as kilometres would be off the globe.
            if abs(float(axis.mean()) - stated) * size > _HALF_EQUATOR:
                return {}
            origin[key] = stated * size
    return origin


def geotransform(mapping: dict[str, Any]) -> tuple[float, ...] | None:
    """GDAL's six numbers, which files hold as text or as an array; or None if they are not all there."""
    text = " ".join(map(str, np.ravel(mapping.get("GeoTransform", "")).tolist()))
    try:
        numbers = np.array(re.findall(r"[^\s,;()\[\]{}]+", text), dtype=float)
    except ValueError:
        return None
    whole = len(numbers) == 6 and np.isfinite(numbers).all()
    return tuple(numbers.tolist()) if whole and numbers[1] * numbers[5] != numbers[2] * numbers[4] else None


def _from_transform(array: Any, mapping: dict[str, Any], crs: CRS | None) -> Located:
    dims = _plain_dims(array)
    if "GeoTransform" not in mapping:
        return Located(dims)
    if (numbers := geotransform(mapping)) is None:
        raise ValueError(
            f"The raster has no x and y coordinates, and its GeoTransform {mapping['GeoTransform']!r} is not "
            "GDAL's six numbers. Give it coordinates, or set it with .rio.write_transform(...)."
        )
    west, x_across, x_down, north, y_across, y_down = numbers
    rows, columns = np.arange(array.sizes[dims[0]]) + 0.5, np.arange(array.sizes[dims[1]]) + 0.5
    x, y = west + x_across * columns, north + y_down * rows
    if x_down or y_across:
        x, y = x + x_down * rows[:, None], y[:, None] + y_across * columns
    return Located(dims, x, y, crs)


def _is_lonlat(crs: CRS) -> bool:
    """Whether x and y are true longitude and latitude, as those of a rotated pole are not."""
    return crs_info(crs).geographic and crs_info(crs).inverse is None


def length_unit(units: str) -> float | None:
    """The metres in a unit, or None if it is not a known length."""
    return _unit_size(units.lower(), _LENGTHS)


def _size(axis: Any, known: dict[str, float]) -> float | None:
    return _unit_size(_attribute(axis, "units"), known)


def _unit_size(units: str, known: dict[str, float]) -> float | None:
    """The size of a unit, which may have a factor as in ``100 km``; None if it is unknown."""
    factor = re.match(r"\d*\.?\d+\.?(e[-+]?\d+)?", units)
    name = re.sub(r"[\s_*.-]", "", units[factor.end() if factor else 0 :])
    size = next((size for pattern, size in known.items() if re.fullmatch(pattern, name)), None)
    return size * float(factor[0]) if size and factor else size


def _unknown_units(axis: Any, wanted: str) -> ValueError:
    return ValueError(
        f"The coordinate {axis.name!r} has the units {axis.attrs.get('units', '')!r}, which are not a known "
        f"{wanted}. Set its true units in data[{axis.name!r}].attrs['units']."
    )


def _in_angles(
    x: Any, y: Any, crs: CRS | None, mapping: dict[str, Any], *, true_angles: bool
) -> tuple[Any, Any, CRS]:
    """Longitude and latitude in the units of their CRS, which under a projection is that of its datum."""
    if crs is not None and (_is_lonlat(crs) or not true_angles):
        unstated = crs_info(crs).unit
    else:
        crs, unstated = (crs and crs_info(crs).base) or CRS(4326), np.pi / 180
    converted = []
    for axis in (x, y):
        size = _size(axis, _ANGLES)
        if size is None and _attribute(axis, "units") not in ("", "1", "-", "none", "unitless"):
            raise _unknown_units(axis, f"angle, as {crs.name!r} needs, such as 'degrees'")
        # GDAL and rioxarray keep to the CRS's own unit, but call it degrees even if it is grads.
        if size is None or ("GeoTransform" in mapping and size == np.pi / 180):
            size = unstated
        ratio = size / crs_info(crs).unit
        converted.append(axis.values if abs(ratio - 1) < 1e-9 else axis.values.astype(float) * ratio)
    return converted[0], converted[1], crs


def _in_lengths(x: Any, y: Any, crs: CRS | None) -> tuple[Any, Any, CRS | None]:
    """The coordinates in the units of the CRS, since CF files often keep kilometres under one in metres."""
    units = [_attribute(axis, "units") for axis in (x, y)]
    if units[0].startswith("rad"):
        raise ValueError(
            f"The coordinate {x.name!r} is a scanning angle in radians, not a distance. Multiply x and y by "
            "the satellite's height and drop their units, or give longitude and latitude as x= and y=."
        )
    sizes = [_size(axis, _LENGTHS) for axis in (x, y)]
    # With no CRS, distances in a unit that x and y share are right whatever it is.
    if not any(sizes) and (not any(units) or (crs is None and len(set(units) - {""}) == 1)):
        return x.values, y.values, crs
    crs = crs or CRS(_LOCAL_METRES)
    ratios = [(size or crs_info(crs).unit) / crs_info(crs).unit for size in sizes]
    # Under a CRS in US survey feet, "feet" are those feet.
    ratios = [1.0 if abs(ratio - 1) < 1e-5 else ratio for ratio in ratios]
    for axis, unit, size in zip((x, y), units, sizes, strict=True):
        if not size and (unit or ratios != [1, 1]):
            raise _unknown_units(axis, "length, such as 'm', '100 km' or 'US_survey_foot'")
    return x.values.astype(float) * ratios[0], y.values.astype(float) * ratios[1], crs
