"""Finding raster files, and reading their headers and pixels."""

from __future__ import annotations

import glob
import gzip
import math
import re
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from covengine.errors import InputError
from covengine.settings import Project

_HGT = re.compile(r"\.hgt(\.zip|\.gz)?$", re.IGNORECASE)
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_RASTER_ENDINGS = (
    *(".hgt", ".hgt.zip", ".hgt.gz", ".tif", ".tiff", ".vrt", ".img", ".asc", ".bil", ".flt"),
    *(".dem", ".dt0", ".dt1", ".dt2", ".jp2", ".nc", ".grd", ".sdat", ".rst", ".bt"),
)
_SIDECAR_ENDINGS = (".xml", ".ovr", ".prj", ".tfw", ".hdr", ".qml", ".msk", ".aux", ".dbf", ".cpg")
_DAMAGED = (OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, slots=True)
class RasterFile:
    """The header of a one-band raster."""

    path: Path
    parts: tuple[Path, ...]
    """The file with its sidecars, or a virtual raster with its sources."""
    crs: str
    transform: Affine
    rows: int
    cols: int
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""


def find_rasters(project: Project, key: str, given: str | list[str]) -> list[RasterFile]:
    """The rasters that a setting names: a file, a folder, a glob or a list of these."""
    entries = [given] if isinstance(given, str) else given
    if not entries:
        raise InputError.at(project.place(key), "the list is empty", "Name at least one raster")
    paths = [path for entry in entries for path in _expand(project, key, entry)]
    return [describe(path) for path in dict.fromkeys(paths)]


def _expand(project: Project, key: str, entry: str) -> list[Path]:
    path = project.path(entry).absolute()
    if path.is_file() or (path / "hdr.adf").is_file():
        return [path]
    if path.is_dir():
        found = [p for p in path.rglob("*") if p.name.lower().endswith(_RASTER_ENDINGS)]
        cause = f"the folder {path} holds no raster (.hgt, .tif, .vrt, .asc and the like)"
    else:
        pattern = str(Path(entry.replace("\\", "/")).expanduser())
        names = glob.glob(pattern, root_dir=project.folder, recursive=True)  # noqa: PTH207
        found = [(project.folder / name).absolute() for name in names]
        found = [p for p in found if p.suffix.lower() not in _SIDECAR_ENDINGS]
        cause = f"there is no file {path}"
    found = sorted(p for p in found if p.is_file() and not p.name.startswith("."))
    if not found:
        raise InputError.at(
            project.place(key), cause, "Check the path; it starts from the project file's folder"
        )
    return found


def describe(path: Path) -> RasterFile:
    with _reading(path):
        return _describe_hgt(path) if _HGT.search(path.name) else _describe_gdal(path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise InputError.at(
            path, f"cannot be read as a raster ({reason})", "If it is damaged, fetch it again"
        ) from None


def _describe_hgt(path: Path) -> RasterFile:
    name = _TILE_NAME.search(path.name)
    if not name or int(name[2]) > 90 or int(name[4]) > 180:
        raise InputError.at(
            path,
            "an SRTM tile's name gives its position, and this one does not",
            "Name it after its south-west corner, such as N37W123.hgt",
        )
    south = int(name[2]) * (1 if name[1].upper() == "N" else -1)
    west = int(name[4]) * (1 if name[3].upper() == "E" else -1)
    size = _hgt_size(path)
    rows, cols = (3601, 1801) if size == 2 * 3601 * 1801 else (math.isqrt(size // 2),) * 2
    if rows < 2 or 2 * rows * cols != size:
        raise InputError.at(
            path,
            f"{size:,} bytes is not the size of an SRTM tile (2,884,802 or 25,934,402)",
            "It may be cut short: fetch it again",
        )
    dx, dy = 1 / (cols - 1), 1 / (rows - 1)
    transform = Affine(dx, 0, west - dx / 2, 0, -dy, south + 1 + dy / 2)
    return RasterFile(path, (path,), "EPSG:4326", transform, rows, cols)


def _hgt_size(path: Path) -> int:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            return _hgt_member(archive).file_size
    if path.suffix.lower() == ".gz":
        with path.open("rb") as stream:
            stream.seek(-4, 2)
            return int.from_bytes(stream.read(), "little")
    return path.stat().st_size


def _hgt_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    for member in archive.infolist():
        name = Path(member.filename).name.lower()
        if name.endswith(".hgt") and not name.startswith("."):
            return member
    raise ValueError("the archive holds no .hgt file")


def _hgt_bytes(path: Path) -> bytes:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            return archive.read(_hgt_member(archive))
    data = path.read_bytes()
    return gzip.decompress(data) if path.suffix.lower() == ".gz" else data


def _describe_gdal(path: Path) -> RasterFile:
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as dataset:
            _check_header(path, dataset)
            parts = [Path(name) for name in dataset.files if not name.endswith(".ovr")]
            return RasterFile(
                path,
                tuple(part for part in parts if part.is_file()),
                dataset.crs.to_wkt(),
                dataset.transform,
                dataset.height,
                dataset.width,
                scale=dataset.scales[0],
                offset=dataset.offsets[0],
                unit=dataset.units[0] or "",
            )


def _check_header(path: Path, dataset: Any) -> None:
    if dataset.count == 0 or "red" in (colour.name for colour in dataset.colorinterp):
        raise InputError.at(
            path,
            "this is a colour picture or a container, not a band of values",
            "Give a raster whose first band holds the heights or class codes",
        )
    if not dataset.crs or not (dataset.crs.is_geographic or dataset.crs.is_projected):
        raise InputError.at(
            path,
            "the raster has no coordinate reference system",
            "Assign the right one, for example with gdal_edit -a_srs EPSG:4326",
        )
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError.at(path, "the raster has no position", "Georeference it first")


class RasterReader:
    """An open raster that threads may share."""

    def __init__(self, file: RasterFile) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._tile: np.ndarray | None = None
        with _reading(file.path):
            if _HGT.search(file.path.name):
                self._tile = np.frombuffer(_hgt_bytes(file.path), ">i2").reshape(file.rows, -1)
            else:
                import rasterio

                self._dataset = rasterio.open(file.path)

    def read(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        """Stored values, and where they are valid."""
        if self._tile is not None:
            values = self._tile[rows, cols].astype(np.int16)
            return values, values != -32768
        window = (rows.start, rows.stop), (cols.start, cols.stop)
        with self._lock, _reading(self._file.path):
            values = self._dataset.read(1, window=window)
            valid = self._dataset.read_masks(1, window=window) != 0
        return values, valid & np.isfinite(values) if values.dtype.kind == "f" else valid
