"""Telling one build of the program from another, so that stored work is never served stale."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

from covengine.version import __version__


@functools.cache
def program_digest(*folders: str) -> str:
    """The version, and the source in these folders (default: all), which may be edited under it."""
    package, digest = Path(__file__).parent, hashlib.sha256()
    for folder in folders or (".",):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{__version__} {digest.hexdigest()[:32]}"


def key_of(*parts: object) -> str:
    """A file name for whatever these parts, by their `repr`, decide."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
