"""Run every check that a result allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import plural
from .._data.preprocessing import ANALYSED
from .._fitting.sequential_score import SampleJudge
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .._variography.tables import measure
from . import patterns, shape, survey
from .findings import Finding
from .origin import origin
from .suspects import LEAST_SAMPLES, find_suspects

#: The checks whose numbers no transform changes; that count the suspect samples; and that quote gammas.
_OF_THE_SURVEY = ("few_samples", "sparse_classes", "repeated_locations", "clustering")
_OF_EVERY_SAMPLE = ("few_samples", "sparse_classes", "repeated_locations", "suspect_samples", "skew")
_OF_POOLED_CLASSES = ("no_structure", "no_sill", "hole_effect", "origin")


def diagnose(
    table: pd.DataFrame, metadata: VariogramMetadata, pairing: Pairing | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The findings, warnings first; and which checks could not be made, and why."""
    found = [survey.few_samples(metadata), survey.sparse_classes(table)]
    skipped, clean, extent, classes, n_suspects = [], None, np.inf, table, 0
    constant = set(table["gamma"].dropna()) == {0}
    if pairing is None:
        skipped.append("only the table was checked, as there are no samples")
    else:
        samples, extent = pairing.samples, pairing.samples.coords.diagonal()
        found.append(survey.repeated_locations(samples))
        if len(samples) < LEAST_SAMPLES:
            skipped.append(f"the values were not checked, as that needs {LEAST_SAMPLES} samples")
        elif not constant:
            suspects = find_suspects(samples, pairing.runner)
            clean = replace(pairing, samples=samples.take(np.flatnonzero(~suspects.flagged)))
            skew = survey.skew(samples, clean.samples)
            found += [skew, survey.suspect_samples(samples, suspects, skewed=skew is not None)]
            flat = samples.coords.heights is None
            found += [
                survey.clustering(clean.samples) if flat else patterns.layering(clean),
                patterns.trend(clean.samples),
            ]
            # One wild value can hide any feature of the shape, or pass for one.
            if n_suspects := int(suspects.flagged.sum()):
                classes, extent = measure(clean, metadata.estimator), clean.samples.coords.diagonal()
                skipped.append("the shape was judged without the suspect samples")

    pooled = shape.PooledVariogram.of(classes, metadata, extent)
    enough = len(pooled.gamma) >= shape.LEAST_CLASSES
    judge = SampleJudge.of(clean or pairing, metadata.estimator)
    fitted = shape.default_fit(classes, metadata, pooled, judge, clean or pairing) if enough else None
    if constant:
        found.append(shape.CONSTANT)
    elif not enough:
        skipped.append(
            f"the shape was not checked, as that needs {shape.LEAST_CLASSES} classes with enough pairs"
        )
    # Of a table made elsewhere, fit() does not know the errors, and takes any rise for structure.
    elif level := shape.no_structure(pooled, fitted if metadata.n_samples else None):
        found.append(level)
    else:
        found.append(shape.hole_effect(classes, metadata, extent) or shape.no_sill(pooled, fitted))
        if metadata.cross:
            skipped.append("the start and the directions are checked on each variable's own variogram")
        elif metadata.vertical_units is not None:
            skipped.append("the start and the azimuths are checked only without heights")
        elif clean is None:
            found += [
                origin(pooled, fitted) if metadata.estimator != "madogram" else None,
                shape.directions_differ(table, 1.4),
            ]
        else:
            clean = replace(clean, directions=None, by_edges=False)
            # A madogram's nugget is another share of its sill than that of the squared differences.
            found.append(origin(pooled.refined(clean), None if metadata.estimator == "madogram" else fitted))
            found.append(
                patterns.anisotropy(clean, pooled.rise_ends, metadata)
                or shape.directions_differ(classes, 2.0)
            )

    scoped = (_scoped(finding, metadata, n_suspects) for finding in found if finding)
    rows = sorted(scoped, key=lambda finding: finding.level != "warning")
    return pd.DataFrame(rows, columns=Finding._fields), tuple(skipped)


def _scoped(finding: Finding, metadata: VariogramMetadata, n_suspects: int) -> Finding:
    """With what its numbers are of, wherever that is not just all the values as they were given."""
    steps, scope = metadata.preprocessing, []
    if finding.check not in _OF_THE_SURVEY and (steps.transform or steps.has_trend):
        less = " less their trend" if steps.has_trend else ""
        scope.append(f"of the {ANALYSED[steps.transform]} of {metadata.name}{less}")
    if n_suspects and finding.check not in _OF_EVERY_SAMPLE:
        scope.append(f"without the {plural(n_suspects, 'suspect sample')}")
    if finding.check in _OF_POOLED_CLASSES and metadata.directions is not None:
        scope += [] if finding.evidence.startswith("At ") else ["over all directions"]
    text = f" These figures are {', '.join(scope)}."
    return finding._replace(evidence=finding.evidence + text) if scope else finding
