"""The pairs of a variogram cloud: all of them, or a random sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core import plural
from .._pairs.batches import PairBatch
from .._pairs.thinning import count_up_to, sample_pairs, share_out
from .options import MAX_PAIRS
from .pairing import Pairing

_MOST_SEARCHED = 1_000_000_000


def all_pairs(pairing: Pairing) -> tuple[Pairing, PairBatch, str]:
    """The pairing, its pairs, and their number in words."""
    if count_up_to(pairing.search, MAX_PAIRS) is None:
        raise ValueError(
            f"The cloud of these {len(pairing.samples):,} samples has more than the limit of {MAX_PAIRS:,} "
            "pairs. Use a shorter max_lag=, or draw some of them with sample=."
        )
    batch = pairing.search.collect()
    return pairing, batch, plural(len(batch.left), "pair")


def some_pairs(pairing: Pairing, size: int, random: np.random.Generator) -> tuple[Pairing, PairBatch, str]:
    """A random sample of the pairs. From a vast cloud it is taken among a random part of the samples."""
    everyone = len(pairing.samples)
    # Leaving out samples at random leaves every pair equally likely.
    share = np.sqrt(_MOST_SEARCHED / max(pairing.search.candidates, 1))
    if share < 1:
        pairing = replace(pairing, samples=pairing.samples.at_most(int(share * everyone), random))
    counts = pairing.search.counts()
    batch = sample_pairs(pairing.search, counts, share_out(counts, size, random), random)[0]
    if share >= 1 and counts.sum() <= size:
        return pairing, batch, plural(len(batch.left), "pair")
    total = f"{counts.sum():,}" if share >= 1 else f"about {counts.sum() / share**2:.2g}"
    return pairing, batch, f"a random sample of {len(batch.left):,} of {total} pairs"
