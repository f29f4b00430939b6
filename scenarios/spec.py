"""The keys of a study file, with their defaults and limits."""

import zoneinfo
from datetime import date, time
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from lecosim.community.battery import Battery
from lecosim.community.errors import suggest
from lecosim.scenarios.limits import MAX_DAYS as MAX_DAYS
from lecosim.scenarios.limits import MAX_MEMBERS


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        remedy = suggest(name, ["UTC", *sorted(zoneinfo.available_timezones())])
        raise ValueError(f"{name!r} is not an IANA time zone. {remedy}") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        b"1".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is no known encoding. Name a code page, such as "cp1250".') from None
    return name


def _only(supported: object) -> AfterValidator:
    """For keys of the study format whose other values this version cannot simulate."""

    def check(value: object) -> object:
        if value != supported:
            raise ValueError(f"{value!r} is not available in this version. Leave the key out.")
        return value

    return AfterValidator(check)


def _as_date(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{value!r} is not a date. Write it as 2024-06-03.") from None


def _as_time(value: object) -> object:
    try:
        return time.fromisoformat(value.zfill(5)) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f'{value!r} is not a time of day. Write it as "08:00".') from None


def _ascending_from_midnight(stages: list[time]) -> list[time]:
    if any(stage.tzinfo for stage in stages) or stages[:1] != [time()] or stages != sorted(set(stages)):
        raise ValueError('the stages must be local clock times that start at "00:00". List them in order.')
    return stages


def _printable(text: str) -> str:
    if not text.strip() or any(ord(character) < 32 or 127 <= ord(character) < 160 for character in text):
        raise ValueError(f"{text!r} is empty or holds control characters. Use plain text on one line.")
    return text


def _index_or_name(bus: object) -> object:
    if isinstance(bus, bool) or not isinstance(bus, int | str):
        raise ValueError(f"{bus!r} is no bus. Give its pandapower index, or its name in quotes.")
    return bus


def _count_or_auto(value: object) -> object:
    if value != "auto" and (type(value) is not int or value < 1):
        raise ValueError(f'is {value!r}. Make it a whole number from 1, or "auto".')
    return value


Zone = Annotated[str, AfterValidator(_known_zone)]
Name = Annotated[str, AfterValidator(_printable)]
Bus = Annotated[int | str, BeforeValidator(_index_or_name)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class FileSeries(Table):
    file: Name
    column: str | None = None
    unit: str | None = None
    scale: float = 1.0
    add: float = 0.0
    stamps: Literal["start", "end"] | None = None
    timezone: Zone | None = None
    where: dict[str, Annotated[str, BeforeValidator(lambda cell: str(cell) if type(cell) is int else cell)]] | None = (
        None
    )
    cumulative: bool | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None


class DailySeries(Table):
    """Values that divide the local clock's 24 hours evenly, and hold on every day."""

    daily: Annotated[list[float], Field(min_length=1)]


def _series_kind(value: Any) -> str:
    if isinstance(value, DailySeries) or (isinstance(value, dict) and "daily" in value):
        return "<daily>"
    if isinstance(value, FileSeries | dict):
        return "<file>"
    return "<list>" if isinstance(value, list) else "<number>"


Series = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[list[float], Tag("<list>")]
    | Annotated[DailySeries, Tag("<daily>")]
    | Annotated[FileSeries, Tag("<file>")],
    Discriminator(_series_kind),
]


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
    peak_per_kw: Annotated[float, _only(0)] = 0.0
    reserve_per_kw: Annotated[float, _only(0)] = 0.0
    fee_per_kwh: Annotated[float, _only(0)] = 0.0
    settlement: Literal["metered", "contracted"] = "metered"


class UncertaintySpec(Table):
    truth: Literal["sampled", "measured"] = "sampled"
    scenarios: Annotated[int, Field(ge=1, le=10_000)] = 200
    branches: Annotated[int | Literal["auto"], BeforeValidator(_count_or_auto)] = 3
    stages: Annotated[list[Annotated[time, BeforeValidator(_as_time)]], AfterValidator(_ascending_from_midnight)] = [
        time(0),
        time(8),
        time(16),
    ]
    updated_forecasts: bool = True
    load_error: Share = 0.2
    pv_error: Share = 0.2
    autocorrelation: Share = 0.95
    pv_correlation: Share = 0.8


class EmsSpec(Table):
    coordination: Annotated[Literal["bilateral", "pool"], _only("bilateral")] = "bilateral"
    grid_limits: Annotated[bool, _only(False)] = False
    rules_hour: Annotated[float, Field(ge=0, le=24)] = 18.0


class BatterySpec(Table):
    capacity_kwh: NonNegative
    power_kw: NonNegative | None = None
    charge_kw: NonNegative | None = None
    discharge_kw: NonNegative | None = None
    charge_efficiency: PositiveShare = 0.95
    discharge_efficiency: PositiveShare = 0.95
    min_soc: Annotated[float, Field(ge=0, lt=1)] = 0.1
    initial_soc: Share | None = None
    final_soc: Share | None = None
    usage_per_kwh: NonNegative = 0.0

    def resolved(self) -> dict[str, float]:
        """The keys whose defaults follow from others."""
        power_kw = self.capacity_kwh if self.power_kw is None else self.power_kw
        initial_soc = max(0.5, self.min_soc) if self.initial_soc is None else self.initial_soc
        return {
            "charge_kw": power_kw if self.charge_kw is None else self.charge_kw,
            "discharge_kw": power_kw if self.discharge_kw is None else self.discharge_kw,
            "initial_soc": initial_soc,
            "final_soc": max(initial_soc, self.min_soc) if self.final_soc is None else self.final_soc,
        }

    def build(self) -> Battery:
        resolved = self.resolved()
        return Battery(
            capacity_kwh=self.capacity_kwh,
            floor_kwh=self.capacity_kwh * self.min_soc,
            initial_kwh=self.capacity_kwh * resolved["initial_soc"],
            final_kwh=self.capacity_kwh * resolved["final_soc"],
            charge_kw=resolved["charge_kw"],
            discharge_kw=resolved["discharge_kw"],
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            usage_per_kwh=self.usage_per_kwh,
        )


class MemberSpec(Table):
    name: Name
    bus: Bus | None = None
    power_factor: PositiveShare = 1.0
    load: Series = 0.0
    pv: Series = 0.0
    imported: Series | None = None
    exported: Series | None = None
    load_forecast: Series | None = None
    pv_forecast: Series | None = None
    load_updated_forecast: Series | None = None
    pv_updated_forecast: Series | None = None
    battery: BatterySpec | None = None

    def resolved(self, bus: int) -> "MemberSpec":
        battery = self.battery and self.battery.model_copy(update=self.battery.resolved())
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
    members_file: Name | None = None
    members: Annotated[list[MemberSpec], Field(min_length=1, max_length=MAX_MEMBERS)]
