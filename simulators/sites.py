"""The members' sites, which have the last word on every set point."""

from collections.abc import Sequence

import numpy as np

from lecosim.community.members import Community
from lecosim.scenarios.days import Day
from lecosim.simulators.base import StepSimulator, Values


class SiteSimulator(StepSimulator):
    member_inputs = ("load_kw", "available_pv_kw", "battery_set_kw", "curtail_set_kw")
    member_outputs = (
        "pv_kw",
        "curtailed_kw",
        "battery_kw",
        "energy_kwh",
        "usage_cost",
        "meter_kw",
        "meter_kvar",
    )

    def __init__(self, days: Sequence[Day], community: Community) -> None:
        super().__init__(days)
        self._community, self._energy_kwh = community, community.initial_kwh
        self._usage_per_kwh = np.array([battery.usage_per_kwh for battery in community.batteries])

    def advance(self, day: Day, step: int, inputs: Values) -> Values:
        before_kwh = self._energy_kwh
        orders = zip(self._community.batteries, inputs["battery_set_kw"].tolist(), before_kwh.tolist(), strict=True)
        followed = [battery.follow(set_kw, energy_kwh, day.step_hours) for battery, set_kw, energy_kwh in orders]
        battery_kw, self._energy_kwh = np.array(followed).T
        curtailed_kw = np.clip(inputs["curtail_set_kw"], 0, inputs["available_pv_kw"])
        pv_kw = inputs["available_pv_kw"] - curtailed_kw
        return {
            "pv_kw": pv_kw,
            "curtailed_kw": curtailed_kw,
            "battery_kw": battery_kw,
            "energy_kwh": self._energy_kwh,
            "usage_cost": np.abs(self._energy_kwh - before_kwh) * self._usage_per_kwh,
            "meter_kw": inputs["load_kw"] - pv_kw + battery_kw,
            "meter_kvar": inputs["load_kw"] * self._community.kvar_per_kw,
        }
