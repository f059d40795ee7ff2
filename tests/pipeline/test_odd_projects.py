"""Projects that are unusual but legitimate."""

import json

import numpy as np
import pytest

import covengine
from tests.helpers import cell, square, write_project

HATA = {"model": "hata", "environment": "urban", "radius_km": 3}


def run(folder, cells, **tables):
    tables = {"grid": square(3000, 200), "propagation": HATA} | tables
    return covengine.run(write_project(folder, cells, **tables), out=folder / "out")


def warnings(folder):
    return " ".join(json.loads((folder / "out" / "run.json").read_text("utf-8"))["warnings"])


@pytest.mark.parametrize(("technology", "width_mhz"), [("umts", 3.84), ("lte", 10), ("nr", 20)])
def test_carriers_with_no_bandwidth_overlap_by_their_technologys(tmp_path, technology, width_mhz):
    """Two equal cells on one spot, half a carrier apart, leave each other 3 dB."""
    cells = [
        cell(name, technology=technology, frequency_mhz=mhz, layer="x")
        for name, mhz in (("A", 1815), ("B", 1815 + width_mhz / 2))
    ]
    c_to_i = run(tmp_path, cells, maps={"rasters": []}).raster("c_to_i")
    assert np.nanmedian(c_to_i) == pytest.approx(3.01, abs=0.15)
    assert ("no bandwidth_mhz" in warnings(tmp_path)) == (technology != "umts")


@pytest.mark.parametrize(("second_mhz", "told"), [(1817.5, True), (1825, False), (1815, False)])
def test_an_overlap_that_channels_hide_is_told(tmp_path, second_mhz, told):
    cells = [
        cell(name, technology="lte", bandwidth_mhz=10, frequency_mhz=mhz, channels=channel)
        for name, mhz, channel in (("A", 1815, 1300), ("B", second_mhz, 1325))
    ]
    run(tmp_path, cells, maps={"rasters": []})
    assert ("share no number" in warnings(tmp_path)) == told


def test_umts_blocking_leaves_out_uncovered_ground(tmp_path):
    """One Erlang on strongly covered ground is all carried, however far the radius goes."""
    cells = [cell(technology="umts", frequency_mhz=2100, eirp_dbm=45, height_m=15)]
    result = run(tmp_path, cells, traffic={"erlang": 1}, coverage={"threshold_dbm": -85})
    row = result.cells.iloc[0]
    assert 0 < row["covered_km2"] < 0.2 * row["served_km2"]
    assert row["blocking"] == 0


def test_a_mixed_layer_reports_no_traffic_rather_than_none_blocked(tmp_path):
    cells = [
        cell("A", technology="gsm", layer="mixed"),
        cell("B", 900, technology="umts", layer="mixed"),
        cell("C", -900, technology="gsm", layer="plain"),
    ]
    table = run(tmp_path, cells, traffic={"erlang": 30, "gsm_carriers": 1}).cells
    figures = table.set_index("cell_id")[["traffic_erl", "load", "blocking"]]
    assert figures.loc[["A", "B"]].isna().all(axis=None)
    assert (figures.loc["C"] > 0).all()
    assert "mix technologies" in warnings(tmp_path)


@pytest.mark.parametrize(
    ("columns", "maps", "expected"),
    [
        ({}, {}, set()),
        ({"bandwidth_mhz": 1}, {}, {"sinr"}),
        ({}, {"terminal_power_dbm": 0, "station_sensitivity_dbm": -120}, {"zones"}),
    ],
)
def test_all_rasters_are_those_that_a_layer_can_have(tmp_path, columns, maps, expected):
    run(tmp_path, [cell(layer="x", **columns)], maps={"rasters": "all", **maps})
    written = {path.stem for path in (tmp_path / "out" / "x").glob("*.tif")}
    assert written & {"sinr", "zones", "path_loss"} == expected | {"path_loss"}
