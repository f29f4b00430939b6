"""The energy management system: a controller, and what it has been told."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.members import Community
from lecosim.controllers.protocol import Controller, Decision, Reading
from lecosim.scenarios.days import Day
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.simulators.base import StepSimulator, Values

MEASURED = ("load_kw", "available_pv_kw", "available_wind_kw")
SOLVE = ("iterations", "residual_kw", "converged", "seconds")


class EmsSimulator(StepSimulator):
    """Its inputs for the community are those of the step before."""

    member_inputs = MEASURED
    member_outputs = ("battery_set_kw", "curtail_set_kw", "price")
    community_inputs = ("device_energy_kwh", "device_power_kw", "import_kw")
    community_outputs = (
        "other_set_kw",
        "planned_meter_kw",
        "planned_energy_kwh",
        "reserve_kw",
        "planned_loss_kw",
        *SOLVE,
        "tree",
        "notes",
    )

    def __init__(
        self, days: Sequence[Day], community: Community, outlook: Callable[[Day], Outlook], controller: Controller
    ) -> None:
        super().__init__(days)
        self._community, self._outlook, self._controller = community, outlook, controller
        self._peak_kw = 0.0

    def advance(self, day: Day, step: int, inputs: Values) -> Values:
        energy_kwh, last_kw, seconds = np.array(inputs["device_energy_kwh"]), np.array(inputs["device_power_kw"]), 0.0
        if step == 0:
            seconds, last_kw = self._plan(day, energy_kwh.copy()), np.full_like(last_kw, np.nan)
        else:
            self._peak_kw = max(self._peak_kw, inputs["import_kw"])
        self._measured[:, step] = [inputs[name] for name in MEASURED[: len(self._measured)]]
        reading = Reading(step, Profiles(*self._measured[:, : step + 1]), energy_kwh, last_kw, self._peak_kw)
        started = time.perf_counter()
        decision = self._controller.decide(reading)
        # A tree reports its own time.
        seconds = time.perf_counter() - started + (0 if decision.tree else seconds)
        return self._set_points(decision, reading) | {
            **vars(decision.convergence),
            "seconds": seconds,
            "tree": decision.tree and vars(decision.tree),
            "notes": list(decision.notes),
        }

    def _plan(self, day: Day, energy_kwh: Floats) -> float:
        """Returns the seconds that the controller took."""
        outlook = self._outlook(day)
        self._measured = np.zeros((3 if outlook.wind else 2, day.steps, len(self._community.members)))
        self._fleet, self._peak_kw = self._community.fleet(day.steps, outlook.others), 0.0
        started = time.perf_counter()
        self._controller.plan(self._community, outlook, energy_kwh)
        return time.perf_counter() - started

    def _set_points(self, decision: Decision, reading: Reading) -> Values:
        community, now, members, held_kw = (
            self._community,
            reading.measured[-1],
            len(self._community.members),
            self._controller.held_kw,
        )
        device_kw = np.concatenate([decision.device_kw, self._fleet.usual_kw[reading.step, len(decision.device_kw) :]])
        curtailed_kw = np.zeros(members) if decision.curtailed_kw is None else decision.curtailed_kw
        meter_kw, unknown = (
            now.net_kw + curtailed_kw + self._fleet.by_member(device_kw, members),
            np.full(members, np.nan),
        )
        planned_kwh = (
            unknown if decision.planned_energy_kwh is None else community.in_batteries(decision.planned_energy_kwh)
        )
        reserve_kw = (
            np.zeros(members)
            if held_kw is None
            else self._fleet.by_member(held_kw[:, reading.step].mean(axis=0), members)
        )
        return {
            "battery_set_kw": device_kw[:members],
            "other_set_kw": device_kw[members:].tolist(),
            "curtail_set_kw": curtailed_kw,
            "price": unknown if decision.price is None else decision.price,
            "planned_meter_kw": (meter_kw if decision.planned_meter_kw is None else decision.planned_meter_kw).tolist(),
            "planned_energy_kwh": planned_kwh.tolist(),
            "reserve_kw": reserve_kw.tolist(),
            "planned_loss_kw": float(community.losses.estimate_kw(meter_kw, now.load_kw * community.kvar_per_kw)),
        }
