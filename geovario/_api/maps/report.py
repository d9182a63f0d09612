"""The ``report`` verb: a whole analysis, run by the public verbs and written as the code that repeats it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..._core import Column, Numbers
from ..._data.columns import as_series
from ..._data.observations import Observations
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..fitting.autofit import autofit
from ..prediction.cross_validate import cross_validate
from ..prediction.destinations import destination
from ..prediction.krige import krige, read_summaries
from ..prediction.options import KrigingOptions
from ..result import Report
from ..variography.variogram import variogram
from ..warning import recording
from .grid import grid

#: The variogram is of this many rows at most, so that its checks are quick.
MOST_PAIRED = 20_000
_CELLS_ACROSS = 250


@dataclass
class _Script:
    """Runs each step, and keeps the line of code for it. Objects with a name are written by that name."""

    lines: list[str] = field(default_factory=lambda: ["import geovario as gv", ""])
    names: list[tuple[Any, str]] = field(default_factory=list)

    def given(self, name: str, value: Any, what: str) -> None:
        self.names.append((value, name))
        self.lines.append(f"# {name}: {what}")

    def keep(self, name: str, value: Any, code: str) -> Any:
        self.names.append((value, name))
        self.lines.append(f"{name} = {code}")
        return value

    def code(self, value: Any) -> str:
        value = value.item() if isinstance(value, np.generic) else value
        return next((name for known, name in reversed(self.names) if known is value), None) or repr(value)

    def run(self, name: str, verb: Callable[..., Any], frame: Any, *arguments: Any, **options: Any) -> Any:
        options = {key: value for key, value in options.items() if value is not None}
        listed = [
            *map(self.code, arguments),
            *(f"{key}={self.code(value)}" for key, value in options.items()),
        ]
        code = f"{self.code(frame)}.vario.{verb.__name__}({', '.join(listed)})"
        return self.keep(name, verb(frame, *arguments, **options), code)


def report(
    gdf: gpd.GeoDataFrame,
    column: Column,
    model: Model | Coregionalization | None = None,
    targets: Any = None,
    *,
    thresholds: Numbers | None = None,
    block_size: float | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Analyse, validate and map a variable, as one self-contained HTML page to hand over.

    It has the maps, the data and what was left out, every warning, the diagnosis, the variogram with its pair
    maps, the model, cross-validation, a paragraph of method, and the code that repeats it.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    model : Model, optional
        It brings its trend, covariates and transform. By default that of `autofit`.
    targets : optional
        As in `krige`. By default a grid over the samples' convex hull.
    thresholds : float or sequence of float, optional
        Also map the chance of lying above each of up to 12 limits.
    block_size : float, optional
        As in `cross_validate`. Use it for samples in lines or clusters.
    units, distance, workers, progress
        As in `krige`.

    Returns
    -------
    Report
        It shows in a notebook, and ``save(path)`` writes it.

    Examples
    --------
    >>> page = gv.datasets.jacksboro(200).vario.report("elevation", thresholds=[800])  # doctest: +SKIP
    >>> page.save("elevation.html")  # doctest: +SKIP
    """
    from .report_page import ReportContents, write_report

    options = KrigingOptions.read(locals())
    preprocessing = options.own.preprocessing
    limits = read_summaries(None, thresholds).thresholds
    if len(limits) > 12:
        raise ValueError(f"A report maps up to 12 thresholds, not {len(limits):,}. For more, use krige.")
    if preprocessing.covariates and targets is None:
        raise ValueError(
            f"The model's mean depends on {list(preprocessing.covariates)}, so the map needs targets that "
            "have them. Pass a raster or a frame as targets=."
        )
    shared = {"units": units, "distance": None if distance == "auto" else distance}
    script, running = _Script(), shared | {"workers": workers, "progress": progress}
    script.given("samples", gdf, "the GeoDataFrame of samples")
    with recording() as notices:
        if targets is not None:
            targets = os.fspath(targets) if isinstance(targets, os.PathLike) else targets
            script.given("targets", targets, "the points, polygons or raster to predict at")
            with destination(targets) as places:
                known = places.samples(gdf, preprocessing.covariates)
            if known is not gdf:
                added = known.columns.difference(gdf.columns).tolist()
                code = f"samples.assign(**samples[[samples.geometry.name]].vario.extract(targets)[{added!r}])"
                gdf = script.keep("samples", known, code)
        rows = Observations.read(gdf, [column], preprocessing)
        if not isinstance(column, str | int):
            script.given("values", column := as_series(gdf, column), "the Series of values")
        if model is None:
            model = script.run("model", autofit, gdf, column, **running)
        else:
            script.keep("model", model, f"gv.Model.from_json({json.dumps(json.loads(model.to_json()))!r})")
        own: Any = options.own.model if isinstance(model, Coregionalization) else model
        best, paired = own.best if isinstance(own, ModelAverage) else own, gdf
        if len(gdf) > MOST_PAIRED:
            code = f"samples.sample({MOST_PAIRED}, random_state=0)"
            paired = script.keep("some", gdf.sample(MOST_PAIRED, random_state=0), code)
        analysed = {
            "trend": best.trend or None,
            "covariates": list(best.covariates) or None,
            "transform": best.transform,
        }
        v = script.run("v", variogram, paired, column, **analysed, **running)
        check = script.run("check", cross_validate, gdf, column, model, block_size=block_size, **running)
        if targets is None:
            spacing = float(f"{3 * v.table['upper'].max() / _CELLS_ACROSS:.2g}")
            hull = shapely.multipoints(rows.xy.T).convex_hull
            mask = "hull" if hull.area > 0.002 * hull.length**2 else None  # a transect has next to no hull
            targets = script.run("targets", grid, gdf, spacing, mask=mask, **shared)
        result = script.run(
            "result", krige, gdf, column, targets, model, thresholds=limits.tolist() or None, **running
        )
        script.lines += ["", "v.diagnose()", "v.plot_pairs([0, 1, 2])", "model.plot()", "check.plot()"]
        script.lines += ["result.vario.plot_surface(samples=samples)"]
        analysis = ReportContents(rows, own, v, check, result, limits, "\n".join(script.lines))
        return Report(write_report(analysis, notices), rows.names[0])
