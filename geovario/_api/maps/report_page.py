"""The sections of a report, in words for a reader who is no geostatistician."""

from __future__ import annotations

import importlib.metadata
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._core import Floats, plural
from ..._data.columns import position_among
from ..._data.groups import written
from ..._data.observations import Observations
from ..._geometry.cells import converted
from ..._geometry.projection import LocalProjection
from ..._interactive.document import Document
from ..._io.levels import Levels
from ..._io.raster_layers import RasterLayers
from ..._kriging.distributions import Summaries
from ..._kriging.neighborhood import GLOBAL_ROUND_BARRIERS, GLOBAL_UP_TO
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.by_group import ModelsByGroup
from ..._models.coregionalization import Coregionalization
from ..._plotting.maps import draw_barriers
from ..prediction.cross_validate import CrossValidation
from ..variography.sample_variogram import SampleVariogram
from .labels import labels_of
from .plot_surface import plot_surface
from .report_zones import write_zones

_MOST_LISTED = 50
_MOST_MAPS = 9
_CHANCES = [0.05, 0.25, 0.5, 0.75, 0.95]
_TRANSFORMS = {"log": "logarithms", "sqrt": "square roots", "normal_score": "normal scores"}


class ReportContents(NamedTuple):
    observations: Observations
    model: Model | ModelsByGroup
    variogram: SampleVariogram
    check: CrossValidation
    result: Any
    thresholds: Floats
    #: The parts of the result that each make one map.
    layers: list[Any]
    code: str
    #: The result of `summarize`, if there are zones.
    zones: Any

    @property
    def name(self) -> str:
        return self.observations.names[0]

    @property
    def labels(self) -> dict[str, str]:
        return labels_of(getattr(self.result, "_meta", self.result).attrs)

    @property
    def method(self) -> str:
        return self.labels.get("method", "kriging")


def write_report(analysis: ReportContents, notices: list[str], title: str | None) -> str:
    observations, scores = analysis.observations, analysis.check.scores
    page, values = Document(title or f"Map of {analysis.name}"), observations.observed[0]
    spread = math.sqrt(sum(values[own].var() * len(own) for own in observations.by_group()) / len(values))
    whose = "their" if observations.group_labels is None else f"each {observations.group_labels.name}'s"
    page.add(
        "p",
        f"{analysis.name} is predicted from {plural(len(values), 'sample')}. Held-out samples are predicted "
        f"with a typical error (RMSE) of {scores['rmse']:,.4g}, against {spread:,.4g} for {whose} plain "
        f"mean, and {scores['coverage_90']:.0%} of them lie within their 90% intervals.",
    )
    findings = analysis.variogram.diagnose().table
    if analysis.zones is not None:
        write_zones(page, analysis.zones, observations, analysis.thresholds, analysis.variogram.units)
    _maps(page, analysis)
    if notices:
        page.add("h2", "Warnings")
        page.bullets(notices)
    _data(page, observations)
    if "cokriging" in analysis.method:
        page.add("p", "The other variables of the model count too, on every row that has them.")
    page.add("h2", "Diagnosis")
    if len(findings):
        page.table(findings[["level", "finding", "evidence"]].rename(columns=str.capitalize))
    else:
        page.add("p", "The checks found nothing to remark on.")
    _variogram_and_model(page, analysis)
    _validation(page, analysis.check, analysis.result if observations.groups is None else None)
    page.add("h2", "Method")
    page.add("p", _method(analysis))
    page.add("h2", "Code")
    page.add("pre", analysis.code)
    return page.html()


def _maps(page: Document, analysis: ReportContents) -> None:
    observations, layers, groups = analysis.observations, analysis.layers, analysis.observations.group_labels
    shown = layers[:: math.ceil(len(layers) / _MOST_MAPS)]
    page.add("h2", "Maps")
    if len(shown) < len(layers):
        page.add(
            "p", f"{len(shown)} of the {len(layers):,} maps are shown. The code at the end gives them all."
        )
    if groups is not None:
        mapped = {label for layer in shown for label in _levels(layer, groups.name)}
        if 0 < len(mapped) < len(groups):
            page.add("p", f"{len(mapped):,} of the {len(groups):,} groups are mapped here.")
    for layer in shown:
        own: Any = slice(None)
        words = []
        if groups is not None and len(labels := _levels(layer, groups.name)) == 1:
            own = observations.groups == position_among(groups, labels[0])
            words.append(f"{groups.name} {written(labels[0])}")
        if observations.axis is not None and len(heights := _levels(layer, observations.axis.name)) == 1:
            words.append(f"{observations.axis.name} {written(heights[0])}")
        samples = observations.frame.geometry.iloc[observations.rows[own]]
        if words:
            page.add("h3", ", ".join(words))
        caption = "The prediction, and its standard error: how far the true value typically lies from it."
        page.figure(_with_barriers(plot_surface(layer, samples=samples), layer, analysis), caption)
        for name in Summaries(thresholds=analysis.thresholds).names[2:]:
            page.figure(
                _with_barriers(plot_surface(layer, name, samples=samples, levels=_CHANCES), layer, analysis),
                f"The chance that the true value lies above {name.partition('_')[2]}.",
            )


def _with_barriers(first: Axes, layer: Any, analysis: ReportContents) -> Axes:
    """On each map of a figure, unless they lie round a pole, and so are in no CRS's own x and y."""
    metric = analysis.variogram._metadata.metric
    if metric is not None and metric.terrain is not None:
        crs = layer.crs if isinstance(layer, pd.DataFrame) else RasterLayers.of(layer).grid.crs
        projection = LocalProjection.over(crs, converted(analysis.observations.xy, metric.crs, crs))
        projection = replace(projection, meridian=projection.turn and float(np.mean(first.get_xlim())))
        for ax in first.figure.axes if projection.kind == "crs" else ():
            if ax.get_xlim() == first.get_xlim():
                draw_barriers(
                    ax, metric.terrain, lambda xy: projection.flat(converted(xy, metric.crs, crs)), 2
                )
    return first


def _levels(layer: Any, name: Any) -> list[Any]:
    """The groups or heights that a map is of."""
    if isinstance(layer, pd.DataFrame):
        return list(layer.get(name, layer.geometry.get_coordinates(include_z=True)["z"]).drop_duplicates())
    return list(Levels.read(layer[name]).labels) if name in layer.coords else []


def _data(page: Document, observations: Observations) -> None:
    frame, values = observations.frame, observations.observed[0]
    lost = frame.index[np.isnan(observations.spread(values))]
    page.add("h2", "Data")
    used = f"{len(observations):,} of {plural(len(frame), 'row')} are used, " + (
        f"in {frame.crs.name}." if frame.crs else "with no CRS."
    )
    if len(lost):
        lacking = ", ".join(
            f"{name} is missing in {count:,}" for name, count in observations.report.missing if count
        )
        listed = ", ".join(map(str, lost[:_MOST_LISTED]))
        if len(lost) > _MOST_LISTED:
            listed += ", and others"
        used += f" The rest are left out: {lacking}. By index label: {listed}."
    if observations.censoring is not None:
        counts = pd.Series(observations.marks).value_counts()
        each = [
            f"{counts[mark]:,} {side} a limit"
            for mark, side in (("<", "below"), (">", "above"))
            if mark in counts
        ]
        used += (
            f" The laboratory gave no number for some: {' and '.join(each)}. In this table they follow the "
            "shape of the measured values, and on the map they stand at their limits."
        )
    page.add("p", used)
    names = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest", "Mean", "Standard deviation"]
    page.table(
        pd.DataFrame(
            [[*np.quantile(values, np.linspace(0, 1, 5)), values.mean(), values.std(ddof=1)]], columns=names
        )
    )
    shown = frame[[frame.geometry.name]].reset_index(drop=True)
    shown.attrs = {}
    page.figure(
        plot_surface(
            shown, pd.Series(observations.spread(observations.reported[0]), name=observations.names[0])
        ),
        "The samples' values.",
    )


def _variogram_and_model(page: Document, analysis: ReportContents) -> None:
    v, model = analysis.variogram, analysis.model
    average = model if isinstance(model, ModelAverage) else None
    page.add("h2", "Variogram")
    page.figure(
        v.plot(model=model if isinstance(model, Model) and average is None else None),
        "Half the mean squared difference between pairs of samples, by their distance apart.",
    )
    page.figure(
        v.plot_pairs(v.table["lag"][v.table["n_pairs"] > 0][:3].tolist(), sample=1500),
        "The pairs behind the first classes. Dark lines join the samples that differ most.",
    )
    page.add("h2", "Model")
    if isinstance(model, ModelsByGroup):
        page.add(
            "p", f"Each {model._by} has a model of its own. Of an average, the table has the heaviest member."
        )
        table = model._summary()[2].fillna({"transform": "none"})
        _groups_table(page, table.set_index(table.columns[0]))
        if all(isinstance(own, Model) for own in model.values()):
            page.figure(model.plot(), "The groups' models.")
        return
    if average is None:
        page.add(
            "p",
            f"{model._formula()}, with distances in "
            f"{model.units or v.units or 'the units of the coordinates'}.",
        )
        return
    page.add("p", average._verdict(advice=False))
    page.table(average._summary()[2])
    page.figure(average.plot(), "The members of the average, over the variogram of the samples.")


def _groups_table(page: Document, table: pd.DataFrame) -> None:
    page.table(table.head(_MOST_LISTED).rename(index=written).reset_index())
    if len(table) > _MOST_LISTED:
        page.add("p", f"Those are the first {_MOST_LISTED} of {len(table):,}.")


def _validation(page: Document, check: CrossValidation, cells: Any) -> None:
    page.add("h2", "Cross-validation")
    page.add("p", "Samples are held out, and predicted from the rest: " + "; ".join(check._facts) + ".")
    meanings = {
        "rmse": ("Root mean squared error", "low"),
        "mae": ("Mean absolute error", "low"),
        "mean_error": ("Mean error (bias)", "0"),
        "rms_zscore": ("Errors over their standard errors", "1"),
        "coverage_90": ("Share within the 90% interval", "0.9"),
    }
    scores = [(label, check.scores[name], ideal) for name, (label, ideal) in meanings.items()]
    page.table(pd.DataFrame(scores, columns=["Score", "Value", "Ideal"]))
    if len(by_group := check.group_scores):
        names = {"n": "Samples"} | {name: meanings[name][0] for name in ("rmse", "mean_error", "coverage_90")}
        _groups_table(page, by_group[list(names)].rename(columns=names))
    page.figure(
        check.plot(targets=cells),
        "Predicted against observed, where the errors lie, how normal they are, and whether the samples that "
        "were held out lay as far from the rest as the map's cells do.",
    )


def _method(analysis: ReportContents) -> str:
    observations, each = (
        analysis.observations,
        list(analysis.model.values()) if isinstance(analysis.model, ModelsByGroup) else [analysis.model],
    )
    each = [own[analysis.name, analysis.name] if isinstance(own, Coregionalization) else own for own in each]
    model, largest = each[0], max(map(len, observations.by_group()))
    sentences = [f"{analysis.name} was predicted by {analysis.method}"]
    metric = analysis.variogram._metadata.metric
    most = GLOBAL_ROUND_BARRIERS if metric and metric.terrain and metric.terrain.winding else GLOBAL_UP_TO
    sentences[0] += ", from all the samples." if largest <= most else ", from samples all round each place."
    if observations.censoring is not None:
        sentences.append(
            "A value given as a limit counted only as lying beyond it, and no number was put in its place."
        )
    if observations.group_labels is not None:
        sentences.append(f"Each {observations.group_labels.name} was mapped from its own samples alone.")
    if stray := analysis.labels.get("barriers"):
        sentences.append(
            "Distances went round the barriers, and ground that they cut off was mapped from its own samples "
            f"alone. In the kriging, {stray}."
        )
    if observations.axis is not None:
        sentences.append(f"Distances are in three dimensions, with {observations.axis}.")
    terms = [f"a polynomial of degree {model.trend} in the coordinates"] if model.trend else []
    if terms := [*terms, *map(str, model.covariates)]:
        sentences.append(f"The mean depends on {' and '.join(terms)}.")
    if isinstance(model, ModelAverage):
        sentences.append(
            "Variogram models of several shapes were fitted by restricted likelihood, and weighted by how "
            "well each predicts samples that it has not seen. Their predictions were mixed, and the "
            "variances scaled by the errors at nearby samples."
        )
    else:
        how = {
            None: "set by hand",
            "reml": "fitted by restricted likelihood",
            "autofit": "fitted by likelihood",
        }
        how_made = how.get(model._fit_info.method or None, "fitted to a sample variogram by least squares")
        sentences.append(f"The variogram model was {how_made}, and is taken as known.")
    kinds = {member.transform for own in each for member in getattr(own, "_members", [own])}
    if named := [words for kind, words in _TRANSFORMS.items() if kind in kinds]:
        sentences.append(f"Predictions of {' and '.join(named)} were carried back to the data's units.")
    sentences.append(
        "The intervals assume one model over the whole area, and errors that are Gaussian after any "
        "transform."
    )
    if analysis.zones is not None:
        sentences.append(
            "Those of the zones come from simulated fields, which also allow for error in the model itself."
        )
    return " ".join([*sentences, f"The software was geovario {importlib.metadata.version('geovario')}."])
