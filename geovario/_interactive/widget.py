"""The notebook widget that carries a workbench's messages, and the parts that wait to be fetched.

The widget holds no data, so a reloaded tab has next to nothing to restore. Its page asks for the parts, and
each answer leaves from the thread that heard the question: some front ends drop what other threads send.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

from anywidget import AnyWidget
from IPython import get_ipython
from traitlets import Unicode

from .bundle import checksum, script, static

_FILES = ("controls.js", "model_controls.js", "scores.js", "overlays.js", "workbench.js")
#: The widgets that the last run of each cell showed, by the cell's id.
_SHOWN: dict[str, list[WorkbenchWidget]] = {}


class Outbox:
    """The latest text of each part. Each gets the next stamp, so a page can ask for just what it lacks."""

    def __init__(self) -> None:
        self._parts: dict[str, tuple[int, str]] = {}
        self._stamp, self._changed = 0, threading.Condition()

    def post(self, name: str, text: str) -> None:
        with self._changed:
            self._stamp += 1
            self._parts[name] = self._stamp, text
            self._changed.notify_all()

    def since(self, stamp: int, wait: float) -> dict[str, Any]:
        """The parts after a stamp, and the last stamp. It waits up to so many seconds for there to be any."""
        with self._changed:
            self._changed.wait_for(lambda: self._stamp > stamp, wait)
            parts = {name: text for name, (own, text) in self._parts.items() if own > stamp}
            return {"parts": parts, "stamp": self._stamp}


class WorkbenchWidget(AnyWidget):  # type: ignore[misc]
    """One output of a notebook. It closes when its cell runs again, which clears that output."""

    _esm = static("link.js")
    _css = static("page.css")
    own_id, script_id = Unicode().tag(sync=True), Unicode().tag(sync=True)

    def __init__(
        self, hear: Callable[[Mapping[str, Any]], Any], on_close: Callable[[WorkbenchWidget], None]
    ) -> None:
        super().__init__(script_id=checksum(*_FILES))
        self.own_id, self._hear, self._on_close = self.model_id, hear, on_close
        self.on_msg(lambda _, message, __: self._answer(message))
        shell = get_ipython()
        if cell := getattr(shell, "parent_header", {}).get("metadata", {}).get("cellId"):
            _SHOWN.setdefault(cell, []).append(self)
            shell.events.register("pre_run_cell", _close_outputs)

    def _answer(self, message: Mapping[str, Any]) -> None:
        answer = script(*_FILES) if message["kind"] == "script" else self._hear(message)
        if "question" in message:
            self.send({"question": message["question"], "answer": answer})

    def close(self) -> None:
        if self.comm is not None:
            self._on_close(self)
            self.layout.close()
        super().close()


def _close_outputs(cell: Any) -> None:
    for widget in _SHOWN.pop(getattr(cell, "cell_id", ""), ()):
        widget.close()
