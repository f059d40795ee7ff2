"""Antenna arrays on flat, synthetic ground, against ITU-R M.2101 summed element by element."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import covengine
from covengine import InputError
from covengine.cli import cli
from covengine.errors import Notes
from covengine.inputs.project_file import load_project
from covengine.inputs.sites import read_cells
from covengine.layers.radiation import beam_losses_db
from covengine.outputs.sites import write_sites
from covengine.radio.antenna import Antenna
from covengine.radio.array import ArrayPattern
from tests.helpers import (
    antenna_angles,
    cell,
    depression_deg,
    free_space_db,
    geodesic,
    pixel_positions,
    position,
    sector_db,
    square,
    write_project,
)

NR = {"technology": "nr", "frequency_mhz": 3500, "bandwidth_mhz": 100}
PEAK_DBI = 5 + 10 * np.log10(64)
NOISE_DBM = -174 + 10 * np.log10(273 * 12 * 30e3) + 7
SINE_60 = np.sin(np.radians(60))


def array(name="A", east_m=0.0, north_m=0.0, **columns):
    own = {"array_columns": 8, "array_rows": 8, "azimuth_deg": 90, "power_dbm": 20, "eirp_dbm": ""}
    return cell(name, east_m, north_m, **NR | own | columns)


def element_dbi(across_deg, down_deg):
    """Table 3."""
    each_db = np.minimum(12 * (across_deg / 65) ** 2, 30) + np.minimum(
        12 * (down_deg / 65) ** 2, 30
    )
    return 5 - np.minimum(each_db, 30)


def power_gain(across_deg, down_deg, columns, rows, scan_sine, tilt_sine):
    """|Σ Σ w v|² of table 4. The sines are cos(etilt) sin(escan), and sin(etilt)."""
    theta, phi, total = np.radians(90 + down_deg), np.radians(across_deg), 0
    for n, m in np.ndindex(rows, columns):
        v = np.exp(1j * np.pi * (n * np.cos(theta) + m * np.sin(theta) * np.sin(phi)))
        total += v * np.exp(1j * np.pi * (n * tilt_sine - m * scan_sine))
    return np.abs(total) ** 2 / (rows * columns)


def gains_dbi(across_deg, down_deg, columns=8, rows=8, beams=8, electrical_deg=0.0):
    """Broadcast, traffic and average. A panel's gain is its row's times its column's."""
    angles, tilt = (across_deg, down_deg), np.sin(np.radians(electrical_deg))
    down, across = np.radians(down_deg), np.radians(across_deg)
    traffic = power_gain(*angles, columns, rows, np.cos(down) * np.sin(across), np.sin(down))

    def evenly(count):
        return np.linspace(-1, 1, 2 * count + 1)[1::2]

    swept = np.max([power_gain(*angles, beams, 1, SINE_60 * s, 0) for s in evenly(beams)], axis=0)
    broadcast = np.maximum(swept, beams / 100)
    broadcast *= np.maximum(power_gain(*angles, 1, rows, 0, tilt), rows / 100)
    average = np.mean([power_gain(*angles, columns, 1, SINE_60 * s, 0) for s in evenly(100)], 0)
    tilts = tilt + np.sin(np.radians(5)) * evenly(30)
    average *= np.mean([power_gain(*angles, 1, rows, 0, s) for s in tilts], axis=0)
    return element_dbi(*angles) + 10 * np.log10([broadcast, traffic, average])


@pytest.mark.parametrize("seed", range(6))
def test_the_three_gains_are_those_of_the_recommendation(seed):
    random = np.random.default_rng(seed)
    columns, rows = (int(n) for n in random.integers(1, 13, 2))
    beams = min(columns, (1, 4, 8)[seed % 3])
    azimuth, tilt, electrical = random.uniform((0, -5, -5), (360, 15, 12))
    bearing, down = random.uniform(0, 360, 1200), random.uniform(-40, 80, 1200)
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    antenna = Antenna(ArrayPattern(columns, rows, beams), azimuth, tilt, electrical)
    losses_db = np.array(beam_losses_db(antenna, east, north, -np.tan(np.radians(down))))
    angles = antenna_angles(bearing - azimuth, down, tilt)
    expected_dbi = gains_dbi(*angles, columns, rows, beams, electrical)
    assert 5 + 10 * np.log10(columns * rows) - losses_db == pytest.approx(expected_dbi, abs=0.1)
    assert (losses_db[1] <= losses_db + 1e-4).all()


def project(folder, cells, **tables):
    flat = {
        "grid": square(1500),
        "propagation": {"model": "free-space", "radius_km": 6},
        "reference_network": {"terrain": {"enabled": False}},
    }
    return write_project(folder, cells, **flat | tables)


def levels_dbm(result, row):
    """Broadcast, traffic and average, of an array of `power_dbm` or a sector of `eirp_dbm`."""
    bearing, distance_m = geodesic(row, *pixel_positions(result))
    angles = (bearing - row["azimuth_deg"] + 180) % 360 - 180, depression_deg(38.5, distance_m)
    loss_db = free_space_db(3500, np.hypot(distance_m, 38.5))
    if "array_rows" not in row:
        return np.array([row["eirp_dbm"] - sector_db(*angles) - loss_db] * 3)
    own_dbi = gains_dbi(*angles, electrical_deg=row.get("electrical_tilt_deg", 0))
    return row["power_dbm"] + own_dbi - loss_db


def test_a_layer_of_arrays_and_a_sector(tmp_path):
    rows = [
        array("A", -1000, 0, load=0.5, electrical_tilt_deg=4),
        array("B", 1000, 300, load=0.2, azimuth_deg=250),
        cell("C", 0, -1200, **NR, azimuth_deg=0, eirp_dbm=37, gain_dbi=17, load=0.8),
    ]
    result = covengine.run(project(tmp_path, rows, maps={"rasters": "all"}))
    broadcast, traffic, average = np.stack([levels_dbm(result, row) for row in rows], axis=1)
    serves = broadcast == broadcast.max(axis=0)
    clear = np.diff(np.sort(broadcast, axis=0)[-2:], axis=0)[0] > 0.2
    assert (serves & clear).any(axis=(1, 2)).all()

    def check(name, expected):
        assert result.raster(name)[clear] == pytest.approx(expected[clear], abs=0.15), name

    def of_server(values):
        return (values * serves).sum(axis=0)

    power_mw, loads = 10 ** (average / 10), np.array([0.5, 0.2, 0.8])[:, None, None]
    others_mw, noise_mw = (power_mw * ~serves), 10 ** (NOISE_DBM / 10)
    check("best_server", 1 + broadcast.argmax(axis=0))
    check("rsrp", of_server(broadcast) - 10 * np.log10(273 * 12))
    check("c_to_i", np.minimum(of_server(traffic) - 10 * np.log10(others_mw.sum(axis=0)), 50))
    check("sinr", of_server(traffic) - 10 * np.log10((loads * others_mw).sum(axis=0) + noise_mw))
    level_mw = 10 ** (of_server(broadcast) / 10)
    total_mw = (level_mw + others_mw.sum(axis=0)) / 6 + (loads * power_mw).sum(axis=0) * 5 / 6
    check("rsrq", 10 * np.log10(level_mw / (12 * (total_mw + noise_mw))))
    check("uplink_margin", of_server(traffic) - 20 + 23 + 115.3)


@pytest.mark.parametrize(("maps", "gain"), [({}, 2), ({"multi_user_gain": 3.5}, 3.5)])
def test_the_multi_user_gain_divides_the_load(tmp_path, maps, gain):
    rows = [array(east_m=-2500, power_dbm=53)]
    result = covengine.run(project(tmp_path, rows, maps=maps, traffic={"mbps": 400}))
    peak_mbps = 273 * 2 * 0.168 * 948 * 6 / 1024 * 0.86 * 9 / 14
    assert result.raster("throughput") == pytest.approx(peak_mbps, rel=1e-3)
    assert result.cells["load"][0] == pytest.approx(400 / (gain * peak_mbps), rel=1e-3)


def test_a_multi_user_gain_needs_an_array(tmp_path):
    path = project(tmp_path, [cell(**NR)], maps={"multi_user_gain": 2}, traffic={"mbps": 1})
    with pytest.raises(InputError, match="multi_user_gain: it has no effect"):
        covengine.run(path)


def test_link_and_check_show_both_beams(tmp_path):
    path = project(tmp_path, [array()])
    report = covengine.link(path, "A", **position(2000, 500))
    bearing, distance_m = geodesic(array(), *map(np.array, position(2000, 500).values()))
    expected_dbi = gains_dbi(bearing - 90, depression_deg(38.5, distance_m))
    gains = [report["array"][f"{beam}_gain_dbi"] for beam in ("broadcast", "traffic", "average")]
    assert gains == pytest.approx(expected_dbi, abs=0.05)
    assert report["signal_level_dbm"] == pytest.approx(20 + gains[0] - report["path_loss_db"])
    assert report["array"]["traffic_level_dbm"] == pytest.approx(
        20 + gains[1] - report["path_loss_db"]
    )
    to = "{lat},{lon}".format(**position(2000, 500))
    assert (
        "traffic beam"
        in CliRunner().invoke(cli, ["link", str(path), "--cell", "A", "--to", to]).output
    )
    assert "up to 23.1 dBi" in CliRunner().invoke(cli, ["check", str(path)]).output


def read(folder, rows, **tables):
    return read_cells(load_project(write_project(folder, rows, **tables)), Notes())


@pytest.mark.parametrize(
    ("columns", "eirp_dbm", "gain_dbi"),
    [
        ({}, 20 + PEAK_DBI, PEAK_DBI),
        ({"loss_db": 2}, 18 + PEAK_DBI, PEAK_DBI - 2),
        ({"gain_dbi": 25}, 45, 25),
        ({"power_dbm": "", "eirp_dbm": 70}, 70, PEAK_DBI),
        ({"power_dbm": "", "rs_power_dbm": 15}, 15 + 10 * np.log10(3276) + PEAK_DBI, PEAK_DBI),
        # Four broadcast beams use half of the columns.
        (
            {"power_dbm": "", "rs_eirp_dbm": 30, "frequency_mhz": 2600},
            30 + 10 * np.log10(2 * 3276),
            PEAK_DBI,
        ),
    ],
)
def test_the_gain_is_counted_once_and_written_back(tmp_path, columns, eirp_dbm, gain_dbi):
    defaults = {"gain_dbi": 17, "vertical_beamwidth_deg": 7}
    (found,) = read(tmp_path, [array(beamwidth_deg=90, **columns)], defaults=defaults)
    assert (found.eirp_dbm, found.gain_dbi) == pytest.approx((eirp_dbm, gain_dbi))
    assert found.antenna.array.vertical_beamwidth_deg == 65
    path = write_project(tmp_path)
    write_sites(tmp_path / "cells.csv", [found])
    assert replace(read_cells(load_project(path), Notes())[0], origin=found.origin) == found


def test_a_default_array_is_for_the_rows_that_can_be_one(tmp_path):
    rows = [cell("G", technology="gsm", azimuth_deg=0), cell("N", **NR, azimuth_deg=0)]
    cells = read(tmp_path, rows, defaults={"array_columns": 4, "array_rows": 8})
    assert [own.antenna.array for own in cells] == [None, ArrayPattern(4, 8, 4)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"array_rows": ""}, "needs both"),
        ({"array_rows": 2.5}, "not a whole number"),
        ({"array_columns": 0}, "outside 1 to 64"),
        ({"technology": "umts", "bandwidth_mhz": 5}, "only an LTE or NR cell"),
        ({"antenna": "panel.msi"}, "takes no antenna file"),
        ({"azimuth_deg": ""}, "faces one way"),
        ({"vertical_beamwidth_deg": 6}, "that of one element"),
        ({"gain_dbi": 8}, "add 18.06 dB"),
        ({"eirp_dbm": 60}, "is 43.1"),
    ],
)
def test_bad_arrays_are_refused_by_row(tmp_path, columns, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read(tmp_path, [array(**columns)])
