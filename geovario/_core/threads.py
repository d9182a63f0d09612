"""Run fixed tasks on threads, in a fixed order, with a progress bar and a prompt Ctrl-C."""

from __future__ import annotations

import importlib.util
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .checks import flag, integer

T = TypeVar("T")
R = TypeVar("R")

#: A task calls this with each share of work done, at least a few times a second.
Tick = Callable[[float], None]

_PATIENCE = 2.0  # seconds before an unasked-for bar appears


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Meter:
    """Counts work from any thread, and draws the bar from the calling one."""

    def __init__(self, total: float, label: str, progress: bool | None) -> None:
        self.total, self.label = total, label
        self.patient = progress is None
        self.due = 0.0 if progress else float("inf")
        self.done = 0.0
        self.closed = False
        self.bar: Any = None
        self.lock = threading.Lock()
        self.owner = threading.get_ident()

    def tick(self, amount: float) -> None:
        if self.closed:
            raise CancelledError
        with self.lock:
            self.done += amount
            if self.patient:
                # The wait counts from the first work done, so compiling a kernel does not flash a bar.
                self.patient, self.due = False, time.monotonic() + _PATIENCE
        if threading.get_ident() == self.owner:
            self.draw()

    def draw(self) -> None:
        if self.bar is None and time.monotonic() >= self.due:
            known = self.total < float("inf")
            widgets = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets")
            self.bar = importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm(
                total=self.total if known else None,
                initial=min(self.done, self.total),
                desc=self.label,
                leave=False,
                bar_format="{l_bar}{bar}| {remaining} left" if known else "{desc}: {elapsed}",
            )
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

    def __post_init__(self) -> None:
        if self.workers is not None:
            integer("workers", self.workers)
        if self.progress is not None:
            flag("progress", self.progress)

    @contextmanager
    def stages(self, total: float, label: str) -> Iterator[tuple[Runner, Tick]]:
        """One bar for work done in many calls: yields a runner that shows none, and the bar's tick."""
        meter = _Meter(total, label, self.progress)
        try:
            yield replace(self, progress=False), meter.tick
        finally:
            meter.close()

    def map(
        self, work: Callable[[T, Tick], R], tasks: Sequence[T], *, total: float, label: str
    ) -> Iterator[R]:
        """Yield ``work(task, tick)`` for each task in order, holding only a few results at a time.

        The caller cuts the tasks without regard to the number of workers, so whatever it adds up in
        this order has the same bits on any number of threads.
        """
        workers = min(self.workers or usable_cores(), len(tasks))
        meter = _Meter(total, label, self.progress)
        pool = ThreadPoolExecutor(workers, "geovario") if workers > 1 else None
        pending: deque[Future[R]] = deque()

        def oldest() -> R:
            meter.draw()
            while not pending[0].done() and not wait([pending[0]], timeout=0.1).done:
                meter.draw()
            return pending.popleft().result()

        try:
            for task in tasks:
                if pool is None:
                    yield work(task, meter.tick)
                    continue
                pending.append(pool.submit(work, task, meter.tick))
                if len(pending) > 2 * workers:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            meter.close()
            if pool is not None:
                pool.shutdown(cancel_futures=True)
