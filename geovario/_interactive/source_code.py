"""Python source that rebuilds a workbench's result. Users' text goes in only as quoted literals."""

from __future__ import annotations

import json
import keyword
import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import label_at
from .._models.spacetime import SpaceTime
from .settings import COLUMNS

_WIDTH = 88


def source_code(
    name: str,
    frame: pd.DataFrame,
    excluded: tuple[int, ...],
    column: object,
    options: Mapping[str, Any],
    fit: Mapping[str, Any] | SpaceTime | None,
) -> str:
    """Lines that make ``v`` and ``model`` from the frame called ``name``. A Series is written out whole.

    ``fit`` is the arguments of the fit, or a model that no fit gives.
    """
    if not isinstance(name, str):
        raise TypeError(
            f'name is the name of your frame as text, such as "soil", not a {type(name).__name__}.'
        )
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f'name must be the variable that holds your frame, such as "soil", not {name!r}.')
    lines, rows = [], name
    if excluded:
        rows = "kept" if name != "kept" else "used"
        lines.append(_without(rows, name, frame.index, excluded))

    def column_source(label: object) -> str:
        if isinstance(label, pd.Series):
            timed = label.dtype.kind in "mM"  # dates and durations are written as pandas counts them
            values = np.delete(label.astype("int64" if timed else float).to_numpy(), list(excluded))
            kind = f", {_literal(str(label.dtype))}" if timed else ""
            return f"Series({_listed(values.tolist())}, {rows}.index{kind}, name={str(label.name)!r})"
        return _literal(label) or f"{rows}.columns[{frame.columns.get_loc(label)}]"

    def option_source(key: str, value: Any) -> str:
        if key == "barriers":
            return key
        if key == "covariates":
            return f"[{', '.join(map(column_source, value))}]"
        return column_source(value) if key in COLUMNS else _number_source(value)

    if any(isinstance(value, pd.Series) for value in (column, *options.values())):
        lines.insert(0, "from pandas import Series\n")
    arguments = [f"{key}={option_source(key, value)}" for key, value in options.items()]
    verb = "spacetime_variogram" if "time" in options else "variogram"
    lines.append(_call(f"v = {rows}.vario.{verb}", [column_source(column), *arguments]))
    if isinstance(fit, SpaceTime):
        stored = json.dumps(json.loads(fit.to_json()))
        return "\n".join(["import geovario as gv", *lines, f"model = gv.SpaceTime.from_json({stored!r})"])
    if fit is None:
        return "\n".join([*lines, "model = None"])
    arguments = [("" if key == "family" else f"{key}=") + _number_source(value) for key, value in fit.items()]
    return "\n".join([*lines, _call("model = v.fit", arguments)])


def _without(target: str, name: str, index: pd.Index, excluded: tuple[int, ...]) -> str:
    """Drop rows by label where that is exact, and else by position."""
    labels = [label_at(index, position) for position in excluded]
    if index.is_unique and index.inferred_type != "boolean" and all(map(_literal, labels)):
        return f"{target} = {name}.drop(index={_listed(labels)})"
    return f"{target} = {name}.iloc[sorted(set(range(len({name}))) - set({_listed(list(excluded))}))]"


def _literal(value: object) -> str | None:
    """The source of a label, if it is plain enough to have one."""
    value = value.item() if isinstance(value, np.number | np.str_) else value
    if type(value) is tuple:
        parts = [_literal(part) for part in value]
        return f"({', '.join(map(str, parts))}{',' * (len(parts) == 1)})" if all(parts) else None
    if type(value) is str:
        text = repr(value)
        return text if '"' in value or "'" in value else f'"{text[1:-1]}"'
    plain = type(value) in (int, bool) or (type(value) is float and math.isfinite(value))
    return repr(value) if plain else None


def _number_source(value: Any) -> str:
    if isinstance(value, list):
        return _listed(value)
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return _literal(int(value) if whole else value) or "None"


def _listed(values: list[Any]) -> str:
    items = [_number_source(value) for value in values]
    text = ", ".join(items)
    if len(text) <= _WIDTH - 20:
        return f"[{text}]"
    per_line = max((_WIDTH - 8) // (max(map(len, items)) + 2), 1)
    rows = (", ".join(items[start : start + per_line]) for start in range(0, len(items), per_line))
    return "[\n" + "".join(f"    {row},\n" for row in rows) + "]"


def _call(start: str, arguments: list[str]) -> str:
    line = f"{start}({', '.join(arguments)})"
    if len(line) <= _WIDTH:
        return line
    return f"{start}(\n" + textwrap.indent("".join(f"{item},\n" for item in arguments), "    ") + ")"
