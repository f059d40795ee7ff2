"""What the user asked for, checked by itself and against the project."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from covengine.errors import InputError, suggestion
from covengine.layers.layer import Layer
from covengine.pipeline.study import Study

HIGHEST = {"gsm": 1023, "umts": 511, "lte": 503, "nr": 1007}
"""The last channel number or code of each technology."""
_SEPARATIONS = {"cell": 4, "site": 2, "adjacent": 2}
_GSM_ONLY = ("channels", "carriers", "blocking_percent", *(f"{r}_separation" for r in _SEPARATIONS))
_WHOLE = {
    "carriers": (1, 100),
    "cell_separation": (1, 100),
    "site_separation": (0, 100),
    "adjacent_separation": (0, 100),
    "seed": (0, math.inf),
}


@dataclass(frozen=True)
class Options:
    layer: str | None
    channels: tuple[int, ...] | None
    codes: tuple[int, ...] | None
    carriers: int | None
    blocking_percent: float | None
    cell_separation: int | None
    site_separation: int | None
    adjacent_separation: int | None
    keep: tuple[str, ...]
    weight: str
    time_limit_s: float | None
    seed: int

    def __post_init__(self) -> None:
        for name, (low, high) in _WHOLE.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Integral) and low <= int(value) <= high
            ):
                span = f"from {low}" + (f" to {high}" if high < math.inf else "")
                raise InputError.at(name, f"it is {value!r}", f"Give a whole number {span}")
        for name, high in (("blocking_percent", 100), ("time_limit_s", math.inf)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < high):
                span = "above 0" + (f" and below {high}" if high < math.inf else "")
                raise InputError.at(name, f"it is {value!r}", f"Give a number {span}")
        if self.carriers and self.blocking_percent:
            raise InputError.at("carriers", "blocking_percent sets them too", "Give one of the two")
        if self.weight not in (known := ("area", "people", "traffic")):
            raise InputError.at("weight", f"it is {self.weight!r}", f"Use {' or '.join(known)}")

    @property
    def separations(self) -> dict[str, int]:
        given = {rule: getattr(self, f"{rule}_separation") for rule in _SEPARATIONS}
        return {rule: _SEPARATIONS[rule] if n is None else int(n) for rule, n in given.items()}


def numbers(name: str, given: str | Iterable[int] | None) -> tuple[int, ...] | None:
    """From text like "1-18, 40", or from the numbers themselves."""
    if given is None:
        return None
    remedy = "Give numbers and ranges from 0 to 1023, like 1-18,40"
    if not isinstance(given, Iterable):
        raise InputError.at(name, f"{given!r} is not a list", remedy)
    text = given if isinstance(given, str) else ",".join(map(str, given))
    found: set[int] = set()
    for part in re.split(r"[\s,;]+", re.sub(r"\s*[-–]\s*", "-", text.strip()) if text else ""):
        ends = [int(end) for end in part.split("-") if re.fullmatch("[0-9]{1,4}", end)]
        if len(ends) != part.count("-") + 1 or len(ends) > 2 or not ends[0] <= ends[-1] <= 1023:
            raise InputError.at(name, f"'{part}' is not understood", remedy)
        found.update(range(ends[0], ends[-1] + 1))
    return tuple(sorted(found))


def choose_layer(study: Study, options: Options) -> Layer:
    layers = {layer.name: layer for layer in study.layers}
    fitting = [name for name, layer in layers.items() if layer.technology]
    if any(getattr(options, key) is not None for key in _GSM_ONLY):
        fitting = [name for name in fitting if layers[name].technology == "gsm"] or fitting
    if options.layer is None and len(fitting) > 1:
        raise InputError.at("layer", "the project has several", suggestion("", fitting))
    if layers and options.layer is not None and options.layer not in layers:
        cause = f"the project has none called {options.layer}"
        raise InputError.at("layer", cause, suggestion(options.layer, layers))
    if not fitting or not (layer := layers[options.layer or fitting[0]]).technology:
        remedy = "Give the layer's cells one technology: gsm, umts, lte or nr"
        raise InputError.at("layer", "there are no cells of one known technology", remedy)
    for key in ("codes",) if layer.technology == "gsm" else _GSM_ONLY:
        if getattr(options, key) is not None:
            cause = f"it has no effect on {layer.name}, a layer of {layer.technology}"
            raise InputError.at(key, cause, "Leave it out, or choose another layer")
    return layer


def amount_name(study: Study, layer: Layer, options: Options) -> str:
    """Which of the ground's amounts the weight stands for."""
    known = {"area", *(study.census.spread.scales if study.census.spread else ())}
    if options.blocking_percent and "erlang" not in known:
        remedy = "Set erlang or erlang_per_person under [traffic], or give carriers"
        raise InputError.at("blocking_percent", "the project has no Erlangs", remedy)
    traffic = "erlang" if layer.technology in ("gsm", "umts") else "mbps"
    name = traffic if options.weight == "traffic" else options.weight
    if name not in known:
        key = "population" if name == "people" else name
        cause = f"the project has no {options.weight} for {layer.name}"
        raise InputError.at("weight", cause, f"Set {key} under [traffic], or weigh by area")
    return name
