"""The state of a workbench, which Python and the page both change, each from threads of its own."""

from __future__ import annotations

import threading
from collections.abc import Callable

from ..._interactive.selection import Selection
from ..._interactive.settings import Settings
from .analysis import Analysis
from .focus import Focus


class WorkbenchState:
    """The last settings that worked, any newer ones that are yet to be tried, and what is looked at."""

    def __init__(self, first: Analysis, focus: Focus) -> None:
        self.good = self.wanted = first
        self.selection, self.focus = Selection(), focus
        #: Why the page's last change was turned down.
        self.refusal = ""
        self.lock = threading.RLock()
        self._new_model = False

    def change(self, edit: Callable[[Settings], Settings]) -> None:
        """Make a change from Python: at once, or not at all and with an error."""
        before = self.settled()
        after = before.then(edit(before.settings).after(before.settings))
        _try(
            after,
            new_model=not after.settings.form.fitted and after.settings.form is not before.settings.form,
        )
        with self.lock:
            self.good = self.wanted = after
            self.refusal = ""

    def request(self, edit: Callable[[Settings], Settings], *, new_model: bool = False) -> None:
        """Note a change from the page, for `settled` to try. The page must not wait for that."""
        with self.lock:
            try:
                self.wanted = self.wanted.then(edit(self.wanted.settings))
                self.refusal, self._new_model = "", new_model
            except (ValueError, TypeError) as error:
                self.refusal = str(error)

    def settled(self) -> Analysis:
        """The analysis that stands, once the page's last change has been accepted or turned down."""
        while True:
            with self.lock:
                wanted, new_model, refusal = self.wanted, self._new_model, None
                if wanted is self.good:
                    return wanted
            try:
                _try(wanted, new_model=new_model)
            except (ValueError, TypeError, KeyError) as error:
                refusal = str(error)
            with self.lock:
                if self.wanted is wanted and refusal is None:
                    self.good = wanted
                elif self.wanted is wanted:
                    self.wanted, self.refusal = self.good, refusal or ""


def _try(analysis: Analysis, *, new_model: bool) -> None:
    """A new model must work. An old one may fail on a new variogram, which then has none."""
    analysis.check()
    if new_model and (outcome := analysis.fit(analysis.best_so_far())).model is None:
        raise ValueError(*outcome.notices)
