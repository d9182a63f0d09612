"""Keeps a workbench's page in step with its state: hears the controls, and redraws on a thread."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, cast

from ..._core import label_text
from ..._core.threads import in_background
from ..._interactive import live_parts, model_parts, parts
from ..._interactive.sample_map import SampleMap
from ..._interactive.selection import Selection
from ..._interactive.settings import Settings
from ..._interactive.widget import Outbox, WorkbenchWidget
from ..._models.average import ModelAverage
from ..._variography.pairing import Pairing
from ..._variography.random_pairs import DrawnPairing
from ..variography.ellipses import Ellipses
from ..variography.sample_variogram import SampleVariogram
from . import rivals
from .analysis import Analysis
from .focus import Focus
from .state import WorkbenchState

_QUICK_PAIRS = 200_000  # that can be searched for the largest between two steps of a drag
_REST = 0.15  # seconds without a change before slow work starts, so that it does not hold up a drag
#: Seconds for which a question for news may hold up the kernel: for the quick parts, so that one answer
#: brings them all, and then for any other.
_WAIT_FOR_QUICK, _WAIT = 0.1, 0.02

#: A part of the page: its name, what it depends on, and how to make it.
Part = tuple[str, object, Callable[[], Mapping[str, Any]]]


class LivePage:
    """Each change stops the last thread, and starts one that makes the page's parts, quickest first."""

    def __init__(self, state: WorkbenchState, tiles: object) -> None:
        self.state, self.map = state, SampleMap.of(state.good.samples(), tiles)
        self.widgets: list[WorkbenchWidget] = []
        self.outbox, self.stop = Outbox(), threading.Event()
        #: Set once the quick parts are made.
        self._rested = threading.Event()
        self.threads: list[threading.Thread] = []
        #: The last request of the page that was heard. Its controls ignore answers to earlier ones.
        self._request: object = None
        #: Each selection made on the page is answered with its pairs, even if it is the same as the last.
        self._picks = 0
        self._sent: dict[str, object] = {}
        #: The last model that was drawn, and the form that it came of.
        self._model: tuple[object, Any] = None, None
        #: The samples whose ellipses were asked for.
        self._compared: object = None

    def open(self) -> WorkbenchWidget:
        """A widget for one output. Nothing is drawn, and no thread runs, while there is none."""
        self.widgets.append(WorkbenchWidget(self.hear, self._forget))
        if len(self.widgets) == 1:
            self.redraw()
        return self.widgets[-1]

    def _forget(self, widget: WorkbenchWidget) -> None:
        self.widgets.remove(widget)
        if not self.widgets:
            self.stop.set()

    def hear(self, message: Mapping[str, Any]) -> Any:
        """Answer a question from the page, or act on its message."""
        state, kind, value = self.state, message["kind"], message.get("value")
        if kind == "setup":
            groups = list(map(label_text, state.focus.groups))
            return parts.encode(live_parts.setup_part(self.map, groups, state.focus.level_names))
        if kind == "news":  # a thread that ends after this look has posted its last part before the next
            self._rested.wait(_WAIT_FOR_QUICK)
            busy = any(thread.is_alive() for thread in self.threads)
            return self.outbox.since(message["since"], _WAIT if busy else 0) | {"busy": busy}
        with state.lock:
            self._request = message.get("request")
            if kind == "select":
                state.selection, self._picks = self._selection(message["value"]), self._picks + 1
            elif kind in ("group", "level"):
                state.focus = state.focus._replace(**{kind: message["value"]})
            elif kind == "ellipses":
                self._compared = state.good.samples() if value else None
            elif kind == "undo":
                state.request(lambda now: now.previous or now)
            else:
                state.request(
                    lambda now: self._changed(now, kind, value).after(now, message.get("gesture")),
                    new_model=kind in ("model", "automatic"),
                )
            self.show_selection() if kind == "select" else self.redraw()
        return None

    def _changed(self, now: Settings, kind: str, value: Any) -> Settings:
        state = self.state
        if kind in ("exclude", "restore"):
            out, chosen, state.selection = set(now.excluded), set(state.selection.rows), Selection()
            # With none of them chosen, all are restored.
            out = out | chosen if kind == "exclude" else out - (out & chosen or out)
            return replace(now, excluded=tuple(sorted(out)))
        if kind == "model":
            return replace(now, form=now.form.read(value))
        if kind == "automatic":
            average = rivals.so_far(state.good, state.focus).average
            return state.good.with_model(now, average.best) if isinstance(average, ModelAverage) else now
        form, model = self._model
        if form is now.form and model is not None:
            now = replace(now, form=now.form.following(model))
        return now.with_control(kind, value)

    def redraw(self) -> None:
        with self.state.lock:
            self.stop.set()
            self.stop, self._rested = threading.Event(), threading.Event()
            self._start(self._draw, self.stop, self._rested)

    def show_selection(self) -> None:
        """Send the selection alone, without stopping what is being computed."""
        with self.state.lock:
            self._start(self._send, self._selection_part(self.state.good), self.stop)

    def _start(self, work: Callable[..., None], *arguments: Any) -> None:
        if self.widgets:
            thread = threading.Thread(target=work, args=arguments, name="geovario", daemon=True)
            thread.start()
            self.threads = [*(other for other in self.threads if other.is_alive()), thread]
        for widget in self.widgets:
            widget.send({})  # which makes its page ask for news

    def _selection(self, chosen: Mapping[str, Any]) -> Selection:
        rows = chosen.get("rows", [])
        if "outline" in chosen:  # a lasso takes the samples that have no dot too
            rows = sorted({*rows, *self.map.within(chosen["outline"]).tolist()})
        pairs = tuple((left, right) for left, right in chosen.get("pairs", []))
        return Selection(tuple(rows), tuple(chosen.get("cells", [])), pairs)

    def _draw(self, stop: threading.Event, rested: threading.Event) -> None:
        request, failure = self._request, ""
        try:
            with in_background(stop):
                for part in self._parts(stop, rested, request):
                    self._send(part, stop)
        except CancelledError:
            return
        except Exception as error:  # no cell is running that could show it
            failure = f"{type(error).__name__}: {error}"
        self._send(
            ("progress", object(), lambda: {"doing": "", "request": request, "failure": failure}), stop
        )

    def _send(self, part: Part, stop: threading.Event) -> None:
        """Make a part and post it, unless the page has it already or no longer wants it."""
        name, inputs, make = part
        if stop.is_set() or self._sent.get(name) == inputs:
            return
        text = parts.encode(make())
        with self.state.lock:
            if not stop.is_set() and (
                name != "selection" or inputs == self._selection_part(self.state.good)[1]
            ):
                self._sent[name] = inputs
                if name == "glimpse":  # it takes the place of the pairs, which must come again
                    self._sent["pairs"] = name
                self.outbox.post(name, text)

    def _parts(self, stop: threading.Event, rested: threading.Event, request: object) -> Iterator[Part]:
        """The parts in order. Those before the rest are quick enough to follow a slider."""

        def doing(work: str) -> Part:
            return "progress", work, lambda: {"doing": work, "request": request}

        yield doing("Pairing")
        analysis, sample_map, refusal = self.state.settled(), self.map, self.state.refusal
        focus = self.state.focus
        samples, rows, runner = analysis.samples(), analysis.rows(), analysis.options.runner
        v, settings = analysis.best_so_far(), analysis.settings
        # With very many pairs, the cloud stays one of the random pairs.
        looked = analysis.first_look()
        pairing, table = looked._counted_pairs("workbench()"), looked._table
        many = table["n_pairs"].sum() > _QUICK_PAIRS
        pairs = "pairs", looked, lambda: live_parts.cloud_part(sample_map, pairing, table, rows)

        yield "samples", samples, lambda: live_parts.live_samples_part(sample_map, samples, rows)
        yield self._classes_part(analysis, v)
        more = {"refusal": refusal, "request": request, "group": focus.group, "level": focus.level}
        yield "controls", object(), lambda: live_parts.controls_part(settings, pairing) | more
        if settings.form.is_quick(settings.bearings) or self._sent.get("pairs") is looked:
            yield self._model_part(analysis, v, request)
        yield self._automatic_part(analysis, v, focus)
        if self._compared is not samples:
            yield self._ellipses_part(None)
        if not many:
            yield pairs
        elif self._sent.get("pairs") not in (None, looked):
            yield "glimpse", object(), lambda: live_parts.glimpse_part(sample_map, pairing, rows)
        yield self._selection_part(analysis)
        rested.set()
        if stop.wait(_REST):
            return

        yield pairs
        yield doing("Fitting")
        yield self._model_part(analysis, v, request)
        yield doing("Checking samples")
        reach = pairing.classes.max_lag
        if samples.metric.axis is None:
            yield "surface", (samples, reach), lambda: live_parts.surface_part(samples, reach, runner)
        yield "suspects", samples, lambda: live_parts.suspects_part(sample_map, samples, rows, runner)
        yield doing("Kriging")
        yield self._kriging_part(analysis, v, focus)
        if self._compared is samples:
            yield doing("Comparing ellipses")
            yield self._ellipses_part(rivals.ellipses(analysis))
        yield doing("Counting every pair")
        # A job of many minutes is started only by a user who asks for its result.
        v = analysis.best_so_far() if analysis.wait_notices() else analysis.variogram()
        yield self._classes_part(analysis, v)
        yield self._model_part(analysis, v, request)
        yield self._kriging_part(analysis, v, focus)
        yield doing("Fitting the automatic model")
        for step in (rivals.average, rivals.score_average):
            step(analysis, focus)
            yield self._automatic_part(analysis, v, focus)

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
            form, outcome = analysis.settings.form, analysis.fit(v)
            self._model = form, (model := cast("Any", outcome.model))
            part = model_parts.model_part(outcome.gamma, v._table, v._metadata, outcome.notices)
            if outcome.gamma is not None:
                part |= model_parts.class_means_part(v._curve(outcome.gamma), v._table)
            return part | {"form": form.shown(model), "request": request}

        return "model", (analysis, v, request), make

    def _kriging_part(self, analysis: Analysis, v: SampleVariogram, focus: Focus) -> Part:
        inputs = focus.previewed(analysis), analysis.fit(v).gamma, focus.height_or_time
        return "kriging", inputs, lambda: model_parts.kriging_part(*inputs, analysis.options.runner)

    def _automatic_part(self, analysis: Analysis, v: SampleVariogram, focus: Focus) -> Part:
        found = rivals.so_far(analysis, focus)
        inputs = v, found.average, id(found.validated)
        return "automatic", inputs, lambda: model_parts.automatic_part(found, v._table, v._metadata)

    def _ellipses_part(self, found: Ellipses | str | None) -> Part:
        def make() -> Mapping[str, Any]:
            if isinstance(found, Ellipses):
                return {"advice": found.advice, "rows": json.loads(found._table.to_json(orient="records"))}
            return {"advice": found, "rows": []}

        return "ellipses", [found], make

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
