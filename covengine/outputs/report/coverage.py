"""A run's report. Its wording is in coverage.html."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from shapely import Geometry

from covengine.layers import breathing, legends, pools
from covengine.layers.catalog import KINDS, rasters_of
from covengine.layers.layer import Layer
from covengine.outputs.rasters import Mapper
from covengine.outputs.report.figures import Coverage, Stations, Totals, Traffic
from covengine.outputs.report.maps import BaseMap, Distribution, Dots, Picture, View
from covengine.outputs.report.network import Network
from covengine.outputs.report.page import write_page
from covengine.results import palette
from covengine.results.columns import HOLE_COLUMNS, method_name
from covengine.results.record import HILLSHADE, raster_file, read_record
from covengine.scene.scene import Scene

MOST_MAPPED_LAYERS = 8
_CHARTED = ("signal_level", "sinr", "c_to_i")
_LOADED = ("sinr", "throughput")
_CAPTIONS = {
    "signal_level": "Power from the strongest cell.",
    "rsrp": "Its reference signal, as a phone reports it.",
    "rscp": "Its pilot, as a phone reports it.",
    "sinr": "Signal over interference and noise. Higher is faster.",
    "c_to_i": "Signal over interference at full load, without noise.",
    "throughput": "Downlink rate of one user who has the whole cell.",
    "best_server": "Each colour is the ground where one cell is strongest.",
    "coverage_probability": "The chance of reaching the threshold.",
}
"""The rasters that get a map, in order. C/I gets one only where there is no SINR."""


class Pilot(NamedTuple):
    """The threshold as RSRP or RSCP, which differs between cells of different bandwidths."""

    title: str
    low_dbm: float
    high_dbm: float


class Loads(NamedTuple):
    """The loads at which cells interfere in the rasters of these `titles`."""

    titles: list[str]
    source: Literal["traffic", "table", "full"]
    given: int
    """How many cells have a load in the site table."""


class Section(NamedTuple):
    layer: Layer
    site_count: int
    sites: Dots | None
    """None if the layer gets no maps."""
    maps: list[tuple[Picture, str]]
    charts: list[Distribution]
    pilot: Pilot | None
    loads: Loads | None


def write_report(
    folder: Path,
    name: str,
    scene: Scene,
    layers: Sequence[Layer],
    outlines: Sequence[Geometry],
    each: Mapper = map,
) -> None:
    """`folder` holds the run's other files. `outlines` are those of `Zones`."""
    view = View(scene.grid)
    base = BaseMap(view, view.read(folder / HILLSHADE), outlines)
    land_km2 = view.land_km2(scene, outlines) if layers else np.zeros(0)
    traffic = Traffic(folder) if layers else None

    def section(layer: Layer, mapped: bool) -> Section:
        def read(raster: str) -> np.ndarray:
            return view.read(folder / raster_file(layer.name, raster))

        def draw(raster: str) -> tuple[Picture, Distribution | None]:
            values, kind = (
                level_dbm if raster == "signal_level" else read(raster),
                layer.kind(raster),
            )
            uncovered = level_dbm < layer.threshold_dbm if palette.is_veiled(kind) else None
            charted = raster in _CHARTED and land_km2.any()
            chart = Distribution(values, land_km2, kind) if charted else None
            return Picture(values, kind, uncovered), chart

        level_dbm = read("signal_level") if mapped else np.zeros(0)
        rasters = [raster for raster in _CAPTIONS if mapped and raster in layer.rasters]
        if "sinr" in rasters and "c_to_i" in rasters:
            rasters.remove("c_to_i")
        drawn = dict(zip(rasters, each(draw, rasters), strict=True))
        return Section(
            layer,
            site_count=len({cell.site_id for cell in layer.cells}),
            sites=base.dots([*layer.cells, *layer.repeaters]) if mapped else None,
            maps=[(picture, _CAPTIONS[raster]) for raster, (picture, _) in drawn.items()],
            charts=[chart for _, chart in drawn.values() if chart],
            pilot=_pilot(layer),
            loads=_loads(layer, carries_traffic=bool(traffic and layer.name in traffic.layers)),
        )

    write_page(
        folder,
        "report/coverage.html",
        record := read_record(folder),
        name=name,
        base=base,
        areas=len(outlines[1:]),
        sections=[section(layer, i < MOST_MAPPED_LAYERS) for i, layer in enumerate(layers)],
        most_mapped=MOST_MAPPED_LAYERS,
        is_sample=view.shape != scene.grid.shape,
        land_pixels=np.count_nonzero(land_km2),
        coverage=Coverage(folder, [layer.name for layer in layers], record["network"]["total"]),
        network=Network(folder, record["network"], layers, view, base, each),
        hole_columns=HOLE_COLUMNS,
        traffic=traffic,
        stations=Stations(folder),
        totals=Totals(folder),
        method=method_name(record),
    )


def _pilot(layer: Layer) -> Pilot | None:
    for name in set(legends.PILOTS) & set(rasters_of(layer.technology)):
        low_dbm, high_dbm = legends.pilot_threshold_dbm(layer.radio, layer.threshold_dbm)
        return Pilot(KINDS[name].title, round(low_dbm, 1), round(high_dbm, 1))
    return None


def _loads(layer: Layer, carries_traffic: bool) -> Loads | None:
    titles = [kind.title for kind in layer.kinds.values() if kind.name in _LOADED]
    if not titles:
        return None
    given = sum(cell.load is not None for cell in layer.cells)
    if carries_traffic and (breathing.breathes(layer) or pools.is_coupled(layer)):
        return Loads(titles, "traffic", given)
    return Loads(titles, "table" if given else "full", given)
