"""A trend surface and its residuals."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from .._core import Floats, figure_digits
from .._geometry.projection import LocalProjection
from .maps import dot_size, frame_map, map_residuals, map_shape, scatter
from .style import axes_or_new, axis_label, new_figure, titled

_CONTOUR_POINTS = 20_000


def plot_trend(
    projection: LocalProjection,
    xy: Floats,
    fitted: Floats,
    residuals: Floats,
    name: str,
    r2: float,
    smooth: bool,
    ax: Axes | None,
) -> Axes:
    """``smooth`` says that the trend depends on position alone, and so can be contoured."""
    flat, beside = projection.flat(xy), None
    if ax is None:
        ax, beside = new_figure(11, np.clip(4 * map_shape(projection, flat), 1.8, 5.5) + 1).subplots(1, 2)
    ax = axes_or_new(ax)

    mesh = _mesh(flat) if smooth and np.ptp(fitted) > 0 else None
    if mesh is None:
        shown = scatter(ax, flat, c=fitted, cmap="viridis", norm=Normalize())
    else:
        shown = ax.tricontourf(mesh[0], fitted[mesh[1]], levels=14, cmap="viridis")
        scatter(ax, flat[:, mesh[1]], s=dot_size(len(fitted)) / 5, color="white", alpha=0.7)
    frame_map(ax, projection, flat)
    titled(ax, f"Trend of {name}", f"explains {r2:.1%} of the variance" if np.isfinite(r2) else "")
    ax.figure.colorbar(shown, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=axis_label(name, ax, upright=True))

    if beside is not None:
        dots = map_residuals(beside, projection, flat, residuals)
        titled(beside, "Residuals", f"standard deviation {figure_digits(residuals.std())}")
        ax.figure.colorbar(dots, cax=beside.inset_axes((1.03, 0, 0.04, 1)), label="Observed − trend")
    return ax


def _mesh(flat: Floats) -> tuple[Triangulation, slice] | None:
    """Triangles over the samples, unless they lie on a line."""
    some = slice(None, None, flat.shape[1] // _CONTOUR_POINTS + 1)
    spread = np.linalg.svd(flat[:, some].T - flat[:, some].mean(axis=1), compute_uv=False)
    if len(spread) < 2 or spread[1] <= 0.01 * spread[0]:
        return None
    return Triangulation(*flat[:, some]), some
