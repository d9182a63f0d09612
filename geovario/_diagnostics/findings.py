"""A row of a diagnosis."""

from __future__ import annotations

from typing import NamedTuple


class Finding(NamedTuple):
    """A row of a diagnosis."""

    check: str
    level: str
    finding: str
    evidence: str
    next_step: str
