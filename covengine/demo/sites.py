"""A synthetic network: LTE 800 on high ground, LTE 1800 among houses, NR in the town's centre."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from covengine.demo.county import PIXEL_KM, VALLEY_BEARING_DEG, VILLAGES_KM, County, lon_lat
from covengine.demo.landcover import Cover
from covengine.results.tables import Row

PATTERN_FILE = "synthetic_panel.msi"

_POWER = {"power_dbm": 46, "loss_db": 2}
_LTE_800 = {"frequency_mhz": 806, "bandwidth_mhz": 10, "antenna": PATTERN_FILE}
_LTE_1800 = {
    "frequency_mhz": 1842.5,
    "bandwidth_mhz": 20,
    "gain_dbi": 17.5,
    "beamwidth_deg": 65,
    "vertical_beamwidth_deg": 7,
}
_NR_3500 = {
    "technology": "nr",
    "frequency_mhz": 3550,
    "bandwidth_mhz": 100,
    "power_dbm": 53,
    "loss_db": 0,
    "array_columns": 8,
    "array_rows": 4,
    "tilt_deg": 0,
    "electrical_tilt_deg": 6,
}
_REPEATER_KM = -4.59, -16.68
"""On the rim of the county's largest hole."""
_REPEATER = {
    "height_m": 20,
    "azimuth_deg": 160,
    "tilt_deg": 10,
    "gain_dbi": 12,
    "beamwidth_deg": 90,
    "vertical_beamwidth_deg": 25,
    "eirp_dbm": 52,
    "donor": "H19-800C",
    "repeater_gain_db": 94,
}
_HILL_SPACING_KM = 6.5
_HILL_SEARCH_KM = 1.5


class Build(NamedTuple):
    """How sites are built in one kind of surroundings."""

    spacing_km: float
    height_m: int
    electrical_tilt_deg: int


_BUILDS = {
    Cover.DENSE_URBAN: Build(0.6, 32, 7),
    Cover.URBAN: Build(0.95, 30, 5),
    Cover.SUBURBAN: Build(1.5, 30, 3),
}


def plan_cells(county: County, cover: np.ndarray, rng: np.random.Generator) -> list[Row]:
    """The rows of the site table."""
    rows: list[Row] = []
    east_km, north_km = county.position_km

    def add_site(
        site_id: str, pixel: tuple[int, int], band: str, height_m: int, azimuth_deg: int, radio: Row
    ) -> None:
        lon, lat = lon_lat(float(east_km[pixel]), float(north_km[pixel]))
        site = {"site_id": site_id, "lat": lat, "lon": lon, "height_m": height_m}
        for index, letter in enumerate("ABC"):
            sector = {"technology": "lte", "azimuth_deg": (azimuth_deg + 120 * index) % 360}
            rows.append({"cell_id": f"{site_id}-{band}{letter}"} | site | sector | _POWER | radio)

    relief_m = county.height_m - ndimage.uniform_filter(county.height_m, round(4 / PIXEL_KM))
    for number, pixel in enumerate(_hilltops(county, relief_m), 1):
        radio = _LTE_800 | {"tilt_deg": int(np.clip(relief_m[pixel] // 70, 0, 3))}
        add_site(f"H{number:02}", pixel, "800", 45, 10 * int(rng.integers(-1, 2)), radio)
    for prefix, positions in (("T", _town_sites), ("V", _village_sites)):
        for number, pixel in enumerate(positions(county, cover), 1):
            build = _BUILDS[Cover(cover[pixel])]
            height_m = build.height_m + int(rng.integers(0, 5))
            radio = _LTE_1800 | {"tilt_deg": 0, "electrical_tilt_deg": build.electrical_tilt_deg}
            site_id = f"{prefix}{number:02}"
            add_site(site_id, pixel, "1800", height_m, VALLEY_BEARING_DEG, radio)
            if cover[pixel] == Cover.DENSE_URBAN:
                add_site(site_id, pixel, "3500", height_m, VALLEY_BEARING_DEG, _NR_3500)
    lon, lat = lon_lat(*_REPEATER_KM)
    return [*rows, {"cell_id": "R01", "site_id": "R01", "lat": lat, "lon": lon} | _REPEATER]


def _best(score: np.ndarray, allowed: np.ndarray) -> tuple[int, int]:
    row, col = divmod(int(np.where(allowed, score, -np.inf).argmax()), score.shape[1])
    return row, col


def _hilltops(county: County, relief_m: np.ndarray) -> Iterator[tuple[int, int]]:
    """A hexagonal plan, with each site moved to the most commanding ground near its place."""
    left, bottom, right, top = county.bounds_km
    inside, step_km = county.inside(0.8), _HILL_SPACING_KM
    for row, north_km in enumerate(np.arange(top - 2.8, bottom + 1, -step_km * 0.75**0.5)):
        for east_km in np.arange(left + 2 + row % 2 * step_km / 2, right, step_km):
            near = county.distance_km(east_km, north_km) < _HILL_SEARCH_KM
            yield _best(relief_m, near & inside)


def _town_sites(county: County, cover: np.ndarray) -> Iterator[tuple[int, int]]:
    """Outwards from the centre, each site as close as its surroundings' spacing allows."""
    east, north = county.position_km
    from_centre_km = county.distance_km(0, 0)
    town, _ = ndimage.label(np.isin(cover, list(_BUILDS)))
    in_town = town == town.flat[from_centre_km.argmin()]
    rows, cols = np.nonzero(ndimage.binary_erosion(in_town, iterations=4))
    order = np.argsort(from_centre_km[rows, cols], kind="stable")
    rows, cols = rows[order], cols[order]
    spacing_km = np.array([_BUILDS[code].spacing_km for code in cover[rows, cols]])
    free = np.ones(rows.size, bool)
    while free.any():
        pixel = int(rows[free.argmax()]), int(cols[free.argmax()])
        yield pixel
        free &= (
            np.hypot(east[rows, cols] - east[pixel], north[rows, cols] - north[pixel]) > spacing_km
        )


def _village_sites(county: County, cover: np.ndarray) -> Iterator[tuple[int, int]]:
    for village in VILLAGES_KM:
        near = county.distance_km(*village) < 0.35
        yield _best(county.height_m, near & (cover == Cover.SUBURBAN))
