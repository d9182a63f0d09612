"""The maps of a report, and the table of any polygons that it predicts for."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._core import Floats, plural
from ..._data.columns import position_among
from ..._data.groups import written
from ..._data.mapped_values import MappedValues
from ..._geometry.cells import converted
from ..._geometry.projection import LocalProjection
from ..._interactive.document import Document
from ..._io.levels import Levels
from ..._io.raster_layers import RasterLayers
from ..._plotting.colour_scale import ColourOptions
from ..._plotting.maps import draw_barriers
from ..._plotting.surfaces import MapExtras, plot_layers
from ..maps.map_input import read_map, sample_places
from .contents import ReportContents, amount, chance, percent, row_names

CHANCES = [0.05, 0.25, 0.5, 0.75, 0.95]
MOST_LISTED = 1_000
_MOST_MAPS = 9
_SIZE = (3.1, 3.4)  # inches, so that a map fits a phone, and two a page


def small_maps(mapped: MappedValues, samples: Any, levels: Any = None) -> list[Axes]:
    """Those of `plot_surface`, each a figure of its own that is legible on a phone and on paper."""
    extras, colours = MapExtras(sample_places(samples, mapped.crs), size=_SIZE), ColourOptions(levels=levels)
    return [plot_layers(mapped._replace(layers=[layer]), colours, extras, None)[0] for layer in mapped.layers]


def small_map(frame: Any, column: Any, samples: Any, levels: Any = None) -> Axes:
    return small_maps(read_map(frame, column, with_error=False, titled=True), samples, levels)[0]


def _mapped(contents: ReportContents, column: str | None) -> Floats:
    values = np.concatenate([own[column].layers[0].values.ravel() for _, own in contents.maps])
    return np.asarray(values[~np.isnan(values)])


def map_summary(contents: ReportContents) -> list[str]:
    values = _mapped(contents, None)
    span = f"from {contents.value(values.min())} to {contents.value(values.max())}"
    where = "on the map" if len(contents.maps) == 1 else "over all the maps"
    lines = [f"The predictions {where} run {span}."]
    if contents.of_polygons:
        lines = [
            f"Each prediction is the mean over a whole polygon, and they run {span}. A single spot within a "
            "polygon may be well above or below its mean."
        ]
    for column, limit in contents.chances.items():
        chances = _mapped(contents, column)
        likely, below = chances > 0.5, chances <= CHANCES[0]
        if contents.of_polygons:
            lines.append(
                f"The mean is more likely than not above {limit} in {likely.sum():,} of the "
                f"{plural(len(chances), 'polygon')}. It is almost surely below in {below.sum():,}."
            )
        else:
            lines.append(
                f"At {percent(likely.mean())} of the places {where}, the true value is more likely than not "
                f"above {limit}. At {percent(below.mean())} it is almost surely below."
            )
    return lines


def write_maps(page: Document, contents: ReportContents) -> None:
    observations, layers, groups = contents.observations, contents.maps, contents.observations.group_labels
    shown = layers[:: math.ceil(len(layers) / _MOST_MAPS)]
    page.add("h2", "Maps")
    if len(shown) < len(layers):
        page.add("p", f"{len(shown)} of the {len(layers):,} maps are shown.")
    if groups is not None:
        mapped = {label for layer, _ in shown for label in _levels(layer, groups.name)}
        if 0 < len(mapped) < len(groups):
            page.add("p", f"{len(mapped):,} of the {len(groups):,} groups are mapped here.")
    what = "mean over each polygon" if contents.of_polygons else "value"
    captions = (
        f"The predicted {what}. Dots are samples, and any faded ground is too far from them to trust.",
        f"The standard error: how far the true {what} typically lies from the prediction.",
    )
    for layer, values in shown:
        own: Any = slice(None)
        words = []
        if groups is not None and len(labels := _levels(layer, groups.name)) == 1:
            own = observations.groups == position_among(groups, labels[0])
            words.append(f"{groups.name} {written(labels[0])}")
        if observations.axis is not None and len(heights := _levels(layer, observations.axis.name)) == 1:
            words.append(f"{observations.axis.name} {written(heights[0])}")
        if words:
            page.add("h3", ", ".join(words))
        samples = contents.samples.iloc[own]
        for ax, caption in zip(small_maps(values[None], samples), captions, strict=True):
            page.figure(_with_barriers(ax, layer, contents), caption)
        for column, limit in contents.chances.items():
            (ax,) = small_maps(values[column], samples, CHANCES)
            page.figure(
                _with_barriers(ax, layer, contents),
                f"The chance that the true {what} is above {limit}, from 0 for surely not to 1 for surely.",
            )
        if contents.of_polygons:
            _list_polygons(page, layer, contents)


def _list_polygons(page: Document, layer: pd.DataFrame, contents: ReportContents) -> None:
    groups = contents.observations.group_labels
    columns = {
        "Predicted mean": map(contents.value, layer["prediction"]),
        "Standard error": map(amount, np.sqrt(layer["variance"])),
    }
    for column, limit in contents.chances.items():
        columns[f"Chance that the mean is above {limit}"] = map(chance, layer[column])
    names = row_names(layer, "Polygon", None if groups is None else groups.name)
    table = names.assign(**{heading: list(texts) for heading, texts in columns.items()})
    page.table(table.iloc[listed_rows(page, layer["prediction"], "polygons")])


def listed_rows(page: Document, means: pd.Series, kind: str) -> Any:
    """The positions of the rows that a table has room for. It says so if that is not all."""
    if len(means) > MOST_LISTED:
        page.add(
            "p", f"Of the {len(means):,} {kind}, the {MOST_LISTED:,} with the greatest means are listed."
        )
    return np.sort(np.argsort(-means.to_numpy(), kind="stable")[:MOST_LISTED])


def _with_barriers(ax: Axes, layer: Any, contents: ReportContents) -> Axes:
    """Unless they lie round a pole, and so are in no CRS's own x and y."""
    metric = contents.pairing.samples.metric
    if metric.terrain is not None:
        crs = layer.crs if isinstance(layer, pd.DataFrame) else RasterLayers.of(layer).grid.crs
        projection = LocalProjection.over(crs, converted(contents.observations.xy, metric.crs, crs))
        projection = replace(projection, meridian=projection.turn and float(np.mean(ax.get_xlim())))
        if projection.kind == "crs":
            draw_barriers(ax, metric.terrain, lambda xy: projection.flat(converted(xy, metric.crs, crs)), 2)
    return ax


def _levels(layer: Any, name: Any) -> list[Any]:
    """The groups or heights that a map is of."""
    if isinstance(layer, pd.DataFrame):
        return list(layer.get(name, layer.geometry.get_coordinates(include_z=True)["z"]).drop_duplicates())
    return list(Levels.read(layer[name]).labels) if name in layer.coords else []
