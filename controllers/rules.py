"""No community and no optimisation (Orozco et al. 2022, baseline d)."""

import numpy as np

from lecosim.controllers.protocol import Controller, Decision, Reading

MIDNIGHT_SOC = 0.8


class Rules(Controller):
    """Each battery takes its member's surplus and covers its deficit.

    From `hour` on, it stops discharging at a level that rises evenly to 80 % at midnight. It never charges
    from the network, so it may end the day lower.
    """

    in_community = False

    def __init__(self, hour: float) -> None:
        self._hour = hour

    def decide(self, reading: Reading) -> Decision:
        day = self._outlook.day
        end_hour = day.clock_minutes[reading.step] / 60 + day.step_hours
        risen = (end_hour - self._hour) / (24 - self._hour) if end_hour > self._hour and self._hour < 24 else 0.0
        battery_kw = []
        states = zip(self._community.batteries, reading.measured[-1].net_kw, reading.energy_kwh, strict=True)
        for battery, net_kw, energy_kwh in states:
            held_kwh = battery.floor_kwh + risen * max(MIDNIGHT_SOC * battery.capacity_kwh - battery.floor_kwh, 0)
            battery_kw.append(battery._replace(floor_kwh=held_kwh).follow(-net_kw, energy_kwh, day.step_hours)[0])
        return Decision(battery_kw=np.array(battery_kw))
