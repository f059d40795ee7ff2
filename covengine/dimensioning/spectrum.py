"""The spectrum that services need (ITU-R M.1390), and how well it is used (ITU-R SM.1046)."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from covengine.config.spectrum import (
    HABITS,
    WAYS,
    AnyTables,
    Efficiency,
    Environment,
    Requirement,
    Service,
    System,
)
from covengine.config.usage import recording
from covengine.dimensioning.erlang_table import warn_if_a_share
from covengine.dimensioning.presets import Source
from covengine.dimensioning.presets.base import HEXAGON, round_up
from covengine.errors import InputError, Notes, suggestion
from covengine.inputs.project_file import load_tables
from covengine.paths import expanded
from covengine.radio import erlang
from covengine.results import record
from covengine.results.result import Result
from covengine.results.tables import Row, read_rows

Folder = str | os.PathLike[str] | Result | None

_AREA_PER_RADIUS_SQUARED = {
    "circle": math.pi,
    "hexagon": HEXAGON,
    "sector_120": HEXAGON / 3,
    "sector_60": HEXAGON / 6,
}
_MOST_ERL = 1e7
_SUMMED = ("uplink_mhz", "downlink_mhz", "spectrum_mhz")
_LATER_COLUMNS = (
    "group_size",
    *(f"{way}_{key}" for key in ("traffic_erl", "channels") for way in WAYS),
)
_REPLACEABLE = ("*group_size", "environments.*.weight", "services.*")
"""Keys that a narrower one can leave with no effect."""
_UNITS = {"traffic_erl": "Erl", "traffic_mbps": "Mbit/s"}
_CLASSES = ((2.5, "C"), (1.5, "B"), (0.5, "A"), (0.0, "below A"))
_STRIP_ROWS = 256
_REMEDIES = {
    "population": "Give the project a population, and run it again",
    "traffic": "Give the project a demand under [traffic], and run it again",
}


def spectrum_rows(
    source: Source,
    folder: Folder,
    overrides: Sequence[str],
    notes: Notes,
    model: type[Efficiency | Requirement] | None = None,
) -> list[Row]:
    """`folder` is a run's. Unless `model` says which table is wanted, the source does."""
    if model is None:
        tables, _ = load_tables(source, AnyTables, "spectrum", overrides)
        model = Efficiency if tables.given("systems") or tables.given("reference") else Requirement
    plan, beside = load_tables(source, model, "spectrum", overrides)
    if folder is None and plan.run is not None:
        folder = beside / expanded(plan.run)
    run = _Run(folder)
    if isinstance(plan, Efficiency):
        rows = _efficiency_rows(plan, run, notes)
    else:
        with recording() as reads:
            rows = _requirement_rows(plan, run, notes)
        name = "spectrum" if isinstance(source, Mapping) else Path(source).name
        reads.refuse_unread(plan, f"{name}, key ", "beside the other keys", only=_REPLACEABLE)
    if folder is not None and not run.is_used:
        remedy = "Name one of its layers, areas or morphologies, or leave the run out"
        raise InputError.at("run", "nothing is taken from it", remedy)
    return rows


class _Run:
    """The figures of a finished run, which is needed only once one is asked for."""

    def __init__(self, folder: Folder) -> None:
        self._given, self.is_used = folder, False

    @property
    def folder(self) -> Path:
        if isinstance(self._given, Result):
            return self._given._files
        if not isinstance(self._given, str | os.PathLike):
            cause = "a layer, area or morphology is named, but no run's folder"
            raise InputError.at("run", cause, 'Give it with --run, or as run = "folder"')
        return expanded(self._given)

    def rows(self, table: str, **wanted: str) -> list[Row]:
        record.read_record(self.folder)
        rows, self.is_used = read_rows(self.folder, table), True
        for column, value in wanted.items():
            known = dict.fromkeys(row[column] for row in rows if row.get(column))
            if value not in known:
                remedy = suggestion(value, known) if known else "Run the project again with cells"
                cause = f"it has no {column} called {value}"
                raise InputError.at(self.folder / table, cause, remedy)
            rows = [row for row in rows if row[column] == value]
        return rows

    def figure(self, table: str, row: Row, column: str) -> float:
        try:
            return float(row[column])
        except (KeyError, TypeError, ValueError):
            remedies = (remedy for word, remedy in _REMEDIES.items() if word in column)
            cause = f"layer {row.get('layer')} has no figure for {column}"
            remedy = next(remedies, "Run the project again")
            raise InputError.at(self.folder / table, cause, remedy) from None


def _requirement_rows(plan: Requirement, run: _Run, notes: Notes) -> list[Row]:
    """For each number of operators, a row for each service in each environment, and their total."""
    warn_if_a_share([plan.blocking_percent], notes)
    terms = [
        _term(plan, service, environment, run)
        for service, offer in plan.services.items()
        for environment in dict.fromkeys(plan.offered_in(offer))
    ]
    rows = []
    for operators in dict.fromkeys(plan.operators):
        beta = _trunking_loss(plan, terms, operators) * (1 + plan.guard_percent / 100)
        own = [{"operators": operators, **_adjusted(term, beta)} for term in terms]
        total = {key: sum(row[key] for row in own) for key in _SUMMED}
        names = {"operators": operators, "service": "all", "environment": "all"}
        rows += [*own, dict.fromkeys(own[0]) | names | total | {"adjustment": beta}]
    return rows


def _term(plan: Requirement, service_name: str, name: str, run: _Run) -> Row:
    service, environment = plan.services[service_name], plan.environments[name]
    group_size = _at(service.group_size, name) or environment.group_size or plan.group_size
    assert group_size
    term: Row = {"service": service_name, "environment": name, "switching": service.switching}
    term |= dict.fromkeys(("cell_area_km2", "users_per_cell"))
    traffic_erl, channels, mhz = {}, {}, {}
    for way in WAYS:
        own = service.towards(way)
        area_km2, users, cell_erl = _cell_traffic(own, environment, name, run)
        if area_km2 is not None:
            term |= {"cell_area_km2": area_km2, "users_per_cell": users}
        if (group_erl := cell_erl * group_size) > _MOST_ERL:
            cause = f"a group of cells in {name} is offered {group_erl:,.0f} Erl"
            remedy = "Check the units of size and calls"
            raise InputError.at(f"services.{service_name}", cause, remedy)
        count = _at(own.channels, name) or _channels(plan, service.switching, group_erl)
        mhz_per_kbps = count / group_size / _at(own.capability_kbps_per_mhz, name)
        traffic_erl[f"{way}_traffic_erl"], channels[f"{way}_channels"] = group_erl, count
        mhz[f"{way}_mhz"] = mhz_per_kbps * _at(getattr(service, f"{way}_kbps"), name)
    return term | {
        "group_traffic_erl": max(traffic_erl.values()),
        "group_channels": max(channels.values()),
        "weight": _at(service.weight, name) or environment.weight,
        **mhz,
        "group_size": group_size,
        **traffic_erl,
        **channels,
    }


def _adjusted(term: Row, beta: float) -> Row:
    """The term times α and β, so that each column of megahertz adds up to its total."""
    links = {key: term[key] * term["weight"] * beta for key in ("uplink_mhz", "downlink_mhz")}
    later = {key: term[key] for key in _LATER_COLUMNS}
    rest = {key: value for key, value in term.items() if key not in links | later}
    return {**rest, "adjustment": beta, **links, "spectrum_mhz": sum(links.values()), **later}


def _cell_traffic(
    service: Service, environment: Environment, name: str, run: _Run
) -> tuple[float | None, float | None, float]:
    """A cell's area in km² and its users, where they count, and its Erlangs."""
    if service.cell_traffic_erl == "run":
        packet = service.switching == "packet"
        column = "traffic_mbps" if packet else "traffic_erl"
        traffic, area_km2 = _busiest_cell(run, str(environment.layer), column)
        if packet:
            traffic = traffic * 1000 / _at(service.downlink_kbps, name)
        return area_km2, None, traffic
    if service.cell_traffic_erl is not None:
        return None, None, _at(service.cell_traffic_erl, name)
    people, area_km2 = _cell(environment, run)
    users = people * _at(service.penetration_percent, name) / 100
    busy_s = math.prod(_at(getattr(service, habit), name) for habit in HABITS)
    return area_km2, users, users * busy_s / 3600


def _cell(environment: Environment, run: _Run) -> tuple[float, float]:
    """A cell's people, and its area in km²."""
    if environment.layer is not None:
        return _busiest_cell(run, environment.layer, "covered_population")
    area_km2 = environment.cell_area_km2 or (
        _AREA_PER_RADIUS_SQUARED[environment.cell] * (environment.radius_km or 0) ** 2
    )
    density = environment.people_per_km2
    if density is None:
        morphology = environment.morphology or "all"
        row = run.rows(record.AREAS, area=environment.area, morphology=morphology)[0]
        if not (land_km2 := run.figure(record.AREAS, row, "area_km2")):
            cause = f"area {environment.area} has no {morphology} land"
            raise InputError.at(run.folder / record.AREAS, cause, "Choose another morphology")
        density = run.figure(record.AREAS, row, "population") / land_km2
    return density * area_km2, area_km2


def _busiest_cell(run: _Run, layer: str, column: str) -> tuple[float, float]:
    """The column's greatest value among the layer's cells, and that cell's covered km²."""
    return max(
        (run.figure(record.CELLS, row, column), run.figure(record.CELLS, row, "covered_km2"))
        for row in run.rows(record.CELLS, layer=layer)
        if not row.get("donor")
    )


def _channels(plan: Requirement, switching: str, traffic_erl: float) -> int:
    if switching == "packet":
        return round_up(traffic_erl)
    return int(erlang.channels_needed(traffic_erl, plan.blocking_percent / 100))


def _trunking_loss(plan: Requirement, terms: list[Row], operators: int) -> float:
    """n · channels(E / n) / channels(E), on the busiest circuit traffic, else the busiest."""
    loaded = [term for term in terms if term["group_traffic_erl"] > 0]
    if not loaded:
        return 1.0
    circuits = [term for term in loaded if term["switching"] == "circuit"]
    busiest = max(circuits or loaded, key=lambda term: term["group_traffic_erl"])
    switching, traffic_erl = busiest["switching"], busiest["group_traffic_erl"]
    shared = _channels(plan, switching, traffic_erl)
    return operators * _channels(plan, switching, traffic_erl / operators) / shared


def _at(value: Any, environment: str) -> Any:
    return value[environment] if isinstance(value, dict) else value


def _efficiency_rows(plan: Efficiency, run: _Run, notes: Notes) -> list[Row]:
    """A row for each system and each unit of traffic that it carries."""
    rows = []
    for name, system in plan.systems.items():
        area_km2 = system.area_km2 or _denied_km2(name, system, run, notes)
        utilization = system.bandwidth_mhz * area_km2 * system.time_share
        rows += [
            {
                "system": name,
                "bandwidth_mhz": system.bandwidth_mhz,
                "area_km2": area_km2,
                "time_share": system.time_share,
                "utilization_mhz_km2": utilization,
                "traffic": traffic,
                "traffic_unit": _UNITS[key],
                "efficiency_per_mhz_km2": traffic / utilization,
                "relative_efficiency": None,
                "efficiency_class": None,
            }
            for key, traffic in _traffic(system, run, notes).items()
        ]
    if plan.reference is not None:
        _compare(rows, plan.reference, notes)
    return rows


def _denied_km2(name: str, system: System, run: _Run, notes: Notes) -> float:
    layer = str(system.layer)
    if system.denied_above_dbm is None:
        rows = run.rows(record.AREAS, layer=layer, area="all")
        whole = [row for row in rows if row["morphology"] in ("all", "water")]
        area_km2 = sum(run.figure(record.AREAS, row, "covered_km2") for row in whole)
        notes.warn(
            f"{name}: the covered area stands in for the area denied to others, which is larger. "
            "Give denied_above_dbm to measure that."
        )
    else:
        area_km2 = _km2_above(run, layer, system.denied_above_dbm, notes)
    if not area_km2:
        cause = f"layer {layer} reaches its level nowhere"
        raise InputError.at(f"systems.{name}", cause, "Give a lower denied_above_dbm")
    return area_km2


def _km2_above(run: _Run, layer: str, level_dbm: float, notes: Notes) -> float:
    """The true area where the layer's signal reaches a level."""
    from covengine.results.record import opened
    from covengine.scene.geometry import pixel_area_km2
    from covengine.scene.grid import Grid

    run.rows(record.CELLS, layer=layer)
    total_km2, cut_off = 0.0, False
    with opened(run.folder / record.raster_file(layer, "signal_level")) as raster:
        corner = raster.bounds.left, raster.bounds.top
        grid = Grid(raster.crs.to_wkt(), raster.res[0], *corner, 0, 0, *raster.shape)
        for top in range(0, raster.height, _STRIP_ROWS):
            # One more row and column all round, unknown beyond the map.
            end = min(top + _STRIP_ROWS, raster.height)
            rows = max(top - 1, 0), min(end + 1, raster.height)
            margins = (int(top == 0), int(end == raster.height)), (1, 1)
            levels = raster.read(1, window=(rows, (0, raster.width)))
            levels = np.pad(levels, margins, constant_values=np.nan)
            above, gap = levels[1:-1, 1:-1] >= level_dbm, np.isnan(levels)
            if not above.any():
                continue
            edge = gap[:-2, 1:-1] | gap[2:, 1:-1] | gap[1:-1, :-2] | gap[1:-1, 2:]
            cut_off |= bool((above & edge).any())
            total_km2 += float(pixel_area_km2(grid.window(top, 0, *above.shape))[above].sum())
    if cut_off:
        notes.warn(
            f"layer {layer} is still above {level_dbm:g} dBm where its map ends, so the area "
            "denied is too small. Run it with wider grid.bounds and a larger radius_km."
        )
    return total_km2


def _traffic(system: System, run: _Run, notes: Notes) -> dict[str, float]:
    """By unit. From a run, it is what is offered on the map, less outage and blocking."""
    if system.has_traffic:
        return {key: getattr(system, key) for key in _UNITS if system.given(key)}
    cells = run.rows(record.CELLS, layer=(layer := str(system.layer)))
    cells = [row for row in cells if not row.get("donor")]  # A repeater carries nothing itself.
    if not (columns := [key for key in _UNITS if any(row.get(key) is not None for row in cells)]):
        cause = f"layer {layer} has no traffic"
        raise InputError.at(run.folder / record.CELLS, cause, _REMEDIES["traffic"])
    if any(row.get("blocking") is None for row in cells):
        notes.warn(f"layer {layer}: cells with no figure for blocking carry all they are offered.")

    def carried(row: Row, column: str) -> float:
        offered, off_map, outage, blocking = (
            0 if row.get(key) is None else run.figure(record.CELLS, row, key)
            for key in (column, f"off_map_{column}", "outage_mbps", "blocking")
        )
        on_map = 1 - off_map / offered if offered else 0
        return (offered - outage if column == "traffic_mbps" else offered) * (1 - blocking) * on_map

    return {column: sum(carried(row, column) for row in cells) for column in columns}


def _compare(rows: list[Row], reference: str, notes: Notes) -> None:
    own = [row for row in rows if row["system"] == reference and row["traffic"] > 0]
    standard = {row["traffic_unit"]: row["efficiency_per_mhz_km2"] for row in own}
    if not standard:
        raise InputError.at("reference", f"{reference} carries no traffic", "Choose another")
    for row in rows:
        if (unit := row["traffic_unit"]) not in standard:
            notes.warn(f"{row['system']} is not compared in {unit}: {reference} carries none.")
            continue
        relative = row["efficiency_per_mhz_km2"] / standard[unit]
        grade = next(name for least, name in _CLASSES if round(relative, 9) >= least)
        row.update(relative_efficiency=relative, efficiency_class=grade)
