"""On flat ground, all four rasters have closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr

import covengine
from tests import helpers as h

RADIUS_M = 4000
PLACES = {
    "north-east": (50, 15.3, None),
    "north-west": (37.7, -122.4, None),
    "south-east": (-33.9, 151.2, None),
    "south-west": (-8, -34.9, None),
    "Greenwich and the equator": (-0.005, -0.005, None),
    "across 180°": (-17, 179.995, None),
    "70° N": (70, 23.9, None),
    "far from the central meridian": (60, 40, "EPSG:32633"),
    "Web Mercator": (60, 10, "EPSG:3857"),
    "feet": (37.7, -122.4, "EPSG:2227"),
    "polar stereographic": (78, 15, "EPSG:3413"),
    "equal area, northing first": (38.7, -9.1, "EPSG:3035"),
}


def network(lat, lon):
    """Three sectors on one mast, and an isotropic cell 2.5 km from it.

    All three are tilted, since straight below a level antenna there is no azimuth.
    """
    far_lon, far_lat, _ = h.GEOD.fwd(lon, lat, 65, 2500)
    sectors = [
        h.cell(f"A{i}", lat=lat, lon=lon, azimuth_deg=azimuth, tilt_deg=tilt, eirp_dbm=55 + i)
        | {"electrical_tilt_deg": 2}
        for i, (azimuth, tilt) in enumerate([(20, 1), (140, 3), (260, 6)])
    ]
    return [*sectors, h.cell("B", lat=far_lat, lon=far_lon, height_m=30, eirp_dbm=48)]


def level_dbm(cell, lat, lon):
    azimuth_deg, d = h.geodesic(cell, lat, lon)
    drop_m = cell["height_m"] - 1.5
    loss_db = h.hata_db(900, cell["height_m"], 1.5, np.maximum(d, 0.001) / 1000, "urban")
    loss_db = np.maximum(loss_db, h.free_space_db(900, np.hypot(d, drop_m)))
    if "azimuth_deg" in cell:
        direction = azimuth_deg - cell["azimuth_deg"], h.depression_deg(drop_m, d)
        loss_db += h.sector_db(*direction, cell["tilt_deg"], cell["electrical_tilt_deg"])
    return np.where(d <= RADIUS_M, cell["eirp_dbm"] - loss_db + 2, -np.inf)


def run(folder, cells, grid, method="sweep"):
    project = h.write_project(
        folder,
        cells,
        terrain=120.0,
        grid={key: value for key, value in grid.items() if value},
        propagation={"model": "hata", "environment": "urban", "radius_km": 4, "method": method},
        receiver={"gain_dbi": 2},
        coverage={"threshold_dbm": -80, "sigma_db": 8},
    )
    return covengine.run(project)


def assert_closed_forms(result, cells):
    found, (lat, lon) = h.rasters(result), h.pixel_positions(result)
    levels = np.array([level_dbm(cell, lat, lon) for cell in cells])
    off_rim = np.all([abs(h.geodesic(c, lat, lon)[1] - RADIUS_M) > 1 for c in cells], axis=0)
    reached = np.isfinite(levels).any(axis=0)
    assert (reached & off_rim).sum() > 500
    for name, values in found.items():
        has_value = values > 0 if name == "best_server" else np.isfinite(values)
        assert np.array_equal(has_value[off_rim], reached[off_rim]), name
    found = {name: values[reached & off_rim] for name, values in found.items()}
    levels = levels[:, reached & off_rim]
    *others, best = np.sort(levels, axis=0)
    c_to_i = np.minimum(best - 10 * np.log10((10 ** (np.array(others) / 10)).sum(0) + 1e-99), 50)
    served = np.take_along_axis(levels, found["best_server"][None].astype(int) - 1, 0)[0]
    assert abs(found["signal_level"] - best).max() < 0.1
    assert (best - served).max() < 0.1
    assert abs(found["c_to_i"] - c_to_i).max() < 0.1
    assert abs(found["coverage_probability"] - ndtr((best + 80) / 8)).max() < 0.005


@pytest.mark.parametrize(("lat", "lon", "crs"), PLACES.values(), ids=PLACES)
def test_anywhere_on_earth(tmp_path, lat, lon, crs):
    cells = network(lat, lon)
    result = run(tmp_path, cells, {"crs": crs, "resolution_m": 100})
    assert_closed_forms(result, cells)
    level = result.raster()
    assert np.isfinite([*level[0], *level[-1], *level[:, 0], *level[:, -1]]).mean() < 0.2


def test_the_exact_method(tmp_path):
    cells = network(50, 17.9)
    assert_closed_forms(run(tmp_path, cells, {"resolution_m": 100}, "exact"), cells)


@pytest.mark.parametrize("method", ["sweep", "exact"])
@pytest.mark.parametrize("offset_m", [(-2630, 10), (40, 2720), (1900, -2050), (50, 50), (0, 0)])
def test_masts_outside_the_bounds_and_on_pixel_centres_and_corners(tmp_path, method, offset_m):
    cells = network(**h.position(*offset_m))
    assert_closed_forms(run(tmp_path, cells, h.square(2000), method), cells)


@pytest.mark.parametrize(
    ("first", "second", "expected_db"),
    [
        ({"channels": "1 5"}, {"channels": "5 9"}, 10),
        ({"channels": "1 5"}, {"channels": "2 9"}, 50),
        ({"bandwidth_mhz": 5}, {"bandwidth_mhz": 20}, 16.02),
    ],
)
def test_only_shared_spectrum_interferes(tmp_path, first, second, expected_db):
    cells = [h.cell("A", **first), h.cell("B", eirp_dbm=45, **second)]
    result = covengine.run(h.write_project(tmp_path, cells, grid=h.square(1000)))
    assert result.raster("c_to_i") == pytest.approx(expected_db, abs=0.01)


def test_an_msi_file_gives_the_gain_and_the_pattern(tmp_path):
    def across_db(angle):
        return np.interp(angle, [0, 90, 180, 270], [0, 6, 30, 15], period=360)

    def down_db(angle):
        return np.interp(angle, [6, 90, 180, 270], [0, 21, 21, 24], period=360)

    lines = ["NAME lopsided", "GAIN 15 dBd"]
    for name, cut in (("HORIZONTAL", across_db), ("VERTICAL", down_db)):
        lines += [f"{name} 360", *(f"{angle} {cut(angle):.3f}" for angle in range(360))]
    (tmp_path / "panel.msi").write_text("\n".join(lines))
    cell = h.cell(eirp_dbm="", power_dbm=40, loss_db=3, antenna="panel.msi", azimuth_deg=70)
    tables = {"grid": h.square(1000), "propagation": {"model": "free-space"}}
    result = covengine.run(h.write_project(tmp_path, [cell | {"tilt_deg": 4}], **tables))
    azimuth_deg, d = h.geodesic(cell, *h.pixel_positions(result))
    across, down = h.antenna_angles(azimuth_deg - 70, h.depression_deg(38.5, d), 4)
    pattern_db = np.minimum(across_db(across) + down_db(down), 30)
    expected = 40 + 17.15 - 3 - pattern_db - h.free_space_db(900, np.hypot(d, 38.5))
    assert result.raster() == pytest.approx(expected, abs=0.05)


def test_the_covered_area_is_the_disc_within_the_threshold(tmp_path):
    threshold_dbm = float(55 - h.hata_db(900, 40, 1.5, 3, "urban"))
    project = h.write_project(
        tmp_path,
        grid={"crs": "EPSG:3857", "resolution_m": 60},
        propagation={"model": "hata", "environment": "urban", "radius_km": 4},
        coverage={"threshold_dbm": threshold_dbm},
    )
    (covered_km2,) = set(
        covengine.run(project).areas.query("area == 'all' and morphology == 'all'").covered_km2
    )
    assert covered_km2 == pytest.approx(np.pi * 9, rel=0.005)
