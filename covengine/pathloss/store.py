"""Path-loss windows on disk, each under a hash of all that it depends on.

A file is a header and then the window's codes, row by row, so that a tile reads only its rows.
"""

from __future__ import annotations

import contextlib
import os
import struct
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covengine.scene.grid import Grid

_CHECKSUM = struct.Struct("<I")
_HEADER = struct.Struct("<dqq")
_DATA_START = _CHECKSUM.size + _HEADER.size


@dataclass(frozen=True)
class StoredWindow:
    key: str
    grid: Grid
    mast_ground_m: float
    pixels: int
    """How many are in reach and have terrain."""
    flags: int
    """Every flag of the model that any pixel raised."""


@dataclass(frozen=True)
class WindowStore:
    folder: Path

    def path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.loss"

    def find(self, key: str, grid: Grid) -> StoredWindow | None:
        """The window, if it is there and whole."""
        try:
            stored = memoryview(self.path(key).read_bytes())
        except OSError:
            return None
        if len(stored) != _DATA_START + 2 * grid.size:
            return None
        header, data = stored[_CHECKSUM.size : _DATA_START], stored[_DATA_START:]
        if stored[: _CHECKSUM.size] != _checksum(key, header, data):
            return None
        with contextlib.suppress(OSError):
            os.utime(self.path(key))  # The store drops the least recently used first.
        return StoredWindow(key, grid, *_HEADER.unpack(header))

    def save(self, window: StoredWindow, codes: NDArray[np.uint16]) -> None:
        """The file appears whole or not at all."""
        header = _HEADER.pack(window.mast_ground_m, window.pixels, window.flags)
        data = np.ascontiguousarray(codes, "<u2").data
        path = self.path(window.key)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                file.write(_checksum(window.key, header, data) + header)
                file.write(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def read_rows(self, window: StoredWindow, part: Grid) -> NDArray[np.uint16]:
        """The rows of the window that `part` touches, at the window's whole width."""
        codes = np.empty((part.rows, window.grid.cols), "<u2")
        with self.path(window.key).open("rb", buffering=0) as file:
            file.seek(_DATA_START + 2 * window.grid.cols * (part.row0 - window.grid.row0))
            if file.readinto(codes.data) != codes.nbytes:
                raise OSError(f"{self.path(window.key)} was cut short during the run")
        return codes


def _checksum(key: str, header: bytes | memoryview, data: memoryview) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(data, zlib.crc32(header, zlib.crc32(key.encode()))))
