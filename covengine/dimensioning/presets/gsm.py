"""GSM: the reuse cluster sets a sector's carriers, and Erlang B its traffic."""

from __future__ import annotations

import math
from functools import cached_property
from statistics import NormalDist

from covengine.dimensioning.cell import Budget, End
from covengine.dimensioning.presets.base import Capacity, Count, Preset
from covengine.radio.erlang import gsm_traffic_channels
from covengine.radio.technology.gsm import GSM
from covengine.results.tables import Row

_TIMING_ADVANCE_KM = 35
_CLUSTERS = sorted({i * i + i * j + j * j for i in range(1, 11) for j in range(i + 1)})
"""The numbers of sites that tile the plane."""
_USUAL_CLUSTERS = (3, 4, 7)
_INTERFERERS = {1: (-1, -1, 0, 0, 1, 1), 3: (0, 0.7), 6: (1,)}
"""By sectors: how many radii each co-channel site stands beyond the reuse distance."""
_NEPERS_PER_DB = math.log(10) / 10


class GsmCapacity(Capacity):
    site_shape = "circle"
    erlang_per_subscriber = 0.02
    frequencies = 62
    cluster: int | None = None
    control_cluster: int | None = None
    protection_ratio_db = GSM.protection_db
    outage_percent = 10.0


class GsmPreset(Preset):
    technology = GSM.name
    usual_capacity = GsmCapacity()
    capacity: GsmCapacity

    def usual_budget(self) -> Budget:
        return Budget(
            station=End(
                power_dbm=41, gain_dbi=15, loss_db=4, transmit_loss_db=2, sensitivity_dbm=-110
            ),
            terminal=End(power_dbm=33, gain_dbi=1, loss_db=2, height_m=1, sensitivity_dbm=-104),
            uplink_mhz=900,
            downlink_mhz=900,
            mast_height_m=40,
            edge_percent=75,
            penetration_loss_db=10,
        )

    def review(self) -> None:
        if self.cell.radius_km > _TIMING_ADVANCE_KM:
            self.notes.warn(
                f"The {self.kind.label} radius is beyond the {_TIMING_ADVANCE_KM} km that GSM's "
                "timing advance allows without extended range."
            )

    def station_capacity(self) -> float:
        return self.sectors * self._sector["sector_erl"]

    def count_loaded(self, area_km2: float, offered: float, radius_km: float) -> Count:
        count = self.by_sectors(area_km2, offered, radius_km, self._sector)
        return count._replace(details=count.details | self._matched(count, radius_km))

    def _matched(self, count: Count, radius_km: float) -> Row:
        """Cells that capacity makes smaller than the budget's need less power."""
        needed_km, cell = count.details["capacity_radius_km"] or 0.0, self.cell
        if not cell.path.shortest_km <= needed_km < radius_km:
            return {"power_reduction_db": None, "matched_power_dbm": None}
        surplus_db = cell.downlink_surplus_db(needed_km)
        matched_dbm = cell.links["downlink"].power_dbm - surplus_db
        return {"power_reduction_db": surplus_db, "matched_power_dbm": matched_dbm}

    @cached_property
    def _sector(self) -> Row:
        if (sectors := self.sectors) not in _INTERFERERS:
            cause = f"GSM clusters of {sectors} are unknown"
            raise self.capacity_error("sectors", cause, "Give 1, 3 or 6")
        cluster = self._chosen_cluster("cluster") or self._smallest_cluster()
        control = self._chosen_cluster("control_cluster")
        frequencies, first = self.capacity.frequencies, control or cluster
        if frequencies < (groups := first * sectors):
            key = "control_cluster" if control else "cluster"
            raise self.capacity_error(
                "frequencies",
                f"{frequencies} are too few for the {self.kind.label} cluster {first}/{groups}, "
                f"whose {groups} sectors need one each",
                f"Give at least {groups}, or a smaller capacity.{key}",
            )
        further, spare = divmod(frequencies - groups, cluster * sectors)
        pools = control and {
            "control_cluster": control,
            "control_outage_percent": self._outage_percent(control),
            "control_frequencies": groups,
            "traffic_frequencies": further * cluster * sectors,
        }
        channels = int(gsm_traffic_channels(1 + further))
        return {
            **{f"cluster_{n}_outage_percent": self._outage_percent(n) for n in _USUAL_CLUSTERS},
            "cluster": cluster,
            "reuse_ratio": reuse_ratio(cluster),
            "outage_percent": self._outage_percent(cluster),
            **(pools or {}),
            "spare_frequencies": spare,
            "carriers": 1 + further,
            "channels": channels,
            "sector_erl": self.carried_erl(channels),
        }

    def _smallest_cluster(self) -> int:
        """That keeps the outage under the limit."""
        limit, label = self.capacity.outage_percent, self.kind.label
        for cluster in _CLUSTERS:
            if cluster <= 100 and self._outage_percent(cluster) < limit:
                return cluster
        cause = f"no cluster of up to 100 sites keeps the {label} outage under {limit:g} %"
        raise self.capacity_error("outage_percent", cause, "Raise it, or use more sectors")

    def _chosen_cluster(self, key: str) -> int | None:
        if (chosen := getattr(self.capacity, key)) is None:
            return None
        if chosen not in _CLUSTERS:
            remedy = "Give 1, 3, 4, 7, 9, 12, 13 or another i² + ij + j²"
            raise self.capacity_error(key, f"{chosen} hexagons do not tile the plane", remedy)
        if (outage := self._outage_percent(chosen)) >= (limit := self.capacity.outage_percent):
            self.notes.warn(
                f"A {key.replace('_', ' ')} of {chosen} leaves {outage:.1f} % of the "
                f"{self.kind.label} cell edge under the protection ratio, where the limit is "
                f"{limit:g} %."
            )
        return chosen

    def _outage_percent(self, cluster: int) -> float:
        sectors, protection_db = self.sectors, self.capacity.protection_ratio_db
        return outage_percent(cluster, sectors, self.cell.sigma_db, protection_db)


def reuse_ratio(cluster: int) -> float:
    """The distance between co-channel sites over the cell's radius."""
    return math.sqrt(3 * cluster)


def outage_percent(cluster: int, sectors: int, sigma_db: float, protection_db: float) -> float:
    """The share of the cell's edge where C/I is under the protection ratio.

    Power falls with the fourth power of distance. The log-normal interferers are summed into one
    with the same mean and variance (Fenton-Wilkinson).
    """
    powers = [(reuse_ratio(cluster) + beyond) ** -4 for beyond in _INTERFERERS[sectors]]
    total, variance = sum(powers), (_NEPERS_PER_DB * sigma_db) ** 2
    sum_variance = math.log1p(math.expm1(variance) * sum(p * p for p in powers) / total**2)
    median_ratio = -math.log(total) - (variance - sum_variance) / 2
    spread = math.sqrt(variance + sum_variance)
    return 100 * NormalDist(median_ratio, spread).cdf(_NEPERS_PER_DB * protection_db)
