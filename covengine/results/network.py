"""The rasters of all layers together, and what run.json says about the network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from covengine.layers.kind import RasterKind, classes, steps

_KINDS = {
    "best_layer": replace(
        classes(),
        title="Best layer",
        description="Of the layers that cover, the fastest, else the newest, else the strongest",
    ),
    "combined_throughput": replace(
        steps("Mbit/s", (1, 2, 5, 10, 20, 50, 100, 300)),
        title="Combined throughput",
        description="Sum of the throughputs of the LTE and NR layers that cover",
    ),
    "uncovered_people": replace(
        steps("per km²", (1, 10, 30, 100, 300, 1000, 3000)),
        title="Uncovered people",
        description="Density of the region's people whom no layer covers",
    ),
    "interference": replace(
        classes("pilot pollution", "overshoot"),
        title="Pilot pollution and overshoot",
        description="Covered land where some layer has pilot pollution, or a cell from far away",
    ),
    "population": replace(
        steps("people", (0.1, 0.3, 1, 3, 10, 30, 100)),
        title="Population",
        description="People in each pixel",
    ),
}
NETWORK_RASTERS = {
    "best_layer": "several layers, or maps = true under [network]",
    "combined_throughput": "best_layer, and the throughput of every LTE and NR layer",
    "uncovered_people": "sites and people, and no maps = false under [network]",
    "interference": "maps and interference under [network]",
    "population": "sites and people",
}
"""With what each needs."""


def network_kind(name: str, layers: Sequence[str]) -> RasterKind:
    """`best_layer` counts the run's `layers` from 1."""
    kind = replace(_KINDS[name], name=name)
    if name != "best_layer":
        return kind
    dtype = "uint8" if len(layers) < 256 else "uint16"
    return replace(kind, classes=tuple(enumerate(layers, 1)), dtype=dtype)


def no_service(total: Mapping[str, Any]) -> str:
    """A sentence from the region's row of network.csv."""
    km2, people = total["uncovered_km2"], total.get("uncovered_population")
    if not (km2 or people):
        return "All the mapped land has service."
    who = "" if people is None else f"{people:,.0f} people and "
    return f"{who}{km2:,.1f} km² of land have no service."


def subject_of(finding: Mapping[str, Any]) -> str:
    """Such as "Hole 2" or "Overload of A1"."""
    if finding["hole"]:
        return f"Hole {finding['hole']}"
    return f"{finding['kind'].capitalize()} of {finding['cell_id']}"


def hole_count(network: Mapping[str, Any]) -> str:
    """A sentence on the holes, from the "network" of run.json."""
    listed, rest = network["holes"]["listed"], network["holes"]["unlisted"]
    if not listed + rest:
        return "There are no coverage holes."
    text = f"{listed:,} coverage hole{' is' if listed == 1 else 's are'} listed"
    return text + (f", and {rest:,} smaller summed in one row." if rest else ".")


def finding_count(network: Mapping[str, Any]) -> str:
    """Likewise on the findings, with each kind that was looked for."""
    counts = network["findings"]["counts"]
    found = ", ".join(f"{kind} {count:,}" for kind, count in counts.items())
    return f"Findings by kind: {found or 'none looked for'}."
