"""The table of `covengine budget`: a row for each morphology and direction."""

from __future__ import annotations

import math
from collections.abc import Sequence

from covengine.config.budget import BudgetFile
from covengine.config.dimension import Capacity
from covengine.config.usage import recording
from covengine.dimensioning.cell import CellBudget, warn_of_ranges
from covengine.dimensioning.presets import PRESETS, Source, named_source, refuse_unused
from covengine.dimensioning.presets.base import Given
from covengine.errors import Notes
from covengine.inputs.project_file import load_tables
from covengine.propagation.clutter import LAND_MORPHOLOGIES
from covengine.radio.budget import array_elements
from covengine.results.tables import Row, columns_of


def budget_rows(source: Source, overrides: Sequence[str], notes: Notes) -> list[Row]:
    tables, name = named_source(source, "budget")
    settings, place = load_tables(tables, BudgetFile, name, overrides)[0], f"{name}, key "
    with recording() as reads:
        given = Given(settings.preset, settings, place, Capacity(), place)
        presets = [PRESETS[given.preset](given, kind, notes) for kind in LAND_MORPHOLOGIES]
        rows = [
            {"preset": preset.name} | _row(preset.cell, way) | preset.more_lines(way)
            for preset in presets
            for way in preset.cell.links
        ]
    refuse_unused(reads, settings, place, given.preset, notes)
    warn_of_ranges((preset.cell for preset in presets), notes)
    return [dict.fromkeys(columns_of(rows)) | row for row in rows]


def _row(cell: CellBudget, way: str) -> Row:
    link, path, radius_km = cell.links[way], cell.paths[way], cell.radii_km[way]
    noise = link.noise
    row = {
        "morphology": cell.kind.label,
        "direction": way,
        "power_dbm": link.power_dbm,
        "transmit_gain_dbi": link.transmit_gain_dbi,
        "transmit_loss_db": link.transmit_loss_db,
        "eirp_dbm": link.eirp_dbm,
        "noise_figure_db": noise and noise.figure_db,
        "noise_dbm": noise and noise.thermal_dbm,
        "noise_rise_db": noise and noise.rise_db,
        "required_snr_db": noise and noise.required_snr_db,
        "processing_gain_db": noise and noise.processing_gain_db,
        "sensitivity_dbm": link.sensitivity_dbm,
        "receive_gain_dbi": link.receive_gain_dbi,
        "receive_loss_db": link.receive_loss_db,
        **link.gains_db,
        **link.margins_db,
        "max_loss_db": link.max_loss_db,
        "shadowing_margin_db": link.shadowing_margin_db,
        "penetration_loss_db": link.penetration_loss_db,
        "allowed_loss_db": link.allowed_loss_db,
        "frequency_mhz": path.frequency_mhz,
        **_shadowing(cell, way),
        "model": path.model,
        "hata_variant": path.variant,
        "correction_db": path.correction_db,
        "mast_height_m": path.mast_height_m,
        "reach_km": radius_km if math.isfinite(radius_km) else None,
        "limited_by": "both" if len(cell.limiting) > 1 else cell.limiting[0],
        "balancing_power_dbm": cell.balancing_power_dbm,
        "radius_km": cell.radius_km,
    }
    for name, end in (("station", cell.values.station), ("terminal", cell.values.terminal)):
        if end.aperture_m2:
            row[f"{name}_array_elements"] = array_elements(end.aperture_m2, path.frequency_mhz)
    return row


def _shadowing(cell: CellBudget, way: str) -> Row:
    """What the margin buys, and what the percentage asked for would cost either way."""
    key, shadowing = cell.shadowing_key, cell.shadowing(way)
    margin_db = cell.links[way].shadowing_margin_db
    share = None if key == "shadowing_margin_db" else getattr(cell.values, key) / 100
    return {
        "sigma_db": shadowing.sigma_db,
        "edge_margin_db": share and shadowing.edge_margin_db(share),
        "area_margin_db": share and shadowing.area_margin_db(share),
        "edge_percent": 100 * shadowing.edge_probability(margin_db),
        "area_percent": 100 * shadowing.area_probability(margin_db),
    }
