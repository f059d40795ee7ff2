"""Cell radii measured over the terrain and land cover."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covengine.config import Project
from covengine.dimensioning.presets.base import Design
from covengine.dimensioning.rings import Curve, Rings
from covengine.dimensioning.siting import Spot, draw_spots, move_uphill
from covengine.errors import InputError, Notes
from covengine.pathloss.choice import median_outdoors, resolve_model
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.masts import Mast
from covengine.propagation.clutter import Morphology
from covengine.propagation.model import UnsupportedLinkError
from covengine.scene.geometry import ground_pixel_m
from covengine.statistics.tables import ZoneTotals, km2
from covengine.statistics.zones import Zones

_LONGEST_SEARCH_M = 500.0
_FIRST_REACH_PX = 128
_CONFIRMED = 1.4
"""A radius stands once the rings go this much further."""
_SPREAD_REACH = 3.0
"""How much further they go for the sake of the best masts."""


@dataclass(frozen=True)
class TerrainRadius:
    """A radius is None where it could not be measured, and the note says why."""

    model: str
    masts: int = 0
    radius_km: float | None = None
    p10_km: float | None = None
    p90_km: float | None = None
    vehicle_radius_km: float | None = None
    note: str = ""


class MastDraw(NamedTuple):
    masts: int
    seed: int
    search_m: float | None


def mast_draw(project: Project) -> MastDraw | None:
    """None if the measurement is off. Flat ground has no hill to search for."""
    terrain = project.settings.reference_network.terrain
    if not terrain.enabled:
        return None
    is_flat = isinstance(project.settings.inputs.terrain, float)
    return MastDraw(terrain.masts, terrain.seed, None if is_flat else terrain.search_m)


def reference_models(project: Project, designs: Mapping[Morphology, Design]) -> set[str]:
    """The models that the reference masts use."""
    return {_model(project, design) for design in designs.values()} if mast_draw(project) else set()


def measure_radii(
    designs: Mapping[Morphology, Design],
    path_loss: PathLoss,
    zones: Zones,
    totals: ZoneTotals,
    notes: Notes,
) -> dict[Morphology, TerrainRadius]:
    """The region's radius for each morphology that it has; none if the measurement is off."""
    project, scene = path_loss.project, path_loss.scene
    if not (draw := mast_draw(project)):
        return {}
    kinds = [kind for kind in designs if km2(totals.area_km2[0, kind])]
    height_m = next(iter(designs.values())).terminal_height_m
    # The budget has its own fading margin and building.
    for_terminals = replace(path_loss, project=median_outdoors(project, height_m), _choices={})
    has_routes = totals.road_km is not None or totals.railway_km is not None
    radii = {}
    for kind, drawn in draw_spots(scene, zones, kinds, draw.masts, draw.seed).items():
        design, search_m = designs[kind], draw.search_m
        if search_m is None:
            search_m = min(1000 * design.radius_km / 4, _LONGEST_SEARCH_M)
        try:
            spots = move_uphill(scene, zones, drawn, kind, search_m)
            radii[kind] = _measure(for_terminals, design, kind, spots, has_routes)
        except (UnsupportedLinkError, InputError) as error:
            reason = str(error).rstrip(".")
            radii[kind] = TerrainRadius(_model(project, design), note=reason)
            notes.warn(f"Reference network: {kind.label} has no terrain radius: {reason}.")
    return radii


def _model(project: Project, design: Design) -> str:
    return resolve_model(project.settings.propagation.model, design.frequency_mhz, project.settings)


def _measure(
    path_loss: PathLoss, design: Design, kind: Morphology, spots: Sequence[Spot], has_routes: bool
) -> TerrainRadius:
    model = _model(path_loss.project, design)
    if not spots:
        note = f"no {kind.label} pixel to stand a mast on; smaller map pixels may give one"
        return TerrainRadius(model, note=note)
    mast = Mast(0.0, 0.0, design.mast_height_m, design.frequency_mhz, model, design.radius_km)
    rings = Rings(path_loss, mast, spots, kind)
    allowed_db = design.allowed_loss_db
    highest_db = max(allowed_db, design.vehicle_loss_db) if has_routes else allowed_db
    rings.extend(min(3 * design.radius_km, _FIRST_REACH_PX * rings.pixel_km))
    while not rings.exhausted and not _is_settled(rings, allowed_db, highest_db):
        rings.extend(2.01 * rings.reach_km)
    curve, (p10_km, p90_km) = rings.of_all(), _spread_km(rings.of_each(), allowed_db)
    radius_km, vehicle_km = curve.radius_km(allowed_db), curve.radius_km(design.vehicle_loss_db)
    remarks = [_why_not(curve, radius_km, kind, "the allowed loss")]
    if _known(radius_km):
        if has_routes:
            remarks.append(_why_not(curve, vehicle_km, kind, "the loss allowed in a vehicle"))
        if not (_known(p10_km) and _known(p90_km)):
            remarks.append("over a tenth of the masts have no radius of their own within the rings")
        grid = path_loss.scene.grid
        if 1000 * radius_km < 2 * ground_pixel_m(grid):
            remarks.append("the radius is under two pixels, too few to show the terrain")
    remarks += path_loss.model(mast).cautions()
    return TerrainRadius(
        model,
        len(spots),
        _known(radius_km),
        _known(p10_km),
        _known(p90_km),
        _known(vehicle_km),
        "; ".join(filter(None, remarks)),
    )


def _is_settled(rings: Rings, allowed_db: float, highest_db: float) -> bool:
    curve = rings.of_all()
    if rings.reach_km < _CONFIRMED * curve.radius_km(highest_db):
        return False
    if rings.reach_km >= _SPREAD_REACH * curve.radius_km(allowed_db):
        return True
    return math.isfinite(_spread_km(rings.of_each(), allowed_db)[1])


def _spread_km(curves: Sequence[Curve], allowed_db: float) -> tuple[float, float]:
    """The 10th and 90th percentile. A mast that never meets the limit ranks as the best."""
    radii_km = [curve.radius_km(allowed_db) for curve in curves]
    low, high = np.percentile(radii_km, [10, 90], method="inverted_cdf").tolist()
    return low, high


def _known(radius_km: float) -> float | None:
    return radius_km if 0 < radius_km < math.inf else None


def _why_not(curve: Curve, radius_km: float, kind: Morphology, limit: str) -> str:
    if _known(radius_km):
        return ""
    if not curve.distance_km:
        return f"too little {kind.label} ground lies around the masts"
    if radius_km == 0:
        return f"{limit} is already exceeded at {curve.distance_km[0]:.3g} km"
    return (
        f"{limit} is not reached by {curve.distance_km[-1]:.3g} km, "
        f"the last ring with enough {kind.label} ground"
    )
