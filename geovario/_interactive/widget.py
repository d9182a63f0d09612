"""The notebook widget that carries the workbench's parts to the page, and its messages back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from anywidget import AnyWidget
from traitlets import Unicode

from .._data.preprocessing import TRANSFORMS
from .._fitting.parameters import MAX_STRUCTURES
from .._models.families import FAMILIES
from .._pairs.estimators import ESTIMATORS
from .bundle import script, static
from .figures import figures
from .model_form import ELLIPSE_DIRECTIONS
from .parts import encode
from .sample_map import SampleMap


def _part() -> Any:
    return Unicode().tag(sync=True)


class WorkbenchWidget(AnyWidget):  # type: ignore[misc]
    """Each part is a trait, so a second view or a reloaded tab finds the whole page waiting."""

    _esm = script("controls.js", "workbench.js")
    _css = static("page.css")

    setup, progress, controls = _part(), _part(), _part()
    samples, classes, glimpse, pairs, selection = _part(), _part(), _part(), _part(), _part()
    model, surface, suspects, kriging = _part(), _part(), _part(), _part()

    def __init__(self, sample_map: SampleMap, hear: Callable[[Mapping[str, Any]], None]) -> None:
        setup = {
            "figures": figures(sample_map, live=True),
            "diagonal": sample_map.samples.coords.diagonal(),
            "units": sample_map.samples.metric.units or "",
            "centre": sample_map.flat[:, sample_map.centre],
            # No one sector is true of a map of the whole globe.
            "steps": None if sample_map.projection.kind == "globe" else sample_map.ground_steps().ravel(),
            "transforms": TRANSFORMS,
            "estimators": list(ESTIMATORS),
            "families": [name for name in FAMILIES if name != "nugget"],
            "mostStructures": MAX_STRUCTURES,
            "ellipseDirections": ELLIPSE_DIRECTIONS,
        }
        super().__init__(setup=encode(setup))
        self.on_msg(lambda _, message, __: hear(message))
