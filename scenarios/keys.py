"""The kinds of value that a study's keys can have."""

import re
import zoneinfo
from datetime import time
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from lecosim.community.errors import suggest

UNNAMED = "(unnamed)"
"""Stands in for a name that is wrong or missing."""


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


def read_clock(text: str) -> time | None:
    """24:00 is midnight. Not `time.fromisoformat`, which takes 18.30 for 0.3 seconds past six."""
    if re.fullmatch(r"24:00(:00)?", text := text.strip()):
        return time()
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?", text)
    return found and time(int(found[1]), int(found[2]), int(found[3] or 0))


def _as_time(value: object) -> time:
    clock = read_clock(value) if isinstance(value, str) else value
    if not isinstance(clock, time) or clock.tzinfo or clock.second or clock.microsecond:
        raise ValueError(f'{str(value)!r} is not a time of day. Write it as "08:00", in local time and whole minutes.')
    return clock


def _printable(text: str) -> str:
    if not text.strip() or any(ord(character) < 32 or 127 <= ord(character) < 160 for character in text):
        raise ValueError(f"{text!r} is empty or holds control characters. Use plain text on one line.")
    return text


Zone = Annotated[str, AfterValidator(_known_zone)]
Name = Annotated[str, AfterValidator(_printable)]
ClockTime = Annotated[time, BeforeValidator(_as_time)]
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

Entry = TypeVar("Entry")
OneOrMore = Annotated[
    Annotated[Entry, Tag("<one>")] | Annotated[list[Entry], Tag("<more>")],
    Discriminator(lambda value: "<more>" if isinstance(value, list) else "<one>"),
]
Summed = Annotated[
    Annotated[Series, Tag("<one>")] | Annotated[list[Series], Tag("<more>")],
    Discriminator(lambda value: "<more>" if is_list_of_tables(value) else "<one>"),
]
"""A series, or a list of series in tables, which are added."""


def is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(entry, dict | Table) for entry in value[:1])
