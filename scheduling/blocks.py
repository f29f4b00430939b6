"""The member and its devices as Pyomo blocks: the readable statement of the model that the kernel solves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lecosim.community.arrays import Floats
from lecosim.community.battery import Battery
from lecosim.scheduling.horizon import Horizon
from lecosim.scheduling.matrices import Block as Block
from lecosim.scheduling.matrices import Either, read
from lecosim.scheduling.problem import Problem, Schedule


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
    block.round_trip = battery.charge_efficiency * battery.discharge_efficiency
    if block.round_trip < 1:  # Without losses, doing both at once is the same as doing their difference.
        block.either = [
            Either(int(horizon.slot_step[slot]), block.charge_kw[slot], block.discharge_kw[slot], block.round_trip)
            for slot in slots
        ]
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


def problem_member(block: Block, problem: Problem, member: int) -> None:
    """The `member_block` of one of the problem's members."""
    state = problem.batteries[member], problem.energy_kwh[member], problem.target_kwh[member]
    net_kw = problem.load_kw[:, member] - problem.pv_kw[:, member]
    member_block(block, problem.horizon, *state, net_kw, problem.curtailable_kw[:, member])


def read_schedule(members: Sequence[Block]) -> Schedule:
    """A battery that does both at once gets the one power that stores the same, which it can always follow."""
    battery_kw = []
    for battery in (member.battery for member in members):
        net_kw = read(battery.charge_kw) * battery.round_trip - read(battery.discharge_kw)
        battery_kw.append(np.where(net_kw > 0, net_kw / battery.round_trip, net_kw))
    return Schedule(np.column_stack(battery_kw), np.column_stack([read(member.curtailed_kw) for member in members]))


def write_guess(members: Sequence[Block], schedule: Schedule) -> None:
    """Tell the blocks which way a good schedule runs their batteries."""
    for member, battery_kw in zip(members, schedule.battery_kw.T, strict=True):
        member.battery.charge_kw.set_values(dict(enumerate(battery_kw.clip(min=0))), skip_validation=True)
        member.battery.discharge_kw.set_values(dict(enumerate((-battery_kw).clip(min=0))), skip_validation=True)
