"""The files of `covengine spectrum` and `covengine erlang`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from covengine.config.table import MorphologyName, Table
from covengine.config.usage import Counts, overlay
from covengine.errors import suggestion

Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Percent = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(gt=0, le=1)]
Blocking = Annotated[float, Field(ge=1e-12, lt=100)]
Channels = Annotated[int, Field(ge=1, le=10_000_000)]
Traffic = Annotated[float, Field(ge=0, le=10_000_000)]
Operators = Annotated[int, Field(ge=1, le=100)]
GroupSize = Annotated[int, Field(ge=1, le=100)]

WAYS = ("uplink", "downlink")
HABITS = ("calls_per_hour", "call_duration_s", "activity")
_FALLBACK = Counts("where a service does not give its own")


def _listed(value: Any) -> Any:
    if isinstance(value, list | tuple | range):
        if not value:
            raise ValueError("the list is empty. Give at least one value")
        return list(value)
    return [value]


_ONE_OR_MORE = BeforeValidator(_listed)


class Erlang(Table):
    channels: Annotated[list[Channels], _ONE_OR_MORE] | None = None
    traffic_erl: Annotated[list[Traffic], _ONE_OR_MORE] | None = None
    blocking_percent: Annotated[list[Blocking], _ONE_OR_MORE] | None = None

    @model_validator(mode="after")
    def _two_of_three(self) -> Self:
        if (count := len(self.model_fields_set)) != 2:
            given = ("nothing is", "only one is", "", "all three are")[count]
            raise ValueError(f"{given} given. Give two of channels, traffic and blocking")
        return self


class Environment(Table):
    """A kind of cell and the people in it: typed in, or the busiest cell of a run's `layer`."""

    people_per_km2: Amount | None = None
    area: str = "all"
    morphology: MorphologyName | None = None
    radius_km: Annotated[float, Field(gt=0, le=200)] | None = None
    cell: Literal["circle", "hexagon", "sector_120", "sector_60"] = "hexagon"
    cell_area_km2: Positive | None = None
    layer: str | None = None
    weight: Annotated[Share, _FALLBACK] = 1.0
    group_size: Annotated[GroupSize | None, _FALLBACK] = None

    @property
    def density_from_run(self) -> bool:
        return self.given("area") or self.given("morphology")

    @property
    def has_cell(self) -> bool:
        return bool(self.model_fields_set - {"weight", "group_size"})

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        if self.layer is not None or not self.has_cell:
            if others := sorted(self.model_fields_set - {"layer", "weight", "group_size"}):
                raise ValueError(f"layer gives the cell and its people. Remove {', '.join(others)}")
            return self
        if self.given("radius_km") == self.given("cell_area_km2"):
            raise ValueError("the cell needs one size. Give radius_km, cell_area_km2 or layer")
        if self.given("cell") and self.given("cell_area_km2"):
            raise ValueError("cell has no effect beside cell_area_km2. Remove it")
        if self.given("people_per_km2") == self.density_from_run:
            remedy = "Give people_per_km2, or else a run's area or morphology"
            raise ValueError(f"the people need one source. {remedy}")
        return self


class Direction(Table):
    """`[services.NAME.uplink]` or `.downlink`: what differs from the service's own keys."""

    calls_per_hour: Amount | dict[str, Amount] | None = None
    call_duration_s: Positive | dict[str, Positive] | None = None
    activity: Share | dict[str, Share] | None = None
    cell_traffic_erl: Traffic | dict[str, Traffic] | None = None
    channels: Channels | dict[str, Channels] | None = None
    capability_kbps_per_mhz: Positive | dict[str, Positive] | None = None


class Service(Table):
    """Where a table is allowed, it gives a value for each environment."""

    switching: Literal["circuit", "packet"]
    environments: Annotated[list[str], _ONE_OR_MORE] | None = None
    penetration_percent: Percent | dict[str, Percent] | None = None
    calls_per_hour: Amount | dict[str, Amount] | None = None
    call_duration_s: Positive | dict[str, Positive] | None = None
    activity: Share | dict[str, Share] = 1.0
    cell_traffic_erl: Traffic | Literal["run"] | dict[str, Traffic] | None = None
    channels: Channels | dict[str, Channels] | None = None
    uplink_kbps: Amount | dict[str, Amount]
    downlink_kbps: Amount | dict[str, Amount]
    capability_kbps_per_mhz: Positive | dict[str, Positive] | None = None
    group_size: GroupSize | dict[str, GroupSize] | None = None
    weight: Share | dict[str, Share] | None = None
    uplink: Direction = Direction.empty()
    downlink: Direction = Direction.empty()

    def towards(self, way: str) -> Service:
        """The service, with one direction's keys laid over its own."""
        return overlay(getattr(self, way), self)

    @model_validator(mode="after")
    def _one_source_of_traffic(self) -> Self:
        habits = ("penetration_percent", "calls_per_hour", "call_duration_s")
        for way in WAYS:
            own = self.towards(way)
            whose = f"the {way}'s" if self.given("uplink") or self.given("downlink") else "the"
            missing = [key for key in habits if getattr(own, key) is None]
            if missing and own.cell_traffic_erl is None:
                remedy = f"Give {' and '.join(missing)}, or else cell_traffic_erl"
                raise ValueError(f"{whose} traffic is not known. {remedy}")
            if own.capability_kbps_per_mhz is None:
                raise ValueError(f"{whose} capability is missing. Give capability_kbps_per_mhz")
        unused = [key for key in (*habits, "activity") if self.given(key)]
        if unused and self.cell_traffic_erl is not None:
            raise ValueError(f"cell_traffic_erl gives the traffic. Remove {', '.join(unused)}")
        rates = self.downlink_kbps
        has_rates = all(rates.values()) if isinstance(rates, dict) else rates > 0
        if self.cell_traffic_erl == "run" and self.switching == "packet" and not has_rates:
            raise ValueError("a run's data traffic is on the downlink. Give downlink_kbps above 0")
        return self


class Requirement(Table):
    """ITU-R M.1390."""

    run: str | None = None
    operators: Annotated[list[Operators], _ONE_OR_MORE] = Field(default_factory=lambda: [1])
    group_size: Annotated[
        GroupSize | None, Counts("where no service or environment has its own")
    ] = None
    blocking_percent: Blocking = 2.0
    guard_percent: Percent = 0.0
    environments: Annotated[dict[str, Environment], Field(min_length=1)]
    services: Annotated[dict[str, Service], Field(min_length=1)]

    def offered_in(self, service: Service) -> list[str]:
        return service.environments or list(self.environments)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if "all" in (*self.environments, *self.services):
            raise ValueError('"all" names the total. Call the environment or service otherwise')
        for name, service in self.services.items():
            self._check_service(f"services.{name}", service)
        for name, environment in self.environments.items():
            self._check_environment(name, environment)
        circuits = any(service.switching == "circuit" for service in self.services.values())
        if self.given("blocking_percent") and not circuits:
            raise ValueError("blocking_percent has no effect on packet services. Remove it")
        return self

    def _check_environment(self, name: str, environment: Environment) -> None:
        offers = [offer for offer in self.services.values() if name in self.offered_in(offer)]
        if not offers:
            raise ValueError(f"no service is offered in {name}. Add one, or remove it")
        needs_cell = any(
            offer.towards(way).cell_traffic_erl in (None, "run") for offer in offers for way in WAYS
        )
        if needs_cell and not environment.has_cell:
            raise ValueError(f"{name} has no cell. Give it radius_km and people_per_km2, or layer")
        if environment.has_cell and not needs_cell:
            cause = f"all traffic in {name} is typed in, so its cell and people have no effect"
            raise ValueError(f"{cause}. Remove them")

    def _check_service(self, place: str, service: Service) -> None:
        offered = self.offered_in(service)
        for name in offered:
            if name not in self.environments:
                remedy = suggestion(name, self.environments)
                raise ValueError(f"{place} names an unknown environment, {name}. {remedy}")
            if service.cell_traffic_erl == "run" and self.environments[name].layer is None:
                raise ValueError(f"{place} takes traffic from a run. Give {name} a layer")
            if not (service.group_size or self.environments[name].group_size or self.group_size):
                remedy = "Give it at the top, in the environment or in the service"
                raise ValueError(f"group_size is missing for {place} in {name}. {remedy}")
        by_way = [(f"{way}.{key}", value) for way in WAYS for key, value in getattr(service, way)]
        for key, table in (*service, *by_way):
            if isinstance(table, dict) and set(table) != set(offered):
                cause = f"{place}.{key} has values for {', '.join(table) or 'nothing'}"
                raise ValueError(f"{cause}. Give one each for {', '.join(offered)}")


class System(Table):
    """A network that holds spectrum. What is not typed in comes from a run's `layer`."""

    bandwidth_mhz: Positive
    time_share: Share = 1.0
    area_km2: Positive | None = None
    traffic_erl: Amount | None = None
    traffic_mbps: Amount | None = None
    layer: str | None = None
    denied_above_dbm: Annotated[float, Field(ge=-200, le=0)] | None = None

    @property
    def has_traffic(self) -> bool:
        return self.given("traffic_erl") or self.given("traffic_mbps")

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        typed = self.given("area_km2") and self.has_traffic
        if self.layer is None and not typed:
            remedy = "Give area_km2 with traffic_erl or traffic_mbps, or else a run's layer"
            raise ValueError(f"the area or the traffic is not known. {remedy}")
        if self.layer is not None and typed:
            raise ValueError("layer has no effect when area and traffic are typed in. Remove it")
        if self.given("denied_above_dbm") and self.given("area_km2"):
            raise ValueError("denied_above_dbm has no effect beside area_km2. Remove one")
        return self


class Efficiency(Table):
    """ITU-R SM.1046."""

    run: str | None = None
    reference: str | None = None
    systems: Annotated[dict[str, System], Field(min_length=1)]

    @model_validator(mode="after")
    def _reference_is_a_system(self) -> Self:
        if self.reference is not None and self.reference not in self.systems:
            remedy = suggestion(self.reference, self.systems)
            raise ValueError(f"the reference, {self.reference}, is not a system. {remedy}")
        return self


class AnyTables(Table, extra="allow"):
    """A file before it is known which of the two questions it asks."""

    systems: Any = None
    reference: Any = None
