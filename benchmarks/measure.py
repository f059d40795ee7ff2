"""Timing whole processes, and printing the figures."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

COVENGINE = str(Path(sysconfig.get_path("scripts"), "covengine"))


class Timing(NamedTuple):
    cpu_s: float
    wall_s: float
    memory_gb: float
    """The most that was resident. It is never less than the caller's own at the start."""


def timed(command: Sequence[str], folder: Path, **environment: str) -> Timing:
    """User plus system time of a process with all its threads and children, and its wall time."""
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}  # As if installed.
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read().decode(errors='replace')}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Timing(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss * unit / 1e9)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{next(names, platform.machine())}, {cores} cores, {platform.system()}, "
        f"Python {platform.python_version()}, numba {version('numba')}"
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
