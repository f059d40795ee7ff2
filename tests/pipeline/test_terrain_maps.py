"""Whole runs over hills and land cover."""

import numpy as np
import pytest

import covengine
from covengine.pipeline import tiles
from tests import helpers as h

CELLS = [
    *(h.cell(f"A{a}", -820, 430, azimuth_deg=a, tilt_deg=3) for a in (0, 120, 240)),
    h.cell("B", 1510, -960, height_m=25),
    h.cell("twin of B", 1510, -960, height_m=25),
    h.cell("outside", 4600, 300),
]
COVER = np.kron(np.random.default_rng(3).choice([11, 22, 23, 24, 81], (24, 24)), np.ones((5, 5)))


def town(folder, cells=CELLS, resolution_m=100, **propagation):
    return h.write_project(
        *(folder, cells, h.hills(), COVER.astype(np.uint8)),
        inputs={"clutter_scheme": "nlcd"},
        grid=h.square(4000, resolution_m),
        propagation={"model": "hata", "radius_km": 5} | propagation,
    )


@pytest.mark.parametrize(
    ("workers", "tile_side", "order"), [(3, 256, 1), (2, 32, 1), (1, 23, 1), (1, 256, -1)]
)
def test_same_pixels_for_any_workers_tiles_and_row_order(
    tmp_path, monkeypatch, workers, tile_side, order
):
    first = covengine.run(town(tmp_path / "first"), workers=1)
    monkeypatch.setattr(tiles, "TILE_SIDE", tile_side)
    second = covengine.run(town(tmp_path / "second", CELLS[::order]), workers=workers)
    np.testing.assert_equal(h.rasters(second), h.rasters(first))
    for table in ("cells.csv", "areas.csv", "reference_network.csv"):
        assert (second.folder / table).read_text() == (first.folder / table).read_text()


def test_every_pixel_in_reach_has_a_value(tmp_path):
    for i, offset_m in enumerate(np.random.default_rng(0).uniform(-4500, 4500, (4, 2))):
        cell = h.cell("A", *offset_m)
        result = covengine.run(town(tmp_path / str(i), [cell], 40))
        distance_m = h.geodesic(cell, *h.pixel_positions(result))[1]
        assert np.isfinite(result.raster()[distance_m < 4999]).all()
        assert np.isnan(result.raster()[distance_m > 5001]).all()


@pytest.mark.parametrize("method", ["sweep", "exact"])
@pytest.mark.parametrize(("down", "right"), [(0, 1), (-1, 0), (1, -1)])
def test_a_one_pixel_spike_shades_the_ground_behind_it(tmp_path, method, down, right):
    terrain = np.zeros((120, 120), np.float32)
    terrain[60 + 15 * down, 60 + 15 * right] = 150
    propagation = {"model": "free-space", "diffraction": "knife-edge", "method": method}
    tables = {"grid": h.square(4000), "propagation": propagation}
    cells = [h.cell("A", 50, -50, height_m=60)]
    project = h.write_project(tmp_path, cells, terrain, receiver={"height_m": 30}, **tables)
    result = covengine.run(project)
    distance_m = h.geodesic(cells[0], *h.pixel_positions(result))[1]
    shade_db = 55 - h.free_space_db(900, np.hypot(distance_m, 30)) - result.raster()

    row, col = np.mgrid[:80, :80] - 40
    step = np.hypot(down, right)
    along, aside = (row * down + col * right) / step, (row * right - col * down) / step
    assert abs(shade_db[(along < 14 * step) | (abs(aside) > 4)]).max() < 0.05
    behind = along > 16 * step
    assert np.average(aside[behind], weights=shade_db[behind]) == pytest.approx(0, abs=0.15)
    half_m = 1500 * step
    above_m = 150 - 45 + half_m**2 / (2 * h.EFFECTIVE_EARTH_M)
    expected_db = h.knife_edge_db(above_m * np.sqrt(4 / (0.3331 * half_m)))
    tolerance_db = 0.05 if method == "exact" else 2
    assert shade_db[40 + 30 * down, 40 + 30 * right] == pytest.approx(expected_db, abs=tolerance_db)


@pytest.mark.parametrize("model", ["hata", "walfisch-ikegami", "tr38901"])
def test_halving_the_pixel_moves_the_median_level_by_under_1_db(tmp_path, model):
    coarse, fine = (
        np.nanmedian(covengine.run(town(tmp_path / str(m), CELLS[:4], m, model=model)).raster())
        for m in (50, 25)
    )
    assert abs(coarse - fine) < 1


@pytest.mark.parametrize("model", ["free-space", "hata", "walfisch-ikegami", "tr38901"])
def test_link_equals_the_map(tmp_path, model):
    project = town(tmp_path, method="exact", model=model, diffraction="deygout")
    result = covengine.run(project)
    maps, (lat, lon) = h.rasters(result), h.pixel_positions(result)
    names = dict(zip(result.cells.server_id, result.cells.cell_id, strict=True))
    for at in map(tuple, [(35, 31), *np.random.default_rng(1).integers(12, 68, (5, 2))]):
        link = covengine.link(project, names[maps["best_server"][at]], lat[at], lon[at])
        assert link["signal_level_dbm"] == pytest.approx(maps["signal_level"][at], abs=0.02)
        probability = maps["coverage_probability"][at]
        assert link["coverage_probability"] == pytest.approx(probability, abs=0.002)
        assert sum(link["terms_db"].values()) == pytest.approx(link["path_loss_db"])


@pytest.mark.parametrize(("radius_km", "cut_off"), [(2, True), (15, False)])
def test_a_radius_that_cuts_off_coverage_is_reported(tmp_path, radius_km, cut_off):
    propagation = {"model": "hata", "environment": "urban", "radius_km": radius_km}
    project = h.write_project(tmp_path, grid={"resolution_m": 200}, propagation=propagation)
    warnings = covengine.run(project).warnings
    assert sum("radius cuts off coverage" in warning for warning in warnings) == cut_off
    assert sum("extrapolated" in warning for warning in warnings) == 1


def test_a_radius_that_cuts_off_interference_is_reported(tmp_path):
    cells = [h.cell("A", -1000, radius_km=1.5), h.cell("B", 1000, radius_km=20)]
    result = covengine.run(h.write_project(tmp_path, cells, grid=h.square(3000)))
    assert any("radius cuts off interference" in warning for warning in result.warnings)


def test_a_rerun_reuses_path_loss_only_while_it_is_true(tmp_path):
    covengine.run(town(tmp_path))
    project = town(tmp_path, [cell | {"eirp_dbm": 50} for cell in CELLS])
    assert covengine.run(project).record["work"]["masts_computed"] == 0
    h.write_raster(tmp_path / "terrain.tif", h.hills(seed=2))
    fresh = h.rasters(covengine.run(project, tmp_path / "fresh"))
    np.testing.assert_equal(h.rasters(covengine.run(project)), fresh)
