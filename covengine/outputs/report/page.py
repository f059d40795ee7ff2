"""The report's sections, in the order that a reader needs them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from covengine.layers.layer import Layer
from covengine.outputs.report.assumptions import assumptions, listed
from covengine.outputs.report.charts import distribution
from covengine.outputs.report.figures import COUNTS, Figures, total, value
from covengine.outputs.report.maps import Maps
from covengine.outputs.report.markup import Html, counted, exact, join, note, number, percent, tag
from covengine.outputs.report.view import View
from covengine.scene.scene import Scene

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like `map`; it may use threads."""

MOST_MAPPED_LAYERS = 8
_CHARTED = ("signal_level", "sinr", "c_to_i")
_ESTIMATES = (
    "The two estimates size a new network by its own link budget, not by the maps' threshold. "
    "They are not stations to be added to the existing ones."
)
_TITLES = {
    "signal_level": ("Signal level", "Power received from the strongest cell."),
    "sinr": ("SINR", "Signal over interference and noise. Higher is faster."),
    "c_to_i": ("C/I", "Signal over interference at full load, without noise."),
    "best_server": ("Best server", "Each colour is the ground where one cell is strongest."),
    "coverage_probability": ("Coverage probability", "The chance of reaching the threshold."),
}


class Report:
    def __init__(
        self, folder: Path, scene: Scene, layers: Sequence[Layer], outlines: Sequence[Any]
    ) -> None:
        """`folder` holds the run's other files. `outlines` are the region's and the areas'."""
        self._folder, self._layers, self._areas = folder, layers, max(len(outlines) - 1, 0)
        self._record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        self._figures, self._view = Figures(folder), View(scene.grid)
        relief = folder / "hillshade.tif"
        hillshade = self._view.read(relief) if relief.exists() else None
        self._maps = Maps(self._view, hillshade, outlines)
        self._land = self._view.land_weights(scene, outlines) if layers else np.zeros(0)

    def page(self, name: str, each: Mapper = map) -> str:
        record, title = self._record, f"Coverage report: {name}"
        style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
        head = tag(
            "head",
            Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
            tag("title", title),
            tag("style", Html(style)),
        )
        made = f"{record['finished'][:16].replace('T', ' ')} UTC"
        body = tag(
            "body",
            self._maps.shared(),
            tag("h1", title),
            note(f"Predicted by covengine {record['covengine_version']}, {made}"),
            *self._summary(),
            *(self._layer_section(layer, each) for layer in self._layers),
            tag("h2", "Station counts", id="stations"),
            self._figures.stations(),
            assumptions(record),
        )
        return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"

    def _layer_section(self, layer: Layer, each: Mapper) -> Html:
        sites = counted(len({cell.site_id for cell in layer.cells}), "site")
        about = f"{counted(len(layer.cells), 'cell')} on {sites}."
        about += f" Covered means {exact(layer.threshold_dbm)} dBm or more."
        mapped = any(layer is other for other in self._layers[:MOST_MAPPED_LAYERS])
        unmapped = f"Only the first {MOST_MAPPED_LAYERS} layers have maps here: see coverage.qgs."
        return tag(
            "section",
            tag("h2", f"Layer {layer.name}"),
            tag("p", about),
            self._pictures(layer, each) if mapped else note(unmapped),
            self._figures.by_morphology(layer.name),
            self._figures.by_area(layer.name),
        )

    def _draw(self, layer: Layer, name: str) -> tuple[Html, str]:
        """A raster's map, and its distribution if it has one."""
        (title, caption), kind = _TITLES[name], layer.kind(name)
        values = self._view.read(self._folder / layer.name / f"{name}.tif")
        chart = distribution(title, values, self._land, kind) if name in _CHARTED else ""
        return self._maps.figure(title, caption, values, kind, layer.cells), chart

    def _pictures(self, layer: Layer, each: Mapper) -> Html:
        quality = "sinr" if "sinr" in layer.rasters else "c_to_i"
        wanted = ("signal_level", quality, "best_server", "coverage_probability")
        drawn = list(each(partial(self._draw, layer), [n for n in wanted if n in layer.rasters]))
        maps, charts = [one for one, _ in drawn], [chart for _, chart in drawn]
        parts = [tag("div", *maps, class_="pair")]
        if any(charts):
            pixels = f"{np.count_nonzero(self._land):,} land pixels"
            basis = f"an even sample of {pixels}" if self._view.is_sample else f"all {pixels}"
            parts += [
                tag("h3", "Distribution over the region's land"),
                note(f"From {basis}. The tables use every pixel, and split those on a boundary."),
                tag("div", *charts, class_="pair"),
            ]
        return join(parts)

    def _summary(self) -> list[Html]:
        figures, warnings = self._figures, self._record["warnings"]
        land = f"{number(total(figures.reference, 'area_km2') or 0, 1)} km² of mapped land"
        where = f" in {counted(self._areas, 'area')}" if self._areas else ""
        parts = [tag("h2", "Summary")]
        parts.append(tag("p", f"The region has {land}{where}. {self._verdict()}", class_="lead"))
        if self._layers:
            parts.append(figures.by_layer([layer.name for layer in self._layers]))
        cards = (
            tag("div", tag("b", name), tag("strong", number(count)), meaning)
            if count is not None
            else tag("div", tag("b", name), tag("strong", "–"), "Not counted in this run.")
            for (name, meaning), count in zip(COUNTS.items(), figures.counts(), strict=True)
        )
        parts += [tag("h3", "Base stations"), tag("div", *cards, class_="cards"), note(_ESTIMATES)]
        if warnings:
            heading = tag("b", counted(len(warnings), "warning"))
            return [*parts, tag("div", heading, listed(warnings), class_="warnings")]
        return [*parts, note("The run gave no warnings.")]

    def _verdict(self) -> str:
        if not self._layers:
            return "No sites were given, so there are station counts but no coverage maps."
        if (covered := self._figures.covered_by_any_percent()) is None:
            return ""
        text = f"The network is predicted to cover {percent(covered)} of it"
        if len(self._layers) > 1:
            return f"{text} with at least one of its {len(self._layers)} layers (bands or systems)."
        layer = self._layers[0]
        row = self._figures.region[layer.name].get("all", {})
        if (people := value(row, "covered_population_percent")) is not None:
            text += f" and {percent(people)} of its people"
        return f"{text}, at {exact(layer.threshold_dbm)} dBm or more."
