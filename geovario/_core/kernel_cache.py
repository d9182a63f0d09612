"""numba's disk cache, made to survive damaged files and a full disk. It has no public hook for either."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class _CheckedFiles:
    """A kernel's cache files, with a checksum on each entry: damaged machine code would crash Python."""

    def __init__(self, files: Any) -> None:
        self.files, self.flush = files, files.flush

    def save(self, key: object, data: object) -> None:
        # With its key inside, an entry left over from an interrupted save cannot pass for another.
        payload = dumps((key, data))
        self.files.save(key, (zlib.crc32(payload), payload))

    def load(self, key: object) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            if (entry := self.files.load(key)) is None:
                return None
            checksum, payload = entry
            if zlib.crc32(payload) == checksum and (saved := pickle.loads(payload))[0] == key:
                return saved[1]
        # An empty index has the kernel compiled and saved afresh.
        with suppress(OSError):
            self.flush()
        return None


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache whose failures cost only the time to compile again."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)
