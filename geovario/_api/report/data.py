"""The sections of a report on its samples, and on what the checks make of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._core import label_text, plural
from ..._diagnostics.survey import TOO_FEW, declustered_mean
from ..._diagnostics.suspects import find_suspects
from ..._interactive.document import Document
from .contents import ReportContents, amount
from .maps import small_map

MOST_NAMED = 50
_MOST_SUSPECTS = 15
_QUANTILES = ["Lowest", "Lower quartile", "Median (the middle value)", "Upper quartile", "Highest"]
#: What a check means for the map. Those on the model's own numbers are left to its section, so as not to give
#: a second set of them.
_MEANINGS = {
    "skew": "A few values lie far to one side of the rest. Expect the largest errors near them.",
    "trend": "The values rise or fall across the area as a whole. The map follows that among the samples, "
    "and may not beyond them.",
    "no_sill": "Samples still differ more and more at the longest distances that are compared. The model's "
    "range is then a guess, which matters little near the samples.",
    "no_structure": "The variogram shows little sign that near samples are more alike than far ones.",
    "hole_effect": "The values show signs of a pattern that repeats, such as ridges or patches.",
}


def write_data(page: Document, contents: ReportContents) -> None:
    observations = contents.observations
    frame, values = observations.frame, observations.observed[0]
    lost = frame.index[np.isnan(observations.spread(values))]
    page.add("h2", "Data")
    used = f"{len(observations):,} of {plural(len(frame), 'row')} are used. " + (
        f"Their coordinates are in {frame.crs.name}."
        if frame.crs
        else "Their coordinate system is not stated, so distances are in the units of the coordinates."
    )
    if len(lost):
        gaps = (
            (name.replace("geometry", "the position"), count) for name, count in observations.report.missing
        )
        lacking = ", ".join(f"{name} is missing in {count:,}" for name, count in gaps if count)
        listed = ", ".join(map(label_text, lost[:MOST_NAMED])) + (
            ", and others" if len(lost) > MOST_NAMED else ""
        )
        used += f" The rest are left out, as {lacking}. Their labels are: {listed}."
    if observations.censoring is not None:
        counts = pd.Series(observations.marks).value_counts()
        sides = (("<", "below"), (">", "above"))
        each = [f"{counts[mark]:,} {side} a limit" for mark, side in sides if mark in counts]
        used += (
            f" The laboratory gave no number for some: {' and '.join(each)}. In this table they follow the "
            "shape of the measured values, and on the map they stand at their limits."
        )
    if "cokriging" in contents.labels.get("method", ""):
        used += " The other variables of the model count too, on every row that has them."
    page.add("p", used)
    rows = [*zip(_QUANTILES, np.quantile(values, np.linspace(0, 1, 5)), strict=True), ("Mean", values.mean())]
    if "clustering" in contents.checks:
        rows.append(("Mean, allowing for clusters", declustered_mean(contents.pairing.samples)[0]))
    texts = [(label, contents.value(number)) for label, number in rows]
    within = "" if observations.group_labels is None else f" within each {observations.group_labels.name}"
    texts.append((f"Standard deviation{within}", amount(contents.spread)))
    page.table(pd.DataFrame(texts, columns=["Of all the samples used", contents.name]))
    shown = frame[[frame.geometry.name]].reset_index(drop=True)
    shown.attrs = {}
    reported = pd.Series(observations.spread(observations.reported[0]), name=contents.name)
    page.figure(small_map(shown, reported, None), "The samples, coloured by their values.")


def write_diagnosis(page: Document, contents: ReportContents) -> None:
    checks = contents.checks
    page.add("h2", "Diagnosis")
    found = [_MEANINGS[check] for check in checks if check in _MEANINGS]
    if (count := len(contents.observations)) < TOO_FEW:
        found.insert(0, f"With only {count} samples, the map and its stated errors are both rough.")
    if "clustering" in checks:
        found.append(
            "The samples crowd together in places, so their plain mean may not be that of the area. The "
            "table above has both. The map allows for it."
        )
    if "suspect_samples" not in checks:
        page.bullets(found or ["The checks of the samples found nothing that limits the use of the map."])
        return
    samples, suspects = (
        contents.pairing.samples,
        find_suspects(contents.pairing.samples, contents.pairing.runner),
    )
    flagged = np.flatnonzero(suspects.flagged)
    worst = flagged[np.argsort(-suspects.scores[flagged], kind="stable")][:_MOST_SUSPECTS]
    some = "" if len(worst) == len(flagged) else f" The {len(worst)} that stand out most are listed."
    page.add(
        "p",
        f"The checks single out {plural(len(flagged), 'sample')}, to be looked up in the field or laboratory "
        "records. Such a sample may be a mistake, or real. None is left out of any map, table or "
        f"figure.{some}",
    )
    reasons = np.where(suspects.remote[worst], "Far from all the others", "Unlike its neighbours")
    values = samples.data.marks[worst] + list(map(contents.value, samples.data.reported[0, worst]))
    labels = list(map(label_text, samples.data.index[worst]))
    page.table(
        pd.DataFrame(zip(labels, values, reasons, strict=True), columns=["Sample", contents.name, "Why"])
    )
    if found:
        page.add("p", "Leaving those aside, the checks show this:")
        page.bullets(found)
