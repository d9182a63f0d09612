"""Run every check that a result allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._empirical.pairing import Pairing
from .._empirical.source import Source
from . import patterns, shape, survey
from .findings import Diagnosis, Finding
from .measures import measure
from .suspects import LEAST_SAMPLES, find_suspects


def diagnose(table: pd.DataFrame, source: Source, pairing: Pairing | None) -> Diagnosis:
    found = [survey.few_samples(source), survey.sparse_classes(table)]
    skipped, clean, extent, classes = [], None, np.inf, table
    constant = set(table["gamma"].dropna()) == {0}
    if pairing is None:
        skipped.append("only the table was checked, as there are no samples")
    else:
        samples, extent = pairing.samples, pairing.samples.places.diagonal()
        found.append(survey.repeated_locations(samples))
        if len(samples) < LEAST_SAMPLES:
            skipped.append(f"the values were not checked, as that needs {LEAST_SAMPLES} samples")
        elif not constant:
            suspects = find_suspects(samples, pairing.runner)
            clean = replace(pairing, samples=samples.take(np.flatnonzero(~suspects.flagged)))
            skew = survey.skew(samples, clean.samples)
            found += [skew, survey.suspect_samples(samples, suspects, skewed=skew is not None)]
            found.append(patterns.trend(clean.samples))
            # One wild value can hide any feature of the shape, or pass for one.
            if suspects.flagged.any():
                classes, extent = measure(clean, source.estimator), clean.samples.places.diagonal()
                skipped.append("the shape was judged without the suspect samples")
            clean = replace(clean, directions=None)

    curve = shape.Curve.of(classes, source, extent)
    if constant:
        found.append(shape.CONSTANT)
    elif len(curve.gamma) < shape.LEAST_CLASSES:
        skipped.append(
            f"the shape was not checked, as that needs {shape.LEAST_CLASSES} classes with enough pairs"
        )
    elif flat := shape.no_structure(curve):
        found.append(flat)
    else:
        found.append(shape.hole_effect(classes, source, extent) or shape.no_sill(curve))
        if source.cross:
            skipped.append("the start and the directions are checked on each variable's own variogram")
        elif clean is None:
            found += [
                shape.origin(curve) if source.estimator != "madogram" else None,
                shape.directions_differ(table, 1.4),
            ]
        else:
            found.append(shape.origin(curve.refined(clean)))
            found.append(
                patterns.anisotropy(clean, curve.rise_ends, source) or shape.directions_differ(classes, 2.0)
            )

    rows = sorted(filter(None, found), key=lambda finding: finding.level != "warning")
    return Diagnosis(pd.DataFrame(rows, columns=Finding._fields), source, table, tuple(skipped))
