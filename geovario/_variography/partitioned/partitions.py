"""Passes over the partitions, as task graphs on whichever scheduler is active."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from ..._core import Runner, Tick, require

T = TypeVar("T")
R = TypeVar("R")

#: A task is a callable and the keys of its arguments. Constants go inside the callable, where Dask
#: cannot mistake a column's label for a key.
Graph = dict[Hashable, Any]

_LOCAL = ("dask.threaded", "dask.local", "dask.multiprocessing")
#: The calls that were interrupted or failed.
_stopped: set[str] = set()


@dataclass(frozen=True)
class TaskRunner(Runner):
    """Work inside a task: on one thread, with no bar, and ending early if its caller in this process has."""

    workers: int | None = 1
    progress: bool | None = False
    call: str = ""

    def map(
        self, work: Callable[[T, Tick], R], tasks: Sequence[T], *, total: float, label: str
    ) -> Iterator[R]:
        return (work(task, self._check) for task in tasks)

    def _check(self, amount: float) -> None:
        if self.call in _stopped:
            raise CancelledError


@dataclass(frozen=True, eq=False)
class Partitions:
    """Some partitions, each the value of a key in a graph."""

    graph: Graph
    keys: list[Hashable]
    runner: Runner
    inside: TaskRunner
    get: Callable[..., Any]

    @classmethod
    @contextmanager
    def over(cls, frame: Any, read: Callable[[Any], Any], runner: Runner) -> Iterator[Partitions]:
        """The results of ``read`` on each partition of a Dask frame, kept out of this process's memory.

        Decoding geometry can take longer than pairing it, so a cluster's workers hold the results between
        passes, and a local scheduler leaves them in temporary files. Any other reads again for each pass.
        """
        dask, frame, call = require("dask", "dask"), frame.optimize(), uuid.uuid4().hex
        get = dask.base.get_scheduler(collections=[frame])
        tasks: Graph = {(f"read-{call}", k): (read, key) for k, key in enumerate(frame.__dask_keys__())}
        partitions = cls({**frame.__dask_graph__(), **tasks}, list(tasks), runner, TaskRunner(call=call), get)
        with ExitStack() as stack:
            if partitions._on_cluster:
                held = get(partitions.graph, partitions.keys, sync=False)
                stack.callback(_release, held)
                partitions = replace(partitions, graph=dict(zip(tasks, held, strict=True)))
            elif getattr(get, "__module__", None) in _LOCAL:
                parent = dask.config.get("temporary-directory", None)
                folder = TemporaryDirectory(prefix="geovario-", dir=parent, ignore_cleanup_errors=True)
                paths = partitions.each(_save, stack.enter_context(folder), label="Reading partitions")
                loads = [(partial(_load, path),) for path in paths]
                partitions = replace(partitions, graph=dict(zip(tasks, loads, strict=True)))
            try:
                yield partitions
            except BaseException:
                # Dask leaves the tasks on its threads running.
                _stopped.add(call)
                raise

    @property
    def _on_cluster(self) -> bool:
        return hasattr(getattr(self.get, "__self__", None), "scheduler_info")

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""
        client: Any = getattr(self.get, "__self__", None)
        return max(sum(client.nthreads().values()), 1) if self._on_cluster else self.runner.threads

    def take(self, chosen: Sequence[int]) -> Partitions:
        return replace(self, keys=[self.keys[k] for k in chosen])

    def each(self, function: Callable[..., R], *constants: Any, label: str) -> list[R]:
        """``function(*constants, partition)`` for each partition."""
        name, task = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}", partial(function, *constants)
        tasks: Graph = {(name, k): (task, key) for k, key in enumerate(self.keys)}
        return self.run(tasks, list(tasks), label)

    def run(self, tasks: Graph, wanted: list[Hashable], label: str) -> list[Any]:
        """The values of some keys among tasks that build on the partitions."""
        graph = {**self.graph, **tasks}
        if self._on_cluster:
            return self._gather(self.get(graph, wanted, sync=False), label)
        with self.runner.watching(len(tasks), label) as tick:
            return list(self.get(graph, wanted, **self.runner.dask_options(tasks, tick)))

    def _gather(self, futures: list[Any], label: str) -> list[Any]:
        try:
            with self.runner.watching(len(futures), label) as tick:
                for future in require("distributed", "dask").as_completed(
                    futures, loop=futures[0].client.loop
                ):
                    if future.status == "error":
                        future.result()
                    tick(1)
            return list(futures[0].client.gather(futures))
        finally:
            _release(futures)


def _release(futures: list[Any]) -> None:
    """Free the workers now: a traceback would keep the futures, and their tasks, alive."""
    for future in futures:
        future.release()


def _save(folder: str, value: object) -> Path:
    path = Path(folder, uuid.uuid4().hex)
    with path.open("wb") as file:
        pickle.dump(value, file, protocol=5)
    return path


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)
