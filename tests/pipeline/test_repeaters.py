"""Repeaters on synthetic ground, against free space and Hata worked by hand."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import covengine
from covengine import InputError
from covengine.cli import cli
from covengine.errors import Notes
from covengine.inputs.project_file import load_project
from covengine.inputs.sites import read_cells
from covengine.outputs.sites import write_sites
from covengine.pipeline.study import open_study
from covengine.planning.samples import layer_paths, sample_points
from covengine.planning.workbench import workbench
from tests.helpers import (
    cell,
    depression_deg,
    free_space_db,
    geodesic,
    hata_db,
    pixel_positions,
    position,
    sector_db,
    square,
    write_project,
)
from tests.helpers import write_sites as write_rows

LTE = {"technology": "lte", "bandwidth_mhz": 10}
THERMAL_DBM = -174 + 10 * np.log10(9e6)
DONOR = cell("D", -1500, 0, **LTE, eirp_dbm=20, azimuth_deg=60, gain_dbi=15, load=0.3, pci=7)
OTHER = cell("E", 0, 1700, **LTE, eirp_dbm=10, gain_dbi=0, load=0.7, pci=8)


def repeater(name="R", east_m=1000, north_m=-500, **columns):
    own = {"donor": "D", "repeater_gain_db": 90, "eirp_dbm": 30, "height_m": 10}
    return {"cell_id": name, **position(east_m, north_m), **own, **columns}


def project(folder, cells, **tables):
    flat = {
        "grid": square(2000),
        "propagation": {"model": "free-space", "radius_km": 7},
        "reference_network": {"terrain": {"enabled": False}},
    }
    return write_project(folder, cells, **flat | tables)


def study_of(folder, cells, **tables):
    return open_study(load_project(project(folder, cells, **tables)), Notes())


def level_dbm(row, lat, lon, height_m=1.5, eirp_dbm=None):
    bearing, distance_m = geodesic(row, np.array(lat), np.array(lon))
    drop_m, pattern_db = row["height_m"] - height_m, 0
    if "azimuth_deg" in row:
        pattern_db = sector_db(bearing - row["azimuth_deg"], depression_deg(drop_m, distance_m))
    eirp_dbm = row["eirp_dbm"] if eirp_dbm is None else eirp_dbm
    return eirp_dbm - pattern_db - free_space_db(900, np.hypot(distance_m, drop_m))


def input_dbm(row, donor=DONOR):
    return float(level_dbm(donor, row["lat"], row["lon"], row["height_m"]))


def mw(dbm):
    return 10 ** (np.asarray(dbm) / 10)


@pytest.mark.parametrize("resolution_m", [100, 12.5])
def test_a_donor_and_its_repeaters_are_one_cell(tmp_path, resolution_m):
    repeaters = [repeater(), repeater("S", -500, -1500, repeater_gain_db=110, eirp_dbm=8)]
    tables = {"maps": {"rasters": "all"}, "grid": square(2000, resolution_m)}
    result = covengine.run(project(tmp_path, [DONOR, OTHER, *repeaters], **tables))
    inputs_dbm = np.array([input_dbm(row) for row in repeaters])
    eirps_dbm = np.array([inputs_dbm[0] + 90, 8])
    assert eirps_dbm[0] < 30 and inputs_dbm[1] + 110 > 8
    assert result.cells["eirp_dbm"][2:].tolist() == pytest.approx(eirps_dbm, abs=0.03)

    where = pixel_positions(result)
    repeated = [level_dbm(r, *where, eirp_dbm=e) for r, e in zip(repeaters, eirps_dbm, strict=True)]
    family, other = np.array([level_dbm(DONOR, *where), *repeated]), level_dbm(OTHER, *where)
    ours = family.max(axis=0) > other
    clear = np.diff(np.sort([*family, other], axis=0)[-2:], axis=0)[0] > 0.2
    clear &= np.all([geodesic(r, *where)[1] > 60 for r in (DONOR, OTHER, *repeaters)], axis=0)
    assert set(family.argmax(axis=0)[ours & clear]) == {0, 1, 2} and not ours[clear].all()

    def check(name, expected):
        np.testing.assert_allclose(
            result.raster(name)[clear], expected[clear], atol=0.1, err_msg=name
        )

    best = np.where(ours, family.max(axis=0), other)
    others_mw = np.where(ours, mw(other), mw(family).sum(axis=0))
    noise_mw = mw(THERMAL_DBM + 7) + np.tensordot(mw(THERMAL_DBM + 5 - inputs_dbm), mw(repeated), 1)
    check("signal_level", best)
    check("best_server", np.where(ours, 1, 2))
    check("second_server", np.where(ours, 2, 1))
    check("line_of_sight", np.ones(best.shape))
    check("c_to_i", np.minimum(best - 10 * np.log10(others_mw), 50))
    check("sinr", best - 10 * np.log10(np.where(ours, 0.7, 0.3) * others_mw + noise_mw))
    assert result.raster("server_count").max() == 2
    # Each repeater's noise meets its gain and the loss from the donor's 5 dBm on the way back.
    rise = 1 + mw(5 + (eirps_dbm - inputs_dbm) - (5 - inputs_dbm) - 2).sum()
    check("uplink_margin", best + 23 + 115.3 - np.where(ours, 5 + 10 * np.log10(rise), 10))
    assert any("cuts the repeater's gain from 110" in line for line in result.warnings)


def test_the_donor_carries_the_traffic(tmp_path):
    tables = {"traffic": {"mbps": 5}, "maps": {"coupled_loads": True}}
    rows = [DONOR | {"load": "", "eirp_dbm": 55}, repeater(eirp_dbm=60)]
    cells = covengine.run(project(tmp_path, rows, **tables)).cells.set_index("cell_id")
    assert cells.loc["D", "traffic_mbps"] == pytest.approx(5)
    assert cells.loc["D", "served_km2"] == pytest.approx(16, rel=0.01)
    assert cells.loc["R", "served_km2"] == 0 and np.isnan(cells.loc["R", "load"])
    assert cells.loc["R", "donor"] == "D"
    assert cells.loc["R", "input_dbm"] == pytest.approx(input_dbm(repeater()) + 35, abs=0.02)


def test_the_input_is_by_the_model_at_the_repeaters_height(tmp_path):
    rows = [cell("D", radius_km=1), repeater(east_m=3000, north_m=0, height_m=8)]
    hata = {"model": "hata", "environment": "urban"}
    receiver = {"gain_dbi": 3, "location": "indoor"}
    study = study_of(tmp_path, rows, propagation=hata, receiver=receiver)
    expected_dbm = 55 - hata_db(900, 40, 8, 3 / 0.9996, "urban")
    assert study.cells[1].repeater.input_dbm == pytest.approx(expected_dbm, abs=0.02)
    assert any("beyond the donor's radius of 1 km" in line for line in study.notes.warnings)


@pytest.mark.parametrize(
    "keys",
    [
        {"p1812": {"building_entry_db": 15}},
        {"location_percent": 95, "p1812": {"location_sigma_db": 8}},
    ],
)
def test_the_users_building_and_margin_leave_the_input_alone(tmp_path, keys):
    plain, changed = (
        study_of(tmp_path, [DONOR, repeater(height_m=4)], propagation={"model": "p1812"} | own)
        for own in ({}, keys)
    )
    assert changed.cells[1].repeater.input_dbm == plain.cells[1].repeater.input_dbm


def test_a_ridge_makes_the_donor_too_weak(tmp_path):
    terrain = np.zeros((160, 160), np.float32)
    rows = [DONOR | {"eirp_dbm": 40}, repeater()]
    for ridge_m, is_weak in ((0, False), (600, True)):
        terrain[:, 78:80] = ridge_m
        propagation = {"model": "p1812", "radius_km": 4}
        study = study_of(tmp_path, rows, terrain=terrain, propagation=propagation)
        assert any("donor is too weak" in line for line in study.notes.warnings) == is_weak


def test_a_donor_off_the_terrain_is_refused(tmp_path):
    rows, inputs = [DONOR | position(-9000, 0), repeater()], {"missing_terrain": "skip"}
    with pytest.raises(InputError, match=r"line \d \(cell [DR]\).*terrain"):
        study_of(tmp_path, rows, terrain=np.zeros((80, 80), np.float32), inputs=inputs)


def test_a_rerun_follows_a_donor_that_is_off_the_map(tmp_path):
    levels = []
    for eirp_dbm in (30, 24):
        rows = [cell("D", -9000, radius_km=2, eirp_dbm=eirp_dbm), repeater()]
        result = covengine.run(project(tmp_path, rows))
        assert (result.raster("best_server") == 1).all()
        levels.append(result.raster("signal_level"))
    assert levels[0] - levels[1] == pytest.approx(6, abs=0.01)


def test_link_shows_both_hops(tmp_path):
    path, row, to = project(tmp_path, [DONOR, repeater()]), repeater(), position(1500, -500)
    report = covengine.link(path, "R", **to)
    assert report["repeater"]["input_dbm"] == pytest.approx(input_dbm(row), abs=0.02)
    expected_dbm = level_dbm(row, **to, eirp_dbm=input_dbm(row) + 90)
    assert report["signal_level_dbm"] == pytest.approx(expected_dbm, abs=0.03)
    for name, text in (("R", "Level at the repeater"), ("D", "give --cell: R")):
        words = ["link", str(path), "--cell", name, "--to", "{lat},{lon}".format(**to)]
        assert text in CliRunner().invoke(cli, words).output


def read(folder, rows, **tables):
    notes = Notes()
    return read_cells(load_project(write_project(folder, rows, **tables)), notes), notes.warnings


def test_a_repeater_inherits_and_is_written_back(tmp_path):
    gsm = {"technology": "gsm", "frequency_mhz": "", "arfcn": 20, "channels": "20 30", "bsic": 9}
    rows = [
        cell("D", **gsm, layer="My GSM", load=0.4, azimuth_deg=0),
        repeater(channels="30 20", repeater_noise_figure_db=3, donor_gain_dbi=12),
        repeater("S", 0, eirp_dbm="", arfcn=20, layer="My GSM"),
    ]
    defaults = {"frequency_mhz": 1800, "technology": "lte", "azimuth_deg": [0, 120]}
    cells, warnings = read(tmp_path, rows, defaults=defaults)
    names = "frequency_mhz", "technology", "channels", "layer", "bsic", "load"
    for own in cells:
        assert [getattr(own, name) for name in names] == [939, "gsm", (20, 30), "My_GSM", 9, 0.4]
    assert any("nothing limits its output" in line for line in warnings)
    path = write_project(tmp_path)
    write_sites(tmp_path / "cells.csv", cells)
    assert read_cells(load_project(path), Notes()) == cells


def test_numeric_ids_survive_a_data_frame():
    frame = pd.DataFrame([cell(101), repeater(102, donor=101)])
    cells = read_cells(load_project({"inputs": {"sites": frame, "terrain": 0}}), Notes())
    assert cells[1].repeater.donor == "101"


def test_a_donor_column_of_another_meaning_is_left_out(tmp_path):
    cells, warnings = read(tmp_path, [cell(donor="Hub 7")])
    assert cells[0].repeater is None and "donor is not read" in warnings[0]


ARRAY = {"array_columns": 4, "array_rows": 4}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([DONOR, repeater(donor="X")], "'X' is not the cell_id"),
        ([DONOR | {"active": "no"}, repeater()], "'D' is not the cell_id of a good, active row"),
        ([DONOR | {"eirp_dbm": ""}, repeater()], "the row of its donor 'D' is bad"),
        ([DONOR | {"frequency_mhz": ""}, repeater()], "the row of its donor 'D' is bad"),
        ([DONOR, repeater(donor="R")], "its own donor"),
        ([DONOR, repeater(donor="S"), repeater("S", 0)], "chains"),
        ([DONOR, repeater(donor="S"), repeater("S", 0, donor="R")], "chains"),
        ([DONOR | ARRAY, repeater()], "'D' is an array"),
        ([DONOR, repeater(**ARRAY)], "cannot be an array"),
        ([DONOR, repeater(repeater_gain_db="")], "needs repeater_gain_db"),
        ([DONOR, repeater(donor="", frequency_mhz=900)], "no effect without a donor"),
        ([DONOR, repeater(frequency_mhz=1800)], "frequency_mhz is 1800, but the donor 'D' has 900"),
        ([DONOR, repeater(technology="gsm")], "technology is gsm"),
        ([DONOR, repeater(pci=9)], "pci is 9"),
        ([DONOR, repeater(load=1)], "load is 1"),
        ([DONOR, repeater(layer="other")], "layer is other"),
        ([DONOR, repeater(duplex="tdd")], "duplex is tdd"),
        ([DONOR | {"lat": 40}, repeater()], "km away"),
    ],
)
def test_bad_repeaters_are_refused_by_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        study_of(tmp_path, rows)


def test_planners_sample_the_level_of_the_map(tmp_path):
    path = project(tmp_path, [DONOR, repeater(), repeater("S", -500, -1500, eirp_dbm=-5)])
    on_map_dbm = covengine.run(path).raster("signal_level").ravel()
    with workbench(path, None, "plan", 1, False) as bench:
        study, points = bench.study, sample_points(bench.study, 1)
        ((_, paths),) = layer_paths(study, bench.windows, study.layers[0], points)
    assert paths.level_dbm(study.cells[0]) == pytest.approx(on_map_dbm[paths.points], abs=0.02)
    assert paths.points.size == on_map_dbm.size


@pytest.mark.parametrize("named", [{"cell_id": "D"}, {"pci": 7}])
def test_calibration_leaves_out_what_a_repeater_serves(tmp_path, named):
    row, offsets_m = repeater(), np.random.default_rng(1).uniform(-1900, 1900, (300, 2))
    where = pd.DataFrame([position(*own) for own in offsets_m])
    direct = level_dbm(DONOR, where["lat"], where["lon"])
    repeated = level_dbm(row, where["lat"], where["lon"], eirp_dbm=input_dbm(row) + 90)
    log = where.assign(**named, rsrp_dbm=np.maximum(direct, repeated) - 10 * np.log10(600))
    log.to_csv(tmp_path / "log.csv", index=False)
    plan = covengine.calibrate(project(tmp_path, [DONOR, row]), tmp_path / "log.csv")
    assert plan.summary["left_out"]["repeater"] == (repeated > direct).sum() > 0
    assert abs(plan.summary["bands"][0]["before"]["rms_db"]) < 0.3


def test_placing_keeps_repeaters_and_builds_none(tmp_path):
    path = project(tmp_path, [DONOR, repeater()], coverage={"threshold_dbm": -75})
    plan = covengine.place_sites(path, count=1, generate=5)
    sites = pd.read_csv(plan.folder / "sites.csv").set_index("cell_id")
    assert sites["donor"].dropna().to_dict() == {"R": "D"} and len(sites) == 3
    assert sites.loc["R", "eirp_dbm"] == 30
    assert plan.summary["counts"][-1]["existing_sites"] == plan.summary["before"]["sites"] == 1
    listed = write_rows(tmp_path / "more.csv", [cell("N", 500), repeater("M", donor="N")])
    with pytest.raises(InputError, match="a candidate cannot be a repeater"):
        covengine.place_sites(path, count=1, candidates=listed)


def test_plain_candidates_beside_arrays_are_named(tmp_path):
    path = project(tmp_path, [cell("A", -1500, **LTE | ARRAY, azimuth_deg=270, eirp_dbm=20)])
    rows = [
        {"site_id": "P", **position(0, 0), "azimuth_deg": 90},
        {"site_id": "Q", **position(900)},
    ]
    listed = write_rows(tmp_path / "more.csv", rows)
    with pytest.warns(covengine.CovengineWarning, match="have plain antennas: P\\. "):
        covengine.place_sites(path, count=1, candidates=listed)


def test_a_repeater_follows_its_donors_new_code(tmp_path):
    plan = covengine.assign_frequencies(project(tmp_path, [DONOR, OTHER | {"pci": 7}, repeater()]))
    donor, other, own = read_cells(load_project(plan.folder), Notes())
    assert own.pci == donor.pci != other.pci


def test_a_repeater_interferes_on_its_donors_channels_only(tmp_path):
    gsm = {"technology": "gsm", "eirp_dbm": 20}
    donor, row = cell("D", -1500, **gsm, channels="10 20"), repeater()
    same, next_to = (
        cell("E", 0, 1700, **gsm, channels="20"),
        cell("F", 1700, 1700, **gsm, channels="11"),
    )
    result = covengine.run(project(tmp_path, [donor, same, next_to, row], maps={"rasters": "all"}))
    where, server = pixel_positions(result), result.raster("best_server")
    repeated = level_dbm(row, *where, eirp_dbm=input_dbm(row, donor) + 90)
    family_dbm = 10 * np.log10(mw(level_dbm(donor, *where)) + mw(repeated))
    for number, victim, name in ((2, same, "c_to_i"), (3, next_to, "c_to_a")):
        expected_db = (level_dbm(victim, *where) - family_dbm)[server == number]
        assert result.raster(name)[server == number] == pytest.approx(expected_db, abs=0.1)
    assert (result.raster("c_to_i")[server == 3] == 50).all()


def test_neither_row_order_nor_workers_change_a_pixel(tmp_path):
    beams = cell("A", 900, 900, **LTE | ARRAY, azimuth_deg=200, eirp_dbm=25)
    rows = [DONOR, OTHER, beams, repeater(), repeater("S", 0, 0, donor="E")]
    one, other = (
        covengine.run(project(tmp_path / str(n), own, grid=square(2000, 10)), workers=n)
        for n, own in ((1, rows), (2, rows[::-1]))
    )
    assert set(np.unique(one.raster("best_server"))) == {1, 2, 3}
    for name in ("best_server", "signal_level", "sinr", "rsrq"):
        np.testing.assert_array_equal(one.raster(name), other.raster(name))
