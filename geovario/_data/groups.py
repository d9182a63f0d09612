"""Groups of rows: their positions, their labels in words, and their notices gathered by kind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core import Ints, Notice, Notices, kind_of, label_text, plural
from .columns import label_at

_NAMED = 5


def split(codes: Ints, count: int) -> list[Any]:
    """The positions of each code from 0."""
    ends = np.cumsum(np.bincount(codes + 1, minlength=count + 1))
    return np.split(np.argsort(codes, kind="stable"), ends)[1:-1]


def written(level: Any) -> str:
    return f"{level:.6g}" if isinstance(level, float) else label_text(level)


def gathered(each: Mapping[int, Sequence[str]], labels: pd.Index, total: int) -> Notices:
    """Each kind of notice once: in the words of the first group that has it, and naming the others."""
    by_kind, notices = defaultdict[str, dict[int, str]](dict), []
    for code, own in each.items():
        for notice in own:
            kind = kind_of(notice)
            # One group's two notices of a kind are about two variables or classes, and both count.
            by_kind[kind if by_kind[kind].get(code, notice) == notice else notice][code] = notice
    for kind, alike in by_kind.items():
        first, *others = (written(label_at(labels, code)) for code in list(alike)[: _NAMED + 1])
        more = f" and {len(alike) - 1 - _NAMED:,} more" if len(alike) > _NAMED + 1 else ""
        rest = f" Likewise in {', '.join(others)}{more}." if others else ""
        where = f"In {len(alike):,} of {plural(total, 'group')}, the first {labels.name} {first}"
        notices.append(Notice(kind, f"{where}: {next(iter(alike.values()))}{rest}"))
    return tuple(notices)
