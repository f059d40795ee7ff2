import json

import numpy as np
import pytest
from click.testing import CliRunner

import covengine
from covengine.cli import cli
from covengine.pathloss.engine import PathLoss
from tests import helpers as h


def invoke(*arguments, status=0):
    outcome = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


@pytest.fixture
def project(tmp_path):
    return h.write_project(tmp_path, grid=h.square(1000), propagation={"model": "free-space"})


def test_run_prints_results_and_keeps_progress_off_stdout(project):
    outcome = invoke("run", project, "--json")
    assert json.loads(outcome.stdout)["folder"] == str(project.parent / "out")
    assert "Path loss" in outcome.stderr
    assert "Covered km²" in invoke("run", project).stdout


def test_flags_give_the_same_maps_as_a_project_file(tmp_path):
    tables = {"grid": {"resolution_m": 200}, "propagation": {"radius_km": 3}}
    expected = covengine.run(h.write_project(tmp_path, terrain=h.hills(), **tables))
    inputs = "--sites", tmp_path / "cells.csv", "--terrain", tmp_path / "terrain.tif"
    invoke("run", *inputs, "--resolution-m", 200, "--radius-km", 3, "--out", tmp_path / "flags")
    np.testing.assert_equal(h.rasters(covengine.Result(tmp_path / "flags")), h.rasters(expected))


def test_check_writes_nothing(project):
    before = set(project.parent.rglob("*"))
    assert "Ready to run" in invoke("check", project).stdout
    assert set(project.parent.rglob("*")) == before


def test_link_shows_each_term_and_draws_the_profile(project, tmp_path):
    site = h.position()
    lon, lat, _ = h.GEOD.fwd(site["lon"], site["lat"], 250, 3000)
    arguments = "link", project, "--cell", "A", "--to", f"{lat},{lon}"
    report = json.loads(invoke(*arguments, "--json").stdout)
    assert (report["distance_km"], report["azimuth_deg"]) == pytest.approx((3, 250), abs=0.002)
    level_dbm = 55 - h.free_space_db(900, 3000)
    assert report["signal_level_dbm"] == pytest.approx(level_dbm, abs=0.01)
    assert f"{level_dbm:.2f} dBm" in invoke(*arguments, "--plot", tmp_path / "path.png").stdout
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("cell", "to", "words"),
    [
        ("a", "50,15", "Did you mean 'A'"),
        ("A", "15,50", "latitude first"),
        ("A", "nan,15", "latitude first"),
        ("A", "50", "decimal degrees"),
    ],
)
def test_link_refuses(project, cell, to, words):
    assert words in invoke("link", project, "--cell", cell, "--to", to, status=2).stderr


def test_run_refuses_flags_that_it_would_ignore(project):
    assert "[propagation]" in invoke("run", project, "--radius-km", 3, status=2).stderr
    assert "--sites and --terrain" in invoke("run", status=2).stderr


def missing_tile(folder):
    (folder / "srtm").mkdir()
    for name in ("N50E014", "N50E016"):
        np.full((1201, 1201), 200, ">i2").tofile(folder / "srtm" / f"{name}.hgt")
    cells = [h.cell("A", lat=50.5, lon=14.95), h.cell("B", lat=50.5, lon=16.05)]
    return {"cells": cells, "terrain": "srtm"}


SWAPPED = {"lat": h.position()["lon"], "lon": h.position()["lat"]}
NO_HEIGHT = {key: value for key, value in h.cell().items() if key != "height_m"}
FAULTS = {
    "site off the terrain": ({"cells": [h.cell(), h.cell("far", 9000)]}, ["cells.csv", "far"]),
    "missing tile": (missing_tile, ["N50E015"]),
    "missing column": ({"cells": [NO_HEIGHT]}, ["cells.csv", "height_m"]),
    "swapped": ({"cells": [h.cell(**SWAPPED)]}, ["cells.csv", "swap"]),
    "unknown land cover": (
        {"clutter": np.full((120, 120), 77, np.uint8), "inputs": {"clutter_scheme": "nlcd"}},
        ["clutter.tif", "77"],
    ),
    "impossible grid": ({"grid": {"resolution_m": 0.001}}, ["resolution_m"]),
    "unknown key": ({"propagation": {"radius": 3}}, ["radius_km"]),
}


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(("fault", "words"), FAULTS.values(), ids=FAULTS)
def test_bad_input_is_named_before_any_long_work(tmp_path, monkeypatch, command, fault, words):
    monkeypatch.setattr(PathLoss, "stored", lambda *_: pytest.fail("the long work began"))
    parts = {"terrain": h.hills()} | (fault(tmp_path) if callable(fault) else fault)
    outcome = invoke(command, h.write_project(tmp_path, **parts), status=2)
    assert all(word in outcome.stderr for word in words), outcome.stderr
    assert not outcome.stdout
    assert not (tmp_path / "out").exists()


def test_a_misspelt_command_gets_a_suggestion():
    assert "Did you mean 'calibrate'?" in invoke("calibarte", status=2).stderr


def test_a_table_in_place_of_the_project_is_named_as_such():
    assert "with --sites" in invoke("run", "sites.csv", status=2).stderr
    swapped = invoke("calibrate", "drive.csv", "project.toml", status=2).stderr
    assert "drive.csv: it is not a project file" in swapped
    assert "--sites" not in swapped


def test_errors_of_a_run_by_flags_name_the_flag(tmp_path):
    said = invoke("run", "--terrain", tmp_path / "no.hgt", "--out", tmp_path / "o", status=2).stderr
    assert "Error: --terrain: " in said
    assert "project" not in said


def test_a_crs_with_no_name_is_not_called_unknown(tmp_path):
    grid = {"crs": "+proj=laea +lat_0=50 +lon_0=15 +datum=WGS84", "bounds": [14, 49, 16, 51]}
    said = invoke("check", h.write_project(tmp_path, grid=grid), status=2).stderr
    assert "in the units of" in said and "unknown" not in said


def test_calibrate_gives_no_advice_that_is_for_the_site_table(project):
    drive = project.with_name("drive.csv")
    drive.write_text("lat,lon,level_dbm\n4051000,15,-80\n")
    said = invoke("calibrate", project, drive, status=2).stderr
    assert "GIS point layer" in said
    assert "x and y" not in said
