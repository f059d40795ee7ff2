"""What the planners share: options, the choice of cells, weights and publishing."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from covengine import InputError, assign_frequencies, calibrate, place_sites, tune_antennas
from covengine.cli import cli
from covengine.config import planning
from covengine.config.frequencies import FrequencyOptions
from covengine.planning.samples import sample_points
from covengine.planning.weights import quantity_by_weight
from covengine.planning.workbench import kept_cells, layer_of, workbench
from tests.helpers import UTM, cell, position, square, write_project, write_raster, write_sites

TABLES = {
    calibrate: planning.CalibrationOptions,
    assign_frequencies: FrequencyOptions,
    place_sites: planning.PlacementOptions,
    tune_antennas: planning.TuningOptions,
}
SMALL = {
    "grid": square(1000),
    "propagation": {"model": "free-space", "radius_km": 3},
    "reference_network": {"terrain": {"enabled": False}},
}
TWO_LAYERS = [
    cell("7", technology="gsm", layer="g", site_id="S[1]", channels="1"),
    cell("A", technology="lte", layer="l", bandwidth_mhz=10, pci=0),
    cell("B", 500, technology="lte", layer="l", bandwidth_mhz=10),
]


def options(function, **given):
    goal = {"count": 1} if function is place_sites else {}
    return TABLES[function].of(function.__kwdefaults__ | goal | given, function)


def bench_of(folder, cells=None, terrain=0.0, **tables):
    project = write_project(folder, cells, terrain, **SMALL | tables)
    return workbench(project, None, "plan", 1, False)


@pytest.mark.parametrize(
    ("function", "key", "given", "expected"),
    [
        (calibrate, "average_m", np.float32(12.5), 12.5),
        (calibrate, "average_m", Fraction(1, 2), 0.5),
        (calibrate, "seed", np.uint8(3), 3),
        (calibrate, "residuals", None, False),
        (calibrate, "residuals", np.True_, True),
        (assign_frequencies, "channels", range(3, 6), (3, 4, 5)),
        (assign_frequencies, "channels", {9, 2}, (2, 9)),
        (assign_frequencies, "channels", dict.fromkeys([9, 2]), (2, 9)),
        (assign_frequencies, "channels", iter(np.array([4, 1])), (1, 4)),
        (assign_frequencies, "codes", ["1 – 3", 7], (1, 2, 3, 7)),
        (assign_frequencies, "keep", iter(["A", "B"]), ("A", "B")),
        (assign_frequencies, "site_separation", 0, 0),
        (place_sites, "candidates", Path("a.csv"), "a.csv"),
        (place_sites, "template", 101, "101"),
        (place_sites, "time_limit_s", np.inf, np.inf),
        (tune_antennas, "tilt_range_deg", np.array([1, 8]), (1, 8)),
        (tune_antennas, "tilt_range_deg", range(2, 4), (2, 3)),
        (tune_antennas, "azimuth_change_deg", False, 0),
        (tune_antennas, "keep", np.array([7, 8]), ("7", "8")),
    ],
)
def test_python_values_are_accepted(function, key, given, expected):
    assert getattr(options(function, **{key: given}), key) == expected


@pytest.mark.parametrize(
    ("function", "key", "given"),
    [
        (calibrate, "average_m", None),
        (calibrate, "average_m", "25"),
        (calibrate, "noise_floor_dbm", 90),
        (calibrate, "hold_out", "routes"),
        (assign_frequencies, "carriers", 2.0),
        (assign_frequencies, "blocking_percent", 100),
        (place_sites, "count", True),
        (place_sites, "time_limit_s", np.nan),
        (place_sites, "weight", "traffic"),
        (tune_antennas, "tilt_range_deg", (0, 50)),
        (tune_antennas, "tilt_range_deg", (0, 5, 9)),
    ],
)
def test_bad_values_are_refused_by_name(function, key, given):
    with pytest.raises(InputError, match=f"^{key}"):
        options(function, **{key: given})


def test_a_default_that_is_passed_is_not_given():
    passed = options(tune_antennas, tilt="none", tilt_range_deg=[0, 12], tilt_step_deg=1)
    assert passed.model_fields_set == {"tilt"}


def test_help_shows_the_functions_defaults():
    assert "[default: 60.0]" in " ".join(
        CliRunner().invoke(cli, ["place", "--help"]).stdout.split()
    )


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (assign_frequencies, {"layer": "l", "cell_separation": 4}, "cell_separation.*no effect"),
        (assign_frequencies, {"carriers": 1, "codes": "1"}, "codes.*no effect on g"),
        (assign_frequencies, {}, "several layers.*g, l"),
        (
            tune_antennas,
            {"layer": "l", "azimuth_change_deg": 0, "azimuth_step_deg": 1},
            "no effect",
        ),
        (place_sites, {"layer": "l", "count": 1, "height_m": 0}, "height_m.*from 0.1"),
    ],
)
def test_options_are_checked_against_the_project(tmp_path, function, given, message):
    with pytest.raises(InputError, match=message):
        function(write_project(tmp_path, TWO_LAYERS, **SMALL), **given)


def test_options_that_a_table_leaves_unread_are_refused(tmp_path):
    project = write_project(tmp_path, **SMALL)
    table = write_sites(tmp_path / "spots.csv", [position(500)])
    with pytest.raises(InputError, match="generate: it has no effect"):
        place_sites(project, count=1, candidates=table, generate=5)
    write_sites(table, [position(500) | {"path_loss_db": 99}])
    with pytest.raises(InputError, match="noise_floor_dbm: it has no effect"):
        calibrate(project, table, noise_floor_dbm=-110)


def test_keep_takes_names_before_patterns_and_code_0_is_a_code(tmp_path):
    with bench_of(tmp_path, TWO_LAYERS) as bench:
        gsm, lte = layer_of(bench.study, "g"), layer_of(bench.study, None, ["l"])
    assert kept_cells(gsm, ["S[1]"]) == kept_cells(lte, ["?"], "pci") == {0}
    assert kept_cells(lte, ["?"]) == {0, 1}


def test_traffic_is_in_the_layers_own_unit(tmp_path):
    with bench_of(tmp_path, TWO_LAYERS, traffic={"erlang": 1, "mbps": 2}) as bench:
        study = bench.study
    units = [quantity_by_weight(study, "traffic", layer)["traffic"] for layer in study.layers]
    assert units == ["erlang", "mbps"]


@pytest.mark.filterwarnings("ignore::covengine.CovengineWarning")
@pytest.mark.parametrize("stride", [1, 5])
def test_people_with_no_terrain_do_not_count(tmp_path, stride):
    """One person lives in each of 40 × 40 pixels, and 11 × 11 have no terrain."""
    terrain = np.zeros((40, 40), np.float32)
    terrain[:11, :11] = np.nan
    write_raster(tmp_path / "people.tif", np.ones((40, 40), np.float32))
    inputs = {"population": "people.tif", "population_unit": "per_pixel"}
    tables = {"grid": {"crs": UTM, "resolution_m": 100}, "inputs": inputs}
    with bench_of(tmp_path, terrain=terrain, **tables) as bench:
        people = sample_points(bench.study, stride).weights["people"]
    assert people.sum() == pytest.approx(40**2 - 11**2, rel=0.002)


def test_water_is_not_area(tmp_path):
    cover = np.full((20, 20), 30, np.uint8)
    cover[:5] = 80
    with bench_of(tmp_path, clutter=cover, inputs={"clutter_scheme": "worldcover"}) as bench:
        assert sample_points(bench.study, 3).weight("area").sum() == pytest.approx(3, rel=0.002)


def test_the_summary_is_plain_json(tmp_path):
    with bench_of(tmp_path) as bench:
        summary = bench.publish_summary({"n": np.int64(2), "x": (np.nan,)})
    written = json.loads((bench.folder / "summary.json").read_text())
    assert summary == written == {"format_version": 1, "n": 2, "x": [None]}


def test_a_users_file_is_noticed_before_any_run(tmp_path):
    project = write_project(tmp_path, TWO_LAYERS, **SMALL)
    (tmp_path / "frequencies").mkdir()
    (tmp_path / "frequencies/neighbours.csv").write_text("mine")
    with pytest.raises(InputError, match=r"neighbours\.csv"):
        assign_frequencies(project, layer="l")
    assert not (tmp_path / "frequencies/before").exists()
