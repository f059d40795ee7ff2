"""GSM's base station identity codes, which exports write in decimal or in octal.

A BSIC has two colour codes of three bits, NCC and BCC (3GPP TS 23.003, section 4.3.2). It changes
no map, so one that cannot be read costs a warning and not its row.
"""

from __future__ import annotations

import re

from covengine.errors import Notes
from covengine.inputs.sites.header import TOPIC
from covengine.inputs.sites.rows import SiteRow

_HIGHEST = 63
_NUMBER = re.compile(r"[0-9]{1,2}")
_OCTAL = re.compile(r"[0-7]{1,2}")
_PAIR = re.compile(r"([0-7])\s*[-/:; ]\s*([0-7])")


def read_bsics(rows: list[SiteRow], table: str, notes: Notes) -> None:
    """Move each row's text to `SiteRow.bsic`. The whole column tells its base."""
    given = [(row, row.own.pop("bsic").removesuffix(".0")) for row in rows if "bsic" in row.own]
    numbers = {text for _, text in given if _NUMBER.fullmatch(text)}
    all_octal = all(map(_OCTAL.fullmatch, numbers))
    is_octal = all_octal and any(int(n) > _HIGHEST or n[:-1] == "0" for n in numbers)
    if numbers:
        how = "two octal digits, NCC and BCC" if is_octal else f"a number from 0 to {_HIGHEST}"
        if all_octal and not is_octal:
            how += ". If its digits are NCC and BCC, write them like 5-3"
        notes.understood(TOPIC, f"{table}: bsic is {how}")
    for row, text in given:
        if pair := _PAIR.fullmatch(text):
            row.bsic = int(pair[1] + pair[2], 8)
        elif text in numbers and (value := int(text, 8 if is_octal else 10)) <= _HIGHEST:
            row.bsic = value
        else:
            row.warn(f"bsic is taken as empty. Give 0 to {_HIGHEST}, or NCC and BCC like 5-3")
