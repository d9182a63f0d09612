"""Which of a raster's cells are missing. Every route reads its values through `decode`."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._core import Bools, Floats, Notice, Notices, plural, require
from .._data.raster import as_floats, is_dask
from .cf_conventions import values_of

#: Takes notices. What shows only as the cells are read, perhaps in Dask, cannot be returned beforehand.
Announce: TypeAlias = Callable[..., None]

_FILL_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
#: What NetCDF leaves in cells that were never written, by type. Bytes have no value to spare.
_NETCDF_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
}
_NETCDF_FLOAT_FILL = 9.969209968386869e36
#: Numbers that often mark missing cells in files that do not say so, in single and in double precision.
_USUAL = np.array(
    [
        *(-99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -9999999),
        *(-9.99e8, -32767, -32768, 1 - 2**31, -(2**31), -(2**63), -1e20),
        *(9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1, 1e20),
    ],
    dtype=float,
)
_MARKERS = np.union1d(_USUAL, _USUAL.astype(np.float32))
#: So does any number beyond this, such as the greatest float.
_HUGE = 0.99e30


@dataclass(frozen=True, eq=False)
class MissingCells:
    """The rule that turns a block of stored values into floats, with NaN for the missing ones."""

    announce: Announce
    fills: tuple[float, ...] = ()
    #: The valid range.
    low: float = -np.inf
    high: float = np.inf
    #: The type of integer that the bits stand for, if it is not the array's.
    integers: Any = None
    #: The scale and offset that the values were unpacked by, or (1, 0) if they are still packed.
    packing: tuple[float, float] | None = None
    #: Whether to look for markers that are not declared.
    guess: bool = True

    def __call__(self, block: Any, *shown: Any) -> Floats:
        """Cells are missing too where any of ``shown`` is 0, as in an alpha band."""
        values = as_floats(block)
        dtype = np.asarray(np.ma.getdata(block)).dtype
        with np.errstate(over="ignore"):  # a marker must be rounded as the values were
            fills = np.array(self.fills, dtype if dtype.kind == "f" else float)
        values = _reinterpreted(values, self.integers)
        for fill in _reinterpreted(fills, self.integers):
            values[values == fill] = np.nan
        if self.low > -np.inf or self.high < np.inf:
            values[(values < self.low) | (values > self.high)] = np.nan
        for each in shown:
            values[..., ~(np.asarray(each) > 0)] = np.nan
        if self.guess:
            self._drop_markers(values)
        return values

    def _drop_markers(self, values: Floats) -> None:
        stored = values if self.packing is None else np.rint((values - self.packing[1]) / self.packing[0])
        least, greatest = (end.reduce(stored, axis=None, initial=0.0) for end in (np.fmin, np.fmax))
        if least > -99 and greatest < 9999:
            return
        marked = np.isin(stored, _MARKERS[(least <= _MARKERS) & (greatest >= _MARKERS)])
        if max(-least, greatest) > _HUGE:
            marked |= np.isfinite(stored) & (np.abs(stored) > _HUGE)
        if not marked.any():
            return
        rest = stored[~marked & np.isfinite(stored)]
        for marker in np.unique(stored[marked])[:8]:
            cells: Bools = stored == marker
            # A valid range that reaches a number declares it to be data.
            declared = np.isfinite(self.low if marker < 0 else self.high)
            if not declared and self._stands_apart(marker, int(cells.sum()), rest):
                values[cells] = np.nan
                text = (
                    f"The raster holds {marker:.10g}, which often marks missing cells, so those are left "
                    "out. To silence this, declare it as the nodata value, or mask it. If it is data, pass "
                    "a DataArray whose attrs have a valid_range that holds it."
                )
                self.announce(Notice("undeclared nodata", text))

    def _stands_apart(self, marker: float, count: int, rest: Floats) -> bool:
        """Whether a number is unlike the other values. The sea floor does pass through -9999."""
        shares = rest / marker
        if self.packing is not None:  # which often spreads the values over the whole range of their type
            return bool(marker < 0 and not (shares > 0.5).any())
        crowded = marker < 0 and count > 3 + np.count_nonzero(np.abs(shares - 1) < 0.05)
        return bool(crowded or not (shares > 0.9).any())

    def over(self, values: Any, shown: Sequence[Any]) -> Any:
        """The values as an array that applies the rule to each part that is read."""
        if not is_dask(values):
            return ValidValues(values, self, shown)
        da, chunks = require("dask.array", "dask"), values.chunks[-2:]
        lazy = [
            each.rechunk(chunks) if is_dask(each) else da.from_array(each, chunks, name=False)
            for each in shown
        ]
        return values.map_blocks(self, *lazy, dtype=np.float64, meta=np.empty((0,) * values.ndim))


@dataclass(frozen=True, eq=False)
class ValidValues:
    """Values in memory or in a file, as `MissingCells.over` gives them."""

    values: Any
    rule: MissingCells
    shown: Sequence[Any]
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        return self.rule(self.values[key], *(each[key[-2:]] for each in self.shown))


def decode(array: Any, dims: tuple[Hashable, ...], shown: Sequence[Any], announce: Announce) -> Any:
    """A DataArray as floats by any step, row and column, with NaN where it is missing or not ``shown``."""
    values = values_of(array, dims)
    announce(*_packing_notices(array))
    marks = [array.attrs.get(key) for key in _FILL_KEYS]
    fills = [float(each) for mark in marks if np.asarray(mark).dtype.kind in "iuf" for each in np.ravel(mark)]
    packed = is_packed(array)
    rule = MissingCells(
        announce,
        (*fills, *_netcdf_fill(array)),
        integers=_meant_integers(array) if "_Unsigned" in array.attrs else None,
        packing=_packing(array.encoding) if packed and _stored_type(array).kind in "iu" else None,
        # Whoever packs a raster and names its marker uses every other number for data.
        guess=not (packed and (array.encoding | array.attrs).keys() & _FILL_KEYS),
    )
    low, high, certain = _valid_range(array)
    limited = replace(rule, low=low, high=high)
    if certain:
        return limited.over(values, shown)
    outside, present = _count_outside(replace(rule, guess=False).over(values, shown), low, high)
    stale = outside > present / 2
    if outside:
        announce(
            f"The array has {plural(outside, 'value')} outside its valid range, {low:.6g} to {high:.6g}, "
            f"{'kept as they are the most' if stale else 'left out as missing'}. If the values were unpacked "
            f"or changed since the range was set, delete {sorted(array.attrs.keys() & _RANGE_KEYS)} from its "
            "attrs."
        )
    return (rule if stale else limited).over(values, shown)


def _packing(said: Any) -> tuple[float, float]:
    """The scale and the offset among some attributes."""
    return float(np.ravel(said.get("scale_factor", 1))[0]), float(np.ravel(said.get("add_offset", 0))[0])


def is_packed(array: Any) -> bool:
    """Whether the file holds the values under a scale or offset, applied by now or not."""
    return _packing(array.encoding | array.attrs) != (1, 0)


def integer_size(array: Any) -> int:
    """The bytes in each value, if the raster is stored as plain integers; or else 0."""
    stored = _stored_type(array)
    return int(stored.itemsize) if stored.kind in "iu" and not is_packed(array) else 0


def _netcdf_fill(array: Any) -> list[float]:
    """NetCDF's default fill in the array's present units. netCDF4 masks it, and xarray does not."""
    said, stored = array.encoding, _stored_type(array)
    fills = [_NETCDF_FLOAT_FILL] if array.dtype.kind == "f" else []
    if "dtype" not in said or "rasterio_dtype" in said or "_FillValue" in said | array.attrs:
        return fills
    if (fill := _NETCDF_FLOAT_FILL if stored.kind == "f" else _NETCDF_FILLS.get(stored.str[1:])) is None:
        return fills
    if _meant_integers(array) is not None:  # the fill of the stored type lies amid those values
        return fills
    # In xarray's own steps, so that it is rounded alike.
    unpacked = np.array([fill], array.dtype if array.dtype.kind == "f" else float)
    with np.errstate(over="ignore"):
        unpacked *= said.get("scale_factor", 1)
        unpacked += said.get("add_offset", 0)
    return list(dict.fromkeys([*fills, float(unpacked[0])]))


def _stored_type(array: Any) -> Any:
    return np.dtype(array.encoding.get("rasterio_dtype", array.encoding.get("dtype", array.dtype)))


def _meant_integers(array: Any) -> Any:
    """NetCDF-3 has no unsigned integers, so it stores them as signed ones and sets ``_Unsigned``."""
    flag, stored = str((array.encoding | array.attrs).get("_Unsigned")).lower(), _stored_type(array)
    kind = {("true", "i"): "u", ("false", "u"): "i"}.get((flag, stored.kind))
    return None if kind is None else np.dtype(f"{kind}{stored.itemsize}")


def _reinterpreted(numbers: Any, integers: Any) -> Floats:
    """Numbers as doubles, wrapped into the range of a type of integer if one is given."""
    values = np.asarray(numbers, dtype=np.float64)
    if integers is None:
        return values
    limits, span = np.iinfo(integers), 2.0 ** (8 * integers.itemsize)
    return np.asarray(values + span * (values < limits.min) - span * (values > limits.max))


def _valid_range(array: Any) -> tuple[float, float, bool]:
    """The least and greatest valid value in the array's present units, and whether those units are sure."""
    stated = {key: _numbers(array.attrs[key]) for key in _RANGE_KEYS if key in array.attrs}
    stated = {key: ends for key, ends in stated.items() if len(ends) == 1 + (key == "valid_range")}
    if not stated:
        return -np.inf, np.inf, True
    low, high = stated.get(
        "valid_range", [stated.get("valid_min", [np.nan])[0], stated.get("valid_max", [np.nan])[0]]
    )
    ends, said, stored = np.array([low, high], dtype=float), array.encoding | array.attrs, _stored_type(array)
    scale, offset = _packing(said)
    packed, decoded = (scale, offset) != (1, 0), not array.attrs.keys() & {"scale_factor", "add_offset"}
    floats, by_gdal = any(each.dtype.kind == "f" for each in stated.values()), "rasterio_dtype" in said
    # CF states the range as the values are stored. Floats on packed integers are an older custom, for the
    # unpacked range, but GDAL keeps no types.
    if packed and floats and stored.kind in "iu" and (not by_gdal or (ends % 1 > 0).any()):
        ends = ((ends - offset) / scale)[:: int(np.sign(scale))]
    else:
        ends = _reinterpreted(ends, _meant_integers(array))
    # Rounding must not cost the values at either end.
    ends += np.array([-1, 1]) * (0.5 * packed if stored.kind in "iu" else 2e-7 * np.abs(ends))
    if packed and decoded:
        ends = (ends * scale + offset)[:: int(np.sign(scale))]
    # Arithmetic can keep the attributes, but drops the encoding that came from the file.
    certain = (
        "dtype" in array.encoding
        if not by_gdal
        else not ((packed and floats) or said.keys() & {"scales", "offsets"})
    )
    low, high = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    return float(low), float(high), certain and low <= high


def _numbers(attribute: Any) -> Any:
    """GDAL gives some attributes as text, such as ``0, 10000``."""
    if isinstance(attribute, str):
        found = re.findall(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?", attribute)
        return np.array([int(each) if each.lstrip("-").isdigit() else float(each) for each in found])
    return np.ravel(attribute) if np.asarray(attribute).dtype.kind in "iuf" else np.empty(0)


def _count_outside(values: Any, low: float, high: float) -> tuple[int, int]:
    """How many values lie outside a range, and how many there are."""

    def count(block: Any) -> Any:
        return np.stack([((block < low) | (block > high)).sum(), (~np.isnan(block)).sum()])

    if is_dask(values):
        outside, present = count(values).compute()
    else:
        steps = np.ndindex(*values.shape[:-2])
        outside, present = np.sum([count(values[*step, :, :]) for step in steps], axis=0)
    return int(outside), int(present)


def _packing_notices(array: Any) -> Notices:
    if np.any(array.attrs.get("scale_factor", 1) != 1):
        packing = f"a scale_factor of {array.attrs['scale_factor']}"
    elif np.any(array.attrs.get("add_offset", 0) != 0):
        packing = f"an add_offset of {array.attrs['add_offset']}"
    elif "band" in array.coords and array.attrs.keys() & {"scales", "offsets"}:
        scales, offsets = (np.ravel(array.attrs.get(key, k)) for key, k in (("scales", 1), ("offsets", 0)))
        # Older rioxarray leaves these among the attributes even once it has applied them.
        applied = array.encoding.keys() & {"scale_factor", "add_offset"}
        if applied or ((scales == 1).all() and not offsets.any()):
            return ()
        packing = "a scale or offset for each band"
    else:
        return ()
    return (
        f"The values are still packed, with {packing}, and are taken as they are. Open the file with "
        "mask_and_scale=True.",
    )
