"""The decorator behind every compiled kernel. Importing this module loads numba."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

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
_COMPILED_IN = ("_pairs/kernels/*.py", "_pairs/layout.py", "_kriging/layout.py", "_models/shapes.py")


@functools.cache
def _fingerprint(folder: Path) -> str:
    """A digest of the kernels in a folder, and of everything that kernels compile in from elsewhere."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    shared = [path for pattern in _COMPILED_IN for path in Path(__file__).parent.glob(pattern)]
    for path in sorted({*folder.glob("*.py"), *shared}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where some folder is writable."""
    # numba checks only a kernel's own file for changes. The name of the cache entry covers its callees.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a function into each of its callers."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
