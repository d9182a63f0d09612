"""The decorator behind every compiled kernel. Importing this module loads numba."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Without the runtime a kernel cannot allocate, and so does no atomic reference counting on the arrays
# that threads share.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

#: To start an integer variable with. A literal would have its callees compiled twice, once for that value.
ZERO = cast(int, np.int64(0))
#: Every file whose code or constants end up inside a kernel.
_COMPILED = (
    *("_*/kernels/*.py", "_*/*/kernels/*.py", "_*/layout.py", "_core/jit.py", "_core/memory.py"),
    *("_core/simd.py", "_models/shapes.py", "_pairs/estimators.py", "_pairs/membership.py"),
)


@functools.cache
def _fingerprint() -> str:
    """A digest of the compiled sources."""
    paths = sorted(path for pattern in _COMPILED for path in Path(__file__).parents[1].glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where some folder is writable."""
    # numba checks only a kernel's own file for changes. The name of the cache entry covers its callees.
    function.__qualname__ += "_" + _fingerprint()
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a function into each of its callers."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
