"""Types shared across the package."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

#: A label, a Series aligned on the index, an array, or a callable of the frame.
Column: TypeAlias = Hashable | ArrayLike | Callable[..., Any]
#: One column label or several.
Labels: TypeAlias = Hashable | Sequence[Hashable]
Numbers: TypeAlias = float | Sequence[float] | NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None
#: What a function noticed about doubtful input. The verbs issue them as warnings.
Notices: TypeAlias = tuple[str, ...]


class Notice(str):
    """A notice whose words vary with the data, with a kind that does not. Plain text is its own kind."""

    kind: str

    def __new__(cls, kind: str, text: str) -> Notice:
        notice = super().__new__(cls, text)
        notice.kind = kind
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def kind_of(notice: str) -> str:
    return notice.kind if isinstance(notice, Notice) else notice
