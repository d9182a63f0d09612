"""``folds=`` as scikit-learn gives them: a splitter, or its pairs of training and test rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np

from .._core import Bools, Column, Ints, plural
from .columns import as_series
from .locations import check_frame, read_locations

#: The role of a row that is not tested in a round: it is predicted from, or not used at all.
TRAINING, UNUSED = -1, -2
#: Rounds, and rounds times rows.
MAX_ROUNDS, MAX_ROLES = 10_000, 50_000_000


@dataclass(frozen=True, eq=False)
class Splits:
    """A splitter's splits, in *rounds* within which no row is tested twice.

    The splits of k folds make one round, as each trains on all but its own rows. One that leaves some rows
    unused is a round by itself.
    """

    #: By round and row: the number of the split that tests it, or else its role.
    roles: Ints
    #: In words.
    scheme: str

    @classmethod
    def read(cls, folds: Any, frame: gpd.GeoDataFrame, column: Column) -> Splits | None:
        """None if the folds are given in another way. A splitter sees x and y as X, and the values as y."""
        if isinstance(folds, Splits):
            return folds
        if isinstance(folds, type) and hasattr(folds, "split"):
            raise TypeError(f"folds= is the class {folds.__name__}. Call it, as in {folds.__name__}(5).")
        splitter = hasattr(folds, "split") and not isinstance(folds, str | bytes)
        if not (splitter or isinstance(folds, Iterator) or _lists_pairs(folds)):
            return None
        check_frame(frame)
        pairs = _split(folds, read_locations(frame)[0].T, as_series(frame, column)) if splitter else folds
        rounds: list[Any] = []
        count, open_round = 0, False
        for pair in pairs:
            training, test = _masks(pair, len(frame), count)
            complete = bool((training | test).all())
            if not (open_round and complete and (rounds[-1][test] == TRAINING).all()):
                if len(rounds) >= (most := min(MAX_ROUNDS, MAX_ROLES // len(frame))):
                    raise ValueError(
                        f"The splits go through the {len(frame):,} rows more than {most:,} times, which is "
                        "the limit. Use fewer splits or repeats."
                    )
                rounds.append(np.where(training, TRAINING, UNUSED).astype(np.int32))
            rounds[-1][test], count, open_round = count, count + 1, complete
        if not count:
            raise ValueError(
                "folds= gives no splits. If it is a generator that was used up, list() it first."
            )
        scheme = plural(count, "split") + (f" of {type(folds).__name__}" if splitter else "")
        return cls(np.array(rounds), scheme)

    def take(self, rows: Ints) -> Splits:
        return replace(self, roles=self.roles[:, rows])


def _lists_pairs(folds: Any) -> bool:
    first = folds[0] if isinstance(folds, list | tuple) and folds else None
    return isinstance(first, list | tuple) and len(first) == 2 and np.ndim(first[0]) == 1


def _split(splitter: Any, xy: Any, values: Any) -> Iterator[Any]:
    try:
        yield from splitter.split(xy, values.to_numpy())
    except ValueError as error:
        if "'groups'" not in str(error):
            raise
        raise ValueError(
            f"{type(splitter).__name__} needs each row's group. Pass folds=splitter.split(gdf, "
            'groups=gdf["line"]), or to hold out each group in turn, name its column as folds=.'
        ) from None


def _masks(pair: Any, count: int, number: int) -> tuple[Bools, Bools]:
    training, test = np.zeros((2, count), dtype=bool)
    try:
        for mask, rows in zip((training, test), pair, strict=True):
            mask[np.asarray(rows, None if len(rows) else np.intp)] = True
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"Split {number} of folds= is not a pair of training and test positions among the frame's "
            f"{plural(count, 'row')}. Split this same frame, and give positions, not index labels."
        ) from None
    if both := int((training & test).sum()):
        raise ValueError(
            f"Split {number} of folds= trains on {both:,} of the rows that it tests, so they would predict "
            "themselves. Keep the two apart."
        )
    return training, test
