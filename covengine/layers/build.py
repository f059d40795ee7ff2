"""From cells and settings to layers, checked before any long work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from covengine.config import Project
from covengine.config.maps import Maps
from covengine.config.usage import overlay, recording, unrecorded
from covengine.errors import InputError, Notes, suggestion
from covengine.inputs.quality import QualityTable, read_quality
from covengine.layers import breathing, legends, pools
from covengine.layers.catalog import KINDS, maps_class, rasters_of, sums_for
from covengine.layers.kind import RasterKind
from covengine.layers.layer import ASSUMED_SECTOR_GAIN_DB, Layer, Radio, width_mhz
from covengine.layers.maps.ofdm import OfdmMaps
from covengine.layers.radiation import Beams
from covengine.layers.tile import BlankPixel
from covengine.pathloss.masts import mast_of
from covengine.propagation.catalog import MODELS
from covengine.radio.carriers import Carrier, Lists, overlap
from covengine.radio.cell import Cell
from covengine.radio.technology import TECHNOLOGIES, names_with, technology_of


def build_layers(project: Project, cells: Sequence[Cell], notes: Notes) -> list[Layer]:
    groups: dict[str, list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: (cell.layer, cell.server_id)):
        groups.setdefault(cell.layer, []).append(cell)
    thresholds = project.settings.coverage.threshold_dbm
    for name in thresholds if isinstance(thresholds, dict) else ():
        if name not in groups:
            place = project.place(f"coverage.threshold_dbm.{name}")
            raise InputError.at(place, "there is no such layer", suggestion(name, groups))
    return [_layer(project, name, members, notes) for name, members in groups.items()]


def _layer(project: Project, name: str, members: list[Cell], notes: Notes) -> Layer:
    cells = [cell for cell in members if not cell.repeater]
    repeaters = [cell for cell in members if cell.repeater]
    _refuse_mixed_channels(name, cells)
    settings, technologies = project.settings, {cell.technology for cell in cells}
    own = settings.layers.get(name, Maps())
    technology = technology_of(technologies.pop() if len(technologies) == 1 else None)
    radio = Radio(cells, technology, overlay(own, settings.maps), repeaters)
    place = project.place(f"layers.{name}.rasters" if own.given("rasters") else "maps.rasters")
    kinds, quality = {raster: KINDS[raster] for raster in _choose_rasters(radio, place)}, None
    if table := radio.options.quality_table:
        quality = read_quality(project.path(table), settings.inputs.encoding, notes)
        kinds["quality"] = _quality_kind(quality)
    spectrum, carriers = _spectrum(cells)
    threshold_dbm = _threshold_dbm(project, name, cells)
    models = {mast_of(cell, settings).model for cell in members}
    peaks_dbm = [cell.eirp_dbm + settings.receiver.gain_dbi for cell in cells + repeaters]
    return Layer(
        name=name,
        cells=tuple(cells),
        threshold_dbm=threshold_dbm,
        server_ids=np.array([cell.server_id for cell in cells], np.uint32),
        beams=Beams.of([cell.antenna for cell in cells + repeaters], peaks_dbm),
        spectrum=spectrum,
        carriers=carriers,
        radio=radio,
        kinds=legends.following(kinds, radio, threshold_dbm, settings.receiver.gain_dbi),
        quality=quality,
        model_sigma_db=max(filter(None, (MODELS[own].sigma_db for own in models)), default=None),
    )


def _choose_rasters(radio: Radio, place: str) -> list[str]:
    """A raster that `[maps]` names goes to the layers whose technology has it."""
    options, technology = radio.options, radio.technology
    possible = rasters_of(technology.name)
    if options.rasters == "all":
        uplink = options.terminal_power_dbm, options.station_sensitivity_dbm
        has = {
            None: True,
            "bandwidth": all(map(width_mhz, radio.cells)),
            "uplink": technology.terminal_power_dbm is not None or None not in uplink,
            "quality_table": options.quality_table,
            "soft_handover": technology.access == "cdma" and options.soft_handover,
        }
        return [name for name in possible if has[KINDS[name].requires]]
    named = list(technology.usual_rasters if options.rasters is None else options.rasters)
    for name in named:
        if name not in KINDS:
            raise InputError.at(place, f"there is no raster '{name}'", suggestion(name, KINDS))
    if options.quality_table:
        named.append("quality")
    elif "quality" in named:
        raise InputError.at(place, "quality needs a table", "Set quality_table")
    return [name for name in possible if KINDS[name].basic or name in named]


def _quality_kind(table: QualityTable) -> RasterKind:
    low, high = min(table.values), max(table.values)
    breaks = sorted({float(f"{low + (high - low) * step / 8:.3g}") for step in range(1, 8)})
    return replace(KINDS["quality"], unit=table.name, breaks=tuple(breaks))


def _spectrum(cells: list[Cell]) -> tuple[tuple[Carrier, ...], Lists]:
    places: dict[Carrier, int] = {}
    by_cell = []
    for cell in cells:
        carriers = [Carrier(channel) for channel in dict.fromkeys(cell.channels)]
        carriers = carriers or [Carrier(None, cell.frequency_mhz, width_mhz(cell))]
        load = 1.0 if cell.load is None else cell.load
        by_cell.append([(places.setdefault(carrier, len(places)), load) for carrier in carriers])
    return tuple(places), Lists.of(by_cell)


def _refuse_mixed_channels(name: str, cells: list[Cell]) -> None:
    bare = [cell for cell in cells if not cell.channels]
    if 0 < len(bare) < len(cells):
        raise InputError.at(
            f"{bare[0].origin} (cell {bare[0].cell_id})",
            f"it has no channels, but other cells of layer {name} have, so their interference "
            "cannot be told",
            "Give channels for all the layer's cells, or for none",
        )


def _threshold_dbm(project: Project, name: str, cells: list[Cell]) -> float:
    chosen = project.settings.coverage.threshold_dbm
    given = chosen.get(name) if isinstance(chosen, dict) else chosen
    if given is None:
        return max(technology_of(cell.technology).threshold_dbm for cell in cells)
    return given


def check_layers(
    project: Project, layers: Sequence[Layer], carriers: Sequence[pools.Pool], notes: Notes
) -> None:
    """The layers must be newly built, since a figure that `Radio` has cached reads no key."""
    carrying = {name for pool in carriers for name in pool.layers}
    maps, own_tables = project.settings.maps, project.settings.layers
    by_name = {layer.name: layer for layer in layers}
    for name in own_tables:
        if name not in by_name:
            place = project.place(f"layers.{name}")
            raise InputError.at(place, "there is no such layer", suggestion(name, by_name))
    with recording() as reads:
        for layer in layers:
            _try_on_a_blank_pixel(layer, layer.name in carrying)
        for pool in carriers:
            _note_pool(pool, [by_name[name] for name in pool.layers], notes)
        if layers:
            _check_named_rasters(project.place("maps.rasters"), maps, layers)
        for name, table in own_tables.items():
            _check_named_rasters(project.place(f"layers.{name}.rasters"), table, [by_name[name]])
    for layer in layers:
        _note_noise(layer, notes)
        _warn_of_hidden_overlap(layer, notes)
        _note_uplink(layer, notes)
        _note_duplex(layer, notes)
        _note_multi_user_gain(layer, notes)
        _check_load(layer, layer.name in carrying, notes)
        further = ", ".join(name for name, kind in layer.kinds.items() if not kind.basic) or "none"
        notes.understood("layers", f"{layer.name}: covered from {layer.threshold_dbm:g} dBm")
        notes.understood("layers", f"{layer.name}: further rasters: {further}")
    for name, table in own_tables.items():
        reads.refuse_unread(table, project.place(f"layers.{name}."))
    for key, _ in reads.unread(maps):
        if any(table.given(key.partition(".")[0]) for table in own_tables.values()):
            notes.warn(
                f"{project.place(f'maps.{key}')}: it has no effect, as [layers] overrides it"
            )
        else:
            reads.refuse_unread(maps, project.place("maps."), only=[key])


def _try_on_a_blank_pixel(layer: Layer, carries_traffic: bool) -> None:
    """Read the keys, and meet the errors, that a run would."""
    if not layer.technology and "sinr" in layer.computed:
        with unrecorded():  # A technology's own keys need a layer of that technology alone.
            _ = layer.radio.occupied_mhz
    if layer.quality:
        _ = layer.options.quality_table
    if carries_traffic:
        _ = layer.options.traffic_share
        if breathing.breathes(layer):
            layer = breathing.breathe(layer, _no_demand).layer
    maps = maps_class(layer.technology)(BlankPixel(layer))
    for name in layer.computed:
        getattr(maps, name)
    if carries_traffic and isinstance(maps, OfdmMaps):
        _ = maps.capacity_mbps, pools.is_coupled(layer)


def _note_pool(pool: pools.Pool, layers: Sequence[Layer], notes: Notes) -> None:
    if not pool.is_steered:
        return
    pools.preference(layers)
    for layer in filter(breathing.breathes, layers):
        breathing.nominal_capacity_erl(layer)
    by_rank: dict[int, list[str]] = {}
    for name, rank in zip(pool.layers, pools.ranks(layers), strict=True):
        by_rank.setdefault(rank, []).append(name)
    order = ", then ".join(" and ".join(by_rank[rank]) for rank in sorted(by_rank, reverse=True))
    part = "the demand" if pool.share == 1 else f"{pool.share:.0%} of the demand"
    notes.understood("traffic", f"{part} goes to {order}, by coverage and free capacity")
    for one, other in combinations(layers, 2):
        if any(overlap(*pair) for pair in product(_carriers(one), _carriers(other))):
            notes.warn(
                f"Layers {one.name} and {other.name} share traffic and have a carrier in common, "
                "but layers do not interfere with each other. Make them one layer to count that."
            )


def _carriers(layer: Layer) -> set[Carrier]:
    if layer.radio.technology.access == "tdma":
        return set(layer.spectrum)
    return {Carrier(None, cell.frequency_mhz, width_mhz(cell)) for cell in layer.cells}


def _no_demand(layer: Layer) -> breathing.Demands:
    return breathing.demands(BlankPixel(layer), np.zeros(1))


def _check_named_rasters(place: str, table: Maps, layers: Sequence[Layer]) -> None:
    for name in table.rasters if isinstance(table.rasters, list) else ():
        if not any(name in layer.kinds for layer in layers):
            needed = " or ".join(own for own in TECHNOLOGIES if name in rasters_of(own))
            needed = "one that takes this list" if name in rasters_of(None) else needed
            raise InputError.at(place, f"no layer can have {name}", f"It needs a layer of {needed}")


def _note_noise(layer: Layer, notes: Notes) -> None:
    if has_noise := layer.radio.has_used("noise_dbm"):
        noise_dbm = layer.radio.noise_dbm.max()
        notes.understood("layers", f"{layer.name}: receiver noise {noise_dbm:.1f} dBm")
    overlaps = len(layer.spectrum) > 1 and not layer.cells[0].channels
    if not (overlaps or has_noise or layer.radio.has_used("pilot_offset_db")):
        return
    for name in names_with(access="ofdma"):
        if bare := sum(c.technology == name and not c.bandwidth_mhz for c in layer.cells):
            notes.warn(
                f"{bare} cells of layer {layer.name} have no bandwidth_mhz. Their RSRP, noise, "
                f"overlap and throughput are for {TECHNOLOGIES[name].assumed_bandwidth_mhz:g} MHz."
            )


def _warn_of_hidden_overlap(layer: Layer, notes: Notes) -> None:
    """Channel numbers decide interference, and so can hide an overlap of wide carriers."""
    wide = {
        Carrier(None, cell.frequency_mhz, width_mhz(cell)): set(cell.channels)
        for cell in layer.cells
        if cell.channels and technology_of(cell.technology).access in ("cdma", "ofdma")
    }
    for one, other in combinations(sorted(wide), 2):
        apart = one.centre_mhz != other.centre_mhz and wide[one].isdisjoint(wide[other])
        if apart and overlap(one, other):
            notes.warn(
                f"The carriers at {one.centre_mhz:g} and {other.centre_mhz:g} MHz of layer "
                f"{layer.name} overlap, but share no number in channels, and so do not interfere. "
                "Clear channels to count the overlap."
            )
            return


def _note_uplink(layer: Layer, notes: Notes) -> None:
    if not layer.radio.has_used("uplink_offset_db"):
        return
    if layer.radio.has_used("bearers"):
        needed = f"Eb/N0 {layer.radio.bearers['speech'].uplink_eb_n0_db:g} dB for speech"
    else:
        needed = f"{layer.radio.station_sensitivity_dbm:g} dBm"
    notes.understood("layers", f"{layer.name}: the station needs {needed}")
    unknown = any(cell.gain_dbi is None and cell.antenna.pattern for cell in layer.cells)
    if unknown and layer.options.station_gain_db is None:
        notes.warn(
            f"Layer {layer.name} has antennas of unknown gain, which its uplink takes as "
            f"{ASSUMED_SECTOR_GAIN_DB:g} dB after the feeder. "
            "Give gain_dbi, or maps.station_gain_db."
        )


def _note_duplex(layer: Layer, notes: Notes) -> None:
    if layer.radio.has_used("payload_share"):
        is_tdd = any(map(layer.radio.is_tdd, layer.cells))
        duplex = f"TDD, {layer.options.downlink_share:.0%} downlink" if is_tdd else "FDD"
        notes.understood("layers", f"{layer.name}: {duplex}")


def _note_multi_user_gain(layer: Layer, notes: Notes) -> None:
    radio = layer.radio
    if radio.has_used("multi_user_gain"):
        gains = " or ".join(f"{own:g}" for own in np.unique(radio.multi_user_gain[radio.is_array]))
        notes.understood("layers", f"{layer.name}: arrays have a multi-user gain of {gains}")


def _check_load(layer: Layer, carries_traffic: bool, notes: Notes) -> None:
    options, given = layer.options, [cell for cell in layer.cells if cell.load is not None]
    if breathing.breathes(layer) and carries_traffic:
        if options.common_share < options.pilot_share:
            cause, remedy = "common_share includes the pilot", "Make it at least pilot_share"
            raise InputError.at(f"layer {layer.name}", cause, remedy)
        if given:
            notes.warn(f"Layer {layer.name} takes its loads from the traffic, not from the table.")
    elif carries_traffic and pools.is_coupled(layer):
        notes.understood("layers", f"{layer.name}: loads follow the traffic")
    elif "loaded" not in sums_for(layer.computed):
        if given and not layer.radio.has_used("payload_share"):
            notes.warn(f"The load column changes no raster of layer {layer.name}. Ask for sinr.")
    elif breathing.breathes(layer) and layer.load.min() < options.pilot_share:
        cell = layer.cells[layer.load.argmin()]
        cause = f"a load of {cell.load:g} is less than the pilot's {options.pilot_share:g}"
        raise InputError.at(cell.origin, cause, "Give the share of full power, pilot included")
    elif len(given) < len(layer.cells):
        notes.understood("layers", f"{layer.name}: cells with no load are fully loaded")
