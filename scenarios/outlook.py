"""What is known of a day before it begins. Controllers get this, and never the day itself."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.scenarios.days import Day


@dataclass(frozen=True)
class Profiles:
    """Load and available PV. The last axis is the member; before it come the step and the scenario."""

    load_kw: Floats
    pv_kw: Floats

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.pv_kw

    def __getitem__(self, index: object) -> "Profiles":
        return Profiles(self.load_kw[index], self.pv_kw[index])  # type: ignore[call-overload]


@dataclass(frozen=True)
class Forecast:
    """One quantity's day-ahead forecast, and how an error seen now carries on."""

    power_kw: Floats
    error_scale: Floats
    """Errors are in proportion to this, by step and member."""
    persistence: Floats
    """The part of the scaled error that remains, by the step's place in its hour and by steps ahead."""
    latest_kw: Floats | None = None
    """The user's forecast for use during the day, which then replaces the day-ahead one."""

    def updated_kw(self, step: int, measured_kw: Floats) -> Floats:
        """The forecast from `step` to the day's end, starting with the measurement itself."""
        scale, power_kw = self.error_scale[step:], self.power_kw if self.latest_kw is None else self.latest_kw
        error = np.divide(measured_kw - power_kw[step], scale[0], out=np.zeros_like(measured_kw), where=scale[0] > 0)
        remaining = self.persistence[step % len(self.persistence), : len(scale), None]
        updated_kw: Floats = np.maximum(power_kw[step:] + remaining * error * scale, 0.0)
        updated_kw[0] = measured_kw
        return updated_kw


@dataclass(frozen=True)
class Outlook:
    day: Day
    buy_price: Floats
    sell_price: Floats
    load: Forecast
    pv: Forecast
    scenarios: Profiles
    """Equally likely ways in which the day may go."""
    stages: list[slice]
    branches: int | Literal["auto"]
    updated_forecasts: bool
    """Whether forecasts are updated during the day."""
    seed: int
    """For the controller's own random choices."""

    @property
    def forecast(self) -> Profiles:
        return Profiles(self.load.power_kw, self.pv.power_kw)

    def updated(self, step: int, measured: Profiles) -> Profiles:
        return Profiles(self.load.updated_kw(step, measured.load_kw), self.pv.updated_kw(step, measured.pv_kw))
