"""Keeping what was computed: in memory, and on disk."""

from __future__ import annotations

import contextlib
import hashlib
import threading
import uuid
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

CHECKSUM_BYTES = 4


class Recent(Generic[Value]):
    """The most recently used values. Threads share each computation. It pickles empty."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._lock = threading.Lock()
        self._slots: OrderedDict[Hashable, tuple[threading.Lock, list[Value]]] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, (self._capacity,)

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._lock:
            lock, held = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            if len(self._slots) > self._capacity:
                self._slots.popitem(last=False)
        with lock:
            if not held:
                held.append(compute())
            return held[0]


def content_hash(path: Path) -> bytes:
    """Of a file, or of all the files in a folder such as a geodatabase."""
    digest = hashlib.sha256()
    for part in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
        with part.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.digest()


def _checksum(path: Path, *parts: bytes | memoryview) -> bytes:
    checksum = zlib.crc32(path.name.encode())
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum.to_bytes(CHECKSUM_BYTES, "little")


def load(path: Path) -> bytes | None:
    """What `save` wrote, or None if it is absent, damaged or under another name."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    data = stored[CHECKSUM_BYTES:]
    return data if stored[:CHECKSUM_BYTES] == _checksum(path, data) else None


def save(path: Path, *parts: bytes | memoryview) -> None:
    """Write a checksum and then the parts. The file appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines((_checksum(path, *parts), *parts))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def store(path: Path, data: bytes) -> None:
    """`save`, where a failure costs only the time to compute the data again."""
    with contextlib.suppress(OSError):
        save(path, data)
