"""A report's tables, from a run's own. A figure that is not known is NaN."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from covengine.inputs.areas import REGION
from covengine.results import record
from covengine.results.columns import (
    AREA_COLUMNS,
    BAND_TOTALS,
    REFERENCE_COLUMNS,
    SETTLEMENT_TOTALS,
    Column,
    band_rows,
    people_caveat,
)
from covengine.results.tables import Row, read_rows, read_table
from covengine.statistics.zones import WHOLLY_MAPPED

if TYPE_CHECKING:
    import pandas as pd

MOST_AREAS = 100
_COVERAGE = [column for column in AREA_COLUMNS if column.report]
_SUMS = [column for column in REFERENCE_COLUMNS if column.adds_up]
_RADII = [column for column in REFERENCE_COLUMNS if column.report and not column.adds_up]
_ROUTES = ["road_stations", "terrain_road_stations", "railway_stations", "terrain_railway_stations"]

_OFFERED = ["traffic_erl", "traffic_mbps"]
_TRAFFIC = [
    Column("cells", 0, report="Cells"),
    Column("traffic_erl", 1, report="Offered, Erl"),
    Column("traffic_mbps", 1, report="Offered, Mbit/s"),
    Column("median_load", 2, report="Median load"),
    Column("highest_load", 2, report="Highest load"),
    Column("overloaded", 0, report="Cells loaded above 1"),
    Column("blocked_percent", report="Traffic blocked"),
]


class Table:
    """The first `most` rows, named by their index, without the columns that are empty in them."""

    def __init__(self, rows: pd.DataFrame, columns: Sequence[Column], most: int | None = None):
        self.length = len(rows)
        shown = rows.iloc[:most].reindex(columns=[c.name for c in columns])
        shown = shown.dropna(axis="columns", how="all")
        self.columns = [column for column in columns if column.name in shown]
        self.rows = [
            (name, list(zip(self.columns, values, strict=True)))
            for name, *values in shown.itertuples()
        ]


class Coverage:
    """From areas.csv."""

    def __init__(self, folder: Path, layers: Sequence[str], together: Row) -> None:
        """`together` is the region's row of network.csv."""
        import pandas as pd

        rows = read_table(folder, record.AREAS)
        self._region = rows[rows["area"] == REGION]
        self._areas = rows[(rows["area"] != REGION) & (rows["morphology"] == "all")]
        land = self._region[self._region["morphology"] == "all"].set_index("layer").reindex(layers)
        any_layer = pd.DataFrame([together], ["Any layer"]).filter(
            list(land.select_dtypes("number"))
        )
        rows = pd.concat([land, any_layer.astype(float)]) if len(layers) > 1 else land
        self.by_layer = Table(rows, _COVERAGE)
        percent = together.get("covered_population_percent")
        self.people_percent = math.nan if percent is None else percent
        """By any layer."""
        self.people_caveat = people_caveat(land.iloc[0].to_dict()) if layers else ""

    def by_morphology(self, layer: str) -> Table:
        return Table(_with_ground(self._region[self._region["layer"] == layer]), _COVERAGE)

    def by_area(self, layer: str) -> tuple[Table, int]:
        """The areas, least covered first, and how many of them are not wholly mapped."""
        rows = self._areas[self._areas["layer"] == layer].set_index("area")
        table = Table(rows.sort_values("covered_percent", kind="stable"), _COVERAGE, MOST_AREAS)
        return table, (rows["mapped_percent"].fillna(0) < 100 * WHOLLY_MAPPED).sum()


class Traffic:
    """From cells.csv: the layers that carry traffic."""

    def __init__(self, folder: Path) -> None:
        import pandas as pd

        cells = read_table(folder, record.CELLS)
        figures = cells.reindex(columns=[*_OFFERED, "load", "blocking"]).astype(float)
        carrying = figures[figures[_OFFERED].notna().any(axis="columns")]
        rows = {name: _traffic(own) for name, own in carrying.groupby(cells["layer"])}
        self.layers = set(rows)
        self.by_layer = Table(pd.DataFrame.from_dict(rows, orient="index"), _TRAFFIC)


def _traffic(cells: pd.DataFrame) -> dict[str, float]:
    """Of one layer. Loads and blocking are those of the cells that have them."""
    offered, load = cells[_OFFERED].sum(axis="columns"), cells["load"].dropna()
    known = offered[cells["blocking"].notna()].sum()
    return cells[_OFFERED].sum(min_count=1).to_dict() | {
        "cells": len(cells),
        "median_load": load.median(),
        "highest_load": load.max(),
        "overloaded": (load > 1).sum() if len(load) and cells["traffic_mbps"].any() else math.nan,
        "blocked_percent": 100 * (offered * cells["blocking"]).sum() / known if known else math.nan,
    }


class Stations:
    """From reference_network.csv."""

    def __init__(self, folder: Path) -> None:
        import pandas as pd

        rows = read_table(folder, record.REFERENCE_NETWORK)
        sums = totals(rows, [column.name for column in _SUMS] + _ROUTES)
        all_land = sums.reindex([REGION]).set_axis(["All land"])
        self.region = all_land.iloc[0].to_dict()
        self.land_km2 = all_land["area_km2"].fillna(0).item()
        areas = sums.drop(REGION, errors="ignore")
        areas = areas.sort_values("stations", key=lambda count: -count.fillna(0), kind="stable")
        self.by_area = Table(areas, _SUMS, MOST_AREAS)

        ground = _with_ground(rows[rows["area"] == REGION])
        self.by_morphology = Table(pd.concat([ground, all_land]), _SUMS + _RADII)
        self.terrain_notes = _known(ground, "terrain_note")
        self.has_demand = bool(_known(ground, "demand_mbps"))
        self.limited_by_capacity = {
            way: [name for name, limit in _known(ground, column).items() if limit == "capacity"]
            for way, column in (("formula", "limited_by"), ("terrain", "terrain_limited_by"))
        }
        self.covered_percent = _mean_over_land(ground, "covered_percent")
        """By any layer."""


class Totals:
    """From station_totals.csv."""

    def __init__(self, folder: Path) -> None:
        import pandas as pd

        (self.region,) = read_rows(folder, record.STATION_TOTALS, area=REGION)
        bands = {f"{band} MHz": row for band, row in band_rows(self.region).items()}
        self.by_band = Table(pd.DataFrame.from_dict(bands, orient="index"), BAND_TOTALS)
        rows = read_table(folder, record.STATION_TOTALS).set_index("area")
        rows = rows.rename({REGION: "The region"})
        self.by_settlement = Table(rows, SETTLEMENT_TOTALS, 1 + MOST_AREAS)


def totals(rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Sums by area, unless a morphology that has ground has no value: part of a sum misleads."""
    values, areas = rows.reindex(columns=columns).astype(float), rows["area"]
    lacking = values.isna().mul(rows["area_km2"] > 0, axis="index").groupby(areas).any()
    return values.groupby(areas, sort=False).sum(min_count=1).mask(lacking)


def _with_ground(rows: pd.DataFrame) -> pd.DataFrame:
    """The morphologies that occur, indexed by their titles."""
    rows = rows[rows["area_km2"] > 0]
    titles = ["all land" if name == "all" else name for name in rows["morphology"]]
    return rows.set_axis([title.replace("_", " ").capitalize() for title in titles])


def _mean_over_land(rows: pd.DataFrame, column: str) -> float:
    km2 = rows["area_km2"][list(_known(rows, column))]
    return round((km2 * rows[column]).sum() / km2.sum(), 3) if len(km2) else math.nan


def _known(rows: pd.DataFrame, column: str) -> dict[str, object]:
    return rows[column].dropna().to_dict() if column in rows else {}
