"""The warning class, and the one function that issues it."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_RECORD: ContextVar[list[str] | None] = ContextVar("record", default=None)
_WITHHELD: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


class VarioWarning(UserWarning):
    """Input that geovario can work with, but that may not be what you meant."""

    __module__ = "geovario"


def warn(*notices: str) -> None:
    """Issue each notice once, as a `VarioWarning` at the caller's line, even through ``.pipe``."""
    if (withheld := _WITHHELD.get()) is not None:
        withheld += notices
        return
    inside = (_PACKAGE, f"{os.sep}pandas{os.sep}core{os.sep}")
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and any(part in frame.f_code.co_filename for part in inside):
        frame = frame.f_back
        level += 1
    for message in dict.fromkeys(notices):
        if (record := _RECORD.get()) is not None:
            if message in record:
                continue
            record.append(message)
        warnings.warn(message, VarioWarning, stacklevel=level)


def called_from_outside() -> bool:
    """Whether the function that asks was called by other code than geovario's."""
    return not sys._getframe(2).f_code.co_filename.startswith(_PACKAGE)


@contextmanager
def recording(*, issue: bool = True) -> Iterator[list[str]]:
    """List the notices of the verbs on this thread, and issue each only once, or not at all."""
    record: list[str] = []
    holder = _RECORD if issue else _WITHHELD
    token = holder.set(record)
    try:
        yield record
    finally:
        holder.reset(token)


@contextmanager
def ignoring(module: str) -> Iterator[None]:
    """Hide another library's UserWarnings.

    This adds one filter and takes that one away. Saving and restoring the whole list, as the standard
    context manager does, lets two threads leave each other's filters in place for good.
    """
    filters: Any = warnings.filters
    entry = ("ignore", None, UserWarning, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # another thread has reset the filters
            filters.remove(entry)
