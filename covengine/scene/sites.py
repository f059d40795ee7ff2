"""Where the masts stand, how far they reach, and whether there is ground under them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from covengine.errors import InputError
from covengine.scene.geometry import WGS84, Pair
from covengine.scene.surface import Surface
from covengine.scene.terrain import Terrain

SEA_REMEDY = 'or set missing_terrain = "sea" if it is sea'
_RING_POINTS = 72


@dataclass(frozen=True)
class Reach:
    """One mast, and the radius to which it is computed."""

    lat: float
    lon: float
    radius_km: float
    label: str
    """How a message names it: cell, file and line."""


def positions(reaches: Sequence[Reach]) -> Pair:
    """Latitudes and longitudes."""
    return np.array([r.lat for r in reaches], float), np.array([r.lon for r in reaches], float)


def rings(reaches: Sequence[Reach]) -> Pair:
    """Latitudes and longitudes of a polygon just outside each reach, one to a row."""
    lat, lon = positions(reaches)
    radius_m = np.array([r.radius_km for r in reaches]) * 1000 / np.cos(np.pi / _RING_POINTS)
    azimuth = np.arange(_RING_POINTS) * 360 / _RING_POINTS
    starts = np.broadcast_arrays(lon[:, None], lat[:, None], azimuth, radius_m[:, None])
    ring_lon, ring_lat, _ = Geod(ellps="WGS84").fwd(starts[0], starts[1], starts[2], starts[3])
    return ring_lat, ring_lon


def tile_name(lat: float, lon: float) -> str:
    """The one-degree tile that holds a point, as SRTM names it."""
    south, west = int(np.floor(lat)), int(np.floor((lon + 180) % 360 - 180))
    return f"{'NS'[south < 0]}{abs(south):02d}{'EW'[west < 0]}{abs(west):03d}"


def check_sites(surface: Surface, reaches: Sequence[Reach]) -> list[str]:
    """Refuse sites with no ground under them. Returns warnings about those taken to be at sea."""
    terrain = surface.terrain
    if not reaches or not isinstance(terrain, Terrain):
        return []
    lat, lon = positions(reaches)
    found = surface.at_points(WGS84, lon, lat)
    off = np.flatnonzero(surface.lacks_terrain(found))
    if off.size:
        raise _off_terrain(terrain, reaches[off[0]], off.size - 1)
    afloat = np.flatnonzero(np.isnan(found.height_m))
    if not afloat.size:
        return []
    first = reaches[afloat[0]]
    slip = _slip(terrain, first)
    if slip and afloat.size == len(reaches):
        raise _off_terrain(terrain, first, afloat.size - 1)
    return [
        f"{afloat.size} of {len(reaches)} masts have no terrain under them and are put at sea "
        f"level, such as {first.label}.{f' {slip}.' if slip else ''}"
    ]


def _off_terrain(terrain: Terrain, reach: Reach, others: int) -> InputError:
    cause = f"the site at latitude {reach.lat:.5f}, longitude {reach.lon:.5f} is off the terrain"
    if terrain.in_a_file(WGS84, np.array([reach.lon]), np.array([reach.lat]))[0]:
        cause += " (the raster has nodata there)"
    if others:
        cause += f", and so {'is 1 other' if others == 1 else f'are {others} others'}"
    remedy = f"Check its position, add terrain for tile {tile_name(reach.lat, reach.lon)}, "
    return InputError.at(reach.label, cause, _slip(terrain, reach) or remedy + SEA_REMEDY)


def _slip(terrain: Terrain, reach: Reach) -> str | None:
    """A usual mistake whose undoing would put the site on the terrain."""
    lat, lon = reach.lat, reach.lon
    for new_lat, new_lon, change in (
        (lon, lat, "latitude and longitude swapped"),
        (lat, -lon, "the sign of its longitude changed (west is negative)"),
        (-lat, lon, "the sign of its latitude changed (south is negative)"),
        (-lat, -lon, "both signs changed (south and west are negative)"),
        (lon, -lat, "latitude and longitude swapped, and the longitude's sign changed"),
    ):
        point = np.array([new_lon]), np.array([new_lat])
        if abs(new_lat) <= 90 and not np.isnan(terrain.at_points(WGS84, *point)[0]):
            return f"With {change} it would be on the terrain: correct the site table"
    return None
