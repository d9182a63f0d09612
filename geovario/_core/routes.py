"""Which jobs run on NumPy arrays, and which in compiled kernels.

A small job is done sooner than its kernel could be compiled. The choice rests on sizes alone, never on what
has been compiled or on the threads, so the same call always gives the same bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .jit import can_compile

_REPEATS: ContextVar[float] = ContextVar("repeats", default=1.0)
#: The seconds that a job may take on NumPy, on one core of a fast machine. Tests set it to 0.
LARGEST = 0.06
#: The same, as a multiple, where the kernel takes seconds to compile and not tenths of one.
PATIENT = 8.0


def on_numpy(seconds: float, patience: float = 1.0) -> bool:
    """Whether to do without the compiler, counting all the calls like this one that the job makes."""
    return max(seconds, 1e-9) * repeats() <= patience * LARGEST or not can_compile()


def repeats() -> float:
    return _REPEATS.get()


@contextmanager
def repeated(count: float, within: float | None = None) -> Iterator[None]:
    """What runs here is one of ``count`` like parts of a job. A thread passes on its starter's `repeats`."""
    token = _REPEATS.set(max(count, 1) * (repeats() if within is None else within))
    try:
        yield
    finally:
        _REPEATS.reset(token)
