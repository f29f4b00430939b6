"""The member and its devices as Pyomo blocks: the readable statement of the model that the kernel solves."""

from typing import Any

import pyomo.environ as pyo

from lecosim.community.arrays import Floats
from lecosim.community.battery import Battery
from lecosim.scheduling.horizon import Horizon

Block = Any
"""A Pyomo block. Pyomo has no type annotations."""


def battery_block(block: Block, horizon: Horizon, battery: Battery, energy_kwh: float, target_kwh: float) -> None:
    """Orozco et al. (2022), equations 6 to 9, by slot. Provides `power_kw` and the expected `cost`."""
    hours, previous, probability = horizon.step_hours, horizon.previous_slot, horizon.slot_probability
    slots = range(len(previous))

    def band_kwh(_: Block, slot: int) -> tuple[float, float]:
        elapsed_hours = (int(horizon.slot_step[slot]) + 1) * hours
        if horizon.slot_step[slot] == horizon.slot_step[-1]:
            final_kwh = battery.nearest_reachable_kwh(target_kwh, energy_kwh, elapsed_hours)
            return final_kwh, final_kwh
        return battery.nearest_reachable_kwh(0.0, energy_kwh, elapsed_hours), battery.capacity_kwh

    block.charge_kw = pyo.Var(slots, bounds=(0, battery.charge_kw))
    block.discharge_kw = pyo.Var(slots, bounds=(0, battery.discharge_kw))
    block.energy_kwh = pyo.Var(slots, bounds=band_kwh)
    block.power_kw = pyo.Expression(slots, rule=lambda b, slot: b.charge_kw[slot] - b.discharge_kw[slot])
    into_kwh = [block.charge_kw[slot] * battery.charge_efficiency * hours for slot in slots]
    out_of_kwh = [block.discharge_kw[slot] / battery.discharge_efficiency * hours for slot in slots]

    def storage(b: Block, slot: int) -> Any:
        before_kwh = energy_kwh if previous[slot] < 0 else b.energy_kwh[previous[slot]]
        return b.energy_kwh[slot] == before_kwh + into_kwh[slot] - out_of_kwh[slot]

    block.storage = pyo.Constraint(slots, rule=storage)
    throughput_kwh = sum(probability[slot] * (into_kwh[slot] + out_of_kwh[slot]) for slot in slots)
    block.cost = pyo.Expression(expr=battery.usage_per_kwh * throughput_kwh)


def member_block(
    block: Block,
    horizon: Horizon,
    battery: Battery,
    energy_kwh: float,
    target_kwh: float,
    net_kw: Floats,
    curtailable_kw: Floats,
) -> None:
    """Load, PV and battery behind one meter. Provides `meter_kw` by outcome and the expected `cost`."""
    outcomes, slot = range(len(net_kw)), horizon.outcome_slot
    block.battery = pyo.Block(rule=lambda b: battery_block(b, horizon, battery, energy_kwh, target_kwh))
    block.curtailed_kw = pyo.Var(outcomes, bounds=lambda _, outcome: (0, curtailable_kw[outcome]))
    block.meter_kw = pyo.Var(outcomes)

    def balance(b: Block, outcome: int) -> Any:
        flexible_kw = b.curtailed_kw[outcome] + b.battery.power_kw[slot[outcome]]
        return b.meter_kw[outcome] == flexible_kw + net_kw[outcome]

    block.balance = pyo.Constraint(outcomes, rule=balance)
    block.cost = pyo.Expression(expr=block.battery.cost)
