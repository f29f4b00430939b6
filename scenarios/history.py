"""Forecasts and scenarios for measured data, from earlier days alone."""

import math
from collections.abc import Sequence

import numpy as np

from lecosim.community.arrays import Floats, Ints
from lecosim.scenarios.days import MINUTES_PER_DAY, Day
from lecosim.scenarios.outlook import Forecast, Profiles

HISTORY_DAYS = 14
"""Long enough to average the weather out, and short enough to follow the season."""
MIN_HISTORY_DAYS = 3
DAWN_SHARE = 0.1
"""Of peak PV, added to its error scale: the first light of a day says little about noon."""


def align(day: Day, earlier: Sequence[tuple[Day, Profiles]]) -> Profiles:
    """Earlier days on this day's steps. People keep to the local clock and the sun to UTC."""
    return Profiles(
        np.stack([seen.load_kw[_nearest(past.clock_minutes, day.clock_minutes)] for past, seen in earlier]),
        np.stack([seen.pv_kw[_nearest(past.utc_minutes, day.utc_minutes)] for past, seen in earlier]),
    )


def load_forecast(earlier_kw: Floats, step_minutes: int) -> Forecast:
    mean_kw = earlier_kw.mean(axis=0)
    return _fit(earlier_kw, mean_kw, np.ones_like(mean_kw), step_minutes)


def pv_forecast(earlier_kw: Floats, step_minutes: int) -> Forecast:
    mean_kw = earlier_kw.mean(axis=0)
    scale = np.where(mean_kw > 0, mean_kw + DAWN_SHARE * mean_kw.max(axis=0), 0.0)
    return _fit(earlier_kw, mean_kw, scale, step_minutes)


def draw_days(earlier: Profiles, count: int, rng: np.random.Generator) -> Profiles:
    """Each scenario takes all loads from one earlier day and all PV from another.

    Whole days keep what ties members and hours together, such as a heat wave or a cloudy sky.
    """
    return Profiles(_redraw(earlier.load_kw, count, rng), _redraw(earlier.pv_kw, count, rng))


def _redraw(earlier_kw: Floats, count: int, rng: np.random.Generator) -> Floats:
    days, mean_kw = len(earlier_kw), earlier_kw.mean(axis=0)
    # Days lie nearer to their own mean than a new day will: by (n - 1) / (n + 1) in variance.
    widened_kw = np.maximum(mean_kw + (earlier_kw - mean_kw) * math.sqrt((days + 1) / (days - 1)), 0.0)
    return np.asarray(widened_kw[rng.permutation(np.resize(rng.permutation(days), count))])


def _nearest(minutes: Ints, wanted_minutes: Ints) -> Ints:
    apart = np.abs(wanted_minutes[:, None] - minutes)
    return np.asarray(np.minimum(apart, MINUTES_PER_DAY - apart).argmin(axis=1))


def _fit(earlier_kw: Floats, mean_kw: Floats, scale: Floats, step_minutes: int) -> Forecast:
    """Regress later errors on the present one, over all members and earlier days.

    Each place in the hour has its own fit, since hourly data holds still for an hour and then jumps.
    """
    errors = np.divide(earlier_kw - mean_kw, scale, out=np.zeros_like(earlier_kw), where=scale > 0)
    by_step = errors.transpose(1, 0, 2).reshape(len(mean_kw), -1)
    products = by_step @ by_step.T
    steps, per_hour = len(mean_kw), 60 // step_minutes
    # A later step without any error, such as PV at night, says nothing of how errors last.
    squares = np.outer(products.diagonal(), products.diagonal() > 0)
    persistence = np.zeros((per_hour, steps))
    for place in range(per_hour):
        for lag in range(steps):
            if (variance := squares.diagonal(lag)[place::per_hour].sum()) > 0:
                persistence[place, lag] = products.diagonal(lag)[place::per_hour].sum() / variance
    return Forecast(mean_kw, scale, persistence.clip(0, 1))
