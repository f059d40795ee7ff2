"""A site row's carrier, antenna and power. A default is used only where it has an effect."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from covengine.errors import InputError
from covengine.inputs.antennas import AntennaFile, AntennaFiles
from covengine.inputs.sites.arrays import array_gain_dbi, is_array, read_array
from covengine.inputs.sites.columns import COLUMNS, POWERS, SHAPE, Fault
from covengine.inputs.sites.repeaters import has_no_limit
from covengine.inputs.sites.rows import SiteRow
from covengine.radio.antenna import Antenna, MeasuredPattern, SectorPattern
from covengine.radio.array import ArrayPattern
from covengine.radio.technology import TECHNOLOGIES, technology_of

_SECTOR = SectorPattern()
_EIRP_TOLERANCE_DB = 0.5
_GAIN_TOLERANCE_DB = 2.0
_FREQUENCY_RATIO = 1.3
_ELECTRICAL = ("electrical_tilt_deg", "additional_tilt_deg")
_ANTENNA_COLUMNS = ("antenna", "azimuth_deg", "tilt_deg", *_ELECTRICAL, "frequency_mhz")
_POWER_COLUMNS = ("antenna", *POWERS, "gain_dbi", "loss_db")


def _check_bandwidth(row: SiteRow) -> None:
    """Refuse a width that can only be a slip of the unit, and warn of an unusual one."""
    technology, mhz = row.get("technology"), row.get("bandwidth_mhz")
    if technology is None or mhz is None:
        return
    record = TECHNOLOGIES[technology]
    (low, high), (least, most) = record.usual_bandwidths_mhz, record.accepted_bandwidths_mhz
    if low <= mhz <= high:
        return
    cause = f"bandwidth_mhz is {mhz:g}, but {technology} carriers are {low:g} to {high:g} MHz wide"
    if not least <= mhz <= most:
        raise Fault(cause, "Give the whole carrier in MHz, or leave technology empty")
    row.warn(cause)


def gives_pilot_power(row: SiteRow) -> bool:
    """Whether the row's power is that of its reference signal alone."""
    if "eirp_dbm" in row.own or "power_dbm" in row.own:
        return False
    source = row.defaults.values if row.own.keys().isdisjoint(POWERS) else row.own
    return source.keys().isdisjoint(POWERS[:2]) and not source.keys().isdisjoint(POWERS[2:])


def _check_pilot(row: SiteRow) -> None:
    """A reference signal's share of the carrier must be known."""
    record = technology_of(row.get("technology"))
    if not record.pilot_quantity:
        cause = "a reference signal's power needs the technology, which is lte, nr or umts"
        raise Fault(cause, "Give it, and bandwidth_mhz for LTE or NR, in columns or in [defaults]")
    if record.access == "ofdma" and row.get("bandwidth_mhz") is None:
        cause = "a reference signal's power is that of one subcarrier, and their number is unknown"
        raise Fault(cause, "Give the carrier's bandwidth_mhz, in a column or in [defaults]")


def read_radios(rows: list[SiteRow], antennas: AntennaFiles) -> Iterator[dict[str, Any]]:
    """For each row, the fields of a cell that describe what it radiates.

    Where `gives_pilot_power`, the EIRP is the reference signal's.
    """
    check = _once_for_equal_rows(_check_bandwidth, ("technology", "bandwidth_mhz"))
    mount = _once_for_equal_rows(_mounted_antenna, _ANTENNA_COLUMNS + SHAPE)
    # _power looks at the antenna only to see whether it is isotropic.
    powers = [_once_for_equal_rows(_power, _POWER_COLUMNS) for _ in ("shaped", "isotropic")]
    for row in rows:
        try:
            check(row)
            if gives_pilot_power(row):
                _check_pilot(row)
            if is_array(row):
                yield _array_radio(row)
                continue
            mhz, tilt_deg = row.get("frequency_mhz"), row.get("electrical_tilt_deg")
            file = antennas.get(name, mhz, tilt_deg) if (name := row.get("antenna")) else None
            antenna = mount(row, file)
            power = _unlimited if has_no_limit(row) else powers[antenna.pattern is None]
            eirp_dbm, gain_dbi = power(row, antenna, file)
        except (Fault, InputError) as fault:
            row.refuse(fault)
            yield {}
        else:
            yield {
                "antenna": antenna,
                "eirp_dbm": eirp_dbm,
                "gain_dbi": gain_dbi,
                "pattern_file": str(file.path) if file else None,
                "pattern_part": file.part if file else "",
            }


def _array_radio(row: SiteRow) -> dict[str, Any]:
    pattern = read_array(row)
    antenna = _mount(row, pattern, row.get("azimuth_deg"), row.get("electrical_tilt_deg", 0.0))
    # A reference signal's EIRP is that of a broadcast beam.
    deficit_db = pattern.broadcast_deficit_db if gives_pilot_power(row) else 0.0
    eirp_dbm, gain_dbi = _power(row, antenna, None, deficit_db)
    return {"antenna": antenna, "eirp_dbm": eirp_dbm, "gain_dbi": gain_dbi}


def _unlimited(
    row: SiteRow, antenna: Antenna, file: AntennaFile | None
) -> tuple[float, float | None]:
    """As `_power`, for a repeater that gives none."""
    row.warn("the repeater has no eirp_dbm, so nothing limits its output")
    if (gain_dbi := _peak_gain_dbi(row, file)) is None:
        _refuse_given(row, ["loss_db"], "on repeater_gain_db", "Give gain_dbi too")
        return math.inf, None
    return math.inf, gain_dbi - row.get("loss_db", 0.0)


def _once_for_equal_rows(step: Callable[..., Any], columns: tuple[str, ...]) -> Callable[..., Any]:
    """`step`, done once for rows that agree in `columns`, unless it has a message for each."""
    known: dict[tuple[Any, ...], Any] = {}

    def once(row: SiteRow, *more: object) -> Any:
        # One name can stand for several patterns, so the file that was chosen counts too.
        key, count = (*map(row.own.get, columns), *map(id, more[-1:])), row.findings.count
        if key in known:
            return known[key]
        result = step(row, *more)
        if row.findings.count == count:
            known[key] = result
        return result

    return once


def _mounted_antenna(row: SiteRow, file: AntennaFile | None) -> Antenna:
    """The row's pattern file, else its sector, else an omnidirectional antenna."""
    azimuth_deg = row.get("azimuth_deg")
    if file:
        return _measured(row, file, azimuth_deg)
    if azimuth_deg is None:
        if row.own.get("beamwidth_deg", 360) < 360:
            _refuse_given(row, ["beamwidth_deg"], "without azimuth_deg", "Give an azimuth")
        return _omnidirectional(row, None)
    if row.get("beamwidth_deg") == 360:
        return _omnidirectional(row, azimuth_deg)
    pattern = SectorPattern(*(row.get(name, getattr(_SECTOR, name)) for name in SHAPE))
    if row.get("side_lobe_db", 0) > pattern.front_to_back_db:
        raise Fault(
            f"side_lobe_db has no effect beyond front_to_back_db, {pattern.front_to_back_db:g}",
            "Raise front_to_back_db to match",
        )
    return _mount(row, pattern, azimuth_deg, row.get("electrical_tilt_deg", 0.0))


def _omnidirectional(row: SiteRow, azimuth_deg: float | None) -> Antenna:
    _refuse_given(row, ["front_to_back_db"], "on an omnidirectional antenna", "Make it a sector")
    vertical_deg = row.get("vertical_beamwidth_deg")
    if vertical_deg is None:
        unused = ["tilt_deg", *_ELECTRICAL, "side_lobe_db"]
        remedy = "Give azimuth_deg for a sector or vertical_beamwidth_deg for an omni"
        _refuse_given(row, unused, "on an isotropic antenna", remedy)
        return Antenna()
    floor_db = row.get("side_lobe_db", _SECTOR.side_lobe_db)
    pattern = SectorPattern(
        math.inf, vertical_deg, max(floor_db, _SECTOR.front_to_back_db), floor_db
    )
    return _mount(row, pattern, azimuth_deg, row.get("electrical_tilt_deg", 0.0))


def _measured(row: SiteRow, file: AntennaFile, azimuth_deg: float | None) -> Antenna:
    name = file.path.name
    _refuse_given(row, SHAPE, "beside an antenna file", "Drop the file")
    if file.directional and azimuth_deg is None:
        raise Fault(f"{name} is directional, but there is no azimuth_deg", "Give one")
    if file.frequency_mhz:
        ratio = row.get("frequency_mhz") / file.frequency_mhz
        if not 1 / _FREQUENCY_RATIO < ratio < _FREQUENCY_RATIO:
            row.warn(f"{name} was measured in another band, at {file.frequency_mhz:g} MHz")
    # The row gives the whole electrical tilt, of which the pattern already holds a part.
    extra_deg = row.get("electrical_tilt_deg", file.tilt_deg) - file.tilt_deg
    if extra_deg:
        row.warn(
            f"{name} holds {file.tilt_deg:g}° of electrical tilt, so its beam is shifted to reach "
            "electrical_tilt_deg. The vendor's file for that tilt is more exact"
        )
    return _mount(row, file.pattern, azimuth_deg, extra_deg)


def _mount(
    row: SiteRow,
    pattern: SectorPattern | MeasuredPattern | ArrayPattern,
    azimuth_deg: float | None,
    electrical_deg: float,
) -> Antenna:
    electrical_deg += row.get("additional_tilt_deg", 0.0)
    if azimuth_deg is None:
        remedy = "Give the azimuth that it leans to, use electrical_tilt_deg"
        _refuse_given(row, ["tilt_deg"], "without azimuth_deg", remedy)
        return Antenna(pattern, electrical_tilt_deg=electrical_deg)
    return Antenna(pattern, azimuth_deg % 360, row.get("tilt_deg", 0.0), electrical_deg)


def _refuse_given(row: SiteRow, names: Iterable[str], where: str, remedy: str) -> None:
    if given := [name for name in names if row.own.get(name)]:
        raise Fault(f"{' and '.join(given)} can have no effect {where}", f"{remedy}, or clear it")


def _power(
    row: SiteRow, antenna: Antenna, file: AntennaFile | None, to_peak_db: float = 0.0
) -> tuple[float, float | None]:
    """The EIRP in dBm, and the peak gain less feeder loss where it is known.

    `to_peak_db` is added to an EIRP that the row gives.
    """
    get = row.get if row.own.keys().isdisjoint(POWERS) else row.own.get
    eirp_dbm, power_dbm = map(get, POWERS[2:] if gives_pilot_power(row) else POWERS[:2])
    eirp_dbm = None if eirp_dbm is None else eirp_dbm + to_peak_db
    gain_dbi = array_gain_dbi(row, antenna.array) if antenna.array else _peak_gain_dbi(row, file)
    if power_dbm is None:
        if eirp_dbm is None:
            raise Fault("eirp_dbm and power_dbm are both empty", "Fill in one, or use [defaults]")
        if gain_dbi is None and row.own.get("loss_db"):
            raise Fault("loss_db can have no effect on eirp_dbm", "Give gain_dbi too, or clear it")
        return eirp_dbm, None if gain_dbi is None else gain_dbi - row.get("loss_db", 0.0)
    if gain_dbi is None and eirp_dbm is not None:
        return eirp_dbm, eirp_dbm - power_dbm
    if gain_dbi is None and antenna.pattern is not None:
        row.warn("power_dbm has no gain_dbi, so the antenna's peak gain is taken as 0 dBi")
    net_db = (gain_dbi or 0.0) - row.get("loss_db", 0.0)
    return _agreed_eirp_dbm(eirp_dbm, power_dbm + net_db), None if gain_dbi is None else net_db


def _agreed_eirp_dbm(stated_dbm: float | None, summed_dbm: float) -> float:
    summed = f"power_dbm + gain_dbi − loss_db is {summed_dbm:.1f}"
    if stated_dbm is None:
        if summed_dbm > COLUMNS["eirp_dbm"].limits[1]:
            raise Fault(f"{summed}, which is over 10 MW", "Check the values and their units")
        return summed_dbm
    if abs(stated_dbm - summed_dbm) > _EIRP_TOLERANCE_DB:
        raise Fault(f"eirp_dbm is {stated_dbm:g}, but {summed}", "Correct one, or give only one")
    return stated_dbm


def _peak_gain_dbi(row: SiteRow, file: AntennaFile | None) -> float | None:
    """The row's own, else the file's, else the default."""
    if file is None or file.pattern.gain_dbi is None:
        return row.get("gain_dbi")
    gain_dbi = row.own.get("gain_dbi", file.pattern.gain_dbi)
    if abs(gain_dbi - file.pattern.gain_dbi) > _GAIN_TOLERANCE_DB:
        row.warn(f"gain_dbi is used, though {file.path.name} gives {file.pattern.gain_dbi:.2f} dBi")
    return gain_dbi
