"""Covered and uncovered ground never share a colour, and the report says what its maps assume."""

import io
import json
import math
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import pytest
from matplotlib import colors
from PIL import Image

import covengine
from covengine.layers.catalog import KINDS
from covengine.layers.legends import around
from covengine.results import palette
from tests import helpers as h
from tests.outputs.test_report import Page, picture

LTE = {"technology": "lte", "bandwidth_mhz": 10, "eirp_dbm": 30, "layer": "x"}
THRESHOLD_DBM = -93
LUMINANCE = {
    "usual": (0.2126, 0.7152, 0.0722),
    "red only": (1, 0, 0),
    "green only": (0, 1, 0),
}
"""Of linear sRGB. A dichromat's luminance lies between these."""


def page(folder, cells=None, threshold_dbm=THRESHOLD_DBM, **tables):
    cells = cells or [h.cell("A", -900, **LTE), h.cell("B", 900, **LTE)]
    return Page(
        h.write_project(
            folder,
            cells,
            grid=h.square(2000),
            propagation={"model": "hata", "environment": "urban"},
            coverage={"threshold_dbm": threshold_dbm},
            **tables,
        )
    )


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    maps = {"rasters": ["rsrp", "sinr", "throughput", "field_strength"]}
    return page(tmp_path_factory.mktemp("legends"), maps=maps, receiver={"gain_dbi": 2})


@pytest.fixture(scope="module")
def covered(report):
    covered = report.result.raster() >= THRESHOLD_DBM
    assert 0.1 < covered.mean() < 0.9
    return covered


def lightness(rgb, weights=LUMINANCE["usual"]):
    """CIE L*, of sRGB from 0 to 1."""
    rgb = np.asarray(rgb)[..., :3]
    luminance = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ weights
    return np.where(luminance > 0.008856, 116 * np.cbrt(luminance) - 16, 903.3 * luminance)


def is_pale(rgb):
    return lightness(rgb) > 83


def styled(result, name):
    """The breaks of a .qml, and each pixel's colour by QGIS's rule: the first at or above it."""
    items = list(ElementTree.parse(result.path(name).with_suffix(".qml")).iter("item"))
    uppers = np.array([float(item.get("value")) for item in items])
    table = colors.to_rgba_array([item.get("color") for item in items])
    return uppers, table[np.searchsorted(uppers, result.raster(name).astype(float))]


def test_any_threshold_parts_the_steps_and_is_itself_covered():
    random = np.random.default_rng(1)
    for threshold in [0, -90, -85, -102, *random.uniform(-140, 60, 200).round(2).tolist()]:
        kind = around(KINDS["signal_level"], threshold)
        values = np.float32(np.round(256 * threshold + np.arange(-9000, 15000)) / 256)
        values = np.append(values, np.float32(threshold))
        rows, table = palette.paint(values, kind)
        assert (is_pale(table / 255)[rows] == (values < threshold)).all()
        said = np.array([label.endswith("not covered") for _, label in palette.legend(kind)])
        assert (said[rows - 1] == (values < threshold)).all()
        assert np.diff(kind.breaks).min() >= 5


@pytest.mark.parametrize("weights", LUMINANCE.values(), ids=LUMINANCE)
def test_uncovered_ground_is_lighter_than_any_covered_ground(weights):
    steps = palette.steps(around(KINDS["signal_level"], -90))
    light = lightness(colors.to_rgba_array([step.colour for step in steps]), weights)
    assert light[:3].min() > light[3:].max() + 7
    assert light[2] > light[3] + 60
    ids = np.arange(1, 500)
    rows, table = palette.paint(np.tile(ids, 2), KINDS["best_server"], np.arange(998) >= 499)
    light = lightness(table[rows] / 255, weights)
    assert light[499:].min() > light[:499].max() + 4


@pytest.mark.parametrize(
    ("name", "offset_db"),
    [
        ("signal_level", 0),
        ("rsrp", -10 * math.log10(50 * 12)),
        ("field_strength", 77.216 + 20 * math.log10(900) - 2),
    ],
)
def test_styles_break_at_the_threshold(report, covered, name, offset_db):
    uppers, shown = styled(report.result, name)
    assert uppers[2] == pytest.approx(THRESHOLD_DBM + offset_db, abs=1 / 256)
    assert (is_pale(shown) == ~covered).all()


def test_a_pixel_at_the_threshold_is_covered_in_each_style(report, tmp_path):
    level_dbm = report.result.raster()
    tables = {"maps": {"rasters": ["rsrp", "field_strength"]}, "receiver": {"gain_dbi": 2}}
    result = page(tmp_path, threshold_dbm=float(level_dbm[7, 9]), **tables).result
    for name in ("signal_level", "rsrp", "field_strength"):
        assert not is_pale(styled(result, name)[1])[level_dbm >= level_dbm[7, 9]].any()


def test_the_reports_maps_are_pale_where_nobody_is_covered(report, covered):
    titles = [a["aria-label"][5:] for _, a in report.tags if a.get("role") == "img"]
    pictures = [picture(a["href"]) for _, a in report.tags if a.get("class") == "values"]
    maps = dict(zip(titles, pictures, strict=True))
    assert titles[:5] == ["Signal level", "RSRP", "SINR", "Throughput", "Best server"]
    for title in ("Signal level", "RSRP", "Best server"):
        assert (is_pale(maps[title] / 255) == ~covered).all()
    assert len(np.unique(maps["Best server"].reshape(-1, 4), axis=0)) == 4


def test_a_kmz_is_pale_on_as_much_ground_as_is_uncovered(report, covered, tmp_path):
    path = covengine.export(report.result, tmp_path / "x.kmz", raster="best_server")
    with ZipFile(path) as archive:
        rgba = np.array(Image.open(io.BytesIO(archive.read("0/0.png")))) / 255
    assert is_pale(rgba[rgba[..., 3] > 0]).mean() == pytest.approx(1 - covered.mean(), abs=0.01)


def test_the_report_gives_the_threshold_as_rsrp(report):
    """10 MHz has 600 subcarriers, which is 27.8 dB."""
    assert "−93 dBm or more over the whole carrier, which is an RSRP of −120.8 dBm." in report.text
    assert "SINR and throughput are at full load" in report.text
    assert "Traffic and loads" not in report.text


def test_bandwidths_that_differ_give_a_range_and_the_usual_legend(tmp_path):
    cells = [h.cell("A", **LTE), h.cell("B", 900, **LTE | {"bandwidth_mhz": 20, "load": 0.5})]
    report = page(tmp_path, cells)
    assert "an RSRP of −123.8 to −120.8 dBm" in report.text
    assert "the site table's loads, with full load for the 1 cell that" in report.text
    assert styled(report.result, "rsrp")[0][:2].tolist() == [-130, -120]


def test_umts_gives_the_threshold_as_rscp(tmp_path):
    cells = [h.cell(technology="umts", eirp_dbm=30)]
    report = page(tmp_path, cells, maps={"pilot_share": 0.05})
    assert "an RSCP of −106 dBm." in report.text
    assert "|RSCP|" in report.text
    assert styled(report.result, "rscp")[0][2] == pytest.approx(-93 - 13.01, abs=0.01)


@pytest.mark.parametrize(
    ("maps", "words"), [({}, "at full load"), ({"coupled_loads": True}, "at coupled loads")]
)
def test_the_report_gives_traffic_and_loads(tmp_path, maps, words):
    cells = [h.cell("A", -900, **LTE), h.cell("B", 1800, **LTE)]
    report = page(tmp_path, cells, traffic={"mbps": 300}, maps=maps)
    assert f"SINR and throughput are {words}" in report.text
    offered, load = (report.result.cells[key].to_numpy() for key in ("traffic_mbps", "load"))
    lost_percent = 100 * (offered - offered / np.maximum(load, 1)).sum() / offered.sum()
    assert lost_percent > 1
    row = f"|x|2|{offered.sum():.1f}|{load.mean():.2f}|{load.max():.2f}|{(load > 1).sum()}|"
    assert f"{row}{lost_percent:.1f} %" in report.text


def test_speech_traffic_is_in_erlangs_and_a_cell_of_unknown_size_has_no_load(tmp_path):
    gsm = {"technology": "gsm", "eirp_dbm": 30}
    cells = [h.cell("A", layer="a", channels="5", **gsm), h.cell("B", 900, layer="b", **gsm)]
    report = page(tmp_path, cells, traffic={"erlang": 20})
    erl = report.result.cells.set_index("layer")["traffic_erl"]
    terms = [erl["a"] ** n / math.factorial(n) for n in range(8)]
    blocking = terms[-1] / sum(terms)  # Erlang B, for 7 channels.
    load = erl["a"] * (1 - blocking) / 7
    assert f"|a|1|{erl['a']:.1f}|{load:.2f}|{load:.2f}|{100 * blocking:.1f} %" in report.text
    assert f"|b|1|{erl['b']:.1f}|–|–|–" in report.text
    assert "RSRP" not in report.text


def test_a_repeater_is_told_from_a_cell(tmp_path):
    own = {"donor": "A<", "repeater_gain_db": 90, "eirp_dbm": 30, "height_m": 10}
    repeater = {"cell_id": "R", **h.position(1000, 1000), **own}
    report = page(tmp_path, [h.cell("A<", **LTE | {"eirp_dbm": 50}), repeater])
    assert "1 cell on 1 site, and 1 repeater." in report.text
    assert any("M750 250h0" in a["d"] for tag, a in report.tags if tag == "path")
    features = json.loads((report.result.folder / "cells.geojson").read_text())["features"]
    corners = {f["properties"]["donor"]: len(f["geometry"]["coordinates"][0]) - 1 for f in features}
    assert corners == {None: 16, "A<": 4}
    with ZipFile(covengine.export(report.result, tmp_path / "x.kmz")) as archive:
        assert archive.read("doc.kml").count(b"repeater of A&amp;lt;") == 1
