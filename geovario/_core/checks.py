"""The argument checks that every public function shares, and the wording of their messages."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .types import Floats, Seed


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which is an optional part of geovario. "
            f'Install it with: pip install "geovario[{extra}]"'
        ) from error


def plural(count: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``, ``3 classes``."""
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"


def suggestion(value: object, options: Iterable[object]) -> str:
    """A sentence that names the nearest option, or nothing."""
    names = {str(option).lower(): option for option in options}
    close = difflib.get_close_matches(str(value).lower(), names, n=1)
    return f" Did you mean {names[close[0]]!r}?" if close else ""


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """One of a fixed set of words."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name}={value!r} is not one of {listed}.{suggestion(value, options)}")
    return value


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """A finite real number within the given limits."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):  # the first is the quicker
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, not {result}.")
    if above is not None and result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {result:g}.")
    if least is not None and result < least:
        raise ValueError(f"{name} must be at least {least:g}, not {result:g}.")
    if most is not None and result > most:
        raise ValueError(f"{name} must be at most {most:g}, not {result:g}.")
    return result


def integer(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """A whole number within the given limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    result = int(value)
    if result < least:
        raise ValueError(f"{name} must be at least {least:,}, not {result:,}.")
    if most is not None and result > most:
        raise ValueError(f"{name} must be at most {most:,}, not {result:,}.")
    return result


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number_list(name: str, value: object) -> Floats:
    """One finite number or a flat, non-empty sequence of them, as a new array."""
    try:
        array = np.atleast_1d(np.asarray(value))
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or a list of numbers, not {value!r}.") from None
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a flat list of one or more finite numbers, not {value!r}.")
    return array


def generator(rng: Seed) -> np.random.Generator:
    """A random generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a seed (a whole number from 0) or a numpy Generator, not {rng!r}."
        ) from None


def keywords_for(options: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a verb's arguments that are fields of a dataclass of options."""
    return {item.name: given[item.name] for item in fields(options) if item.name in given}
