"""Survey layouts as they really come, and a field to sample on them. Made without geovario."""

import numpy as np
import pandas as pd

from tests.support import ORIGIN, UTM, exponential_covariance, frame

SIDE = 2000.0


def lines(rng, wander=0.05, count=6):
    """2,400 samples on parallel lines."""
    along = np.linspace(0, SIDE, 2400 // count)
    return np.vstack(
        [np.c_[x + rng.normal(0, wander, len(along)), along] for x in np.linspace(0, SIDE, count)]
    )


def tracks(rng):
    """2,400 samples on eight tracks that bend and cross."""
    heading = rng.uniform(0, np.pi, (8, 1)) + rng.normal(0, 0.01, (8, 300)).cumsum(axis=1)
    paths = 6 * np.stack([np.cos(heading), np.sin(heading)], axis=-1).cumsum(axis=1)
    return (paths - paths.mean(axis=1, keepdims=True) + rng.uniform(300, 1700, (8, 1, 2))).reshape(-1, 2)


def clusters(rng):
    return (rng.uniform(0, SIDE, (30, 1, 2)) + rng.normal(0, 15, (30, 80, 2))).reshape(-1, 2)


def even(rng, count=2400):
    return rng.uniform(0, SIDE, (count, 2))


LAYOUTS = {"lines": lines, "tracks": tracks, "clusters": clusters, "even": even}


def wave_field(rng, reach, smoothness=0.5, waves=1000):
    """A Matern field of variance 1 as a function of x and y, or with an infinite smoothness a Gaussian one.

    ``reach`` is the Matern's scale, or the Gaussian's.
    """
    divisor = 0.5 if np.isinf(smoothness) else rng.chisquare(2 * smoothness, (waves, 1))
    numbers, phases = rng.normal(size=(waves, 2)) / np.sqrt(divisor) / reach, rng.uniform(0, 2 * np.pi, waves)
    return lambda xy: np.sqrt(2 / waves) * np.cos(xy @ numbers.T + phases).sum(axis=1)


def located(xy, **columns):
    return frame(xy + ORIGIN, UTM, **columns)


def preferential(rng):
    """150 even samples of a lognormal field, six more around each of the highest 25; and the field's mean."""
    latent, xy = wave_field(rng, 200, waves=200), even(rng, 150)
    xy = np.vstack([xy, np.repeat(xy[np.argsort(latent(xy))[-25:]], 6, axis=0) + rng.normal(0, 35, (150, 2))])
    return located(xy, z=np.exp(0.8 * latent(xy))), np.exp(0.8 * latent(even(rng, 8000))).mean()


def rainfall(rng, dry, reach=200.0, gauges=400, targets=1500):
    """Gauges, and targets with their true ``z``, on a field that is 0 over this share of the area."""
    xy, field = even(rng, gauges + targets), wave_field(rng, reach)
    latent = field(xy)
    both = located(xy, z=10 * np.maximum(latent - np.quantile(latent, dry), 0) ** 1.5)
    return both[:gauges], both[gauges:]


def plume(rng, count, non_detect=0.5):
    """Wells round a plume that peaks at 20,000, with this value in place of any under the limit of 1."""
    xy = even(rng, count)
    z = 2e4 * np.exp(
        -2 * np.square(np.square((xy - 1000) / [600, 450]).sum(axis=1)) + rng.normal(0, 0.35, count)
    )
    return located(xy, z=np.where(z < 1, non_detect, z))


def rush_hours(phase):
    """A day with two sharp peaks."""
    return sum(np.exp(10 * (np.cos(phase - peak) - 1)) for peak in (2.1, 4.5))


def cycling(rng, stations, steps, period, step, amplitude=8.0, unlike=0.0, shape=np.sin):
    """Records that share a wave of ``period`` steps, each with its own level and with weather that lingers.

    ``step`` is a frequency of pandas, or None for times that count the steps. The stations' amplitudes have a
    relative standard deviation of ``unlike``.
    """
    xy, count = even(rng, stations), np.arange(steps)
    weather = np.linalg.cholesky(exponential_covariance(xy, 1800, 1e-8)) @ rng.normal(
        0, 0.5, (stations, steps)
    )
    for k in count[1:]:
        weather[:, k] = 0.8 * weather[:, k - 1] + 0.6 * weather[:, k]
    wave = amplitude * rng.normal(1, unlike, (stations, 1)) * shape(2 * np.pi * count / period)
    z = rng.normal(15, 1.2, (stations, 1)) + wave + weather + rng.normal(0, 0.15, weather.shape)
    times = count if step is None else pd.date_range("2020", periods=steps, freq=step)
    columns = {"station": np.repeat(np.arange(stations), steps), "time": np.tile(times, stations)}
    return located(np.repeat(xy, steps, axis=0), z=z.ravel(), **columns)


def with_holes(gdf, rng, count, radius):
    """The rows outside some round holes, and 2,000 of those inside. The radius is a share of the sides."""
    xy = gdf.get_coordinates().to_numpy()
    shares, centres = (xy - xy.min(axis=0)) / np.ptp(xy, axis=0), rng.uniform(radius, 1 - radius, (count, 2))
    inside = (np.linalg.norm(shares[:, None] - centres, axis=2) < radius).any(axis=1)
    return gdf[~inside], gdf[inside].sample(2000, random_state=0)


#: How a value follows from three covariates.
EFFECTS = {
    "linear": lambda a, b, c: a + 0.5 * b,
    "bent": lambda a, b, c: 1.5 * np.sin(2 * a) + np.abs(b) + (c > 0) * a,
    "none": lambda a, b, c: 0 * a,
}


def with_covariates(rng, effect, xy):
    """The covariates ``a``, ``b`` and ``c``; and ``z``, their effect on top of a field and some noise."""
    a, b, c, rest = (wave_field(rng, reach, waves=200)(xy) for reach in (70, 40, 130, 200))
    return located(xy, a=a, b=b, c=c, z=EFFECTS[effect](a, b, c) + 0.8 * rest + rng.normal(0, 0.15, len(xy)))
