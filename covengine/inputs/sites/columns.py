"""The site table's columns: their names, units and limits, and the parsing of their values."""

from __future__ import annotations

import difflib
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, get_args

from covengine.errors import InputError, printable, slip_for, suggestion
from covengine.inputs.angles import sexagesimal
from covengine.inputs.antennas import DIPOLE_GAIN_DBI
from covengine.inputs.sites.systems import read_duplex, read_technology
from covengine.inputs.text import FORMULA, plain_letters
from covengine.radio.technology import TECHNOLOGIES

Units = Mapping[str, Callable[[float], float]]


def _times(factor: float) -> Callable[[float], float]:
    return lambda value: value * factor


def _from_watts(watts: float) -> Callable[[float], float]:
    return lambda value: 10 * math.log10(value * watts) + 30 if value > 0 else -math.inf


# Each maps a unit's spellings to the conversion into the first. `float` converts nothing.
_DEGREES: Units = {
    **dict.fromkeys(("deg", "degree", "degrees", "dd", "град", "градусы"), float),
    "rad": math.degrees,
}
_METRES: Units = {
    **dict.fromkeys(("m", "metres", "meters", "м"), float),
    **dict.fromkeys(("ft", "feet"), _times(0.3048)),
}
_KM: Units = {
    **dict.fromkeys(("km", "км"), float),
    **dict.fromkeys(("m", "м"), _times(1e-3)),
    **dict.fromkeys(("mi", "miles"), _times(1.609344)),
}
_MHZ: Units = {
    **dict.fromkeys(("mhz", "megahertz", "мгц"), float),
    **dict.fromkeys(("ghz", "ггц"), _times(1e3)),
    **dict.fromkeys(("khz", "кгц"), lambda khz: khz / 1e3),
    "hz": lambda hz: hz / 1e6,
}
_DBM: Units = {
    **dict.fromkeys(("dbm", "дбм"), float),
    **dict.fromkeys(("dbw", "дбвт"), lambda dbw: dbw + 30),
    **dict.fromkeys(("w", "watt", "watts", "вт"), _from_watts(1)),
    **dict.fromkeys(("kw", "квт"), _from_watts(1e3)),
    "mw": _from_watts(1e-3),
}
_DBI: Units = {
    **dict.fromkeys(("dbi", "дби"), float),
    **dict.fromkeys(("dbd", "дбд"), lambda dbd: dbd + DIPOLE_GAIN_DBI),
}
_DB: Units = {"db": float, "дб": float}
_PLAIN: Units = {"": float}
_MAP: Units = {"": float, "m": float, "м": float}
_SHARE: Units = {"": float, "percent": _times(0.01), "pct": _times(0.01)}


@dataclass(frozen=True, eq=False)
class Column:
    """A column. One with units holds numbers within `limits`; the others hold text."""

    name: str
    spellings: str
    """Without a unit or punctuation, and parted by spaces."""
    units: Units = field(default_factory=dict)
    limits: tuple[float, float] = (-math.inf, math.inf)


def _channel_column(name: str, *spellings: str) -> Column:
    return Column(name, " ".join((name.replace("_", ""), *spellings)), _PLAIN)


def _code_column(name: str, spellings: str) -> Column:
    highest = max(own.plan_values[-1] for own in TECHNOLOGIES.values() if own.plan_column == name)
    return Column(name, spellings, _PLAIN, (0, highest))


COLUMNS = {
    column.name: column
    for column in (
        Column("cell_id", "cellid cellname cell id"),
        Column("site_id", "siteid sitename site"),
        Column("lat", "lat latitude", _DEGREES, (-90, 90)),
        Column("lon", "lon longitude long lng", _DEGREES, (-180, 360)),
        Column("height_m", "height antennaheight antheight heightagl agl", _METRES, (0.1, 3000)),
        Column("height_amsl_m", "heightamsl", _METRES, (-450, 12_000)),
        Column("frequency_mhz", "frequency freq dlfrequency txfrequency", _MHZ, (20, 100_000)),
        Column("eirp_dbm", "eirp erp", _DBM, (-30, 100)),
        Column("power_dbm", "power txpower transmitpower", _DBM, (-30, 90)),
        Column("rs_power_dbm", "rspower", _DBM, (-60, 50)),
        Column("rs_eirp_dbm", "rseirp", _DBM, (-60, 75)),
        Column("gain_dbi", "gain antennagain antgain", _DBI, (-30, 60)),
        Column("loss_db", "loss losses feederloss cableloss", _DB, (0, 50)),
        Column("azimuth_deg", "azimuth az azi bearing direction", _DEGREES, (-180, 360)),
        Column("beamwidth_deg", "beamwidth horizontalbeamwidth hbeamwidth hbw", _DEGREES, (1, 360)),
        Column("vertical_beamwidth_deg", "verticalbeamwidth vbeamwidth vbw", _DEGREES, (0.5, 180)),
        Column("front_to_back_db", "fronttoback fronttobackratio", _DB, (1, 80)),
        Column("side_lobe_db", "sidelobe", _DB, (1, 80)),
        Column(
            "tilt_deg",
            "tilt downtilt mechanicaltilt mechtilt mtilt tiltmec tiltmech",
            _DEGREES,
            (-90, 90),
        ),
        Column(
            "electrical_tilt_deg",
            "electricaltilt electilt etilt ret tiltele tiltelec",
            _DEGREES,
            (-45, 45),
        ),
        Column("additional_tilt_deg", "additionaltilt", _DEGREES, (-45, 45)),
        Column("elevation_angle_deg", "elevationangle", _DEGREES, (-90, 90)),
        Column("antenna", "antenna antennafile antennapattern patternfile pattern"),
        Column("array_columns", "arraycolumns arraycols", _PLAIN, (1, 64)),
        Column("array_rows", "arrayrows", _PLAIN, (1, 64)),
        Column("donor", "donor donorcell donorcellid donorid"),
        Column("repeater_gain_db", "repeatergain", _DB, (0, 160)),
        Column("repeater_noise_figure_db", "repeaternoisefigure", _DB, (0, 30)),
        Column("donor_gain_dbi", "donorgain", _DBI, (-10, 50)),
        Column("technology", "technology tech rat radio"),
        Column("bandwidth_mhz", "bandwidth channelbandwidth", _MHZ, (0.001, 2000)),
        Column("channels", "channels channel"),
        Column("pinned_channels", "pinnedchannels"),
        _code_column("pci", "pci physicalcellid"),
        _code_column("scrambling_code", "scramblingcode psc"),
        Column("bsic", "bsic"),
        Column("load", "load", _SHARE, (0, 1)),
        Column("layer", "layer"),
        Column("model", "model propagationmodel"),
        Column("radius_km", "radius", _KM, (0.01, 1000)),
        Column("x", "x easting", _MAP),
        Column("y", "y northing", _MAP),
        Column("arfcn", "arfcn", _PLAIN),
        *(
            _channel_column(*own.channel_column)
            for own in TECHNOLOGIES.values()
            if own.channel_column
        ),
        Column("band", "band диапазон"),
        Column("duplex", "duplex duplexmode"),
        Column("active", "active"),
    )
}
HEIGHTS = ("height_m", "height_amsl_m")
POWERS = ("eirp_dbm", "power_dbm", "rs_eirp_dbm", "rs_power_dbm")
SHAPE = ("beamwidth_deg", "vertical_beamwidth_deg", "front_to_back_db", "side_lobe_db")
ARRAY = ("array_columns", "array_rows")
REPEATER = ("repeater_gain_db", "repeater_noise_figure_db", "donor_gain_dbi")
_STAND_INS = (HEIGHTS[1], *POWERS[2:], "additional_tilt_deg", "elevation_angle_deg")
_OWN_CHANNEL_NUMBERS = {
    own.channel_column[0]: name for name, own in TECHNOLOGIES.items() if own.channel_column
}
CHANNEL_NUMBERS = _OWN_CHANNEL_NUMBERS | {"arfcn": None}
"""The columns that stand for a frequency, and the technology of each. arfcn suits any."""
_RUSSIAN = {
    "cell_id": "сота идсоты имясоты идентификаторсоты",
    "site_id": "бс номербс имябс идбс сайт площадка",
    "lat": "широта",
    "lon": "долгота",
    "height_m": "высота высотаподвеса высотаантенны высотаподвесаантенны",
    "frequency_mhz": "частота несущая",
    "eirp_dbm": "эиим эим",
    "power_dbm": "мощность мощностьпередатчика",
    "gain_dbi": "усиление ку коэффициентусиления усилениеантенны",
    "loss_db": "потери потеривфидере",
    "azimuth_deg": "азимут",
    "beamwidth_deg": "ширинадн шириналуча",
    "tilt_deg": "наклон уголнаклона механическийнаклон мехнаклон",
    "electrical_tilt_deg": "электрическийнаклон элнаклон",
    "antenna": "антенна типантенны",
    "technology": "технология стандарт",
    "bandwidth_mhz": "полоса ширинаполосы ширинаканала",
    "channels": "каналы",
    "load": "нагрузка загрузка",
    "layer": "слой",
    "radius_km": "радиус",
}
_NAMES = {
    column: f"{column.spellings} {_RUSSIAN.get(name, '')}".split()
    for name, column in COLUMNS.items()
}
# A Shapefile keeps ten letters of a name.
_CUT_NAMES = {name[:10]: name for name in COLUMNS if len(name) > 10 and name not in _STAND_INS}
_SPELLINGS = {
    spelling + unit: (column, spelling, unit)
    for column in COLUMNS.values()
    for spelling in _NAMES[column]
    for unit in ("", *column.units)
}
_BASIC_SPELLINGS = [
    key
    for key, found in _SPELLINGS.items()
    if found[0].name not in (*_STAND_INS, "duplex", "active", "bsic", "donor", *ARRAY, *REPEATER)
]


@dataclass(frozen=True)
class Reading:
    """How the values under one header, or one key of `[defaults]`, are read."""

    title: str
    column: Column
    unit: str
    """Empty where the title names none."""
    offset: float = 0.0
    rank: int = 0
    """Of two titles for one column, the lower rank is the better claim."""

    MAPPED_RANK: ClassVar = -1
    LAST_RANK: ClassVar = 1000

    def convert(self, value: float, unit: str = "") -> float:
        return self.column.units.get(unit or self.unit, float)(value) + self.offset

    @property
    def is_mapped(self) -> bool:
        return self.rank == self.MAPPED_RANK

    @property
    def key(self) -> str:
        """The key of `[columns]` that reads a header in this way."""
        units = self.column.units
        if not self.unit or units not in (_METRES, _KM, _MHZ, _DBM, _DBI):
            return self.column.name
        unit = next(unit for unit in units if units[unit] is units[self.unit])
        return f"{'erp' if self.offset else self.column.name.rpartition('_')[0]}_{unit}"

    @property
    def needs_unit(self) -> bool:
        """Whether a wrong guess at the missing unit would give believable values."""
        return not self.unit and self.column.units in (_DBM, _DBI) and not self.assumes_unit

    @property
    def assumes_unit(self) -> bool:
        always_dbm = self.column.name.startswith("rs_")
        return not self.unit and (self.column.units in (_METRES, _KM) or always_dbm)


def words(title: str) -> list[str]:
    """A title's words in lower case, whether punctuation or capitals part them."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain_letters(title)).replace("%", " percent")
    return re.findall(r"[^\W_]+", spaced.lower())


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def recognize(title: str) -> Reading | None:
    """The column that a title names, in any letter case, punctuation and known unit."""
    key = "".join(words(title))
    if key in ("mhz", "ghz", "мгц", "ггц"):
        key = f"frequency{key}"
    found = _SPELLINGS.get(key) or _SPELLINGS.get(
        _CUT_NAMES.get(title.lower(), "").replace("_", "")
    )
    if not found:
        return None
    column, spelling, unit = found
    offset = DIPOLE_GAIN_DBI if spelling in ("erp", "эим") else 0.0
    rank = _NAMES[column].index(spelling)
    return Reading(title, column, unit, offset, rank)


def is_note(title: str) -> bool:
    return words(title)[:1] in (["note"], ["notes"])


def quoted(title: str) -> str:
    """As a project file has it."""
    return json.dumps(title, ensure_ascii=False)


def misspelt(title: str) -> Reading | None:
    """How a title would be read but for one slip of the keys."""
    parts = words(title)
    for unit in ("", *parts[-1:]):
        stem = "".join(parts[:-1] if unit else parts)
        known = [key.removesuffix(unit) for key in _BASIC_SPELLINGS if _SPELLINGS[key][2] == unit]
        if (meant := slip_for(stem, known)) and (found := recognize(f"{meant} {unit}")):
            return replace(found, title=title)
    return None


def resembles(title: str) -> Column | None:
    """The column that an unknown title may be a misspelling or another form of."""
    parts = words(title)
    if not parts or is_note(title):
        return None
    near = difflib.get_close_matches("".join(parts), _BASIC_SPELLINGS, n=1, cutoff=0.82)
    # Short words are too often alike by chance: "road" is not a slip for "load".
    alike = [_SPELLINGS[word][0] for word in near if len(_SPELLINGS[word][1]) > 4 or len(word) > 5]
    if "tilt" in parts and parts[0].startswith("el"):
        return COLUMNS["electrical_tilt_deg"]
    runs = ["".join(parts[at : at + size]) for size in (3, 2, 1) for at in range(len(parts))]
    named = [_SPELLINGS[run][0] for run in runs if run in _BASIC_SPELLINGS]
    likely = alike + [column for column in named if column.units]
    return next((column for column in likely if column.units not in (_MAP, _PLAIN)), None)


_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+|°|%)")
_UNIT_SIGNS = {"°": "deg", "%": "percent"}
_RANGE_REMEDIES = {
    "lat": "Check whether latitude and longitude are swapped. Map projected ones to x and y",
    "lon": "Give degrees east, negative to the west",
    "height_m": "Give metres above the ground. A height above sea level is height_amsl_m",
    "rs_power_dbm": "Give the dBm of one subcarrier or of the pilot, and not tenths of a dBm",
    "frequency_mhz": "Give MHz, or name its own unit in the header: frequency_ghz, _khz or _hz",
    "eirp_dbm": "Give dBm, or name the unit in the header, as in eirp_w",
    "power_dbm": "Give dBm, or name the unit in the header, as in power_w",
    "pci": "Leave an unknown one empty",
    "scrambling_code": "Give the primary code's number, and leave an unknown one empty",
    **dict.fromkeys(ARRAY, "Count the elements, and leave it empty for a plain antenna"),
    "load": "Give a share of 1, or name the column load_percent",
}


class Fault(Exception):
    """What is wrong with a value or a row. Whoever catches it knows the place."""

    def __init__(self, cause: str, remedy: str) -> None:
        self.cause, self.remedy = cause, remedy

    def at(self, place: str) -> str:
        return str(InputError.at(place, self.cause, self.remedy))


def parse(reading: Reading, text: str, number: Callable[[str], float]) -> Any:
    """The value that a text stands for, in the column's own unit."""
    if reading.column.units:
        return _quantity(reading, text, number)
    parser = _PARSERS.get(reading.column.name)
    if parser:
        return parser(plain_letters(text))
    return printable(text[1:] if text.startswith("'") and FORMULA.match(text) else str(text))


def _quantity(reading: Reading, text: str, number: Callable[[str], float]) -> float:
    column, digits, unit = reading.column, text, ""
    if column.name == "x" and text.endswith(("Point", "String", "Polygon", "Collection")):
        raise Fault(f"the shape is a {text}", "Give each cell one point")
    if not text[-1:].isdigit() and (found := _WITH_UNIT.fullmatch(text)):
        written = _UNIT_SIGNS.get(found[2], found[2].lower())
        if written in column.units:
            digits, unit = found[1], written
    if text.strip("()[]").lower() in column.units:
        raise Fault("this row holds units", "Remove it, and name them in the header, like height_m")
    try:
        angle = sexagesimal(digits, column.name) if column.name in ("lat", "lon") else None
        value = reading.convert(number(digits) if angle is None else angle, unit)
    except ValueError as error:
        raise Fault(f"in {reading.title}, {error}", "Write a plain number, like 12.5") from None
    low, high = column.limits
    if not low <= value <= high:
        own_unit = "" if reading.title == column.name else f" as {column.name}"
        raise Fault(
            f"{reading.title} is {text}, outside {low:g} to {high:g}{own_unit}",
            _RANGE_REMEDIES.get(column.name, "Check the value, its sign and its unit"),
        )
    if column.name in ("pci", "scrambling_code", *ARRAY):
        if value != int(value):
            raise Fault(f"{reading.title} is {text}, not a whole number", "Correct it, or clear it")
        return int(value)
    return value


def _technology(text: str) -> str:
    if technology := read_technology(text):
        return technology
    remedy = (
        f"Give one of {', '.join(TECHNOLOGIES)} in each row. For any other system, leave it empty "
        "and name a layer"
    )
    raise Fault(f"the technology '{text}' is unknown", remedy)


def _duplex(text: str) -> str:
    if duplex := read_duplex(text):
        return duplex
    raise Fault(f"the duplex '{text}' is unknown", "Give fdd or tdd")


def _model(text: str) -> str:
    from covengine.config.propagation import ModelName

    name = re.sub(r"[\s_]+", "-", text.lower())
    if name not in get_args(ModelName):
        raise Fault(f"the model '{text}' is unknown", suggestion(name, get_args(ModelName)))
    return name


def _channels(text: str) -> tuple[int, ...]:
    # A table that went through pandas writes a lone channel as 12.0.
    parts = re.split(r"[\s,;|/]+", text.removesuffix(".0").strip("[]() ,;"))
    if not all(part.isdecimal() and len(part) < 10 for part in parts):
        raise Fault(f"the channels '{text}' are not whole numbers", "Write them like 12 24 36")
    channels = tuple(map(int, parts))
    if len(set(channels)) < len(channels):
        raise Fault(f"the channels '{text}' hold one twice", "List each once")
    return channels


_PARSERS: dict[str, Callable[[str], Any]] = {
    "technology": _technology,
    "duplex": _duplex,
    "model": _model,
    "channels": _channels,
    "pinned_channels": _channels,
}
