"""Running many independent tasks at once."""

from __future__ import annotations

import contextlib
import ctypes
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from covengine.errors import InputError

Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def release_memory() -> None:
    """Between stages, give freed memory back. glibc would keep it for the thread that freed it."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Workers(Protocol):
    """Threads, or a cluster. For a cluster, the task and the items must pickle."""

    def map(self, task: Callable[[Any], Outcome], items: Iterable[Any]) -> Iterator[Outcome]: ...


class Threads:
    """Kernels release the GIL, so threads use every core and share one scene."""

    def __init__(self, workers: int | None) -> None:
        if workers is not None and workers < 1:
            raise InputError.at("workers", f"{workers} is too few", "Use 1 or more")
        self.workers = workers or usable_cores()
        self._pool = ThreadPoolExecutor(self.workers, "covengine")

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def settle(self) -> None:
        """Drop the tasks that have not begun, and wait for the others."""
        self._pool.shutdown(cancel_futures=True)
        self._pool = ThreadPoolExecutor(self.workers, "covengine")

    def map(self, task: Callable[[Any], Outcome], items: Iterable[Any]) -> Iterator[Outcome]:
        """Outcomes in the order of the items. Only a few are in hand at a time."""
        release_memory()
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(self._pool.submit(task, item))
            if len(pending) > 4 * self.workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
