"""Latitudes and longitudes written with minutes, seconds or a hemisphere."""

from __future__ import annotations

import re

from covengine.inputs.text import plain_letters

_SIGNS = {"lat": {"n": 1, "s": -1, "с": 1, "ю": -1}, "lon": {"e": 1, "w": -1, "в": 1, "з": -1}}
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_PLAIN = re.compile(r"[-+−–]?[\d.,]*(?:(?<=[.,])\d+e\d+|e[-+]\d+)?")
_LETTER_MARKS = re.compile(r"(\d)\s*d\s*(\d+)\s*m\s*([\d.,]+)\s*s")
_MARKS = re.compile(r"""deg|(?<=[сювз])\.?\s*[шд]\.?|[\s°º˚'"′″’”‘´`:-]""")


def sexagesimal(text: str, axis: str) -> float | None:
    """Degrees from the likes of 50°43'39"N or 20E32'20", or None for a plain number.

    `axis` is "lat" or "lon". The ValueError's text is the cause.
    """
    plain = plain_letters(text).lower().strip()
    if _PLAIN.fullmatch(plain):
        return None
    plain = _LETTER_MARKS.sub(r"\1 \2 \3 ", plain)
    parts = _NUMBER.findall(plain)
    letter = _MARKS.sub("", _NUMBER.sub(" ", plain.lstrip("+−–")))
    negative = bool(re.match(r"[^\d]*[-−–]", plain))
    if letter in _SIGNS["lon" if axis == "lat" else "lat"]:
        raise ValueError(f"'{text}' is a {'longitude' if axis == 'lat' else 'latitude'}")
    if not 1 <= len(parts) <= 3 or (letter and letter not in _SIGNS[axis]):
        raise ValueError(f"'{text}' is not a number")
    if re.fullmatch(r"\d+e\d+", plain):
        raise ValueError(f"the E in '{text}' may mean east or a power of ten")
    values = [float(part.replace(",", ".")) for part in parts]
    if not all(map(str.isdecimal, parts[:-1])) or max(values[1:], default=0) > 60:
        raise ValueError(f"'{text}' is not degrees, minutes and seconds")
    if negative and letter:
        raise ValueError(f"'{text}' has both a sign and a hemisphere")
    degrees = sum(value / 60**place for place, value in enumerate(values))
    return degrees * (-1 if negative else _SIGNS[axis].get(letter, 1))
