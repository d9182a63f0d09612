"""Unpack a compressed file, unless its table could not be held in memory."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_CHUNK = 1 << 22
#: The bytes to unpack before judging the whole file by how well they were compressed.
_FAIR_SAMPLE = 1 << 25


def size_limit() -> int:
    """An eighth of the memory, since reading a table takes many times the size of its text."""
    if sys.platform == "win32":
        return 4_000_000_000
    import resource

    sizes = [
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
    ]
    with contextlib.suppress(OSError, ValueError):  # a container's own limit
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(size for size in sizes if size > 0) // 8


def check_size(name: str, size: float) -> None:
    """Refuse a file that unpacks to this many bytes, if they are too many."""
    if size > (limit := size_limit()):
        raise ValueError(
            f"{name} unpacks to more than the limit of {limit / 1e6:,.0f} MB, as its table would hardly fit "
            "in memory. Split it into smaller files, or unpack it yourself and read that."
        )


def unpack(name: str, stream: Any, share_read: Callable[[], float] = lambda: 1.0) -> bytes:
    """All of a decompressing stream. ``share_read`` tells how far it is through the compressed bytes."""
    chunks, size = [], 0
    with stream:
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            size += len(chunk)
            # A file that is on course for twice the limit is not unpacked up to it.
            check_size(name, max(size, size / share_read() / 2 if size >= _FAIR_SAMPLE else 0))
    return b"".join(chunks)
