"""What a run took for granted, in words, from run.json."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from covengine.outputs.report.markup import Html, bullets, exact, join, note, table, tag

MOST_LINES = 60


def listed(lines: Sequence[str]) -> Html:
    more = len(lines) - MOST_LINES
    return bullets([*lines[:MOST_LINES], *[f"… and {more:,} more, in run.json."] * (more > 0)])


def assumptions(record: dict[str, Any]) -> Html:
    readings = [
        (topic[:1].upper() + topic[1:], listed(kept))
        for topic, lines in record["understood"].items()
        if (kept := [line for line in lines if not _is_plain_column(line)])
    ]
    inputs = record["inputs"]
    files = [(entry["file"], tag("code", entry["sha256"])) for entry in inputs[:MOST_LINES]]
    return join(
        [
            tag("h2", "Assumptions", id="assumptions"),
            bullets(_in_words(record["settings"])),
            tag("h3", "How the inputs were read"),
            table((), readings, "words"),
            tag("h3", "Input files"),
            table(("File", "SHA-256"), files, "words"),
            note(f"Files listed: {len(files)} of {len(inputs):,}. run.json has all, and settings."),
        ]
    )


def _is_plain_column(line: str) -> bool:
    """A column that was read under its own name is no assumption."""
    name = line.rpartition(" ")[2]
    return line.endswith(f"column '{name}': read as {name}")


def _in_words(settings: dict[str, Any]) -> list[str]:
    receiver, propagation = settings["receiver"], settings["propagation"]
    where = {"outdoor": "outdoors", "indoor": "indoors"}.get(
        receiver["location"], receiver["location"].replace("_", " ")
    )
    return [
        "The figures are predictions, not measurements. The level at any one spot can differ from "
        "the map by 10 dB or more.",
        "A place is covered when the strongest cell's predicted level reaches the layer's "
        "threshold. Interference does not enter into this; the quality maps show it.",
        f"The receiver is {exact(receiver['height_m'])} m above the ground, with an antenna gain "
        f"of {exact(receiver['gain_dbi'])} dBi. Its location: {where}.",
        f"Where the model varies with them, levels are those reached for "
        f"{propagation['time_percent']:g} % of the time at {propagation['location_percent']:g} % "
        "of locations.",
        f"A cell neither serves nor interferes beyond {propagation['radius_km']:g} km, unless the "
        "site table gives it a radius of its own.",
        "Morphology is the kind of ground: rural, suburban, urban or dense urban. Water is "
        "counted apart, and needs no stations.",
    ]
