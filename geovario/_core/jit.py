"""The decorators behind every kernel. numba is loaded when a kernel is first called, and not before.

A kernel is plain Python too, so should numba fail, it costs speed and nothing else.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .simd import add_product, bits, count, first_bit, load, narrow, ramp, store, total, where
from .types import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Without the runtime a kernel cannot allocate, and so does no atomic reference counting on the arrays
# that threads share.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
#: The functions that kernels may call, with their own options.
_CALLEES: dict[Any, dict[str, bool]] = {}
_LOCK = threading.RLock()

#: To pass on, or start a variable with. A literal would have a callee compiled once more, for that value.
ZERO = cast(int, np.int64(0))
FALSE = cast(bool, np.False_)
#: Every file whose code or constants end up inside a kernel.
_COMPILED = (
    *("_*/kernels/*.py", "_*/*/kernels/*.py", "_*/layout.py", "_core/jit.py", "_core/memory.py"),
    *("_core/simd*.py", "_core/pipeline.py", "_models/shapes.py"),
    *("_pairs/estimators.py", "_pairs/membership.py"),
)


class Kernel:
    """A function that Python calls. It is compiled, and cached on disk where some folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @functools.cached_property
    def compiled(self) -> Any:
        with _LOCK:
            return _dispatcher(self.function) if can_compile() else self.function

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel(function: F) -> F:
    return cast(F, Kernel(function))


def step(function: F) -> F:
    """Let kernels call a function. To Python it stays as it is."""
    _CALLEES[function] = {"no_cpython_wrapper": True}
    return function


def inline(function: F) -> F:
    """As `step`, compiled into each of its callers."""
    _CALLEES[function] = {"no_cpython_wrapper": True, "forceinline": True}
    return function


@functools.cache
def can_compile() -> bool:
    """Whether numba loads, takes our private options, and gives the vector type its meaning."""
    compiled, plain = np.arange(64.0).reshape(2, 32), np.arange(64.0).reshape(2, 32)
    try:
        with _LOCK:
            if _dispatcher(_probe)(compiled) != _probe(plain) or (compiled != plain).any():
                raise ArithmeticError("a test kernel gave the wrong answer")
    except Exception as error:
        logging.getLogger("geovario").warning(
            "geovario cannot compile with this numba (%s), so large jobs will be very slow. Upgrade "
            "geovario, or install an earlier numba.",
            repr(error)[:200],
        )
        return False
    return True


@step
def _probe_step(rows: Floats) -> Any:
    return np.sqrt(load(rows, 0, 0) * ramp(rows[-2, 0]))


def _probe(rows: Floats) -> float:
    lanes = _probe_step(rows)
    mask = (lanes > 2.0) & (lanes <= 6.0)
    store(rows, 1, 0, where(mask, add_product(lanes, lanes, lanes), 0.0))
    return total(narrow(rows, 1, 0, (0.5, 2.0))) + count(mask) * first_bit(bits(mask))


@functools.cache
def _fingerprint() -> str:
    """A digest of the compiled sources."""
    paths = sorted(path for pattern in _COMPILED for path in Path(__file__).parents[1].glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]


@functools.cache
def _dispatcher(function: Any) -> Any:
    """numba's version of a function: a copy that calls numba's versions of its callees."""
    import numba

    from . import simd_lowering  # noqa: F401
    from .pipeline import KernelCompiler

    names = function.__globals__
    used = {name: names[name] for name in function.__code__.co_names if callable(names.get(name))}
    callees = {name: _dispatcher(callee) for name, callee in used.items() if callee in _CALLEES}
    twin = FunctionType(function.__code__, names | callees, None, function.__defaults__, function.__closure__)
    if function in _CALLEES:
        return numba.njit(pipeline_class=KernelCompiler, **_OPTIONS, **_CALLEES[function])(twin)
    # numba checks only a kernel's own file for changes. The name of the cache entry covers its callees.
    twin.__qualname__ += "_" + _fingerprint()
    compiled = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(twin)
    with suppress(Exception):  # no folder is writable, or numba's cache has changed
        from .kernel_cache import KernelCache

        compiled._cache = KernelCache(twin)
    return compiled
