"""Survey layouts as they really come, and a field to sample on them. Made without geovario."""

import numpy as np

from tests.support import ORIGIN, UTM, frame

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
