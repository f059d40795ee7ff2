"""A folder of antenna files, searched by a file's name or by the name inside it."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from covengine.errors import InputError
from covengine.inputs.antennas.pafx import Pafx
from covengine.inputs.text import composed

MAX_FILES = 200_000
_ENDINGS = (".msi", ".pln", ".pla", ".prn", ".txt", ".pafx", ".ant", ".az", ".el")
_HEAD_BYTES = 8192
_NAME = re.compile(r'^[ \t"]*(?:FILE)?NAME\b[ \t:=;,"]*(.*)', re.IGNORECASE | re.MULTILINE)

Names = dict[str, dict[Path, str]]
"""For each folded name, the files that bear it, and how each spells it."""


def fold(name: str) -> str:
    return " ".join(composed(name).replace("\\", "/").casefold().split())


class Library:
    """The folder is listed, and its files are opened, only when a name needs it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, name: str) -> Path | None:
        if self._listing is None:
            cause = f"it is not a file's path, and {self._folder} is too large to search"
            remedy = f"Set inputs.antennas to a folder of at most {MAX_FILES:,} files"
            raise InputError.at(f"antenna '{name}'", cause, remedy)
        key = fold(name).removeprefix("./")
        found = sorted(self._by_file.get(key) or self._by_content.get(key) or ())
        if len(found) > 1:
            shown = ", ".join(path.relative_to(self._folder).as_posix() for path in found[:5])
            cause = f"it fits {len(found)} files in {self._folder} ({shown})"
            raise InputError.at(f"antenna '{name}'", cause, "Give the path of one")
        return found[0] if found else None

    def spellings(self) -> dict[str, str]:
        """Each folded name, as it is written."""
        names = self._by_content | self._by_file
        return {key: next(iter(files.values())) for key, files in names.items()}

    @cached_property
    def _listing(self) -> list[Path] | None:
        """The files with an antenna's ending, or None if the folder is over the limit."""
        files, seen = [], 0
        for root, folders, names in os.walk(self._folder):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            seen += len(folders) + len(names)
            if seen > MAX_FILES:
                return None
            wanted = (n for n in sorted(names) if n.lower().endswith(_ENDINGS) and n[0] != ".")
            files += [Path(root, name) for name in wanted]
        return files

    @cached_property
    def _files(self) -> list[Path]:
        files = self._listing or []
        return [p for p in files if p.is_file() and (p.suffix.lower() != ".txt" or _is_msi(p))]

    @cached_property
    def _by_file(self) -> Names:
        names: Names = defaultdict(dict)
        azimuths = {fold(str(p.with_suffix(""))) for p in self._files if p.suffix.lower() == ".az"}
        for path in self._files:
            relative = path.relative_to(self._folder)
            forms = [relative.as_posix(), path.name]
            # A pair of .az and .el files is one antenna.
            if path.suffix.lower() != ".el" or fold(str(path.with_suffix(""))) not in azimuths:
                forms += [relative.with_suffix("").as_posix(), path.stem]
            for form in forms:
                names[fold(form)][path] = form
        return dict(names)

    @cached_property
    def _by_content(self) -> Names:
        names: Names = defaultdict(dict)
        for path in self._files:
            if name := _name_inside(path):
                names[fold(name)][path] = name
        return dict(names)


def _head(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_HEAD_BYTES)
    except OSError:
        return ""
    codec = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return data.decode(codec, "replace").replace("\0", "").replace("\r", "\n")


def _is_msi(path: Path) -> bool:
    return "HORIZONTAL" in _head(path).upper()


def _name_inside(path: Path) -> str:
    if path.suffix.lower() == ".pafx":
        try:
            return Pafx(path).name
        except InputError:
            return ""
    found = _NAME.search(_head(path))
    return found[1].strip(' \t;,"') if found else ""
