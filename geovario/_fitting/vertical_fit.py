"""A first look at samples with heights: one range along the ground, and another downward."""

from __future__ import annotations

from dataclasses import replace

from .._core import Runner
from .._data.samples import Samples
from .._variography.options import VariogramOptions
from .._variography.pairing import Pairing
from .._variography.sources import Tabulation
from .._variography.tables import tabulate
from .fit_data import FitData
from .least_squares import Fit
from .parameters import FitOptions
from .selection import best_fit
from .sequential_score import SampleJudge

#: Between them they take in every pair, so that inclined holes count too.
DIPS = [0, 45, 90]


def by_dip(samples: Samples, runner: Runner) -> Tabulation:
    return tabulate(Pairing.plan(samples, VariogramOptions.plain(runner, vertical=True, dip=DIPS)))


def fit_vertical_range(variogram: Tabulation) -> Fit:
    """The better of a spherical and an exponential model, for a variogram from `by_dip`."""
    table, metadata, source = variogram
    pairing = source.samples_paired
    data = replace(FitData.of(table, metadata, pairing), judge=SampleJudge.of(pairing, "matheron"))
    return best_fit(data, FitOptions("auto"), ["spherical", "exponential"])
