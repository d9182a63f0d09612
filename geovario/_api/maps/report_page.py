"""The sections of a report, in words for a reader who is no geostatistician."""

from __future__ import annotations

import importlib.metadata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core import Floats, plural
from ..._data.observations import Observations
from ..._interactive.document import Document
from ..._kriging.distributions import Summaries
from ..._kriging.neighborhood import GLOBAL_UP_TO
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..prediction.cross_validate import CrossValidation
from ..variography.sample_variogram import SampleVariogram
from .labels import labels_of
from .plot_surface import plot_surface

_MOST_LISTED = 50
_TRANSFORMS = {"log": "logarithms", "sqrt": "square roots", "normal_score": "normal scores"}


class ReportContents(NamedTuple):
    rows: Observations
    model: Model
    variogram: SampleVariogram
    check: CrossValidation
    result: Any
    thresholds: Floats
    code: str

    @property
    def name(self) -> str:
        return self.rows.names[0]

    @property
    def method(self) -> str:
        return labels_of(getattr(self.result, "_meta", self.result).attrs)["method"]


def write_report(analysis: ReportContents, notices: list[str]) -> str:
    rows, scores, page = analysis.rows, analysis.check.scores, Document(f"Map of {analysis.name}")
    spread = rows.observed[0].std()
    page.add(
        "p",
        f"{analysis.name} is predicted from {plural(len(rows), 'sample')}. Held-out samples are predicted "
        f"with a typical error (RMSE) of {scores['rmse']:,.4g}, against {spread:,.4g} for their plain mean, "
        f"and {scores['coverage_90']:.0%} of them lie within their 90% intervals.",
    )
    findings = analysis.variogram.diagnose().table
    _maps(page, analysis)
    if notices:
        page.add("h2", "Warnings")
        page.bullets(notices)
    _data(page, rows)
    if "cokriging" in analysis.method:
        page.add("p", "The other variables of the model count too, on every row that has them.")
    page.add("h2", "Diagnosis")
    if len(findings):
        page.table(findings[["level", "finding", "evidence"]].rename(columns=str.capitalize))
    else:
        page.add("p", "The checks found nothing to remark on.")
    _variogram_and_model(page, analysis)
    _validation(page, analysis.check)
    page.add("h2", "Method")
    page.add("p", _method(analysis))
    page.add("h2", "Code")
    page.add("pre", analysis.code)
    return page.html()


def _maps(page: Document, analysis: ReportContents) -> None:
    result, samples = analysis.result, analysis.rows.frame.geometry.iloc[analysis.rows.rows]
    result = result.compute() if hasattr(result, "npartitions") else result
    page.add("h2", "Maps")
    page.figure(
        plot_surface(result, samples=samples),
        "The prediction, and its standard error: how far the true value typically lies from it.",
    )
    for name in Summaries(thresholds=analysis.thresholds).names[2:]:
        page.figure(
            plot_surface(result, name, samples=samples, levels=[0.05, 0.25, 0.5, 0.75, 0.95]),
            f"The chance that the true value lies above {name.partition('_')[2]}.",
        )


def _data(page: Document, rows: Observations) -> None:
    frame, values = rows.frame, rows.observed[0]
    lost = frame.index[np.isnan(rows.spread(values))]
    page.add("h2", "Data")
    used = f"{len(rows):,} of {plural(len(frame), 'row')} are used, " + (
        f"in {frame.crs.name}." if frame.crs else "with no CRS."
    )
    if len(lost):
        lacking = ", ".join(f"{name} is missing in {count:,}" for name, count in rows.report.missing if count)
        listed = ", ".join(map(str, lost[:_MOST_LISTED])) + ", and others" * (len(lost) > _MOST_LISTED)
        used += f" The rest are left out: {lacking}. By index label: {listed}."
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
        plot_surface(shown, pd.Series(rows.spread(values), name=rows.names[0])), "The samples' values."
    )


def _variogram_and_model(page: Document, analysis: ReportContents) -> None:
    v, model = analysis.variogram, analysis.model
    average = model if isinstance(model, ModelAverage) else None
    page.add("h2", "Variogram")
    page.figure(
        v.plot(model=model if average is None else None),
        "Half the mean squared difference between pairs of samples, by their distance apart.",
    )
    page.figure(
        v.plot_pairs(v.table["lag"][v.table["n_pairs"] > 0][:3].tolist(), sample=1500),
        "The pairs behind the first classes. Dark lines join the samples that differ most.",
    )
    page.add("h2", "Model")
    if average is None:
        page.add(
            "p",
            f"{model._formula()}, with distances in "
            f"{model.units or v.units or 'the units of the coordinates'}.",
        )
        return
    sentence, _, members = average._summary()
    page.add("p", sentence)
    page.table(members)
    page.figure(average.plot(), "The members of the average, over the variogram of the samples.")


def _validation(page: Document, check: CrossValidation) -> None:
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
    page.figure(check.plot(), "Predicted against observed, where the errors lie, and how normal they are.")


def _method(analysis: ReportContents) -> str:
    model, rows = analysis.model, analysis.rows
    sentences = [f"{analysis.name} was predicted by {analysis.method}"]
    sentences[0] += (
        ", from all the samples." if len(rows) <= GLOBAL_UP_TO else ", from samples all round each place."
    )
    terms = [f"a polynomial of degree {model.trend} in the coordinates"] * bool(model.trend) + list(
        map(str, model.covariates)
    )
    sentences += [f"The mean depends on {' and '.join(terms)}."] * bool(terms)
    if isinstance(model, ModelAverage):
        sentences.append(
            "Variogram models of several shapes were fitted by restricted likelihood, and weighted by how "
            "well each predicts samples that it has not seen. Their predictions were mixed, and the "
            "variances scaled by the errors at nearby samples."
        )
        kinds = set(model.table["transform"])
    else:
        how = {
            None: "set by hand",
            "reml": "fitted by restricted likelihood",
            "autofit": "fitted by likelihood",
        }
        how_made = how.get(model._fit_info.method or None, "fitted to a sample variogram by least squares")
        sentences.append(f"The variogram model was {how_made}, and is taken as known.")
        kinds = {model.transform}
    if named := [words for kind, words in _TRANSFORMS.items() if kind in kinds]:
        sentences.append(f"Predictions of {' and '.join(named)} were carried back to the data's units.")
    sentences.append(
        "The intervals assume one model over the whole area, and errors that are Gaussian after any "
        "transform."
    )
    return " ".join([*sentences, f"The software was geovario {importlib.metadata.version('geovario')}."])
