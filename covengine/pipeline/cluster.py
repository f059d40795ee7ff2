"""Running tasks on dask.distributed.

Workers read the inputs and write their results on shared storage. Only file names, a mast's or a
tile's place, and a few numbers go through the scheduler.
"""

from __future__ import annotations

import functools
import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from covengine.errors import InputError
from covengine.pipeline.progress import Progress
from covengine.pipeline.workers import Outcome
from covengine.program import program_digest

_CONNECT_S = 10
_PATIENCE_S = 30
_BATCH = 2000
"""Tasks that are submitted together."""


class Cluster:
    """`scratch` is a folder that the workers see under the same path."""

    def __init__(self, address: str, scratch: Path, progress: Progress) -> None:
        self._place, self._scratch, self._progress = f"scheduler {address}", scratch, progress
        try:
            from distributed import Client
        except ImportError:
            remedy = 'Install the extra: pip install ".[dask]" in a clone of covengine'
            raise InputError.at(self._place, "dask.distributed is missing", remedy) from None
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            remedy = "Start it with `dask scheduler`, and give its address as tcp://HOST:PORT"
            raise InputError.at(self._place, f"it cannot be reached ({error})", remedy) from None

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()

    def map(self, task: Callable[[Any], Outcome], items: Iterable[Any]) -> Iterator[Outcome]:
        """Outcomes in the order of the items. The task itself travels as a file."""
        pickled, waiting = pickle.dumps(task), list(items)
        checksum = hashlib.sha256(pickled).hexdigest()
        path = self._scratch / f"{checksum}.task"
        path.write_bytes(pickled)
        call = functools.partial(_perform, str(path), checksum, program_digest())
        futures: list[Any] = []
        while waiting or futures:
            if waiting and len(futures) < _BATCH:
                futures += self._client.map(call, waiting[:_BATCH], pure=False)
                del waiting[:_BATCH]
            yield self._outcome(futures.pop(0))

    def _outcome(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_PATIENCE_S)
            except TimeoutError:
                if not self._client.nthreads():
                    self._progress.say(
                        "Waiting for a worker. Start one with `dask worker ADDRESS`."
                    )
            except (KilledWorker, CancelledError) as error:
                cause = (
                    "one task killed several workers"
                    if isinstance(error, KilledWorker)
                    else "it went away"
                )
                remedy = "Check the cluster's logs and memory, and run again: finished work is kept"
                raise InputError.at(self._place, cause, remedy) from None


def _perform(path: str, checksum: str, program: str, item: Any) -> Any:
    """On a worker."""
    if program != program_digest():
        cause = f"it has covengine {program_digest()}, and this machine has {program}"
        raise InputError.at("a Dask worker", cause, "Install the same build on every machine")
    return _task(path, checksum)(item)


@functools.lru_cache(maxsize=1)
def _task(path: str, checksum: str) -> Callable[[Any], Any]:
    try:
        pickled = Path(path).read_bytes()
    except OSError:
        pickled = b""
    if hashlib.sha256(pickled).hexdigest() != checksum:
        remedy = "Put the inputs and the output folder on storage that every worker has at one path"
        raise InputError.at("a Dask worker", f"it cannot read {path}", remedy)
    return pickle.loads(pickled)
