"""Lay a study's series onto its days, and onto the history that measured data needs."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.scenarios.days import Day
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.history import HISTORY_DAYS, MIN_HISTORY_DAYS
from lecosim.scenarios.intervals import Intervals
from lecosim.scenarios.outlook import Profiles
from lecosim.scenarios.series import SeriesReader, Source, sample
from lecosim.scenarios.spec import StudySpec
from lecosim.scenarios.study import DaySeries
from lecosim.scenarios.validation import member_place

UNDATED_START = date(2024, 1, 1)
"""For a study with neither a start nor a file. Not today, so that it gives the same numbers tomorrow."""
CALENDAR_KEYS = ("timezone", "start", "days", "step_minutes")


def lay_out(
    spec: StudySpec, reader: SeriesReader, findings: Findings, allow_short: bool
) -> tuple[list[Day], dict[Day, DaySeries], int | None]:
    """The simulated days, the series of those and of their history, and the steps of a horizon shorter than a day."""
    places = [member_place(index, member.name) for index, member in enumerate(spec.members)]
    wanted = [(f"{place}.load", member.load) for place, member in zip(places, spec.members, strict=True)]
    wanted += [(f"{place}.pv", member.pv) for place, member in zip(places, spec.members, strict=True)]
    wanted += [("tariff.buy", spec.tariff.buy), ("tariff.sell", spec.tariff.sell)]
    sources = [reader.read(place, series, is_price=place.startswith("tariff.")) for place, series in wanted]
    if findings.has_problem_at(*CALENDAR_KEYS):
        return [], {}, None

    first = Day(spec.start or _default_start(spec, sources), ZoneInfo(spec.timezone), spec.step_minutes)
    days = [first.shifted(offset) for offset in range(spec.days)]
    measured = spec.uncertainty.truth == "measured"
    history = [first.shifted(offset) for offset in range(-HISTORY_DAYS, 0)] if measured else []
    if not _steps_fit(days, findings):
        return [], {}, None
    horizon_steps = min((len(source) for source in sources if isinstance(source, list)), default=0)
    if short := allow_short and 0 < horizon_steps < first.steps:
        days = [first]
        sources = [
            _padded(place, source, horizon_steps, first, findings)
            for (place, _), source in zip(wanted, sources, strict=True)
        ]
    timeline = [*history, *days]
    table = np.zeros((sum(day.steps for day in timeline), len(sources)))
    for column, ((place, _), source) in enumerate(zip(wanted, sources, strict=True)):
        with findings.at(place):
            table[:, column] = sample(source, history, days)

    power_places = [place for place, _ in wanted[:-2]]
    profiles = _unsigned(table[:, :-2], power_places, findings)
    series, step = {}, 0
    for day in timeline:
        rows, step = slice(step, step + day.steps), step + day.steps
        if not np.isnan(table[rows, :-2]).any():
            series[day] = DaySeries(profiles[rows], table[rows, -2].copy(), table[rows, -1].copy())
    if measured:
        late = [place for column, place in enumerate(power_places) if np.isnan(table[:, column]).any()]
        _check_history(first, sum(day in series for day in history), late, findings)
    return days, series, horizon_steps if short else None


def _padded(place: str, source: Source, horizon_steps: int, day: Day, findings: Findings) -> Source:
    if not isinstance(source, list) or not source:
        return source
    if horizon_steps < len(source) < day.steps:
        findings.problem(place, f"the list has {len(source)} values and another has {horizon_steps}. Make them alike.")
    return source + source[-1:] * (day.steps - len(source))


def _default_start(spec: StudySpec, sources: Sequence[Source]) -> date:
    """The first whole day of all the files; with measured data, late enough to leave some history."""
    zone, files = ZoneInfo(spec.timezone), [source for source in sources if isinstance(source, Intervals)]
    if not files:
        return UNDATED_START
    start = _first_whole_day(files, zone)
    powers = [source for source in sources[:-2] if isinstance(source, Intervals)]
    if spec.uncertainty.truth == "measured" and powers:
        begin = _first_whole_day(powers, zone)
        end = datetime.fromtimestamp(min(int(file.ends_s[-1]) for file in files), zone).date()
        spare_days = (end - begin).days - spec.days
        start = max(start, begin + timedelta(min(max(spare_days, MIN_HISTORY_DAYS), HISTORY_DAYS)))
    return start


def _first_whole_day(files: Iterable[Intervals], zone: ZoneInfo) -> date:
    latest_start_s = max(int(file.starts_s[0]) for file in files)
    return datetime.fromtimestamp(latest_start_s - 1, zone).date() + timedelta(1)


def _steps_fit(days: Sequence[Day], findings: Findings) -> bool:
    for day in days:
        length_s = day.shifted(1).midnight_s - day.midnight_s
        if length_s == 0 or length_s % (day.step_minutes * 60):
            findings.problem("step_minutes", f"{day.date} lasts {length_s / 3600:g} h. Use a step that divides that.")
            return False
    return True


def _unsigned(power_kw: Floats, places: Sequence[str], findings: Findings) -> Profiles:
    """Loads, then PV, by column. Negative PV is load and negative load is generation, so no meter changes."""
    members = len(places) // 2
    for column, place in enumerate(places):
        if column >= members and np.nansum(power_kw[:, column]) < 0:
            findings.problem(place, "is mostly negative. Give production as positive, such as with scale = -1.")
        elif (power_kw[:, column] < 0).any():
            findings.note(place, f"negative values are counted as {'PV' if column < members else 'load'}.")
    positive_kw, negative_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
    load_kw, pv_kw = np.hsplit(positive_kw + np.roll(negative_kw, members, axis=1), 2)
    return Profiles(load_kw, pv_kw)


def _check_history(first: Day, complete_days: int, short_places: Sequence[str], findings: Findings) -> None:
    found = f"{complete_days} complete day(s) of history in the {HISTORY_DAYS} before {first.date}"
    for place in short_places:
        if complete_days < MIN_HISTORY_DAYS:
            findings.problem(
                place,
                f'truth = "measured" forecasts from earlier days and needs {MIN_HISTORY_DAYS}, but there are {found}. '
                'Start later, give a file with earlier data, or set truth = "sampled".',
            )
        else:
            findings.note(place, f"the first forecasts rest on only {found}.")
