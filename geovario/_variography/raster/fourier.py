"""The sums at every offset at once, from FFTs (Marcotte, 1996), with an estimate of their round-off."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ..._core import Floats, Ints, Runner, Tick
from .kernels.offsets import combine

_EPS = float(np.finfo(np.float64).eps)
#: Numbers of each power in a task, which keeps its work in the cache.
_TASK = 1 << 15


@dataclass(frozen=True, eq=False)
class Spectra:
    """Two windows, or one and itself, transformed along their rows."""

    #: By step, power, row and frequency.
    first: NDArray[Any]
    second: NDArray[Any]
    #: The sum of squares of each power in each row, for each of the two.
    squares: tuple[Floats, Floats]
    centres: Floats
    length: int
    #: How many of the sums to find: the count, the semidiff and its square, and perhaps the product.
    n_sums: int

    @classmethod
    def of(cls, slabs: list[Floats], shifts: Ints, products: bool, runner: Runner) -> Spectra:
        length = _padded(slabs[0].shape[2], slabs[-1].shape[2], shifts)
        centres = np.array([_centre(step) for step in slabs[0]])

        def transform(values: Floats) -> tuple[NDArray[Any], Floats]:
            steps, height, _ = values.shape
            spectra, squares = np.empty((steps, 5, height, length // 2 + 1), complex), np.empty((5, height))
            band = max(_TASK // (steps * length), 4)

            def work(top: int, tick: Tick) -> None:
                rows = slice(top, top + band)
                part = values[:, rows] - centres[:, None, None]
                # Powers 0 to 4 of each cell, and 0 for a missing one.
                raised = np.zeros((steps, 5, part.shape[1], length))
                cells, missing = raised[..., : part.shape[2]], np.isnan(part)
                cells[:, 0], part[missing] = ~missing, 0.0
                for power in range(4):
                    np.multiply(cells[:, power], part, out=cells[:, power + 1])
                squares[:, rows] = np.einsum("sprc,sprc->pr", raised, raised)
                spectra[:, :, rows] = scipy.fft.rfft(raised)
                tick(band)

            list(runner.map(work, range(0, height, band), total=height, label="Transforming"))
            return spectra, squares

        done = [transform(values) for values in slabs]
        return cls(done[0][0], done[-1][0], (done[0][1], done[-1][1]), centres, length, 3 + products)

    def between_rows(self, lines: Ints) -> tuple[NDArray[Any], Floats]:
        """The spectra of the sums for lines of one row each, and the errors of those lines."""
        left, right = lines[:, 0].copy(), lines[:, 0] + lines[:, 2]
        errors = _errors(self.squares[0][:, left], self.squares[1][:, right])
        return self._combine(self.first, self.second, left, right), errors

    def between_windows(self, drops: Ints, runner: Runner) -> tuple[NDArray[Any], Floats]:
        """The same for lines of all rows, by a second transform down the columns."""
        steps, _, height, width = self.first.shape
        length = _padded(height, self.second.shape[2], drops)
        out, rows = np.empty((self.n_sums, len(drops), width), complex), np.arange(length)
        strip = max(_TASK // (2 * steps * length), 8)

        def work(left: int, tick: Tick) -> None:
            columns = slice(left, left + strip)
            first = scipy.fft.fft(self.first[..., columns], length, axis=2)
            second = (
                first
                if self.second is self.first
                else scipy.fft.fft(self.second[..., columns], length, axis=2)
            )
            combined = self._combine(first, second, rows, rows)
            out[..., columns] = scipy.fft.ifft(combined, axis=1, overwrite_x=True).take(
                drops, axis=1, mode="wrap"
            )
            tick(strip)

        list(runner.map(work, range(0, width, strip), total=width, label="Transforming"))
        errors = _errors(*(squares.sum(axis=1, keepdims=True) for squares in self.squares))
        return out, errors.repeat(len(drops), axis=1)

    def sums(self, spectra: NDArray[Any], shifts: Ints) -> Floats:
        """From the spectra of some lines to their sums at some shifts."""
        return np.asarray(scipy.fft.irfft(spectra, self.length).take(shifts, axis=2, mode="wrap"))

    def _combine(self, first: NDArray[Any], second: NDArray[Any], left: Ints, right: Ints) -> NDArray[Any]:
        out = np.zeros((self.n_sums, len(left), first.shape[3]), complex)
        combine(first, second, left, right, self.centres, out)
        return out


def _padded(first: int, second: int, shifts: Ints) -> int:
    """A length at which none of these shifts wraps round onto another."""
    least = max(first + max(int(shifts.max()), 0), second - min(int(shifts.min()), 0), first, second)
    return int(scipy.fft.next_fast_len(least, real=True))


def _centre(values: Floats) -> float:
    """A middle value. Taking it away keeps the digits of values near 1e9, and leaves a constant at 0."""
    present = values[~np.isnan(values)]
    present = present[:: len(present) // 1024 + 1]
    return float(np.partition(present, len(present) // 2)[len(present) // 2]) if len(present) else 0.0


def _errors(first: Floats, second: Floats) -> Floats:
    """The round-off at any one offset in the sum of semidiffs, and in the sum of their squares.

    That of a correlation is about eps times the norms of its two factors, however small its result.
    """
    a, b = np.sqrt(first), np.sqrt(second)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = 0.5 * (a[2] * b[0] + a[0] * b[2]) + a[1] * b[1]
        fourths = 0.25 * (a[4] * b[0] + a[0] * b[4]) + a[3] * b[1] + a[1] * b[3] + 1.5 * a[2] * b[2]
    return np.array([2 * _EPS * squares, 2 * _EPS * fourths])
