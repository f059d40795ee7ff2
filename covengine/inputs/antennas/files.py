"""Finding a project's antenna files, and reading each of them once."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from covengine.errors import InputError, Notes
from covengine.inputs.antennas import splat
from covengine.inputs.antennas.library import Library, fold
from covengine.inputs.antennas.measured import AntennaFile, to_antenna
from covengine.inputs.antennas.msi import is_msi, read_msi
from covengine.inputs.antennas.pafx import Entry, Pafx
from covengine.inputs.antennas.radio_mobile import read_ant
from covengine.inputs.antennas.source import PatternFile, read_lines

Value = TypeVar("Value")


class AntennaFiles:
    """The antennas that a site table names.

    A name is a path from one of `folders`, or else is looked up in each of them in turn. After
    a "#" it may name one pattern of a .pafx file, or the scale of a SPLAT! file.
    """

    def __init__(self, folders: list[Path], mirror: bool, notes: Notes) -> None:
        self._libraries = {folder: Library(folder) for folder in folders}
        self._mirror, self._notes = mirror, notes
        self._done: dict[Hashable, Any] = {}

    def get(
        self,
        name: str,
        frequency_mhz: float | None = None,
        electrical_tilt_deg: float | None = None,
    ) -> AntennaFile:
        """The frequency and tilt choose among the patterns of a file that holds several."""
        path, part = self._once(self._find, name)
        archive = self._once(_archive, path)
        if archive is None:
            return self._once(self._from_text, path, part.lower())
        if part:
            entry = self._once(archive.named, part)
        else:
            entry = self._once(self._choose, archive, frequency_mhz, electrical_tilt_deg)
        return self._once(self._from_archive, archive, entry)

    def _once(self, step: Callable[..., Value], *arguments: Hashable) -> Value:
        """A step's result or its error, kept for the many rows that share an antenna."""
        key = step, arguments
        if key not in self._done:
            try:
                self._done[key] = step(*arguments)
            except InputError as error:
                self._done[key] = error
        if isinstance(self._done[key], InputError):
            raise InputError(str(self._done[key]))
        return self._done[key]

    def _find(self, name: str) -> tuple[Path, str]:
        readings = [(name, "")]
        readings += [(name[:i], name[i + 1 :].strip()) for i, c in enumerate(name) if c == "#"]
        for search in (self._by_path, self._by_name):
            for file, part in readings:
                if path := search(file.strip()):
                    return path.resolve(), part
        raise InputError.at(f"antenna '{name}'", "there is no such antenna", self._nearest(name))

    def _by_path(self, name: str) -> Path | None:
        relative = os.path.expanduser(name.replace("\\", "/").replace("\0", ""))  # noqa: PTH111
        return next(filter(os.path.isfile, (folder / relative for folder in self._libraries)), None)

    def _by_name(self, name: str) -> Path | None:
        for folder, library in self._libraries.items():
            if path := library.find(name):
                self._notes.understood("antennas", f"'{name}' is {path.relative_to(folder)}")
                return path
        return None

    def _nearest(self, name: str) -> str:
        known: dict[str, str] = {}
        for library in self._libraries.values():
            known = library.spellings() | known
        if nearest := difflib.get_close_matches(fold(name.partition("#")[0]), known, n=1):
            return f"Did you mean '{known[nearest[0]]}'?"
        return "Check its name, or set inputs.antennas to the folder that holds it"

    def _choose(self, archive: Pafx, frequency_mhz: float | None, tilt_deg: float | None) -> Entry:
        return archive.choose(frequency_mhz, tilt_deg, self._notes)

    def _from_archive(self, archive: Pafx, entry: Entry) -> AntennaFile:
        name = f"{archive.path.name}#{entry.name}"
        antenna = to_antenna(name, (archive.path,), archive.read(entry), self._mirror, self._notes)
        return replace(antenna, part=entry.name)

    def _from_text(self, path: Path, part: str) -> AntennaFile:
        parts: tuple[Path, ...] = (path,)
        if path.suffix.lower() in splat.ENDINGS:
            source, parts = splat.read_splat(path, part), tuple(splat.pair_of(path).values())
        elif part:
            raise InputError.at(path.name, "it holds one pattern", f"Leave out '#{part}'")
        else:
            source = _read_single(path)
        return replace(to_antenna(path.name, parts, source, self._mirror, self._notes), part=part)


def read_antenna(path: Path, notes: Notes, *, mirror: bool = False) -> AntennaFile:
    """Read a file of one pattern. `mirror` is for horizontal angles that run anticlockwise."""
    return AntennaFiles([path.parent], mirror, notes).get(path.name)


def _archive(path: Path) -> Pafx | None:
    try:
        with path.open("rb") as file:
            is_zip = file.read(4) == b"PK\x03\x04"
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise InputError.at(path, cause, "Check its permissions") from None
    return Pafx(path) if is_zip or path.suffix.lower() == ".pafx" else None


def _read_single(path: Path) -> PatternFile:
    lines = read_lines(path)
    if is_msi(lines):
        return read_msi(path, lines)
    if path.suffix.lower() == ".ant":
        return read_ant(path, lines)
    cause = "it has no HORIZONTAL cut, so it is not MSI/Planet"
    raise InputError.at(path.name, cause, "Give an MSI/Planet, .pafx, .ant, .az or .el file")
