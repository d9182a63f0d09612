"""Run fixed tasks on threads, in a fixed order, with a progress bar and a prompt Ctrl-C."""

from __future__ import annotations

import functools
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .bars import is_watched, new_bar
from .checks import flag, integer, require
from .routes import repeated, repeats

T = TypeVar("T")
R = TypeVar("R")

#: A task calls this with each share of work done, at least a few times a second.
Tick = Callable[[float], None]

_KEPT_BYTES = 30 << 20
_PATIENCE = 2.0  # seconds before an unasked-for bar appears
_STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextmanager
def in_background(stop: threading.Event) -> Iterator[None]:
    """Work that this thread starts draws no bar, and raises `CancelledError` soon after ``stop`` is set."""
    token = _STOP.set(stop)
    try:
        yield
    finally:
        _STOP.reset(token)


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands a thread's freed arrays back to the system, and must then fault in each new one.

    Once it has freed a larger block it keeps twice that much. That saves a third of local kriging's time.
    """
    np.empty(_KEPT_BYTES, np.uint8)


class _Meter:
    """Counts work from any thread, and draws the bar from the calling one.

    Inside `Runner.stages` it has no bar of its own, and keeps that of the whole job alive.
    """

    def __init__(self, total: float, label: str, runner: Runner) -> None:
        self.total, self.label = total, label
        self.whole, self.worth = runner.whole, runner.worth
        self.stop = _STOP.get()
        wanted = runner.progress if self.whole is None else self.whole.progress
        self.progress: bool | None = wanted if self.stop is None else False
        self.patient = self.progress is None and is_watched()
        self.due = 0.0 if self.progress else math.inf
        self.done = 0.0
        self.closed = False
        self.bar: Any = None
        self.lock = threading.Lock()
        self.owner = threading.get_ident()

    def tick(self, amount: float) -> None:
        if self.closed or (self.stop is not None and self.stop.is_set()):
            raise CancelledError
        with self.lock:
            self.done += amount
            if self.patient:
                # The wait counts from the first work done, so compiling a kernel does not flash a bar.
                self.patient, self.due = False, time.monotonic() + _PATIENCE
        if self.whole is not None and self.worth and amount:
            self.whole.tick(self.worth * amount / self.total)
        self.draw()

    def draw(self) -> None:
        if self.closed or threading.get_ident() != self.owner:
            return
        if self.whole is not None:
            if time.monotonic() >= self.due:
                self.whole.patient, self.whole.due = False, 0.0
            self.whole.draw()
        elif self.bar is None and time.monotonic() >= self.due:
            self.bar = new_bar(self.label, self.total, min(self.done, self.total))
        if self.bar is not None:
            self.bar.update(min(self.done, self.total) - self.bar.n)

    def close(self) -> None:
        self.closed = True
        if self.bar is not None:
            self.bar.close()


@dataclass(frozen=True)
class Runner:
    """The ``workers=`` and ``progress=`` options of a call."""

    workers: int | None = None
    progress: bool | None = None
    #: Inside `stages`, the whole job's meter, and how much of its total each `map` stands for.
    whole: _Meter | None = field(default=None, repr=False, kw_only=True)
    worth: float = field(default=0.0, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.workers is not None:
            integer("workers", self.workers)
        if self.progress is not None:
            flag("progress", self.progress)

    @property
    def threads(self) -> int:
        """How many can really run at once."""
        return min(self.workers or usable_cores(), usable_cores())

    @contextmanager
    def stages(self, total: float, label: str, *, alike: int = 1) -> Iterator[tuple[Runner, Tick]]:
        """One bar for work done in many calls: yields a runner for those calls, and the bar's tick.

        ``alike`` is how many times the same work is done, if that should count toward compiling it.
        """
        meter = _Meter(total, label, self)
        try:
            with repeated(alike):
                yield replace(self, progress=False, whole=meter, worth=0.0), meter.tick
        finally:
            meter.close()

    @contextmanager
    def watching(self, total: float, label: str) -> Iterator[Tick]:
        """One bar for work that ticks seldom or never, such as Dask's, drawn by a thread of its own."""
        meter, finished = _Meter(total, label, self), threading.Event()
        meter.tick(0)

        def watch() -> None:
            meter.owner = threading.get_ident()
            while not finished.wait(0.2):
                meter.draw()

        watcher = threading.Thread(target=watch, name="geovario", daemon=True)
        watcher.start()
        try:
            yield meter.tick
        finally:
            finished.set()
            watcher.join()
            meter.close()

    def dask_options(self, counted: Container[Hashable], tick: Tick) -> dict[str, Any]:
        """Keywords for a Dask scheduler, which have it tick once for each of some tasks.

        Given no callbacks, a scheduler swaps the process's set of them out and back, which is not safe on
        threads. So ours is passed, along with the user's.
        """
        callback = require("dask.callbacks", "dask").Callback
        ours = callback(posttask=lambda key, *_: tick(key in counted))._callback
        workers = {} if self.workers is None else {"num_workers": self.workers}
        return {"callbacks": [*callback.active, ours], **workers}

    def map(
        self, work: Callable[[T, Tick], R], tasks: Sequence[T], *, total: float, label: str
    ) -> Iterator[R]:
        """Yield ``work(task, tick)`` for each task in order, holding only a few results at a time.

        The caller cuts the tasks without regard to the number of workers, so whatever it adds up in
        this order has the same bits on any number of threads.
        """
        _keep_freed_memory()
        workers = min(self.workers or usable_cores(), len(tasks))
        meter = _Meter(total, label, self)
        pool = ThreadPoolExecutor(workers, "geovario") if workers > 1 else None
        pending: deque[Future[R]] = deque()

        outer = repeats()

        def run(task: T) -> R:
            with repeated(len(tasks), outer):
                return work(task, meter.tick)

        def oldest() -> R:
            meter.draw()
            while not pending[0].done() and not wait([pending[0]], timeout=0.1).done:
                meter.draw()
            return pending.popleft().result()

        try:
            for task in tasks:
                if pool is None:
                    yield run(task)
                    continue
                pending.append(pool.submit(run, task))
                if len(pending) > 2 * workers:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            meter.close()
            if pool is not None:
                pool.shutdown(cancel_futures=True)
