"""Turn a study's series, in any of their forms, into one value a step in kW or currency per kWh."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.errors import InputError, abridge
from lecosim.scenarios.days import Day, edges_s, local_text
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.intervals import Intervals
from lecosim.scenarios.spec import DailySeries, FileSeries, Series
from lecosim.scenarios.tidy_csv import TidyCsv
from lecosim.scenarios.units import power_unit, price_unit, unit_in_name

Source = float | list[float] | DailySeries | Intervals
"""A series whose file, if it has one, has been read."""


class SeriesReader:
    def __init__(self, folder: Path, zone: ZoneInfo, currency: str, findings: Findings) -> None:
        self._folder, self._zone, self._currency, self._findings = folder, zone, currency, findings
        self._files: dict[Path, TidyCsv | InputError] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._files)

    def read(self, place: str, series: Series, is_price: bool) -> Source:
        """A series that cannot be read is recorded as a problem, and stands in as zero."""
        if not isinstance(series, FileSeries):
            return series
        with self._findings.at(place):
            zone = ZoneInfo(series.timezone) if series.timezone else self._zone
            raw = self._open(series.file).column(series.column, zone, series.stamps == "end")
            text = series.unit or unit_in_name(series.column, is_price)
            if text is None:
                text = f"{self._currency}/kWh" if is_price else "kW"
                self._findings.note(place, f"the column's name ends in no unit, so {text} is taken. Set unit.")
            unit = price_unit(text, self._currency) if is_price else power_unit(text)
            values = raw.values * unit.factor / (raw.hours if unit.is_energy else 1)
            return replace(raw, values=values * series.scale + series.add)
        return 0.0

    def _open(self, name: str) -> TidyCsv:
        path = self._folder / name
        if path not in self._files:
            try:
                self._files[path] = TidyCsv(path)
            except InputError as error:
                self._files[path] = error
        if isinstance(file := self._files[path], InputError):
            raise file
        return file


def sample(source: Source, history: Sequence[Day], days: Sequence[Day]) -> Floats:
    """One value a step. The simulated days must be covered; in the history, what is unknown is NaN."""
    timeline, earlier_steps = [*history, *days], sum(day.steps for day in history)
    edges = edges_s(timeline)
    if isinstance(source, float):
        return np.full(len(edges) - 1, source)
    if isinstance(source, DailySeries):
        clock_minutes = np.concatenate([day.clock_minutes for day in timeline])
        return _by_clock(source.daily, days[0].step_minutes)[clock_minutes // days[0].step_minutes]
    if isinstance(source, list):
        needed = len(edges) - 1 - earlier_steps
        if len(source) < needed:
            raise InputError(
                f"the list has {len(source)} values, but {len(days)} day(s) from {days[0].date} have {needed} steps. "
                "Give one value a step, or write { daily = [...] } for a profile that repeats."
            )
        return np.concatenate([np.full(earlier_steps, np.nan), source[:needed]])
    values = source.means(edges)
    unknown = np.isnan(values[earlier_steps:])
    if unknown.any():
        zone, edges = days[0].zone, edges[earlier_steps:]
        gaps = edges[np.flatnonzero(np.diff(unknown, prepend=False, append=False))].reshape(-1, 2)
        spans = abridge((f"{local_text(start, zone)} to {local_text(end, zone)}" for start, end in gaps), 3)
        raise InputError(
            f"the data does not cover {spans}. The file runs from {local_text(source.starts_s[0], zone)} to "
            f"{local_text(source.ends_s[-1], zone)}. Change start or days, or add the missing values."
        )
    return values


def _by_clock(values: list[float], step_minutes: int) -> Floats:
    # In units of a second over the number of values, so that every edge is a whole number.
    own_edges = np.arange(len(values) + 1) * 86400
    step_edges = np.arange(0, 86400 + 1, step_minutes * 60) * len(values)
    return Intervals(own_edges[:-1], own_edges[1:], np.array(values)).means(step_edges)
