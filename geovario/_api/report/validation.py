"""The section of a report on how well its map predicts."""

from __future__ import annotations

import math

import pandas as pd

from ..._data.groups import written
from ..._geometry.units import readable_length
from ..._interactive.document import Document
from ..._plotting.style import axes_or_new, titled
from .contents import ReportContents, amount, percent
from .data import MOST_NAMED

#: A map whose error is over this share of the samples' own spread adds little to their mean.
_LITTLE_GAIN = 0.95
#: How far the 90% intervals may be out, in the share that they hold, before the summary remarks on it.
_OUT = 0.04


def _average(contents: ReportContents) -> str:
    groups = contents.observations.group_labels
    return "the samples' mean" if groups is None else f"the mean of each {groups.name}"


def validation_summary(contents: ReportContents) -> list[str]:
    rmse, held = contents.check.scores[["rmse", "coverage_90"]]
    error = (
        f"In a test on hidden samples, the typical error of a prediction was {amount(rmse)}. Taking "
        f"{_average(contents)} everywhere would give {amount(contents.spread)}"
    )
    error += (
        ", so the map is little or no better than that." if rmse > _LITTLE_GAIN * contents.spread else "."
    )
    margin = max(_OUT, 2 * math.sqrt(0.9 * 0.1 / len(contents.observations)))
    verdict = "which is as it should be, within chance"
    if abs(held - 0.9) > margin:
        verdict = f"so the stated errors are {'too small' if held < 0.9 else 'on the safe side'}"
    return [
        error,
        "Each prediction has an interval that should hold the true value nine times in ten. In the test "
        f"{percent(held)} did, {verdict}.",
    ]


def write_validation(page: Document, contents: ReportContents) -> None:
    check, units = contents.check, contents.variogram.units
    scheme = "Each sample was hidden in turn"
    if contents.block_size is not None:
        scheme = f"The samples were hidden in squares of {readable_length(contents.block_size, units)}"
    elif contents.buffer is not None:
        scheme = (
            "The samples lie nearer each other than most of the map lies to them. So each was hidden "
            f"together with all others within {readable_length(contents.buffer, units)}"
        )
    page.add("h2", "Cross-validation")
    page.add("p", f"This is the test of the map. {scheme}, and predicted from the rest.")
    rmse, mae, bias, held = check.scores[["rmse", "mae", "mean_error", "coverage_90"]]
    rows = [
        ("Typical error (RMSE)", amount(rmse), "The root of the mean squared error. Large misses count most"),
        ("Typical error without a map", amount(contents.spread), f"That of taking {_average(contents)}"),
        ("Average miss", amount(mae), "The mean size of the errors, whatever their sign"),
        ("Bias", amount(bias), "Observed less predicted, on average. It should be near 0"),
        ("Within the 90% interval", percent(held), "Near 90% if the stated errors are fair"),
    ]
    page.table(pd.DataFrame(rows, columns=["Score", "Value", "Meaning"]))
    if len(groups := check.group_scores):
        first = groups.head(MOST_NAMED)
        columns = {
            str(groups.index.name): map(written, first.index),
            "Samples": (f"{count:,.0f}" for count in first["n"]),
            "Typical error": map(amount, first["rmse"]),
            "Bias": map(amount, first["mean_error"]),
            "Within the 90% interval": map(percent, first["coverage_90"]),
        }
        page.table(pd.DataFrame({heading: list(texts) for heading, texts in columns.items()}))
        if len(groups) > MOST_NAMED:
            page.add("p", f"Those are the first {MOST_NAMED} of {len(groups):,}.")

    scatter = check.plot(axes_or_new(None, 4.4, 4.2), kind="scatter")
    titled(scatter, "Predicted against observed", f"typical error {amount(rmse)}")
    page.figure(scatter, "Each dot is a hidden sample. A perfect map would put them all on the line.")
    errors = check.plot(axes_or_new(None, 4.8, 4.2), kind="map")
    titled(errors, "Errors", f"observed less predicted; bias {amount(bias)}")
    page.figure(errors, "Red samples were higher than predicted, and blue ones lower.")
    cells = contents.result if contents.observations.groups is None else None
    page.figure(
        check.plot(axes_or_new(None, 4.8, 3.7), kind="distances", targets=cells),
        "The test is fair if the hidden samples lay as far from the others as the places on the map do.",
    )
