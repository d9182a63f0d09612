"""The band that gamma stays within when the values are shuffled among the places."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import generator, number, plural
from .._empirical.estimators import TERMS, estimate
from .._empirical.pairing import Pairing
from .._empirical.source import Source, SourcedResult
from .._pairs.search import PairSearch
from .._pairs.sets import check_permutations, shuffled_sums, shuffles
from .._running import Runner
from .._types import Floats, Ints, Seed
from .measures import gamma_of, variables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(SourcedResult):
    """A sample variogram beside the band that values with no spatial structure would give.

    Its ``table`` has each class's ``gamma``, the shuffles' median ``expected``, the band's ``low`` and
    ``high``, and whether gamma is ``outside`` it. The band holds for all the classes at once, so some class
    is outside just when ``p_value`` is at most one minus the level.
    """

    #: The chance that values with no spatial structure stray as far from the middle, in any class.
    p_value: float
    _level: float
    _permutations: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sample variogram over the band, with rings on the classes that leave it."""
        from .._plotting.envelope import plot_envelope

        return plot_envelope(self._table, self._source, self._level, self._verdict(), ax)

    def _verdict(self) -> str:
        return f"global p = {self.p_value:.3g} from {plural(self._permutations, 'shuffle')}"

    def _summary(self) -> tuple[str, list[str]]:
        facts = [self._verdict(), f"{100 * self._level:g}% band", *self._source.facts()]
        return f"Shuffle envelope of {self._source.name}", facts


def envelope(
    pairing: Pairing,
    table: pd.DataFrame,
    source: Source,
    permutations: int,
    level: float,
    rng: Seed,
    runner: Runner,
) -> Envelope:
    count = check_permutations(permutations, len(table))
    level = number("level", level, least=0.5, most=0.9999)
    allowed = int((1 - level) * (count + 1) + 1e-9)
    if not allowed:
        raise ValueError(
            f"A band at level={level:g} needs at least {np.ceil(1 / (1 - level) - 1e-6) - 1:,.0f} "
            f"permutations, not {count:,}. Raise permutations=, or lower level=."
        )
    samples, n_pairs = pairing.samples, table["n_pairs"].to_numpy()
    search, seed, filled = pairing.search.with_runner(runner), generator(rng).integers(1 << 62), n_pairs > 0
    if not filled.any():
        pairing.refuse_empty()

    def curves(fields: Floats) -> Floats:
        # The data's own order comes first, so that it is summed exactly as the shuffles are.
        orders = shuffles(len(samples), samples.data.groups, np.random.default_rng(seed))
        return _gammas(
            search, fields, source.estimator, n_pairs, chain([np.arange(len(samples))], orders), count + 1
        )

    gammas = np.mean([curves(fields) for fields in variables(samples)], axis=0)[:, filled]
    middle = np.median(gammas, axis=0)
    gaps = gammas - middle
    gaps[np.abs(gaps) <= 1e-11 * np.abs(gammas).max(axis=0)] = 0.0
    below, above = _side(-gaps), _side(gaps)
    scores = np.abs(gaps) / np.where(gaps == 0, 1.0, np.where(gaps < 0, below, above))
    # Rounding keeps curves that differ only in the order of their sums tied.
    strays = scores.max(axis=1).round(9)
    critical = np.sort(strays)[-allowed - 1]

    band = np.full((3, len(table)), np.nan)
    band[:, filled] = middle, middle - critical * below, middle + critical * above
    outside = np.zeros(len(table), dtype=bool)
    outside[filled] = scores[0].round(9) > critical
    kept = [
        name for name in ("lag", "azimuth", "lower", "upper", "distance", "n_pairs", "gamma") if name in table
    ]
    low = band[1] if samples.cross else np.maximum(band[1], 0.0)
    out = table[kept].assign(expected=band[0], low=low, high=band[2], outside=outside)
    return Envelope(out, source, float((strays >= strays[0]).mean()), level, count)


def _gammas(
    search: PairSearch, fields: Floats, estimator: str, n_pairs: Ints, orders: Iterator[Ints], count: int
) -> Floats:
    if estimator != "dowd":
        return gamma_of(shuffled_sums(search, fields, TERMS[estimator], orders, count), n_pairs, estimator)
    out = np.empty((count, search.n_cells))
    with search.runner.stages(count, "Shuffling") as (quiet, tick):
        inner = search.with_runner(quiet)
        for row in out:
            row[:] = estimate(inner, fields[:, next(orders)], estimator)["gamma"]
            tick(1)
    return out


def _side(gaps: Floats) -> Floats:
    """The usual size of each class's gaps on the positive side, since gamma from few pairs is skewed.

    It treats the data and the shuffles alike, which keeps the test exact. The very largest gaps are cut
    back, so that data with strong structure does not widen its own band.
    """
    sizes = np.maximum(gaps, 0.0)
    cap = np.quantile(sizes, 0.99, axis=0, method="lower")
    return np.asarray(np.sqrt(2 * np.mean(np.where(cap > 0, np.minimum(sizes, cap), sizes) ** 2, axis=0)))
