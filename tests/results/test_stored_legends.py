"""A stored run is drawn with its own legends."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import covengine
from tests.outputs.test_legends import covered, is_pale, report  # noqa: F401
from tests.outputs.test_report import picture

RELEASED = Path(__file__).parents[1] / "released/format-1/results"


@pytest.mark.parametrize("name", ["signal_level", "rsrp", "best_server"])
def test_plots_and_web_maps_are_pale_where_nobody_is_covered(report, covered, name):  # noqa: F811
    axes = report.result.plot(name, ax=Figure().add_subplot())
    assert (is_pale(axes.images[0].get_array()) == ~covered).all()
    page = report.result.explore(name)
    (overlay,) = (child for child in page._children.values() if hasattr(child, "url"))
    rgba = picture(overlay.url) / 255
    assert is_pale(rgba[rgba[..., 3] > 0]).mean() == pytest.approx(1 - covered.mean(), abs=0.01)


def test_a_released_run_keeps_its_breaks(tmp_path):
    result = covengine.Result(shutil.copytree(RELEASED, tmp_path / "old"))
    axes = result.plot(layer="lte800", ax=Figure().add_subplot())
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert (labels[0], labels[-1], len(labels)) == ("> −50 dBm", "≤ −110 dBm", 8)
    assert np.any(
        result.plot("best_server", "lte800", Figure().add_subplot()).images[0].get_array()
    )


def test_a_threshold_that_is_no_break_is_damage(report, tmp_path):  # noqa: F811
    path = shutil.copytree(report.result.folder, tmp_path / "copy") / "run.json"
    record = json.loads(path.read_text())
    record["layers"]["x"]["rasters"]["rsrp"]["covered_from"] = "low"
    path.write_text(json.dumps(record))
    with pytest.raises(covengine.InputError, match=r"rsrp\.covered_from"):
        covengine.Result(path.parent)
