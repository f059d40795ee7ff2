"""What one UMTS carrier holds: its services, their loads, and the Erlangs that they leave."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from covengine.radio.erlang import mixed_traffic_erl


@dataclass(frozen=True)
class Service:
    """One bearer's part of the traffic."""

    bearer: str
    share: float
    is_packet: bool
    user_load: Mapping[str, float]
    """What one user adds to each direction's load."""
    channels: int
    """The users of this service alone that fill a carrier."""


@dataclass(frozen=True)
class Room:
    """The loads of a carrier. The mappings are by direction."""

    planned: Mapping[str, float]
    reserve: float
    """The share of its links that it keeps for other cells' users in soft handover."""
    common: float
    """The share of the planned downlink load that the pilot and the common channels take."""

    def for_links(self, way: str) -> float:
        return self.planned[way] * (1 - self.common if way == "downlink" else 1)

    def links(self, user_load: Mapping[str, float]) -> float:
        """How many of these the planned loads allow, those of the reserve included."""
        return min(self.for_links(way) / load for way, load in user_load.items())

    def own_users(self, links: float) -> int:
        return math.floor((1 - self.reserve) * links + 1e-9)

    def load(self, way: str, own_load: float) -> float:
        """A handover link takes downlink power. In the uplink, it is in the other-cell ratio."""
        if way == "uplink":
            return own_load
        return self.common * self.planned[way] + own_load / (1 - self.reserve)


@dataclass(frozen=True)
class Carrier:
    services: Sequence[Service]
    room: Room

    @cached_property
    def user_load(self) -> dict[str, float]:
        """Of the mean user: loads add up over the services."""
        return {
            way: sum(own.share * own.user_load[way] for own in self.services)
            for way in self.room.planned
        }

    @property
    def planned_erl(self) -> float:
        """The mean traffic that reaches a planned load."""
        return (1 - self.room.reserve) * self.room.links(self.user_load)

    @property
    def has_circuits(self) -> bool:
        return not all(own.is_packet for own in self.services)

    def carried_erl(self, blocking_share: float | None) -> float:
        """Calls are blocked when they do not fit. Packets queue, and fill what calls leave."""
        full_erl = 1 / sum(own.share / own.channels for own in self.services)
        if blocking_share is None:
            return full_erl
        calls = [own for own in self.services if not own.is_packet]
        shares, channels = [own.share for own in calls], [own.channels for own in calls]
        calls_erl = mixed_traffic_erl(shares, channels, blocking_share)
        return calls_erl if len(calls) == len(self.services) else min(calls_erl, full_erl)
