"""Keeps a workbench's page in step with its state: hears the controls, and redraws on a thread."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from ..._core.threads import in_background
from ..._interactive import live_parts, parts
from ..._interactive.model_form import ModelForm
from ..._interactive.sample_map import SampleMap
from ..._interactive.selection import Selection
from ..._interactive.widget import WorkbenchWidget
from ..._models.base import Model
from ..._variography.pairing import Pairing
from ..._variography.random_pairs import DrawnPairing
from ..variography.sample_variogram import SampleVariogram
from .analysis import Analysis
from .state import WorkbenchState

_QUICK_PAIRS = 200_000  # that can be searched for the largest between two steps of a drag
_REST = 0.15  # seconds without a change before slow work starts, so that it does not hold up a drag

#: A part of the page: its name, what it depends on, and how to make it.
Part = tuple[str, object, Callable[[], Mapping[str, Any]]]


class LivePage:
    """Each change stops the last thread, and starts one that sends the page's parts, quickest first."""

    def __init__(self, state: WorkbenchState, tiles: object) -> None:
        self.state, self.map = state, SampleMap.of(state.good.samples(), tiles)
        self.widget: WorkbenchWidget | None = None
        self.stop = threading.Event()
        self.thread: threading.Thread | None = None
        #: The last request of the page that was heard. Its controls ignore answers to earlier ones.
        self._request: object = None
        #: Each selection made on the page is answered with its pairs, even if it is the same as the last.
        self._picks = 0
        self._sent: dict[str, object] = {}
        self._model: tuple[ModelForm, Model] | None = None

    def open(self) -> WorkbenchWidget:
        """The widget. Nothing is drawn, and no thread runs, until a notebook asks for it."""
        if self.widget is None:
            self.widget = WorkbenchWidget(self.map, self.hear)
            self.redraw()
        return self.widget

    def hear(self, message: Mapping[str, Any]) -> None:
        """Act on a message from the page."""
        state, kind, value = self.state, message["kind"], message.get("value")
        with state.lock:
            now, self._request = state.wanted.settings, message.get("request")
            if kind == "select":
                state.selection, self._picks = self._selection(message["value"]), self._picks + 1
            elif kind == "undo":
                state.request(now.previous or now)
            else:
                if kind in ("exclude", "restore"):
                    out, chosen = set(now.excluded), set(state.selection.rows)
                    # With none of them chosen, all are restored.
                    out = out | chosen if kind == "exclude" else out - (out & chosen or out)
                    settings, state.selection = replace(now, excluded=tuple(sorted(out))), Selection()
                elif kind == "model":
                    settings = replace(now, form=ModelForm.read(message["value"]))
                elif now.form.structures and self._model and self._model[0] is now.form:
                    # An ellipse that was fitted to four directions stays while one is looked at.
                    settings = replace(now, form=now.form.showing(self._model[1])).with_control(kind, value)
                else:
                    settings = now.with_control(kind, value)
                state.request(settings.after(now, message.get("gesture")), new_model=kind == "model")
            self.show_selection() if kind == "select" else self.redraw()

    def redraw(self) -> None:
        if self.widget is None:
            return
        with self.state.lock:
            self.stop.set()
            self.stop = threading.Event()
            self.thread = threading.Thread(target=self._draw, args=[self.stop], name="geovario", daemon=True)
            self.thread.start()

    def show_selection(self) -> None:
        """Send the selection alone, without stopping what is being computed."""
        if self.widget is not None:
            arguments = self._selection_part(self.state.good), self.stop
            threading.Thread(target=self._send, args=arguments, name="geovario", daemon=True).start()

    def _selection(self, chosen: Mapping[str, Any]) -> Selection:
        rows = chosen.get("rows", [])
        if "outline" in chosen:  # a lasso takes the samples that have no dot too
            rows = sorted({*rows, *self.map.within(chosen["outline"]).tolist()})
        pairs = tuple((left, right) for left, right in chosen.get("pairs", []))
        return Selection(tuple(rows), tuple(chosen.get("cells", [])), pairs)

    def _draw(self, stop: threading.Event) -> None:
        request, failure = self._request, ""
        try:
            with in_background(stop):
                for part in self._parts(stop, request):
                    self._send(part, stop)
        except CancelledError:
            return
        except Exception as error:  # no cell is running that could show it
            failure = f"{type(error).__name__}: {error}"
        self._send(
            ("progress", object(), lambda: {"doing": "", "request": request, "failure": failure}), stop
        )

    def _send(self, part: Part, stop: threading.Event) -> None:
        """Make a part and send it, unless the page has it already or no longer wants it."""
        name, inputs, make = part
        if self.widget is None or stop.is_set() or self._sent.get(name) == inputs:
            return
        text = parts.encode(make())
        with self.state.lock:
            if not stop.is_set() and (
                name != "selection" or inputs == self._selection_part(self.state.good)[1]
            ):
                self._sent[name] = inputs
                if name == "glimpse":  # it takes the place of the pairs, which must come again
                    self._sent["pairs"] = name
                setattr(self.widget, name, text)

    def _parts(self, stop: threading.Event, request: object) -> Iterator[Part]:
        """The parts in order. Those before the rest are quick enough to follow a slider."""

        def doing(work: str) -> Part:
            return "progress", work, lambda: {"doing": work, "request": request}

        yield doing("Pairing")
        analysis, sample_map, refusal = self.state.settled(), self.map, self.state.refusal
        samples, rows, runner = analysis.samples(), analysis.rows(), analysis.options.runner
        v, settings = analysis.best_so_far(), analysis.settings
        # With very many pairs, the cloud stays one of the random pairs.
        looked = analysis.first_look()
        pairing, table = looked._counted_pairs("workbench()"), looked._table
        many = table["n_pairs"].sum() > _QUICK_PAIRS
        pairs = "pairs", looked, lambda: live_parts.cloud_part(sample_map, pairing, table, rows)

        yield "samples", samples, lambda: parts.samples_part(sample_map, samples, rows)
        yield self._classes_part(analysis, v)
        yield "controls", object(), lambda: live_parts.controls_part(settings, pairing, refusal, request)
        if settings.form.is_quick(len(pairing.directions or ())) or self._sent.get("pairs") is looked:
            yield self._model_part(analysis, v, request)
        if not many:
            yield pairs
        elif self._sent.get("pairs") not in (None, looked):
            yield "glimpse", object(), lambda: live_parts.glimpse_part(sample_map, pairing, rows)
        yield self._selection_part(analysis)
        if stop.wait(_REST):
            return

        yield pairs
        yield doing("Fitting")
        yield self._model_part(analysis, v, request)
        yield doing("Checking samples")
        reach = pairing.classes.max_lag
        yield "surface", (samples, reach), lambda: live_parts.surface_part(samples, reach, runner)
        yield "suspects", samples, lambda: live_parts.suspects_part(sample_map, samples, rows, runner)
        yield doing("Kriging")
        yield self._kriging_part(analysis, v)
        yield doing("Counting every pair")
        # A job of many minutes is started only by a user who asks for its result.
        v = analysis.best_so_far() if analysis.wait_notices() else analysis.variogram()
        yield self._classes_part(analysis, v)
        yield self._model_part(analysis, v, request)
        yield self._kriging_part(analysis, v)

    def _classes_part(self, analysis: Analysis, v: SampleVariogram) -> Part:
        # The axis makes room for the ghost only until the next change, as it may dwarf the rest.
        before = analysis.settings.previous
        fresh = analysis.ghost is not None and (before is None or before.form is analysis.settings.form)

        def make() -> Mapping[str, Any]:
            part = parts.classes_part(v._table, v._metadata, v._counted_pairs("workbench()"))
            return part | live_parts.ghost_part(analysis.ghost, in_view=fresh)

        return "classes", (v, id(analysis.ghost), fresh), make

    def _model_part(self, analysis: Analysis, v: SampleVariogram, request: object) -> Part:
        def make() -> Mapping[str, Any]:
            form, (model, notices) = analysis.settings.form, analysis.fit(v)
            self._model = None if model is None else (form, model)
            return live_parts.model_part(form, model, v._table, v._metadata, notices) | {"request": request}

        return "model", (analysis, v, request), make

    def _kriging_part(self, analysis: Analysis, v: SampleVariogram) -> Part:
        samples, model, runner = analysis.samples(), analysis.fit(v).model, analysis.options.runner
        return "kriging", (samples, model), lambda: live_parts.kriging_part(samples, model, runner)

    def _selection_part(self, analysis: Analysis) -> Part:
        selection, picks, v = self.state.selection, self._picks, analysis.first_look()

        def make() -> Mapping[str, Any]:
            pairing, counts = v._counted_pairs("workbench()"), v._table["n_pairs"].to_numpy()
            if analysis.options.sample is None and isinstance(pairing, DrawnPairing):
                # The estimate only stands in, and a sample's own pairs are few enough to find them all.
                pairing = Pairing(pairing.samples, pairing.classes, pairing.directions, pairing.runner)
                counts = None
            part = live_parts.selection_part(self.map, pairing, counts, analysis.rows(), selection)
            return part | {"pick": picks}

        return "selection", (selection, picks, v), make
