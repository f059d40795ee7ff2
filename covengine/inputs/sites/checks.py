"""Faults that only show when a site table's rows are compared."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from statistics import median

from covengine.inputs.sites.names import position
from covengine.inputs.sites.rows import SiteRow
from covengine.inputs.sites.values import Fault

Position = tuple[float, float]
_BESIDE_DEG = 0.2
_BEAM = ("lat", "lon", "azimuth_deg", "frequency_mhz")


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
    beams = [tuple(map(row.own.get, _BEAM)) for row in rows]
    counts = Counter(beams)
    for row, beam in zip(rows, beams, strict=True):
        if counts[beam] > 1:
            by_content[frozenset({**row.own, "cell_id": "", "site_id": ""}.items())].append(row)
    for same in by_content.values():
        for row in same if same[1:] else ():
            row.warn("the same cell is listed more than once, and so interferes with itself")


def check_positions(rows: list[SiteRow]) -> None:
    """Find a position that lies far from the rest, but among them once it is turned round."""
    at = defaultdict(list)
    for row in rows:
        at[position(row)].append(row)
    for row in at.get((0, 0), ()):
        row.warn("the position 0, 0 often stands for a missing one")
    for axis in (0, 1):
        _check_decimal_point(at, axis)
    if len(at) < 3:
        return
    centre = median(lat for lat, _ in at), median(lon for _, lon in at)
    near_deg = 0.5 + 4 * median(_apart_deg(point, centre) for point in at)
    far = [point for point in at if _apart_deg(point, centre) >= 3 * near_deg]
    for (lat, lon), row in ((point, row) for point in far for row in at[point]):
        if _apart_deg((lon, lat), centre) < near_deg:
            cause = "latitude and longitude look swapped, to judge by the other rows"
            row.refuse(Fault(cause, "Swap them back"))
        elif min(_apart_deg(point, centre) for point in ((lat, -lon), (-lat, lon))) < near_deg:
            row.warn("the position is far from the others, and may have the wrong sign")


def _check_decimal_point(at: dict[Position, list[SiteRow]], axis: int) -> None:
    """Find two far-apart groups that become one when a decimal point moves by a place.

    The faulty rows may be the majority. A lost digit is likelier than a gained one, so the
    smaller numbers take the blame unless they are many more.
    """
    points = sorted(at, key=lambda point: abs(point[axis]))
    sizes = [abs(point[axis]) for point in points]
    cut = next((i for i in range(1, len(sizes)) if sizes[i] > 5 * sizes[i - 1] + 1), 0)
    if not cut:
        return
    wrong, right, factor = points[:cut], points[cut:], 10.0
    if len(wrong) > 3 * len(right):
        wrong, right, factor = right, wrong, 0.1
    moved = [(lat, lon * factor) if axis else (lat * factor, lon) for lat, lon in wrong]
    spans = [(min(v) - _BESIDE_DEG, max(v) + _BESIDE_DEG) for v in zip(*right, strict=True)]
    if not all(low <= p[i] <= high for p in moved for i, (low, high) in enumerate(spans)):
        return
    for point, mended in zip(wrong, moved, strict=True):
        cause = (
            f"the {('latitude', 'longitude')[axis]} {point[axis]:.10g} is far from the other rows, "
            f"but as {mended[axis]:.10g} it would be among them"
        )
        for row in at[point]:
            row.refuse(Fault(cause, "Check the decimal point, here and in the others"))


def _apart_deg(a: Position, b: Position) -> float:
    return math.hypot(a[0] - b[0], (a[1] - b[1] + 180) % 360 - 180)
