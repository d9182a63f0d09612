"""Draw overview.png, the picture in the README: python docs/images/overview.py"""

import io
from pathlib import Path

from matplotlib import pyplot as plt
from PIL import Image

import geovario as gv


def picture(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100)
    return Image.open(buffer).convert("RGB")


v = gv.datasets.jacksboro(1200, rng=1).vario.variogram(
    "elevation", trend=2, max_lag=12, n_lags=16, units="km"
)
pairs = picture(v.plot_pairs(lag=1))
ax = v.plot(
    plt.figure(figsize=(6.2, pairs.height / 100), layout="constrained").add_subplot(),
    model=v.fit("exponential"),
)
dot = v.table.loc[1, ["distance", "gamma"]].to_numpy(float)
ax.scatter(*dot, s=420, facecolors="none", edgecolors="#D55E00", linewidths=1.6)
ax.annotate("Who is behind this dot?", dot, (24, -4), textcoords="offset points", color="#D55E00")
variogram = picture(ax.figure)

both = Image.new("RGB", (variogram.width + pairs.width, pairs.height))
both.paste(variogram)
both.paste(pairs, (variogram.width, 0))
both.quantize(200, dither=Image.Dither.NONE, method=Image.Quantize.MAXCOVERAGE).save(
    Path(__file__).with_suffix(".png"), optimize=True
)
