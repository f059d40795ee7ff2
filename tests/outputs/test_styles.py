import json
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps, colors, image

from covengine.layers.catalog import KINDS
from covengine.layers.kind import RasterKind
from covengine.layers.legends import around
from covengine.outputs.qgis.styles import write_qml
from covengine.outputs.rasters import RasterWriter
from covengine.results import palette
from covengine.scene.grid import Grid

QGIS_PYTHON = "/usr/bin/python3"
ZONES = RasterKind("zones", "Zones", "", "classes", (), ((1, "In"), (2, "Out")), "uint8", 0)


def test_levels_are_coloured_by_viridis():
    ours = colors.to_rgba_array(palette.ramp(KINDS["signal_level"], 9))
    np.testing.assert_allclose(ours, colormaps["viridis"](np.linspace(0, 1, 9)), atol=0.02)


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind.legend == "steps"])
def test_steps_read_in_grey(kind):
    rgb = colors.to_rgba_array([step.colour for step in palette.steps(kind)])[:, :3]
    assert (np.diff(rgb @ [0.299, 0.587, 0.114]) > 0.03).all()


def test_cell_ids_stay_text(tmp_path):
    labels = {2: "<a b=\"c\">&'Минск'", 1: "nul\0"}
    write_qml(tmp_path / "a.qml", KINDS["best_server"], labels)
    entries = ElementTree.parse(tmp_path / "a.qml").iter("paletteEntry")
    assert [entry.get("label") for entry in entries] == ["nul ", labels[2]]


def test_qgis_loads_and_draws_the_styles(tmp_path):
    probe = [QGIS_PYTHON, "-c", "import qgis"]
    if not shutil.which(QGIS_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("QGIS is not installed")
    grid, white = Grid("EPSG:32616", 30.0, 0.0, 0.0, -130_000, 20_000, 1, 4), "#ffffff"
    level, share = (palette.ramp(KINDS[n], 8) for n in ("signal_level", "coverage_probability"))
    cases = [
        (KINDS["signal_level"], [-200, -95, 20, np.nan], [level[0], level[2], level[7], white]),
        (KINDS["coverage_probability"], [0, 0.6, 1, np.nan], [share[0], share[3], share[7], white]),
        (
            KINDS["best_server"],
            [1, 2, 70_000, 0],
            [*map(palette.server_colour, (1, 2, 70_000)), white],
        ),
        (
            replace(around(KINDS["signal_level"], -90), name="edge"),
            [-90 - 1 / 256, -90, -80, np.nan],
            ["#fdf4f1", "#440154", "#440154", white],
        ),
        (ZONES, [1, 2, 0, 0], ["#0072b2", "#e69f00", white, white]),
    ]
    paths = [tmp_path / f"{kind.name}.tif" for kind, _, _ in cases]
    for path, (kind, values, _) in zip(paths, cases, strict=True):
        writer = RasterWriter(path, grid, kind, tmp_path)
        writer.write(grid, np.array([values]))
        writer.finish({1: "A<1>", 2: "Б&2", 70_000: "far"})

    result = subprocess.run(
        [QGIS_PYTHON, Path(__file__).with_name("render_in_qgis.py"), *paths],
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.stdout, result.stderr
    legends = json.loads(result.stdout)
    assert legends[0][:2] == ["≤ −110 dBm", "−110 to −100 dBm"]
    assert legends[1][-1] == "> 99 %"
    assert legends[3][2:4] == ["−100 to −90 dBm, not covered", "−90 to −80 dBm"]
    assert legends[2::2] == [["A<1>", "Б&2", "far"], ["In", "Out"]]
    for path, (_, _, expected) in zip(paths, cases, strict=True):
        assert [colors.to_hex(pixel) for pixel in image.imread(f"{path}.png")[0]] == expected
