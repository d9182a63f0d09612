"""The declustered mean against the size of the cells."""

from __future__ import annotations

from matplotlib.axes import Axes

from .._core import Floats, figure_digits
from .._geometry.units import readable_length
from .style import COLOURS, GREY, axes_or_new, axis_label, label_distances, tidy, titled


def plot_declustering(
    sizes: Floats,
    means: Floats,
    chosen: tuple[float, float],
    plain_mean: float,
    name: str,
    units: str | None,
    ax: Axes | None,
) -> None:
    ax, (size, mean) = axes_or_new(ax), chosen
    ax.plot(sizes, means, color=COLOURS[0], label="declustered mean")
    ax.axhline(
        plain_mean,
        color=GREY,
        linestyle="--",
        linewidth=0.9,
        label=f"plain mean, {figure_digits(plain_mean)}",
    )
    words = f"cells of {readable_length(float(f'{size:.3g}'), units)}: {figure_digits(mean)}"
    ax.plot(size, mean, "o", color=COLOURS[1], label=words)
    ax.set(xlim=(0, None), ylabel=axis_label(f"Mean of {name}", ax, upright=True, size=10))
    tidy(ax)
    label_distances(ax.xaxis, "Cell size", units, sizes.max())
    ax.legend(fontsize=8, frameon=False)
    titled(ax, f"Declustering of {name}")
