"""The sections of a report on its variogram and its model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._data.groups import written
from ..._data.preprocessing import ANALYSED
from ..._diagnostics.survey import LEAST_PAIRS
from ..._fitting.ellipses import LEVEL, from_likelihood
from ..._geometry.units import readable_length
from ..._interactive.document import Document
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..._models.base import Model, check_model
from ..._plotting.pairs import plot_pair_map
from ..._plotting.style import axes_or_new, titled
from ..._variography.pairing import ClassSelection
from ..._variography.panels import pair_panels
from .contents import ReportContents, heaviest, percent
from .data import MOST_NAMED

_MOST_LINES = 1_500
_BY_LIKELIHOOD = ("autofit", "reml")
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_MEANINGS = {
    "Range": "Samples farther apart than this say next to nothing about each other",
    "Vertical range": "The same, up and down",
    "Nugget": "The share of the variation that is measurement error, or too fine for the samples to catch",
    "Sill": "The semivariance of samples that are far apart",
}


def write_variogram(page: Document, contents: ReportContents) -> None:
    v, pairing, model = contents.variogram, contents.pairing, contents.models.get(None)
    steps, table = v._metadata.preprocessing, v._table
    of = f"the {ANALYSED[steps.transform]} of {contents.name}" + (
        ", less their trend" if steps.has_trend else ""
    )
    some = f" It is of {len(pairing.samples):,} samples, chosen at random."
    page.add("h2", "Variogram")
    page.add(
        "p",
        "Near samples tend to be more alike than far ones. The variogram measures how much, and so decides "
        f"how far each sample counts in the map. Its height, the semivariance, is half the mean squared "
        f"difference between pairs of samples. Here it is of {of}."
        + (some if len(pairing.samples) < len(contents.observations) else ""),
    )
    ax = v.plot(axes_or_new(None, 4.8, 3.9), model=None if model is None else heaviest(model), counts=False)
    titled(ax, "Variogram", f"of {of}")
    ax.tick_params(labelsize=8)
    few = table["n_pairs"].between(1, LEAST_PAIRS - 1).sum()
    page.figure(
        ax,
        "Each dot stands for the pairs of samples that lie about that far apart."
        + (
            " The samples singled out under Diagnosis count too."
            if "suspect_samples" in contents.checks
            else ""
        )
        + ("" if model is None else " The model is drawn over them.")
        + (f" Of the dots, {few:,} rest on under {LEAST_PAIRS} pairs, and may stray." if few > 1 else ""),
    )
    counts = table["n_pairs"].to_numpy()
    cell = int(np.argmax(counts >= min(LEAST_PAIRS, counts.max())))
    direction, lag = np.divmod([cell], len(pairing.classes))
    (panel,) = pair_panels(ClassSelection(pairing, lag, direction), table, _MOST_LINES)
    apart = " to ".join(
        readable_length(float(f"{table[end][cell]:.3g}"), v.units) for end in ("lower", "upper")
    )
    page.figure(
        plot_pair_map(pairing.samples, panel._replace(title=f"Pairs {apart} apart"), 3.4),
        "The pairs behind one of the first dots. Dark lines join the samples that differ most.",
    )


def _described(model: Model, units: str | None) -> dict[str, str]:
    """Its numbers, rounded as the figure has them."""
    curve = check_model(model, units)._curve()
    marked = curve.parameters
    if not curve.range:
        return {"Range": "None: near samples are no more alike than far ones"}
    if "range" not in marked:
        return {"Range": "None: differences grow with distance, without end"}
    rows = {"Range": marked["range"] + ("" if curve.ratio == 1 else f" toward {curve.azimuth:.0f}°")}
    if curve.ellipsoid is not None:
        downward = float(f"{curve.range / curve.ellipsoid.vertical_ratio:.3g}")
        rows["Vertical range"] = readable_length(downward, curve.units)
    share = percent(curve.nugget / curve.sill)
    return rows | {"Sill": marked["sill"], "Nugget": f"{marked['nugget']}, or {share} of the sill"}


def write_model(page: Document, contents: ReportContents) -> None:
    page.add("h2", "Model")
    models, units = contents.models, contents.variogram.units
    if (model := models.get(None)) is None:
        assert contents.observations.group_labels is not None
        by = contents.observations.group_labels.name
        page.add("p", f"Each {by} has a model of its own. Where several are blended, this is the weightiest.")
        rows = [
            {by: written(label), "Model of": ANALYSED[own.transform]} | _described(own, units)
            for label, own in zip(list(models)[:MOST_NAMED], map(heaviest, models.values()), strict=False)
        ]
        page.table(pd.DataFrame(rows).drop(columns="Sill", errors="ignore").fillna(""))
        if len(models) > MOST_NAMED:
            page.add("p", f"Those are the first {MOST_NAMED} of {len(models):,}.")
        page.bullets(f"{name}: {_MEANINGS[name].lower()}." for name in ("Range", "Nugget"))
        return
    text = "The model is the smooth curve that stands for the variogram."
    if isinstance(model, ModelAverage) and len(model._members) > 1:
        text += (
            f" The map blends {len(model._members)} such curves. The one that is drawn above, and described "
            f"here, predicts best and has {percent(model._weights[0])} of the weight."
        )
    if heaviest(model)._fit_info.method in _BY_LIKELIHOOD:
        text += " It was fitted to the samples themselves, so it need not pass through the dots."
    page.add("p", text)
    described = _described(best := heaviest(model), units)
    rows_of_one = [(name, value, _MEANINGS[name]) for name, value in described.items()]
    page.table(pd.DataFrame(rows_of_one, columns=["Number", "Value", "Meaning"]))
    if (reach := contents.variogram._table["upper"].max()) < check_model(best, units).range < np.inf:
        longest = readable_length(float(f"{reach:.3g}"), units)
        page.add("p", f"The variogram ends at {longest}, so the range and the sill are only rough.")
    if best.ratio >= 1.05:
        page.add("p", _direction(contents, best))


def _direction(contents: ReportContents, model: Model) -> str:
    point = round(model.azimuth % 180 / 45)
    text = (
        f"In the model, values stay alike {model.ratio:.1f} times as far toward {model.azimuth:.0f}° "
        f"(roughly {_POINTS[point]} to {_POINTS[(point + 4) % 8]}) as across that direction."
    )
    samples = contents.pairing.samples
    if model._fit_info.method not in _BY_LIKELIHOOD or samples.data.groups is not None or model._is_3d:
        return text
    own = check_model(model, samples.metric.units)
    ellipse = from_likelihood(Variable.of(samples.data, samples.metric), own, contents.pairing.runner)
    if not ellipse.is_clear:
        return f"{text} That may be chance: the samples would also fit a model with no such direction."
    if "suspect_samples" in contents.checks:  # one wild value can pass for a clear direction
        return f"{text} The samples that are singled out under Diagnosis may have a part in that."
    return (
        f"{text} With {LEVEL:.0%} confidence it is {ellipse.ratio_low:.1f} to {ellipse.ratio_high:.1f} "
        f"times, and the direction is right within {ellipse.azimuth_margin:.0f}°."
    )
