"""The radio network as the engine sees it, whatever table it came from."""

from __future__ import annotations

from dataclasses import dataclass

from covengine.radio.antenna import Antenna
from covengine.radio.repeater import Repeater


@dataclass(frozen=True, slots=True)
class Cell:
    """One transmitter with one antenna and one carrier."""

    server_id: int
    """Its value in best_server.tif: from 1, unique in the project, independent of row order."""
    cell_id: str
    site_id: str
    layer: str
    """Safe to use as a folder name."""
    lat: float
    lon: float
    height_m: float
    frequency_mhz: float
    eirp_dbm: float
    """At the antenna's peak, which for an array is that of a traffic beam."""
    antenna: Antenna
    gain_dbi: float | None = None
    """Peak gain less feeder loss, where the table or the pattern file gives it."""
    technology: str | None = None
    """A key of `TECHNOLOGIES`."""
    bandwidth_mhz: float | None = None
    channels: tuple[int, ...] = ()
    load: float | None = None
    model: str | None = None
    """None: the project's."""
    radius_km: float | None = None
    """None: the project's."""
    origin: str = ""
    """File and line, for messages."""
    pattern_file: str | None = None
    """The full path of the file that the antenna's pattern came from."""
    pattern_part: str = ""
    """Which of that file's patterns, where it holds several."""
    pinned_channels: tuple[int, ...] = ()
    """A frequency plan must give it these."""
    pci: int | None = None
    scrambling_code: int | None = None
    duplex: str | None = None
    """Either "fdd" or "tdd", where the table says other than is usual at the frequency."""
    height_amsl_m: float | None = None
    """Only until the ground is known, and `height_m` is NaN meanwhile: see `pathloss.heights`."""
    bsic: int | None = None
    """0 to 63: 8 times the network colour code, plus the base station colour code."""
    repeater: Repeater | None = None
    """If it is no base station, and only extends another cell."""


def cell_columns(cell: Cell) -> dict[str, object]:
    """What cells.csv says of an array or a repeater, and of no other cell."""
    if array := cell.antenna.array:
        return {"array_columns": array.columns, "array_rows": array.rows}
    if own := cell.repeater:
        return {"donor": own.donor, "repeater_gain_db": own.gain_db, "input_dbm": own.input_dbm}
    return {}
