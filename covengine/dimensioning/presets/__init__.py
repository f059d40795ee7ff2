"""The presets. Each is a technology's usual link budget, and a method for what a site carries."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from covengine.config.table import Table
from covengine.config.usage import Reads
from covengine.dimensioning.presets import gsm, lte, nr, umts
from covengine.dimensioning.presets.base import Preset
from covengine.errors import InputError, Notes, suggestion

Source = str | os.PathLike[str] | Mapping[str, Any]

PRESETS: dict[str, type[Preset]] = {
    "gsm": gsm.GsmPreset,
    **dict.fromkeys(umts.CHANNELS, umts.UmtsPreset),
    "lte": lte.LtePreset,
    "lte-three-hexagon": lte.ThreeHexagonPreset,
    "nr": nr.NrPreset,
}
"""By the names of `config.budget.PresetName`."""


def named_source(source: Source, command: str) -> tuple[Source, str]:
    """The settings, and what messages call them. A bare word is a preset."""
    if not isinstance(source, str | os.PathLike):
        return source, command
    word, path = os.fspath(source), Path(source)
    if word.lower() in PRESETS:
        return {"preset": word.lower()}, command
    if word == path.stem and not path.is_file():
        raise InputError.at(word, "it is neither a preset nor a file", suggestion(word, PRESETS))
    return source, path.name


def assignments(overrides: Mapping[str, Any] | None) -> list[str]:
    """Dotted keys and their values, as `--set` takes them."""

    def plain(value: Any) -> Any:
        return value.item() if hasattr(value, "item") else str(value)

    return [
        f"{key}={json.dumps(value, default=plain, ensure_ascii=False)}"
        for key, value in (overrides or {}).items()
    ]


def refuse_unused(
    reads: Reads, table: Table, place: str, preset: str, notes: Notes, tolerated: Iterable[str] = ()
) -> None:
    """Refuse the keys that a preset did not read. An empty table only gives a warning."""
    context = f"with the preset {preset} and the other keys"
    empty = _empty_tables(table.model_dump(exclude_unset=True))
    reads.refuse_unread(table, place, context, tolerated=[*tolerated, *empty], notes=notes)


def _empty_tables(tables: Mapping[str, Any]) -> Iterator[str]:
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _empty_tables(value)) if value else [key]
