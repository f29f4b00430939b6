"""Tidy CSV: a header row, one column of ISO 8601 stamps, and columns of numbers with decimal points."""

import csv
import io
import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from lecosim.community.arrays import Floats, Ints
from lecosim.community.errors import InputError, suggest
from lecosim.scenarios.intervals import Intervals
from lecosim.scenarios.text import read_text

SEPARATORS = ",;\t|"
ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d")
MISSING = {"", "-", "na", "n/a", "nan", "null"}


class TidyCsv:
    """One file, read once however many series it serves."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._header, self._lines, self._rows = _read_rows(path)
        self._stamps = self._read_stamps()
        self._seconds: dict[ZoneInfo, Ints] = {}

    def column(self, name: str, zone: ZoneInfo, mark_ends: bool) -> Intervals:
        """A column in order of time. `zone` applies where the stamps carry no offset."""
        values = self._numbers(self._find(name))
        if zone not in self._seconds:
            self._seconds[zone] = self._localise(zone)
        stamps_s, first, group = np.unique(self._seconds[zone], return_index=True, return_inverse=True)
        conflicts = ~np.isclose(values, values[first][group], rtol=0, atol=0, equal_nan=True)
        if conflicts.any():
            row = int(conflicts.argmax())
            raise InputError(
                f"{self._at(row)} repeats the time of line {self._lines[first[group[row]]]} "
                "with other values. Remove one of the two rows."
            )
        if len(stamps_s) < 2:
            raise InputError(f"{self.name} has only one time, which gives no step. Use a number instead.")
        return Intervals.from_stamps(stamps_s, values[first], mark_ends)

    def _at(self, row: int) -> str:
        return f"{self.name}, line {self._lines[row]},"

    def _find(self, name: str) -> int:
        exact = [index for index, own in enumerate(self._header) if own == name.strip()]
        found = exact or [index for index, own in enumerate(self._header) if own.lower() == name.strip().lower()]
        if not found:
            raise InputError(f"{self.name} has no column {name!r}. {suggest(name, self._header)}")
        if len(found) > 1:
            raise InputError(f"{self.name} has several columns named {name!r}. Rename all but one.")
        return found[0]

    def _numbers(self, column: int) -> Floats:
        values = np.empty(len(self._rows))
        for row, cells in enumerate(self._rows):
            try:
                values[row] = float(cells[column])
            except ValueError:
                values[row] = np.nan if cells[column].strip().lower() in MISSING else np.inf
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise InputError(
                f"{self._at(row)} has {self._rows[row][column]!r} under {self._header[column]!r}. "
                "Write a plain number there, with a decimal point and no thousands mark."
            )
        return values

    def _read_stamps(self) -> list[datetime]:
        column = next((index for index, cell in enumerate(self._rows[0]) if ISO_STAMP.match(cell.strip())), 0)
        stamps: list[datetime] = []
        for row, cells in enumerate(self._rows):
            text = cells[column].strip()
            try:
                if not ISO_STAMP.match(text):
                    raise ValueError
                stamps.append(datetime.fromisoformat(text.replace(" UTC", "Z")))
            except ValueError:
                raise InputError(
                    f"{self._at(row)} has {text!r} for its time. Write ISO stamps such as 2024-06-03T14:15+02:00."
                ) from None
            if (stamps[row].tzinfo is None) != (stamps[0].tzinfo is None):
                raise InputError(f"{self._at(row)} mixes stamps with and without an offset. Give all of them one.")
        return stamps

    def _localise(self, zone: ZoneInfo) -> Ints:
        if self._stamps[0].tzinfo:
            return np.array([round(stamp.timestamp()) for stamp in self._stamps])
        seconds, seen = np.empty(len(self._stamps), np.int64), set()
        newest_first = self._stamps[0] > self._stamps[-1]
        for row in range(len(seconds))[:: -1 if newest_first else 1]:
            # The autumn hour comes twice: first in summer time, then in winter time.
            stamp = self._stamps[row]
            seconds[row] = round(stamp.replace(tzinfo=zone, fold=int(stamp in seen)).timestamp())
            seen.add(stamp)
            if datetime.fromtimestamp(seconds[row], zone).hour != stamp.hour:
                raise InputError(
                    f"{self._at(row)} has {stamp}, which the clocks skip in {zone.key}. If the file keeps one offset "
                    'all year, give the series that zone, such as timezone = "UTC" or "Etc/GMT-1" for UTC+1.'
                )
        return seconds


def _read_rows(path: Path) -> tuple[list[str], list[int], list[list[str]]]:
    """The header, and the line number and cells of each row that is not empty."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    separator = max(SEPARATORS, key=lambda mark: len(next(csv.reader([first_line[:100_000]], delimiter=mark), [])))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        filled = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{path.name}, line {reader.line_num}, is not CSV ({error}). Check its quotes.") from None
    if len(filled) < 2:
        raise InputError(f"{path.name} has no data. It needs a header, and a row for each time.")
    (header_line, header), *rows = filled
    for line, cells in rows:
        if len(cells) < len(header) or any(map(str.strip, cells[len(header) :])):
            raise InputError(
                f"{path.name}, line {line}, has {len(cells)} cells but the header on line {header_line} has "
                f"{len(header)}. Keep only a header and full rows of data, with decimal points."
            )
    return [name.strip() for name in header], [line for line, _ in rows], [cells for _, cells in rows]
