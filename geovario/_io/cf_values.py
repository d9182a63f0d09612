"""What a DataArray's attributes say about its values: which are missing, and how they are packed."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Floats, Notices, plural, require
from .._data.raster import is_dask

_FILL_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")


@dataclass(frozen=True, eq=False)
class ValidValues:
    """An array that gives NaN outside a range, and integers with the sign that the file meant."""

    values: Any
    low: float
    high: float
    #: The type of integer that the bits stand for, if it is not the array's.
    integers: Any
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        return self.decode(self.values[key])

    def decode(self, block: Any) -> Floats:
        values = _reinterpreted(block, self.integers)
        return np.where((values < self.low) | (values > self.high), np.nan, values)

    def array(self) -> Any:
        """Something for a `RasterStack` to read."""
        if is_dask(self.values):
            meta = np.empty((0,) * len(self.shape))
            return self.values.map_blocks(replace(self, values=None).decode, dtype=self.dtype, meta=meta)
        return self


def decode(array: Any, values: Any) -> tuple[Any, tuple[float, ...], Notices]:
    """The values with ``_Unsigned`` and the valid range applied, their missing-value markers, and doubts."""
    integers = _meant_integers(array) if "_Unsigned" in array.attrs else None
    marks = [array.attrs.get(key) for key in _FILL_KEYS]
    marks = [mark for mark in marks if np.asarray(mark).dtype.kind in "iuf"]
    fills = tuple(float(number) for mark in marks for number in np.ravel(mark))
    notices = _packing_notices(array) + _mask_band_notices(array)
    if integers is None and not array.attrs.keys() & _RANGE_KEYS:
        return values, fills, notices
    # The values become doubles, so a marker must be rounded as they were.
    with np.errstate(over="ignore"):
        rounded = np.array(fills, array.dtype if array.dtype.kind == "f" else float)
    fills = tuple(_reinterpreted(rounded, integers).tolist())
    low, high, certain = _valid_range(array)
    valid = ValidValues(values, low, high, integers)
    if certain:
        return valid.array(), fills, notices
    unlimited = replace(valid, low=-np.inf, high=np.inf).array()
    outside, present = _count_outside(unlimited, low, high, fills)
    if not outside:
        return unlimited, fills, notices
    stale = outside > present / 2
    notice = (
        f"The array has {plural(outside, 'value')} outside its valid range, {low:.6g} to {high:.6g}, "
        f"{'kept as they are the most' if stale else 'left out as missing'}. If the values were unpacked or "
        f"changed since the range was set, delete {sorted(array.attrs.keys() & _RANGE_KEYS)} from its attrs."
    )
    return unlimited if stale else valid.array(), fills, (*notices, notice)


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
    scale, offset = (
        float(np.ravel(said.get(key, k))[0]) for key, k in (("scale_factor", 1), ("add_offset", 0))
    )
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


def _count_outside(values: Any, low: float, high: float, fills: tuple[float, ...]) -> tuple[int, int]:
    """How many values lie outside a range, and how many there are."""

    def count(block: Any) -> Any:
        present = ~np.isnan(block) & ~np.isin(block, fills)
        return np.stack([(present & ((block < low) | (block > high))).sum(), present.sum()])

    if is_dask(values):
        outside, present = count(values).compute()
    else:
        steps = np.ndindex(*values.shape[:-2])
        outside, present = np.sum([count(values[*step, :, :]) for step in steps], axis=0)
    return int(outside), int(present)


def _packing_notices(array: Any) -> Notices:
    if np.any(array.attrs.get("scale_factor", 1) != 1):
        packing = f"a scale_factor of {array.attrs['scale_factor']}"
    elif "band" in array.coords and array.attrs.keys() & {"scales", "offsets"}:
        scales, offsets = (np.ravel(array.attrs.get(key, k)) for key, k in (("scales", 1), ("offsets", 0)))
        # Older rioxarray leaves these among the attributes even once it has applied them.
        applied = array.encoding.keys() & {"scale_factor", "add_offset"}
        if applied or ((scales == 1).all() and (offsets == offsets[0]).all()):
            return ()
        packing = "a scale or offset for each band"
    else:
        return ()
    return (
        f"The values are still packed, with {packing}, and are taken as they are. Open the file with "
        "mask_and_scale=True.",
    )


def _mask_band_notices(array: Any) -> Notices:
    """rioxarray leaves no trace of a mask or alpha band that it has not applied, so the file is asked."""
    path = array.encoding.get("source", "")
    # Masking makes floats of the values, and records the type that they had.
    if "rasterio_dtype" not in array.encoding or "dtype" in array.encoding or not os.path.isfile(path):
        return ()
    rasterio = require("rasterio", "raster")
    with rasterio.open(path) as file:
        flags = {flag.name for band in file.mask_flag_enums for flag in band}
        if flags & {"all_valid", "nodata"} and "per_dataset" not in flags:
            return ()
    return (
        f"{os.path.basename(path)} has a mask band that was not applied, so the cells that it hides are "
        "taken as data. Open the file with masked=True.",
    )
