"""A site row's frequency and duplex, from its channel number, its band and its technology."""

from __future__ import annotations

import re

from covengine.inputs.sites.columns import CHANNEL_NUMBERS, Fault
from covengine.inputs.sites.rows import SiteRow
from covengine.inputs.sites.systems import read_band, read_duplex
from covengine.radio.operating_bands import BANDS, Band, band_of_earfcn
from covengine.radio.technology import TECHNOLOGIES, technology_of
from covengine.radio.technology.gsm import GSM, GSM_1900, SHARED_ARFCNS
from covengine.radio.technology.lte import LTE
from covengine.radio.technology.ofdm import Ofdm

# A table may give the band's round figure as its frequency.
_SAME_BAND = 0.12
_COLUMNS = frozenset({*CHANNEL_NUMBERS, "band", "duplex"})
_NUMBERED_BY_3GPP = ("umts", "lte", "nr")


def read_carriers(rows: list[SiteRow]) -> None:
    """Fill in what each row's channel number and band stand for."""
    for row in rows:
        text = getattr(row.get("technology"), "text", "")
        is_plain = row.own.keys().isdisjoint(_COLUMNS) and _COLUMNS.isdisjoint(row.defaults.values)
        try:
            if not is_plain or read_band(text) or read_duplex(text):
                _read_carrier(row)
        except Fault as fault:
            row.refuse(fault)


def channels_of(row: SiteRow) -> tuple[int, ...]:
    """The first is the control channel, so one that the column bcch names moves there."""
    return tuple(sorted(row.get("channels", ()), key=lambda n: n != row.own.get("bcch")))


def _read_carrier(row: SiteRow) -> None:
    exact = _read_channel_number(row)
    technology = row.get("technology")
    texts = [row.own.get("band"), getattr(technology, "text", None)]
    band = exact or next(filter(None, (_band(text, technology) for text in texts)), None)
    if band:
        _fit_frequency(row, band)
    else:
        band = _default_band(row, technology)
    if not row.own.keys() & {"arfcn", "bcch"}:
        row.own.pop("band", None)
    if (mhz := row.get("frequency_mhz")) is None:
        return
    row.band = band if band and band.holds(mhz) else None
    if isinstance(record := technology_of(technology), Ofdm):
        stated = row.get("duplex") or next(
            filter(None, map(read_duplex, filter(None, texts))), None
        )
        duplex = stated or (row.band and row.band.duplex)
        if duplex and (duplex == "tdd") != record.is_usually_tdd(mhz):
            row.duplex = duplex


def _band(text: str | None, technology: str | None) -> Band | None:
    if text and text.isdecimal() and len(text) < 4 and int(text) in BANDS:
        return BANDS[int(text)] if technology in _NUMBERED_BY_3GPP else None
    return read_band(text) if text else None


def _default_band(row: SiteRow, technology: str | None) -> Band | None:
    """It is for some of the rows only, so it contradicts none."""
    band, mhz = _band(row.defaults.values.get("band"), technology), row.get("frequency_mhz")
    if band and (mhz is None or band.holds(mhz)):
        row.defaults.used.add("band")
        _fit_frequency(row, band)
    return band


def _fit_frequency(row: SiteRow, band: Band) -> None:
    """The row's own frequency stands. A default one stands if it suits the band."""
    mhz = row.own.get("frequency_mhz") or row.defaults.values.get("frequency_mhz")
    if mhz and (band.holds(mhz) or abs(mhz / band.centre_mhz - 1) <= _SAME_BAND):
        return
    if "frequency_mhz" in row.own:
        row.warn(f"frequency_mhz is used, though the band lies at {band.centre_mhz:g} MHz")
    elif mhz and band.duplex and not row.get("technology"):
        # Broadcasters and private networks number their bands too.
        row.warn(
            "the default frequency is used, since with no technology the band's number may not "
            f"be 3GPP's, which lies at {band.centre_mhz:g} MHz"
        )
    else:
        row.own["frequency_mhz"] = band.centre_mhz
        row.warn(
            f"only the band is given, so all its cells share the carrier {band.centre_mhz:g} MHz"
        )


def _read_channel_number(row: SiteRow) -> Band | None:
    """Fill in the frequency and the technology. An EARFCN also tells the band."""
    given = [name for name in CHANNEL_NUMBERS if name in row.own]
    if not given:
        return None
    technology = row.own.get("technology") or CHANNEL_NUMBERS[given[0]] or row.get("technology")
    fitting = [name for name in given if CHANNEL_NUMBERS[name] in (technology, None)]
    if not fitting:
        raise Fault(f"{given[0]} is no channel number of {technology}", "Correct one of them")
    if len(fitting) < len(given) and "technology" not in row.own:
        raise Fault(f"there are both {' and '.join(given)}", "Give the technology, or clear one")
    name = max(fitting, key=lambda name: bool(CHANNEL_NUMBERS[name]))
    if technology is None:
        technology = GSM.name
        row.warn("there is no technology, so arfcn is taken for a GSM channel")
    number, stated_mhz = row.own[name], row.own.get("frequency_mhz")
    pcs = technology == GSM.name and number in SHARED_ARFCNS and _is_pcs(row)
    record = GSM_1900 if pcs else TECHNOLOGIES[technology]
    mhz = record.downlink_mhz(int(number)) if number == int(number) else None
    row.own["technology"] = technology
    if stated_mhz is None:
        if mhz is None:
            cause = f"{name} {number:.10g} is not a known downlink channel of {technology}"
            raise Fault(cause, "Give the downlink's number, or frequency_mhz")
        row.own["frequency_mhz"] = mhz
    elif mhz and abs(stated_mhz / mhz - 1) > _SAME_BAND:
        row.warn(f"frequency_mhz is used, though {name} stands for {mhz:g} MHz")
        return None
    return band_of_earfcn(number) if mhz and record is LTE else None


def _is_pcs(row: SiteRow) -> bool:
    if "frequency_mhz" in row.own:
        return row.own["frequency_mhz"] > 1880
    in_name = getattr(row.own.get("technology"), "text", "")
    band = (row.own.get("band") or (read_band(in_name) and in_name) or row.get("band", "")).lower()
    if re.search("1900|pcs", band):
        return True
    if re.search("1800|dcs", band):
        return False
    if re.search(r"(?<!\d)18\d\d(?!\d)", band):
        row.warn(f"the band '{row.get('band')}' is taken for GSM 1800")
        return False
    raise Fault(
        "ARFCNs 512 to 810 exist in both GSM 1800 and GSM 1900",
        "Give band as 1800 or 1900, in a column or in [defaults]",
    )
