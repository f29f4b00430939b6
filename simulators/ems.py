"""The energy management system: a controller, and what it has been told."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from lecosim.community.members import Community
from lecosim.controllers.protocol import Controller, Reading
from lecosim.scenarios.days import Day
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.simulators.base import StepSimulator, Values


class EmsSimulator(StepSimulator):
    member_inputs = ("load_kw", "available_pv_kw", "energy_kwh")
    member_outputs = ("battery_set_kw", "curtail_set_kw", "price", "planned_meter_kw", "planned_energy_kwh")
    community_outputs = (
        "planned_loss_kw",
        "iterations",
        "residual_kw",
        "converged",
        "seconds",
        "tree",
        "notes",
    )

    def __init__(
        self,
        days: Sequence[Day],
        community: Community,
        outlook: Callable[[Day], Outlook],
        controller: Controller,
    ) -> None:
        super().__init__(days)
        self._community, self._outlook, self._controller = community, outlook, controller

    def advance(self, day: Day, step: int, inputs: Values) -> Values:
        community, load_kw, pv_kw = self._community, inputs["load_kw"], inputs["available_pv_kw"]
        if step == 0:
            self._measured, outlook = Profiles(*np.zeros((2, day.steps, len(load_kw)))), self._outlook(day)
            started = time.perf_counter()
            self._controller.plan(community, outlook, inputs["energy_kwh"].copy())
            self._plan_seconds = time.perf_counter() - started
        self._measured.load_kw[step], self._measured.pv_kw[step] = load_kw, pv_kw
        started = time.perf_counter()
        decision = self._controller.decide(Reading(step, self._measured[: step + 1], inputs["energy_kwh"]))
        seconds = time.perf_counter() - started
        if step == 0 and not decision.tree:  # A tree reports its own time.
            seconds += self._plan_seconds

        curtailed_kw = np.zeros_like(pv_kw) if decision.curtailed_kw is None else decision.curtailed_kw
        meter_kw = load_kw - pv_kw + curtailed_kw + decision.battery_kw
        unknown = np.full_like(pv_kw, np.nan)
        return {
            "battery_set_kw": decision.battery_kw,
            "curtail_set_kw": curtailed_kw,
            "price": unknown if decision.price is None else decision.price,
            "planned_meter_kw": meter_kw if decision.planned_meter_kw is None else decision.planned_meter_kw,
            "planned_energy_kwh": unknown if decision.planned_energy_kwh is None else decision.planned_energy_kwh,
            "planned_loss_kw": float(community.losses.estimate_kw(meter_kw, load_kw * community.kvar_per_kw)),
            **asdict(decision.convergence),
            "seconds": seconds,
            "tree": decision.tree and vars(decision.tree),
            "notes": list(decision.notes),
        }
