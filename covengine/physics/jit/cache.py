"""The disk cache of compiled kernels.

numba's own cache serves stale code after a callee in another file changes, raises where no
folder is writable, and lets two processes mix up the entries of one index. Here each kernel and
signature has a file of its own, under a hash of all the physics source.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

_DIGEST_BYTES = 32

compile_listeners: list[Callable[[str], None]] = []
"""Each is told a kernel's name just before that kernel is compiled."""


@functools.cache
def source_digest() -> str:
    """A hash of the physics package: it changes whenever a formula could have."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    if chosen := os.environ.get("COVENGINE_CACHE_DIR"):
        return Path(chosen)
    system = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(system or Path("~/.cache").expanduser()) / "covengine"


class KernelCache(NullCache):
    """One kernel's compiled versions. A file that is missing or damaged is compiled anew."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        return cache_folder() / "kernels" / source_digest() / name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's cache first imports its whole library of array functions, which takes longer
        # than a small run. Machine code that allocates nothing needs none of it.
        with contextlib.suppress(OSError):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        for listener in compile_listeners:
            listener(self._name)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        payload = numba.core.serialize.dumps(cres._reduce())
        path = self._path(sig, cres.codegen)
        partial = path.with_name(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
