"""Findings about the survey itself: its size, its places and its values."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core import Floats, Ints, figures_to_tell, plural
from .._data.columns import label_at
from .._data.samples import Samples
from .._geometry.declustering import cell_weights, equal_area, usual_cell_size
from .._pairs.directions import direction_name
from .._variography.metadata import VariogramMetadata
from .findings import Finding
from .suspects import Suspects, equal_rows, place_keys

TOO_FEW, RELIABLE, FOR_DIRECTIONS = 50, 250, 500
LEAST_PAIRS = 30
_NAMED = 5


def few_samples(metadata: VariogramMetadata) -> Finding | None:
    count, directional = metadata.n_samples, metadata.directions is not None
    if count is None or count >= (FOR_DIRECTIONS if directional else RELIABLE):
        return None
    evidence = f"{plural(count, 'sample')}; under {TOO_FEW} is too few, and {RELIABLE} is reliable"
    step = 'Sample more, or fit without classes: gdf.vario.reml(column, "exponential").'
    if directional and count >= TOO_FEW:
        return Finding(
            "few_samples",
            "warning" if count < RELIABLE else "note",
            "There are few samples to split by direction.",
            f"{evidence}, or about {FOR_DIRECTIONS} when the pairs are shared among directions.",
            "Compare with all directions together: gdf.vario.variogram(column), with no azimuth=.",
        )
    if count < TOO_FEW:
        return Finding(
            "few_samples", "warning", "There are too few samples for a variogram.", f"{evidence}.", step
        )
    return Finding(
        "few_samples", "note", "There are enough samples for a rough variogram only.", f"{evidence}.", step
    )


def sparse_classes(table: pd.DataFrame) -> Finding | None:
    # A steep direction has no long pairs, nor a level one short pairs between holes, and that is no fault.
    sparse = table[(table["n_pairs"] < LEAST_PAIRS) & ((table["n_pairs"] > 0) | ("dip" not in table))]
    if sparse.empty:
        return None
    names = [
        f"lag {row['lag']}{f' at {name}' if (name := direction_name(row, brief=True)) else ''} has "
        f"{row['n_pairs']:.0f}"
        for row in sparse.head(_NAMED).to_dict("records")
    ]
    wider = ", or a wider tolerance=" if "azimuth" in table else ""
    return Finding(
        "sparse_classes",
        "warning",
        f"Some classes have under {LEAST_PAIRS} pairs, so their gamma is unreliable.",
        f"{len(sparse):,} of {plural(len(table), 'class')}: {_listed(names, len(sparse))}.",
        f'Use fewer classes, gdf.vario.variogram(column, n_lags=...), or bins="equal_count"{wider}.',
    )


def declustered_mean(samples: Samples) -> tuple[float, float]:
    """That of the values as given, and the standard deviation of its weights."""
    flat = equal_area(samples.coords)
    weights = cell_weights(flat, usual_cell_size(flat))
    return float(np.average(samples.data.observed[0], weights=weights)), float(weights.std())


def clustering(samples: Samples) -> Finding | None:
    """Clusters that move the mean by more than uneven weights would by chance."""
    if samples.data.weights is not None or samples.data.groups is not None or len(samples.fields) > 1:
        return None
    count, samples = len(samples), samples.at_most(20_000, np.random.default_rng(0))
    (mean, spread), values = declustered_mean(samples), samples.data.observed[0]
    some = f" in {len(samples):,} random samples" if len(samples) < count else ""
    # Samples at random places have weights that vary by about 0.4.
    if spread < 0.55 or abs(mean - values.mean()) <= values.std() * max(
        0.1, 2.5 * spread / len(values) ** 0.5
    ):
        return None
    figures = max(figures_to_tell([mean, values.mean()]), 4)
    return Finding(
        "clustering",
        "warning",
        f"The samples crowd where values are {'high' if mean < values.mean() else 'low'}, which biases "
        "their mean.",
        f"The mean of {samples.name} is {values.mean():.{figures}g}{some}, and {mean:.{figures}g} once "
        "declustered.",
        'Add weights with gdf.vario.decluster(column), and pass weights="weight". Kriging needs none.',
    )


def repeated_locations(samples: Samples) -> Finding | None:
    sets = equal_rows(place_keys(samples))[1]
    sizes = np.bincount(sets)
    shared = np.flatnonzero(sizes[sets] > 1)
    if not len(shared):
        return None
    copies = len(shared) - len(equal_rows(np.column_stack([sets, *samples.data.observed])[shared])[0])
    evidence = (
        f"{len(shared):,} rows lie at {plural(int((sizes > 1).sum()), 'place')}: "
        f"{_labels(samples, shared[np.argsort(sets[shared], kind='stable')])}."
    )
    if copies:
        evidence += f" In {plural(copies, 'row')} the value is a copy too, which pulls the first class down."
    return Finding(
        "repeated_locations",
        "warning" if copies else "note",
        "Some rows share a location.",
        evidence,
        "List them with gdf[gdf.geometry.duplicated(keep=False)]. Keep true replicates, which measure the "
        "nugget; drop copies; separate surveys with by=.",
    )


def suspect_samples(samples: Samples, suspects: Suspects, *, skewed: bool) -> Finding | None:
    flagged = np.flatnonzero(suspects.flagged)
    if not len(flagged):
        return None
    flagged = flagged[np.argsort(-suspects.scores[flagged], kind="stable")]
    odd, remote = flagged[~suspects.remote[flagged]], flagged[suspects.remote[flagged]]
    parts = []
    if len(odd):
        parts.append(
            f"{plural(len(odd), 'sample')} unlike the neighbours, by up to {suspects.scores[odd[0]]:,.1f} "
            f"standard deviations (the limit is {suspects.limit:.1f}): {_labels(samples, odd)}."
        )
        if skewed:
            again = "" if samples.data.preprocessing.transform else ", so transform the values and look again"
            parts.append(f"Skew alone can do this{again}.")
    if len(remote):
        parts.append(f"{plural(len(remote), 'sample')} far from all the others: {_labels(samples, remote)}.")
    return Finding(
        "suspect_samples",
        "warning",
        "Some samples are suspect: the value or the position may be wrong.",
        " ".join(parts),
        'See them with v.plot_influence() and v.influence().query("suspect"). If they are real, '
        'estimator="cressie" resists them.',
    )


def skew(samples: Samples, clean: Samples) -> Finding | None:
    """Skew that is more than the work of a few suspects."""
    skews, without = _skewness(samples.centred()), _skewness(clean.centred())
    # Mild skew that one wild value has multiplied many times over is that value's doing.
    remains = without * np.sign(skews) > np.clip(0.12 * np.abs(skews), 0.6, 1.0)
    # The second limit is 2.5 standard errors, for small surveys.
    marked = (np.abs(skews) > max(1.0, 2.5 * np.sqrt(6 / len(samples)))) & remains
    if not marked.any():
        return None
    k = int(np.argmax(np.abs(skews) * marked))
    done = samples.data.preprocessing.transform
    logs = skews[k] > 0 and samples.data.observed.min() > 0 and done is None
    step = f'gdf.vario.variogram(column, transform="{"log" if logs else "normal_score"}")'
    return Finding(
        "skew",
        "warning",
        f"The values are skewed, so the few {'highest' if skews[k] > 0 else 'lowest'} drive gamma.",
        f"The skewness of {samples.data.names[k]} is {skews[k]:.2f}; beyond ±1 is marked.",
        "No transform mends many ties. Analyse an indicator: gdf.vario.variogram(gdf[column] > limit)."
        if done == "normal_score"
        else f"{'Use a stronger transform' if done else 'Transform them'}: {step}.",
    )


def _skewness(centred: Floats) -> Floats:
    spread = centred.std(axis=1, keepdims=True)
    return np.asarray(np.mean((centred / np.where(spread > 0, spread, 1.0)) ** 3, axis=1))


def _labels(samples: Samples, chosen: Ints) -> str:
    index, rows = samples.data.frame.index, samples.data.rows[chosen[:_NAMED]]
    names = [repr(label_at(index, row)) + ("" if index.is_unique else f" (row {row})") for row in rows]
    return f"index {_listed(names, len(chosen))}"


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
