"""Values are averaged and subtracted as amounts. Class codes and compass directions are not amounts."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._core import Floats, Notice, Notices
from .columns import as_numbers, names_classes

#: The most classes that the indicator verbs take.
MAX_CLASSES = 50

_DIRECTION_WORDS = re.compile(
    r"(w|wind|flow|dip|wave|current)?dir(ection)?s?|wd|mwd|drct|aspect|azimuth|azi|bearing|heading|strike"
    r"|(wind)?(richtung|richting)|direccion|exposition"
)
_NUMBER = re.compile(r"[<>≤≥=\s]*[-+]?[\d.,]+\s*")
_MOST_PROBED = 20_000


def as_amounts(series: pd.Series) -> Floats:
    """`as_numbers`, but for a column of classes, which is refused."""
    if not names_classes(series):
        return as_numbers(series)
    levels = pd.Series(series.dropna().unique().tolist())
    if coded := levels.dtype.kind in "biuf":
        # With fractions or few repeats, a great many categories are only a compact way to store measurements.
        classes = len(levels) <= MAX_CLASSES or (4 * len(levels) < len(series) and not (levels % 1).any())
    else:  # text with numbers in it gets the advice on those
        classes = not any(isinstance(level, str) and _NUMBER.fullmatch(level) for level in levels)
    if classes and len(levels):
        raise ValueError(
            f"Column {series.name!r} must hold numbers that are amounts, but it has categories, such as "
            f"{levels.tolist()[0]!r}. Map them with indicator_krige, and score that with "
            "indicator_cross_validate. For a variogram, take one at a time: gdf[column] == category."
            + (" If they are amounts after all, convert them with .astype(float)." if coded else "")
        )
    return as_numbers(series)


def direction_notices(name: str, values: Floats, xy: Floats) -> Notices:
    """A notice if the values seem to be angles that pass the point where the circle starts again."""
    if len(values) < 3:
        return ()
    low, high = values.min(), values.max()
    # Slope tools give flat ground an aspect of -1.
    if low < -180 or high > 360 or not np.pi < high - low <= 361:
        return ()
    step = len(values) // _MOST_PROBED + 1
    values, words = values[::step], re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    named = any(_DIRECTION_WORDS.fullmatch(word.lower()) for word in words)
    if named and high - low <= 2 * np.pi and high <= 2 * np.pi and (values % 1).any():
        circular = _closes_circle(np.degrees(values))
    elif high - low <= 180:
        return ()
    else:
        labelled = named or _compass_points(values)
        circular = (labelled and _closes_circle(values)) or _wraps(values + 180 * (low < -1), xy[:, ::step])
    text = (
        f"{name!r} looks like directions round a circle, but is taken as amounts, so that 359° and 1° "
        "average to 180°. Map the sine and the cosine of the angle each by itself, and join the two with "
        "np.degrees(np.arctan2(sine, cosine)) % 360."
    )
    return (Notice(f"directions in {name}", text),) if circular else ()


def _compass_points(degrees: Floats) -> bool:
    """Whether they take three or more of the compass's 16 points, and nothing between."""
    return not (degrees % 22.5).any() and len(np.unique(degrees % 360)) > 2


def _closes_circle(degrees: Floats) -> bool:
    """Whether the greatest and least are close on the circle, or closer than some others that are in turn."""
    return bool(360 - np.ptp(degrees) <= max(np.diff(np.sort(degrees)).max(), 90))


def _wraps(degrees: Floats, xy: Floats) -> bool:
    """Whether values crowd up to both 0 and 360, and neighbours jump between the two ends.

    Neighbouring amounts differ by a whole circle more seldom than by half of one. Directions do the opposite.
    """
    from scipy.spatial import KDTree

    # The ends themselves prove nothing: amounts pile up at a floor or a cap.
    inside = (degrees > 0) & (degrees < 360)
    degrees, xy = degrees[inside], xy[:, inside]
    turns = np.unique((degrees + 180) % 360 - 180)
    nearest = turns[np.argsort(np.abs(turns))[:16]]
    nearest = nearest[np.abs(nearest) <= 45]
    if min((nearest < 0).sum(), (nearest > 0).sum()) < 2:
        return False
    neighbors = KDTree(xy.T).query(xy.T, k=4)[1]
    jumps = np.abs(degrees[neighbors] - degrees[:, None])
    whole, half = (jumps > 270).sum(), (np.abs(jumps - 180) < 45).sum()
    return bool(whole >= 8 + 2 * half)
