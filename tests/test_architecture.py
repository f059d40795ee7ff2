"""Which part may import which, and what is loaded when."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np

import covengine
from tests import helpers as h

PACKAGE = Path(covengine.__file__).parent
FLOW = [
    *("version", "program", "errors", "physics", "network", "settings"),
    *("inputs", "scene", "pathloss", "layers", "statistics", "dimensioning", "outputs"),
    *("demo", "download", "pipeline", "result", "handover", "planning"),
    *("api", "__init__", "cli", "__main__"),
]
"""A part may import only those before it."""
TABLES_AND_PLOTS = {"pandas", "geopandas", "matplotlib"}


def imports():
    """Each part of the package, with each name that it imports, at the top of a file or late."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((part, [*node.module.split("."), a.name]) for a in node.names)


def test_data_flows_one_way():
    for part, (top, *rest) in imports():
        if top == "covengine":
            source = rest[0] if rest else "__init__"
            assert FLOW.index(source) <= FLOW.index(part), f"{part} imports {source}"


def test_physics_knows_no_files():
    allowed = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}
    for part, name in imports():
        if part == "physics":
            assert name[0] in allowed or name[:2] == ["covengine", "physics"], name


def test_only_download_imports_network_libraries():
    network = {"socket", "ssl", "http", "ftplib", "requests", "httpx", "urllib3", "aiohttp"}
    for part, name in imports():
        if name[0] in network or name[:2] == ["urllib", "request"]:
            assert part == "download", f"{part} imports {'.'.join(name)}"


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "covengine", *map(str, arguments)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    names = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "covengine.cli" in names
    return names


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "numba", "rasterio", "pyproj", "shapely", "scipy", "pydantic", "rich"}
    assert not modules_loaded_by("--help") & (heavy | TABLES_AND_PLOTS)


def test_a_plain_run_imports_no_tables_or_plots(tmp_path):
    np.full((1201, 1201), 200, ">i2").tofile(tmp_path / "N50E015.hgt")
    cells = [h.cell(lat=50.5, lon=15.5)]
    project = h.write_project(tmp_path, cells, "N50E015.hgt", propagation={"radius_km": 2})
    assert not modules_loaded_by("run", project) & TABLES_AND_PLOTS
