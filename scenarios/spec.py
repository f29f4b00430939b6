"""The keys of a study file, with their defaults and limits."""

from datetime import date, time
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from lecosim.scenarios.devices.base import DeviceSpec
from lecosim.scenarios.devices.battery import BatterySpec
from lecosim.scenarios.devices.generator import GeneratorSpec
from lecosim.scenarios.devices.sheddable import SheddableSpec
from lecosim.scenarios.devices.vehicle import VehicleSpec
from lecosim.scenarios.failures import FailureSpec
from lecosim.scenarios.keys import (
    ClockTime,
    FileSeries,
    Name,
    NonNegative,
    OneOrMore,
    PositiveShare,
    Series,
    Share,
    Summed,
    Table,
    Zone,
)
from lecosim.scenarios.limits import MAX_DAYS, MAX_MEMBERS


def _as_date(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{value!r} is not a date. Write it as 2024-06-03.") from None


def _ascending_from_midnight(stages: list[time]) -> list[time]:
    if stages[:1] != [time()] or stages != sorted(set(stages)):
        raise ValueError('the stages must be local clock times that start at "00:00". List them in order.')
    return stages


def _index_or_name(bus: object) -> object:
    if isinstance(bus, bool) or not isinstance(bus, int | str):
        raise ValueError(f"{bus!r} is no bus. Give its pandapower index, or its name in quotes.")
    return bus


def _count_or_auto(value: object) -> object:
    if value != "auto" and (type(value) is not int or value < 1):
        raise ValueError(f'is {value!r}. Make it a whole number from 1, or "auto".')
    return value


Bus = Annotated[int | str, BeforeValidator(_index_or_name)]


class NetworkSpec(Table):
    file: Name | None = None
    name: Name | None = None
    simbench: Name | None = None
    kv: Annotated[float, Field(gt=0, le=1000)] | None = None
    substations: Annotated[list[Bus], Field(min_length=1)] | None = None


class TariffSpec(Table):
    currency: Name = "EUR"
    buy: Series
    sell: Series
    peak_per_kw: NonNegative = 0.0
    reserve_per_kw: NonNegative = 0.0
    fee_per_kwh: NonNegative = 0.0
    settlement: Literal["metered", "contracted", "shared"] = "metered"


class UncertaintySpec(Table):
    truth: Literal["sampled", "measured"] = "sampled"
    scenarios: Annotated[int, Field(ge=1, le=10_000)] = 200
    branches: Annotated[int | Literal["auto"], BeforeValidator(_count_or_auto)] = 3
    stages: Annotated[list[ClockTime], AfterValidator(_ascending_from_midnight)] = Field(
        default=[time(0), time(8), time(16)]
    )
    updated_forecasts: bool = True
    load_error: Share = 0.2
    pv_error: Share = 0.2
    autocorrelation: Share = 0.95
    pv_correlation: Share = 0.8
    wind_error: Share = 0.3
    wind_correlation: Share = 0.8


class EmsSpec(Table):
    coordination: Literal["bilateral", "pool"] | None = None
    grid_limits: bool = False
    rules_hour: Annotated[float, Field(ge=0, le=24)] = 18.0
    max_iterations: Annotated[int, Field(ge=1)] | None = None
    max_seconds: Annotated[float, Field(gt=0)] | None = None


class MemberSpec(Table):
    name: Name
    bus: Bus | None = None
    power_factor: PositiveShare = 1.0
    load: Series = 0.0
    pv: Summed = 0.0
    wind: Summed | None = None
    imported: Series | None = None
    exported: Series | None = None
    load_forecast: Series | None = None
    pv_forecast: Series | None = None
    load_updated_forecast: Series | None = None
    pv_updated_forecast: Series | None = None
    import_cap_kw: NonNegative | None = None
    export_cap_kw: NonNegative | None = None
    battery: OneOrMore[BatterySpec] | None = None
    sheddable: OneOrMore[SheddableSpec] | None = None
    generator: OneOrMore[GeneratorSpec] | None = None
    vehicle: OneOrMore[VehicleSpec] | None = None

    def devices(self) -> dict[str, DeviceSpec]:
        """By place in the member, such as `battery` or `generator[1]`."""
        found = {}
        for key, value in self:
            for place, device in (
                enumerate(value) if isinstance(value, list) and key not in MEMBER_SERIES else [(None, value)]
            ):
                if isinstance(device, DeviceSpec):
                    found[key if place is None else f"{key}[{place}]"] = device
        return found

    def first_battery(self) -> BatterySpec | None:
        """The one that the compiled kernel can schedule."""
        batteries = (device for device in self.devices().values() if isinstance(device, BatterySpec))
        return next((battery for battery in batteries if battery.ramp_kw_per_hour is None), None)

    def resolved(self, bus: int) -> "MemberSpec":
        own = self.battery
        battery = [one.resolved() for one in own] if isinstance(own, list) else own and own.resolved()
        return self.model_copy(update={"bus": bus, "battery": battery})


def _holds_series(annotation: object) -> bool:
    return annotation is FileSeries or any(map(_holds_series, get_args(annotation)))


MEMBER_SERIES = tuple(key for key, field in MemberSpec.model_fields.items() if _holds_series(field.annotation))
"""The keys of a member that hold a series of power."""


class StudySpec(Table):
    name: Name | None = None
    timezone: Zone = "UTC"
    start: Annotated[date, BeforeValidator(_as_date), Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))] | None = None
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 1
    step_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 15
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    network: NetworkSpec = NetworkSpec()
    tariff: TariffSpec
    uncertainty: UncertaintySpec = UncertaintySpec()
    ems: EmsSpec = EmsSpec()
    failures: list[FailureSpec] = Field(default=[])
    members_file: Name | None = None
    members: Annotated[list[MemberSpec], Field(min_length=1, max_length=MAX_MEMBERS)]
