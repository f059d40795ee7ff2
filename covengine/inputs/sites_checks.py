"""Faults that only show when a site table's rows are compared."""

from __future__ import annotations

import math
from collections import defaultdict
from statistics import median

from covengine.inputs.sites_names import position
from covengine.inputs.sites_rows import SiteRow
from covengine.inputs.sites_values import Fault

Position = tuple[float, float]


def check_ids(rows: list[SiteRow]) -> None:
    """Refuse a cell_id that is used twice."""
    by_id = defaultdict(list)
    for row in rows:
        if cell_id := row.own.get("cell_id"):
            by_id[cell_id].append(row)
            if cell_id.startswith("#"):
                row.warn("a row whose cell_id starts with # is a cell, not a comment")
    for cell_id, same in by_id.items():
        for row in same if same[1:] else ():
            fault = Fault(f"the cell_id '{cell_id}' is used more than once", "Give each its own")
            row.findings.refuse(row.line, fault)


def check_twins(rows: list[SiteRow]) -> None:
    """Warn of cells that differ only in their ids, since each drowns the other."""
    by_content = defaultdict(list)
    for row in rows:
        by_content[frozenset({**row.own, "cell_id": "", "site_id": ""}.items())].append(row)
    for same in by_content.values():
        for row in same if same[1:] else ():
            row.warn("the same cell is listed more than once, and so interferes with itself")


def check_positions(rows: list[SiteRow]) -> None:
    """Find a position that lies far from the rest, but among them once it is turned round."""
    positions = {position(row) for row in rows}
    for row in rows if (0, 0) in positions else ():
        if position(row) == (0, 0):
            row.warn("the position 0, 0 often stands for a missing one")
    if len(positions) < 3:
        return
    centre = median(lat for lat, _ in positions), median(lon for _, lon in positions)
    near_deg = 0.5 + 4 * median(_apart_deg(point, centre) for point in positions)
    for row in rows:
        lat, lon = position(row)
        if _apart_deg((lat, lon), centre) < 3 * near_deg:
            continue
        if _apart_deg((lon, lat), centre) < near_deg:
            cause = "latitude and longitude look swapped, to judge by the other rows"
            row.findings.refuse(row.line, Fault(cause, "Swap them back"))
        elif min(_apart_deg(point, centre) for point in ((lat, -lon), (-lat, lon))) < near_deg:
            row.warn("the position is far from the others, and may have the wrong sign")


def _apart_deg(a: Position, b: Position) -> float:
    return math.hypot(a[0] - b[0], (a[1] - b[1] + 180) % 360 - 180)
