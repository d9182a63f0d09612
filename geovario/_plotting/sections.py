"""Sections: samples by their place along a line on the ground, and by height or time."""

from __future__ import annotations

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core import Floats
from .._data.samples import Samples
from .._geometry.distance import azimuths, lag_vectors
from .._geometry.third_axis import TIME_UNITS, TIME_WORDS
from . import style


def section_places(samples: Samples, azimuth: float) -> tuple[Floats, float]:
    """Two rows to draw, and the section's azimuth: if that is NaN, along the survey's length."""
    flat, axis, upright = samples.coords.flatten(), samples.metric.axis, samples.data.places[2]
    assert axis is not None
    if np.isnan(azimuth):
        azimuth = float(np.round(azimuths(*np.linalg.eigh(np.cov(flat))[1][:, 1])))
    along = lag_vectors(1.0, azimuth) @ flat
    if axis.kind.startswith("dates"):
        upright = upright * TIME_UNITS[str(axis.units)] / TIME_UNITS["D"] + dates.date2num(
            np.datetime64(0, "D")
        )
    return np.array([along - along.min(), upright]), azimuth


def frame_section(ax: Axes, samples: Samples, places: Floats, azimuth: float, *, titled: bool) -> None:
    axis, size = samples.metric.axis, 9 if titled else 8
    assert axis is not None
    ax.margins(0.04)
    ax.tick_params(labelsize=8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.label_distances(ax.xaxis, f"Toward {azimuth:g}°", samples.metric.units, float(places[0].max()))
    if axis.kind.startswith("dates"):
        ax.yaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.yaxis.set_major_formatter(dates.AutoDateFormatter(locator))
        units = "UTC" if "with a" in axis.kind else None
    else:
        style.plain_numbers(ax.yaxis)
        units = TIME_WORDS[str(axis.units)] if axis.timed else axis.units
    ax.set_ylabel(style.with_units(style.plain(axis.name), units), fontsize=size)
    ax.xaxis.label.set_fontsize(size)
    if titled:
        style.titled(
            ax, "In time" if axis.timed else "In section", "" if axis.timed else "heights are not to scale"
        )
