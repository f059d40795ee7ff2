"""A run's maps for other programs: choosing them, and putting a KMZ or GeoPackage in place."""

from __future__ import annotations

from pathlib import Path

from covengine.errors import InputError, Notes, suggestion
from covengine.outputs.export.geopackage import add_features, write_geopackage
from covengine.outputs.export.kmz import write_kmz
from covengine.results.network import NETWORK_RASTERS
from covengine.results.publish import Publication
from covengine.results.record import ALL_LAYERS
from covengine.results.result import Result
from covengine.results.stored import StoredRaster, layers_of, warn_of_changes
from covengine.store.folder import STATE_FOLDER


def write_export(
    result: Result, out: Path, layer: str | None, rasters: list[str], notes: Notes
) -> None:
    is_kmz = out.suffix.lower() == ".kmz"
    usual = ["signal_level"] if is_kmz else ["signal_level", "best_server"]
    layers = layers_of(result) if layer is None else [layer]
    levels = [StoredRaster(result, name) for name in layers]
    names = list(dict.fromkeys(rasters)) or usual
    maps = _chosen(result, layers, [name for name in names if name not in NETWORK_RASTERS], notes)
    maps += [StoredRaster(result, ALL_LAYERS, name) for name in names if name in NETWORK_RASTERS]
    warn_of_changes(result, [raster.path for raster in (*levels, *maps)], notes)
    if out.with_name(f"{out.name}-wal").exists():
        # SQLite would apply the old file's log to the new one.
        raise InputError.at(out, "another program has it open", "Close it, or choose another name")
    with Publication(out.parent, f"{STATE_FOLDER}/exports/{out.name}") as publication:
        publication.check_free([out.name])
        if is_kmz:
            write_kmz(publication.staging / out.name, maps)
        else:
            write_geopackage(publication.staging / out.name, levels, maps)
            for name in ("holes", "findings") if layer is None else ():
                if name in result.record.get("network", {}):
                    add_features(
                        publication.staging / out.name, name, result.geotable(name), levels[0]
                    )
        publication.commit()


def _chosen(
    result: Result, layers: list[str], names: list[str], notes: Notes
) -> list[StoredRaster]:
    held = {layer: result.record["layers"][layer]["rasters"] for layer in layers}
    for name in names:
        lacking = [layer for layer in layers if name not in held[layer]]
        if lacking == layers:
            known = dict.fromkeys(key for rasters in held.values() for key in rasters)
            cause = f"there is none in {', '.join(layers)}"
            raise InputError.at(f"raster {name}", cause, suggestion(name, known))
        if lacking:
            notes.warn(f"There is no {name} to export in {', '.join(lacking)}.")
    return [
        StoredRaster(result, layer, name)
        for layer in layers
        for name in names
        if name in held[layer]
    ]
