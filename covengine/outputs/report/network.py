"""The report's summary of all layers together, from network.csv and run.json."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from covengine.inputs.areas import REGION
from covengine.layers.layer import Layer
from covengine.outputs.rasters import Mapper
from covengine.outputs.report.figures import Table
from covengine.outputs.report.maps import BaseMap, Picture, View
from covengine.results import network
from covengine.results.columns import Column
from covengine.results.record import ALL_LAYERS, NETWORK, raster_file
from covengine.results.tables import read_table

_MOST_HOLES = 5
_MOST_AREAS = 10
_CAPTIONS = {
    "best_layer": "The fastest layer that covers, else the newest.",
    "uncovered_people": "Where people live with no layer at all.",
    "combined_throughput": "For one user who has a whole cell of every LTE and NR layer.",
    "interference": "Where some layer has no clear server, or hears a far cell.",
}
_UNCOVERED = [
    Column("uncovered_population", 0, report="People not covered"),
    Column("covered_population_percent", report="People covered"),
    Column("uncovered_km2", 1, report="Not covered, km²"),
    Column("covered_percent", report="Area covered"),
    Column("uncovered_road_km", report="Road not covered, km"),
    Column("uncovered_railway_km", report="Railway not covered, km"),
]


class Network:
    """`summary` is the "network" of run.json."""

    def __init__(
        self,
        folder: Path,
        summary: Mapping[str, Any],
        layers: Sequence[Layer],
        view: View,
        base: BaseMap,
        each: Mapper,
    ) -> None:
        def draw(name: str) -> tuple[str, Picture, str]:
            kind = network.network_kind(name, [layer.name for layer in layers])
            values = view.read(folder / raster_file(ALL_LAYERS, name))
            return name, Picture(values, kind), _CAPTIONS[name]

        self.total = summary["total"]
        self.maps = list(each(draw, [name for name in _CAPTIONS if name in summary["rasters"]]))
        cells = [cell for layer in layers for cell in layer.cells]
        self.sites = base.dots(cells) if self.maps else None
        self.hole_count = network.hole_count(summary) if "holes" in summary else ""
        self.holes = summary["holes"]["first"][:_MOST_HOLES] if "holes" in summary else []
        self.finding_count = network.finding_count(summary) if "findings" in summary else ""
        findings = summary["findings"]["first"] if "findings" in summary else []
        self.findings = [(network.subject_of(row), row) for row in findings]
        self.marks = {
            "uncovered_people": ("Hole", base.numbered(self.holes)),
            "best_layer": ("Finding", base.numbered(findings)),
        }
        """By map, with what their numbers stand for."""
        self.by_area = _least_served(folder) if self.hole_count or len(layers) > 1 else None


def _least_served(folder: Path) -> Table:
    rows = read_table(folder, NETWORK)
    rows = rows[(rows["area"] != REGION) & (rows["morphology"] == "all")].set_index("area")
    lacking = list(rows.filter(["uncovered_population", "uncovered_km2"]))
    rows = rows[rows[lacking].any(axis="columns")]
    return Table(rows.sort_values(lacking, ascending=False, kind="stable"), _UNCOVERED, _MOST_AREAS)
