"""A layer: the cells that compete for a receiver, and the figures that all its tiles share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from covengine.config.maps import Maps
from covengine.errors import InputError
from covengine.inputs.quality import QualityTable
from covengine.layers.kind import RasterKind
from covengine.layers.radiation import Beams
from covengine.radio import budget
from covengine.radio.carriers import Carrier, Lists
from covengine.radio.cell import Cell
from covengine.radio.technology import Technology, technology_of
from covengine.radio.technology.ofdm import LTE_BLOCK_MHZ, Ofdm
from covengine.radio.technology.umts import BEARER_NAMES, Bearer, usual_orthogonality

ByCell = NDArray[np.float32]
Usual = TypeVar("Usual")

ASSUMED_SECTOR_GAIN_DB = 15.0


def width_mhz(cell: Cell) -> float:
    """The carrier's width as given, else its technology's; 0 if neither is known."""
    return cell.bandwidth_mhz or technology_of(cell.technology).assumed_bandwidth_mhz


def _given_or(given: float | None, usual: Usual) -> float | Usual:
    return usual if given is None else given


@dataclass(frozen=True)
class Radio:
    """The terms of each cell's link budget: the user's, or else the technology's usual ones.

    Arrays follow the order of `cells`. Each is worked out, and checked, when first needed.
    """

    cells: Sequence[Cell]
    technology: Technology
    options: Maps
    repeaters: Sequence[Cell] = ()
    """They are not among `cells`, since each is a part of its donor's cell."""

    def has_used(self, figure: str) -> bool:
        """Whether a formula has asked for this cached figure."""
        return figure in vars(self)

    def _each(self, value: Callable[[Cell], float]) -> ByCell:
        return np.array([value(cell) for cell in self.cells], np.float32)

    @cached_property
    def sites(self) -> NDArray[np.intp]:
        return np.unique([cell.site_id for cell in self.cells], return_inverse=True)[1]

    @cached_property
    def frequency_mhz(self) -> float:
        """The middle of its band."""
        return sum(pick(cell.frequency_mhz for cell in self.cells) for pick in (min, max)) / 2

    @cached_property
    def field_offset_db(self) -> ByCell:
        """From dBm at an isotropic antenna to dBµV/m."""
        return self._each(lambda cell: 77.216 + 20 * math.log10(cell.frequency_mhz))

    @cached_property
    def occupied_mhz(self) -> list[float]:
        return [technology_of(c.technology).occupied_mhz(c, self.options) for c in self.cells]

    @cached_property
    def noise_dbm(self) -> ByCell:
        figure_db = self.options.noise_figure_db
        noise_dbm = [budget.thermal_noise_dbm(1e6 * mhz, figure_db) for mhz in self.occupied_mhz]
        return np.array(noise_dbm, np.float32)

    @cached_property
    def pilot_offset_db(self) -> ByCell:
        return self._each(lambda cell: self.technology.pilot_offset_db(cell, self.options))

    @property
    def protection_db(self) -> float:
        return _given_or(self.options.protection_db, self.technology.protection_db)

    @cached_property
    def uplink_offset_db(self) -> ByCell:
        """From the downlink level at the terminal to the uplink level at the station's receiver.

        It is the same through a repeater, and is less by the noise that repeaters add.
        """

        def offset_db(cell: Cell) -> float:
            usual_dbm = self.technology.terminal_dbm(cell.frequency_mhz)
            terminal_dbm = self._uplink_term("terminal_power_dbm", usual_dbm)
            return budget.uplink_offset_db(terminal_dbm, cell.eirp_dbm, self._station_gain_db(cell))

        return self._each(offset_db) - self.repeater_noise_rise_db

    @property
    def station_sensitivity_dbm(self) -> float:
        return self._uplink_term("station_sensitivity_dbm", self.technology.station_sensitivity_dbm)

    def _uplink_term(self, key: str, usual: float | None) -> float:
        if (value := _given_or(getattr(self.options, key), usual)) is None:
            cause = "it has no single technology to take the uplink from"
            remedy = f"Set {key} under [maps], or give its cells a technology"
            raise InputError.at(f"layer {self.cells[0].layer}", cause, remedy)
        return value

    def _station_gain_db(self, cell: Cell) -> float:
        if cell.gain_dbi is not None:
            return cell.gain_dbi
        assumed_db = ASSUMED_SECTOR_GAIN_DB if cell.antenna.pattern else 0.0
        return _given_or(self.options.station_gain_db, assumed_db)

    # Repeaters

    @cached_property
    def donors(self) -> list[int]:
        """For each repeater, its donor's place in `cells`."""
        places = {cell.cell_id: i for i, cell in enumerate(self.cells if self.repeaters else ())}
        return [places[cell.repeater.donor] for cell in self.repeaters if cell.repeater]

    @cached_property
    def repeater_signal_to_noise_db(self) -> list[float]:
        """For each repeater. It is infinite where the carrier's width is unknown."""
        return [
            cell.repeater.signal_to_noise_db(
                technology_of(cell.technology).occupied_mhz(cell, self.options)
            )
            if cell.repeater and width_mhz(cell)
            else math.inf
            for cell in self.repeaters
        ]

    @cached_property
    def repeater_noise_rise_db(self) -> ByCell:
        """In each cell's uplink."""
        added = np.zeros(len(self.cells), np.float32)
        for index, cell in zip(self.donors, self.repeaters, strict=True):
            assert cell.repeater
            power_dbm = self.cells[index].eirp_dbm - self._station_gain_db(self.cells[index])
            noise_db = cell.repeater.uplink_noise_db(power_dbm, cell.gain_dbi or 0.0)
            added[index] += 10 ** ((noise_db - self.options.station_noise_figure_db) / 10)
        return 10 * np.log10(1 + added)

    @cached_property
    def repeated_noise(self) -> Lists:
        """For each cell and then each repeater: plane 0, weighted by its noise over its signal."""
        ratios = [10 ** (-ratio_db / 10) for ratio_db in self.repeater_signal_to_noise_db]
        return Lists.of([[(0, ratio)] for ratio in [0.0] * len(self.cells) + ratios])

    # LTE and NR

    @cached_property
    def is_array(self) -> NDArray[np.bool_]:
        return np.array([cell.antenna.array is not None for cell in self.cells])

    @cached_property
    def multi_user_gain(self) -> ByCell:
        """1 for a cell that is no array."""

        def gain(cell: Cell) -> float:
            if array := cell.antenna.array:
                return _given_or(self.options.multi_user_gain, array.usual_multi_user_gain)
            return 1.0

        return self._each(gain)

    @property
    def _ofdm(self) -> Ofdm:
        assert isinstance(self.technology, Ofdm)
        return self.technology

    @cached_property
    def narrow_blocks(self) -> ByCell:
        """The carrier's width in blocks of 180 kHz."""
        return (np.array(self.occupied_mhz) / LTE_BLOCK_MHZ).astype(np.float32)

    @cached_property
    def payload_share(self) -> ByCell:
        """Of the symbols, those that carry downlink data."""
        payload = 1 - _given_or(self.options.overhead, self._ofdm.overhead)
        return self._each(
            lambda c: payload * (self.options.downlink_share if self.is_tdd(c) else 1)
        )

    def is_tdd(self, cell: Cell) -> bool:
        duplex = self.options.duplex
        return duplex == "tdd" if duplex else self._ofdm.is_tdd(cell)

    # UMTS

    @property
    def orthogonality(self) -> float:
        return _given_or(self.options.orthogonality, usual_orthogonality(self.options.speed_kmh))

    @cached_property
    def bearers(self) -> dict[str, Bearer]:
        """Speech takes the traffic that the data bearers leave."""
        bearers = {name: Bearer.named(name, self.options.speed_kmh) for name in BEARER_NAMES}
        tables = self.options.bearers
        for name, table in tables.items():
            given = {key: getattr(table, key) for key in table.model_fields_set}
            changes = {key: value for key, value in given.items() if value is not None}
            bearers[name] = replace(bearers[name], **changes)
        if "speech" not in tables or tables["speech"].traffic_share is None:
            left = max(1 - sum(bearer.traffic_share for bearer in bearers.values()), 0.0)
            bearers["speech"] = replace(bearers["speech"], traffic_share=left)
        if abs((total := sum(bearer.traffic_share for bearer in bearers.values())) - 1) > 1e-3:
            cause = f"the bearers' traffic_share adds up to {total:g}"
            raise InputError.at(f"layer {self.cells[0].layer}", cause, "Make it 1")
        return bearers


@dataclass(frozen=True)
class Layer:
    """Arrays and lists follow the order of `cells`."""

    name: str
    cells: tuple[Cell, ...]
    threshold_dbm: float
    server_ids: NDArray[np.uint32]
    beams: Beams
    """Of `cells`, and then of `repeaters`."""
    spectrum: tuple[Carrier, ...]
    carriers: Lists
    """Each cell's places in `spectrum`, weighted by its load."""
    radio: Radio
    kinds: dict[str, RasterKind]
    """The rasters that a run writes."""
    quality: QualityTable | None
    model_sigma_db: float | None
    """The measured error of its cells' model, where that is known."""
    traffic_uplink_load: NDArray[np.float64] | None = None
    appeal: NDArray[np.float64] | None = None
    """Where traffic steers between layers: see `layers.steering`."""
    capacity_erl: NDArray[np.float32] | None = None
    """Likewise, for GSM and UMTS."""

    @property
    def technology(self) -> str | None:
        """None unless all its cells have the same."""
        return self.radio.technology.name or None

    @property
    def repeaters(self) -> Sequence[Cell]:
        return self.radio.repeaters

    @property
    def options(self) -> Maps:
        """`[maps]`, with the layer's own table laid over it."""
        return self.radio.options

    @property
    def frequency_mhz(self) -> float:
        return self.radio.frequency_mhz

    @property
    def rasters(self) -> tuple[str, ...]:
        return tuple(self.kinds)

    @property
    def computed(self) -> tuple[str, ...]:
        """Its rasters, and any that one of them looks up."""
        return (*self.kinds, self.quality.raster) if self.quality else self.rasters

    def kind(self, raster: str) -> RasterKind:
        return self.kinds[raster]

    @property
    def load(self) -> NDArray[np.float64]:
        return self.carriers.weights[self.carriers.starts[:-1]]

    @property
    def uplink_load(self) -> NDArray[np.float64]:
        if self.traffic_uplink_load is None:
            return np.full(len(self.cells), self.options.uplink_load)
        return self.traffic_uplink_load

    def loaded(
        self, load: NDArray[np.float64], uplink_load: NDArray[np.float64] | None = None
    ) -> Layer:
        carriers = self.carriers._replace(weights=np.repeat(load, np.diff(self.carriers.starts)))
        return replace(self, carriers=carriers, traffic_uplink_load=uplink_load)
