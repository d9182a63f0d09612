"""The options of `read_points`, checked before the file is opened."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pyproj

from ..._core import choice, flag, integer

#: The separator that stands for any run of spaces and tabs.
SPACES = " "

Codes = tuple[str | float, ...]


@dataclass(frozen=True)
class ReadOptions:
    """What the caller settled. None leaves the matter to the file."""

    x: str | None
    y: str | None
    wkt: str | None
    crs: pyproj.CRS | None
    #: Missing-value codes by column name; those under None apply to every column.
    na_values: Mapping[str | None, Codes]
    text: tuple[str, ...]
    censored: bool
    sep: str | None
    decimal: str | None
    encoding: str | None
    skiprows: int | None
    skipfooter: int | None
    names: tuple[str, ...]
    sheet: str | int | None
    layer: str | int | None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> ReadOptions:
        """Options from the caller's keyword arguments."""
        x, y, wkt = (_name(key, given[key]) for key in ("x", "y", "wkt"))
        if wkt is not None and (x is not None or y is not None):
            raise ValueError("Pass either wkt= or x= and y=, not both.")
        if x is not None and x == y:
            raise ValueError(f"x= and y= both name {x!r}. They must be two different columns.")
        sep = _separator(given["sep"])
        return cls(
            x=x,
            y=y,
            wkt=wkt,
            crs=_crs(given["crs"]),
            na_values=_na_values(given["na_values"]),
            text=_names("text", given["text"]),
            censored=flag("censored", given["censored"]),
            sep=sep,
            decimal=_decimal(given["decimal"], given["thousands"]),
            encoding=_encoding(given["encoding"]),
            skiprows=_count("skiprows", given["skiprows"]),
            skipfooter=_count("skipfooter", given["skipfooter"]),
            names=_names("names", given["names"]),
            sheet=_part("sheet", given["sheet"]),
            layer=_part("layer", given["layer"]),
        )

    def refuse(self, kind: str, *names: str) -> None:
        """Stop at an option that this kind of file would otherwise ignore."""
        for name in names:
            if getattr(self, name) not in (None, ()):
                shown = "decimal= or thousands" if name == "decimal" else name
                raise ValueError(f"{shown}= does not apply to {kind}. Leave it out.")


def _name(option: str, value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise TypeError(f"{option} must be the name of a column, not {value!r}.")
    return value


def _names(option: str, value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{option} must be a column name or a list of them, not {value!r}.")
    return tuple(map(str, names))


def _count(option: str, value: object) -> int | None:
    return None if value is None else integer(option, value, least=0)


def _part(option: str, value: object) -> str | int | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{option} must be a name or a position counted from 0, not {value!r}.")
    return _count(option, value)


def _crs(value: object) -> pyproj.CRS | None:
    try:
        return None if value is None else pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"crs={value!r} is not a known coordinate reference system. Pass a code such as 'EPSG:32614'."
        ) from None


def _separator(value: object) -> str | None:
    if value is None:
        return None
    if value == r"\s+":
        return SPACES
    if not isinstance(value, str) or len(value) != 1 or not value.isascii() or value in '"\r\n\0':
        raise ValueError(f"sep={value!r} must be one character, such as ',', ';', '\\t' or ' '.")
    return value


def _decimal(decimal: object, thousands: object) -> str | None:
    mark = None if decimal is None else choice("decimal", decimal, ".,")
    if thousands is None:
        return mark
    if choice("thousands", thousands, ",. '") == mark:
        raise ValueError(f"decimal= and thousands= are both {mark!r}. They must differ.")
    return mark or {",": ".", ".": ","}.get(str(thousands))


def _encoding(value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise TypeError(f"encoding must be a name such as 'cp1252', not {value!r}.")
    try:
        "a".encode(value)
    except LookupError:
        raise ValueError(
            f"encoding={value!r} is not a known encoding, such as 'utf-8' or 'cp1252'."
        ) from None
    return value


def _na_values(value: object) -> dict[str | None, Codes]:
    if value is None:
        return {}
    if isinstance(value, Mapping):
        return {_name("Each key of na_values", key): _codes(codes) for key, codes in value.items()}
    return {None: _codes(value)}


def _codes(value: object) -> Codes:
    codes: list[str | float] = []
    for code in value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]:
        if isinstance(code, str):
            codes.append(code.strip())
        elif isinstance(code, numbers.Real) and not isinstance(code, bool):
            codes.append(float(code))
        else:
            raise TypeError(
                "na_values must be a number, a text, a list of them or a dict of them by column, not "
                f"{value!r}."
            )
    return tuple(codes)
