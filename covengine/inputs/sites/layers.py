"""The layer of each site row: the one that it names, or else its technology and band."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import count

from covengine.errors import Notes
from covengine.inputs.sites.columns import Reading
from covengine.inputs.sites.rows import SiteRow
from covengine.radio.bands import listed_band, name_bands

# Windows keeps the device names for itself. Output files hold a dot, which no layer's name does.
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_LONGEST_NAME = 60
_CELL_SIZE = re.compile(
    r"(?:(?:macro|micro|pico|femto|small|umbrella|indoor|outdoor|cells?|layer|default)[\W_\d]*)+",
    re.IGNORECASE,
)
_OTHER_BAND = 1.1


def name_layers(rows: list[SiteRow], reading: Reading | None, notes: Notes) -> list[str]:
    """Each row's layer, as a folder name that is safe and distinct on every system."""
    bands = name_bands(row.get("frequency_mhz") for row in rows)
    usual = [_band_label(row, bands) for row in rows]
    if reading and not reading.is_mapped:
        _review(rows, usual, reading.title, notes)
    labels = [row.get("layer") or label for row, label in zip(rows, usual, strict=True)]
    folders: dict[str, str] = {}
    taken = set()
    for label in sorted(set(labels), key=lambda label: (_folder_name(label) != label, label)):
        stem = _folder_name(label)
        names = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        folders[label] = name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        if name != stem:
            notes.warn(
                f"The layer '{label}' is named almost like another, and is kept apart as {name}. "
                "If they are one layer, spell them the same"
            )
        elif name != label:
            notes.understood("layers", f"The layer '{label}' is named {name}")
    return [folders[label] for label in labels]


def layer_labels(rows: list[SiteRow]) -> list[str]:
    """Each row's layer as the table would have to spell it."""
    bands = name_bands(row.get("frequency_mhz") for row in rows)
    return [row.get("layer") or _band_label(row, bands) for row in rows]


def _review(rows: list[SiteRow], usual: list[str], title: str, notes: Notes) -> None:
    """Other tools call a cell's size its layer, which would merge bands or part a carrier."""
    carriers, labels = defaultdict(list), defaultdict(set)
    for row, band in zip(rows, usual, strict=True):
        if label := row.own.get("layer"):
            carriers[label].append(row.get("frequency_mhz"))
            labels[band].add(label)
    merging = sorted(label for label, mhz in carriers.items() if max(mhz) > _OTHER_BAND * min(mhz))
    are_sizes = all(map(_CELL_SIZE.fullmatch, carriers))
    # A written table has our own title and folder names, and is taken at its word.
    is_foreign = title != "layer" or any(" " in label for label in carriers)
    parting = any(len(own) > 1 for own in labels.values())
    in_atolls_words = any(label.lower().endswith(" layer") for label in carriers)
    if are_sizes and is_foreign and (merging or (parting and in_atolls_words)):
        for row in rows:
            row.own.pop("layer", None)
        notes.warn(
            f"The column '{title}' gives sizes of cells, such as '{min(carriers)}', so the layers "
            "follow technology and band instead"
        )
    elif merging:
        mhz = carriers[merging[0]]
        notes.warn(
            f"The layer '{merging[0]}' has carriers from {min(mhz):g} to {max(mhz):g} MHz, which "
            f"share one map. For a map of each band, list '{title}' under ignore in [columns]"
        )
    elif are_sizes and parting:
        notes.warn(
            f"The column '{title}' parts cells of one band by size, and only cells of one layer "
            f"interfere. To join them, list '{title}' under ignore in [columns]"
        )


def _band_label(row: SiteRow, bands: dict[float, int]) -> str:
    band = (row.band and listed_band(row.band.centre_mhz)) or bands[row.get("frequency_mhz")]
    technology = row.get("technology")
    return f"{technology}{band}" if technology else f"{band}mhz"


def _folder_name(label: str) -> str:
    name = re.sub(r"[^\w-]+", "_", label).strip("_-")[:_LONGEST_NAME] or "layer"
    return f"{name}_layer" if _DEVICE.fullmatch(name) else name
