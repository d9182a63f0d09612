"""What each case should give, from the textbook's bordered system and closed forms. Made without geovario."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from tests.brute import pseudo_observations
from tests.contract.cases import (
    BUFFER,
    LIMITS,
    NUGGETS,
    SEARCH,
    SILLS,
    SPEED,
    SPLITS,
    START,
    THRESHOLDS,
    WALL_X,
)
from tests.support import ORIGIN

_SINE, _COSINE = 0.5, 0.75**0.5  # of the models' azimuth
_LEVELS = ndtri((np.arange(20_000) + 0.5) / 20_000)
_PIECES = (np.indices((8, 8)).reshape(2, -1).T - 3.5) * 60 / 8


def plain(case, gdf):
    """A table with x, y and the third axis in place of the geometry, which is slow to take rows of."""
    days = (gdf["day"] - START) / pd.Timedelta(days=1)
    third = gdf["height"] if case.has("vertical") else days if case.has("time") else 0.0
    table = pd.DataFrame(gdf.drop(columns=["geometry", "day"]))
    return table.assign(**(gdf.centroid.get_coordinates() - ORIGIN), third=third)


def places(table):
    return np.column_stack([table[name].to_numpy() for name in ("x", "y", "third")])


def stretched(case, lags, third=None):
    """Lags in the space where the model is round."""
    x, y, z = np.moveaxis(lags, -1, 0)
    if case.model in ("none", "by place"):
        return np.array([x, y, z * (SPEED if case.has("time") else 1)])
    third = third or (12 if case.has("vertical") else SPEED)
    return np.array([x * _SINE + y * _COSINE, 1.5 * (x * _COSINE - y * _SINE), third * z])


def covariance(case, factor, p, u, q, v, *, nugget=True):
    """Between places p of the variables u, and q of v. Without a sill it is minus gamma."""
    h = np.linalg.norm(stretched(case, q[None] - p[:, None]), axis=0)
    if case.model == "by place":
        a, b = 1 + p[:, :1] / 1000, 1 + q[:, 0] / 1000
        mean = (a * a + b * b) / 2
        return factor * case.scale * 0.3 * (a * b) ** 2.5 / mean**1.5 * np.exp(-3 * h / mean**0.5 / 400)
    curve = -0.004 * h**0.8 if case.model == "unbounded" else SILLS[np.ix_(u, v)] * np.exp(-h / 200)
    in_time = 0.1 * np.exp(-np.abs(q[:, 2] - p[:, 2:])) * case.has("time")
    return factor * case.scale * (curve + in_time + nugget * NUGGETS[np.ix_(u, v)] * (h == 0))


def nearest(case, lags):
    """The positions of the samples in a target's neighbourhood."""
    options, third = case.options(), None
    if case.has("time") and case.model != "none":  # the one choice that is taken from the package
        third = case.one_model(1)._gamma._ellipse.vertical_ratio
    along, across, _ = space = stretched(case, lags, third)
    order = np.argsort(distance := np.linalg.norm(space, axis=0), kind="stable")
    order = order[distance[order] <= options.get("radius", np.inf)]
    if not case.has("sectors"):
        return order[: options.get("neighbors")]
    quarter = (2 * (along > 0) + (across > 0))[order]
    return np.concatenate([order[quarter == k][:4] for k in range(4)])


def transform(case, gdf, name):
    """Forward and backward."""
    if not case.has("weights"):
        return (np.log, np.exp) if case.has("log") else (np.asarray, np.asarray)
    own = gdf.dropna(subset=name).sort_values(name)
    scores = ndtri((own["weight"].cumsum() - own["weight"] / 2) / own["weight"].sum())
    return lambda values: np.interp(values, own[name], scores), lambda values: np.interp(
        values, scores, own[name]
    )


def settled(case, factor, gdf):
    """The samples with a value after any transform, and an added variance, for each censored one."""
    gdf, names = gdf.assign(added=0.0), ["z", "other"][: 1 + (case.model == "several")]
    if not case.has("censored") or case.indicators:
        return gdf
    everywhere = case._replace(**{part: "" for part in ("first", "second") if getattr(case, part) in SEARCH})
    forward, backward = transform(case, gdf, "z")
    system = bordered(everywhere, factor, gdf, np.zeros(3), [forward] * len(names))
    own, values = gdf.dropna(subset="z"), system.values
    own = own.iloc[nearest(everywhere, places(own))]
    sides = np.pad(own["mark"].map({"<": -1, "": 0, ">": 1}).to_numpy(), (0, len(values) - len(own)))
    values, added = pseudo_observations(system.matrix, values, sides)
    gdf.loc[own.index, "z"], gdf.loc[own.index, "added"] = (
        backward(values[: len(own)] + system.means[0]),
        added[: len(own)],
    )
    return gdf


def bordered(case, factor, gdf, centre, forward):
    """The kriging system of the samples in reach of a place."""
    options, names = case.options(), ["z", "other"][: 1 + (case.model == "several")]
    known, parts = options.get("mean"), []

    def terms(at, cover):
        slopes = ((at - centre) / 100)[:, : 2 + case.has("vertical")] if case.has("trend") else at[:, :0]
        columns = [np.ones(len(at)), slopes, *([np.zeros(len(at)) + cover] if case.has("covariates") else [])]
        return np.column_stack(columns)[:, : 0 if known is not None else None]

    means = [known[name] if isinstance(known, dict) else known or 0.0 for name in names]
    for k, name in enumerate(names):
        rows = np.flatnonzero(~np.isnan(gdf[name].to_numpy()))
        rows = rows[nearest(case, places(gdf)[rows] - centre)]
        values, cover, error, added = (gdf[own].to_numpy()[rows] for own in (name, "cover", "error", "added"))
        errors = (0.05 + 0 * error if k else error) * case.has("error_variance") + (0 if k else added)
        at = places(gdf)[rows]
        parts.append((at, np.full(len(at), k), forward[k](values) - means[k], errors, terms(at, cover)))
    at, variable, values, errors = (np.concatenate([part[k] for part in parts]) for k in range(4))
    drift = block_diag(*(part[4] for part in parts))
    among = covariance(case, factor, at, variable, at, variable) + np.diag(errors)
    matrix = np.block([[among, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    return SimpleNamespace(matrix=matrix, at=at, variable=variable, values=values, means=means, terms=terms)


def gaussian(case, factor, gdf, target, where, forward):
    """The mean and covariance at some points of one target, after any transform, without a block's nugget."""
    system, block = bordered(case, factor, gdf, where.mean(axis=0), forward), len(where) > 1
    at, variable, count = system.at, system.variable, len(system.means)
    both, of = np.vstack([where] * count), np.repeat(range(count), len(where))
    wanted = block_diag(*[system.terms(where, target["cover"])] * count)
    right = np.vstack([covariance(case, factor, at, variable, both, of, nugget=not block), wanted.T])
    weights = np.linalg.solve(system.matrix, right)
    mean = system.values @ weights[: len(at)] + np.array(system.means)[of]
    left = covariance(case, factor, both, of, both, of, nugget=not block) - weights.T @ right
    if case.has("collocated") and not np.isnan(target["other"]):
        share = of / of.sum()
        gain = left @ share / (share @ left @ share + 0.05 * case.has("error_variance"))
        mean, left = (
            mean + gain * (forward[1](target["other"]) - share @ mean),
            left - np.outer(gain, share @ left),
        )
    return mean[of == 0], left[np.ix_(of == 0, of == 0)]


def kriged(case, factor, gdf, rest, target, where):
    """The prediction and variance; for a block that is not kriged as a whole, only the prediction."""
    (forward, backward), other = transform(case, gdf, "z"), transform(case, gdf, "other")[0]
    block = case.target == "polygons"
    where = where + np.pad(_PIECES, ((0, 0), (0, 1))) if block else where[None]
    mean, left = gaussian(case, factor, rest, target, where, (forward, other))
    error = target["error"] if case.has("error_variance") and case.target == "none" else 0.0
    if not case.has("log", "weights", "limits"):
        return mean.mean(), left.mean() + error
    nugget = block * (case.model != "by place") * factor * case.scale * NUGGETS[0, 0]
    outcomes = backward(
        mean[:, None] + np.sqrt(left.diagonal() + nugget + error)[:, None] * _LEVELS[:: 1 + 6 * block]
    )
    outcomes = outcomes.clip(*LIMITS) if case.has("limits") else outcomes
    return outcomes.mean(), np.nan if block else outcomes.var()


def weighted(case, rest, where):
    case, rest = case._replace(model="none"), rest.dropna(subset="z")
    near = nearest(case, lags := places(rest) - where)
    return np.average(rest["z"].iloc[near], weights=1 / np.square(stretched(case, lags[near])).sum(axis=0))


def chances(case, factor, gdf, rest, target, where):
    above = [
        rest.assign(z=(rest["z"] > limit).where(rest["z"].notna()).astype(float)) for limit in THRESHOLDS
    ]
    low, high = np.clip([kriged(case, factor, gdf, own, target, where)[0] for own in above], 0, 1)
    return (low, high) if low >= high else ((low + high) / 2,) * 2


def beside(case, gdf, where):
    """The rows on the same side of any wall as a place."""
    return gdf[(places(gdf)[:, 0] < WALL_X) == (where[0] < WALL_X)] if case.has("wall") else gdf


def left_to(case, gdf, label):
    """The rows that one is predicted from, when it is held out."""
    training, hidden = gdf.index.drop(label), [label]
    if case.has("splitter"):
        training, hidden = next(pair for pair in SPLITS if label in pair[1])
    kept = gdf.index.isin(training)
    if case.has("buffer"):
        at = places(gdf)[:, : 2 + case.has("vertical")]
        kept &= cdist(at, at[gdf.index.isin(hidden) & gdf["z"].notna()]).min(axis=1) > BUFFER
    return gdf[kept]


def expected(case, samples, targets):
    """A row for each target. If those are among the samples, each is held out."""
    rows, samples, targets = [], plain(case, samples), plain(case, targets)
    for (label, target), where in zip(targets.iterrows(), places(targets), strict=True):
        gdf = samples[samples["field"] == target["field"]] if case.has("by") else samples
        factor = 1 + (case.has("by") and target["field"] == "west")
        rest = beside(case, gdf, where)
        if case.target == "none" and not case.has("test"):
            rest = left_to(case, rest, label)
        if case.model == "none":
            rows.append([weighted(case, rest, where)])
        else:
            rest = settled(case, factor, rest)
            rows.append((chances if case.indicators else kriged)(case, factor, gdf, rest, target, where))
    return np.array(rows)


def remaining(case, samples, candidates):
    """Two picks, by trying each candidate: their labels, and the share of the mean variance that is left."""
    samples, candidates = plain(case, samples), plain(case, candidates)
    factor = 1 + (case.has("by") and candidates["field"].iloc[0] == "west")
    where, cover, left = (
        places(candidates),
        candidates["cover"].to_numpy(),
        np.zeros((len(candidates),) * 2),
    )
    west = (where[:, 0] < WALL_X) & case.has("wall")
    for side in filter(np.any, (west, ~west)):
        known = settled(case, factor, beside(case, samples, where[side][0]))
        left[np.ix_(side, side)] = gaussian(
            case, factor, known, {"cover": cover[side]}, where[side], [np.asarray] * 2
        )[1]
    nugget = (case.model != "by place") * factor * NUGGETS[0, 0]
    noise = nugget + samples.dropna(subset="z")["error"].median() * case.has("error_variance")
    today, picks = left.trace() + len(left) * nugget, {}
    for _ in range(2):
        after = {
            k: left - np.outer(row, row) / (row[k] + noise) for k, row in enumerate(left) if k not in picks
        }
        left = after[best := min(after, key=lambda k: after[k].trace())]
        picks[best] = (left.trace() + len(left) * nugget) / today
    return pd.Series(picks.values(), candidates.index[list(picks)])
