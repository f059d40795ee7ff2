"""People in a cell's reach load it, whether the map holds them or not. All data is synthetic."""

import numpy as np
import pytest

import covengine
from covengine.errors import Notes
from covengine.inputs.project_file import load_project
from covengine.pipeline.estimate import estimate
from covengine.pipeline.study import open_study
from covengine.statistics import outskirts
from tests.helpers import cell, square, write_project, write_raster

RADIOS = {
    "umts": {"technology": "umts", "frequency_mhz": 2140, "gain_dbi": 8},
    "gsm": {"technology": "gsm", "frequency_mhz": 940, "channels": "1 5"},
    "lte": {"technology": "lte", "frequency_mhz": 800, "bandwidth_mhz": 10},
}
PLACES = [("A", -1200, 0), ("B", 1100, 300), ("C", 0, -1700), ("far", 5200, 0)]
FIGURES = ["traffic_erl", "traffic_mbps", "outage_mbps", "load", "uplink_load", "blocking"]


def run(folder, half_m, pixel_m=100, terrain=0.0, **traffic):
    people = np.random.default_rng(5).uniform(0, 6, (100, 100)).astype("f4")
    write_raster(folder / "ppp.tif", people, pixel=200)
    cells = [
        cell(f"{name}-{kind}", east, north, **radio)
        for kind, radio in RADIOS.items()
        for name, east, north in PLACES
    ]
    project = write_project(
        folder,
        cells,
        terrain,
        inputs={"population": "ppp.tif"},
        grid=square(half_m, pixel_m),
        propagation={"model": "hata", "environment": "urban", "radius_km": 4},
        layers={"umts2100": {"traffic_share": 0.5}},
        traffic=traffic or {"erlang_per_person": 0.025, "mbps_per_person": 0.004},
        reference_network={"terrain": {"enabled": False}},
    )
    return covengine.run(project)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A map that holds every cell's reach."""
    return run(tmp_path_factory.mktemp("whole"), 9400)


def umts_layer(result):
    return next(name for name in result.layers if name.startswith("umts"))


def test_smaller_bounds_change_no_load_and_no_pixel(tmp_path, whole):
    small = run(tmp_path, 1000)
    assert whole.cells["load"].min() > 0.2 and "off_map_traffic_erl" not in whole.cells
    np.testing.assert_allclose(small.cells[FIGURES], whole.cells[FIGURES], rtol=2e-3, atol=2e-3)
    layer = umts_layer(whole)
    expected = whole.raster("ec_io", layer)[84:104, 84:104]
    np.testing.assert_allclose(small.raster("ec_io", layer), expected, atol=0.02)
    speech = small.cells.dropna(subset="traffic_erl")
    on_map = speech["traffic_erl"] - speech["off_map_traffic_erl"]
    np.testing.assert_allclose(on_map, speech["covered_population"] * 0.025 / 2, atol=1e-3)

    system = {"layer": layer, "bandwidth_mhz": 5, "area_km2": 4}
    efficiency = covengine.spectrum_efficiency({"systems": {"s": system}}, run=small.folder)
    own = speech[speech["layer"] == layer]
    carried = own["covered_population"] * 0.025 / 2 * (1 - own["blocking"])
    assert efficiency["traffic"].item() == pytest.approx(carried.sum(), rel=1e-3)


def test_a_large_network_takes_larger_pixels_beyond_the_map(tmp_path, whole, monkeypatch):
    monkeypatch.setattr(outskirts, "_AFFORDABLE_PATHS", 100_000)
    small = run(tmp_path, 1050, 50)
    assert "in 100 m pixels" in " ".join(small.record["understood"]["traffic"])
    far = small.cells["cell_id"].str.startswith("far")
    assert small.cells["load"][far].isna().all()
    np.testing.assert_allclose(small.cells["load"][~far], whole.cells["load"][~far], rtol=0.03)


def test_a_stated_total_stays_on_the_map(tmp_path):
    cells = run(tmp_path, 1000, erlang=30, mbps_per_person=0.004).cells
    assert cells["traffic_erl"].sum() == pytest.approx(30, rel=0.01)
    assert "off_map_traffic_erl" not in cells and cells["off_map_traffic_mbps"].sum() > 0


def test_people_beyond_the_terrain_are_named(tmp_path):
    with pytest.warns(covengine.CovengineWarning, match="beyond the map and the terrain"):
        run(tmp_path, 1000, terrain=np.zeros((40, 110), "f4"))


def test_the_estimate_counts_the_paths_beyond_the_map(tmp_path):
    write_raster(tmp_path / "ppp.tif", np.ones((100, 100), "f4"), pixel=200)
    project = write_project(
        tmp_path,
        [cell("A", 0, 0, **RADIOS["lte"])],
        inputs={"population": "ppp.tif"},
        grid=square(1000, 100),
        propagation={"radius_km": 4},
        traffic={"mbps_per_person": 0.004},
    )
    needed = estimate(open_study(load_project(project), Notes()), 1)
    assert needed.masts == 1
    assert needed.mast_pixels == pytest.approx(20**2 + np.pi * 40**2, rel=0.1)


def test_spectrum_takes_each_result_of_a_sweep(tmp_path):
    sweep = {erlang: run(tmp_path, 1000, erlang=erlang) for erlang in (0.02, 0.04)}
    for erlang, result in sweep.items():  # So little is never blocked. GSM carries the other half.
        system = {"layer": umts_layer(result), "bandwidth_mhz": 5, "area_km2": 4}
        efficiency = covengine.spectrum_efficiency({"systems": {"s": system}}, run=result)
        assert efficiency["traffic"].item() == pytest.approx(erlang / 2, rel=0.05)
