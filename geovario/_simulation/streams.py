"""Random numbers that depend on the seed and the realisation alone, not on which others are drawn with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Streams:
    """A stream of random numbers for each of some realisations."""

    seed: int
    #: Their numbers, and how many there are in the whole job.
    numbers: Ints
    total: int
    key: tuple[int, ...] = ()

    @classmethod
    def of(cls, rng: np.random.Generator, count: int) -> Streams:
        return cls(int.from_bytes(rng.bytes(16), "little"), np.arange(count), count)

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, chosen: slice | Bools) -> Streams:
        return replace(self, numbers=self.numbers[chosen])

    def branch(self, name: int, each: int = 1) -> Streams:
        """Independent of these and of any other branch, with ``each`` streams for every realisation."""
        numbers = (self.numbers * each + np.arange(each)[:, None]).ravel()
        return replace(self, numbers=numbers, key=(*self.key, name))

    def generator(self, number: int = -1) -> np.random.Generator:
        """That of one realisation; by default, that of what they all share."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(*self.key, number + 1)))

    def normals(self, size: int) -> Floats:
        """A row for each realisation."""
        out = np.empty((len(self), size))
        for row, number in zip(out, self.numbers.tolist(), strict=True):
            self.generator(number).standard_normal(out=row)
        return out
