"""The whole problem as one linear programme in Pyomo and HiGHS: the reference that ADMM is tested against.

Trades inside the community cancel, so only the substation's balance appears. Losses are a sum of squares,
each held up by tangents that are added where the last solution fell short. The programme's optimum is
then a lower bound on the true one, and its schedule's true cost an upper bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from lecosim.community.arrays import Floats
from lecosim.scheduling.blocks import Block, member_block
from lecosim.scheduling.problem import Problem, Schedule

MAX_ROUNDS = 50


@dataclass(frozen=True)
class Optimum:
    """The true optimum lies between `lower_bound` and the schedule's `cost`."""

    schedule: Schedule
    cost: float
    lower_bound: float


def solve(problem: Problem, gap: float = 1e-5) -> Optimum:
    """Add tangents until the bounds differ by `gap` of the cost, or no tangent is missing."""
    if not np.all((problem.sell_price <= problem.buy_price) & (problem.buy_price >= 0)):
        raise ValueError("The linear programme is exact only where buying costs at least zero and the sell price.")
    modes = _loss_modes(problem.resistance_per_kw)
    model, solver = _build(problem, modes), Highs()
    for _ in range(MAX_ROUNDS):
        lower_bound = solver.solve(model).best_feasible_objective
        members = list(model.members.values())
        schedule = Schedule(
            np.column_stack([_values(member.battery.power_kw) for member in members]),
            np.column_stack([_values(member.curtailed_kw) for member in members]),
        )
        cost = problem.cost(schedule)
        if cost - lower_bound <= gap * abs(cost) or not _add_tangents(model):
            return Optimum(schedule, cost, lower_bound)
    raise RuntimeError(f"After {MAX_ROUNDS} rounds the optimum is known only within {lower_bound} to {cost}.")


def _loss_modes(resistance_per_kw: Floats) -> Floats:
    """Rows m such that the meters p lose the sum of (m p)^2, whether the network is radial or meshed."""
    values, vectors = np.linalg.eigh(resistance_per_kw)
    kept = values > 1e-12 * values.max()
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T)


def _build(problem: Problem, modes: Floats) -> Block:
    horizon, net_kw, curtailable_kw = problem.horizon, problem.load_kw - problem.pv_kw, problem.curtailable_kw
    outcomes, members, mode_rows = range(len(net_kw)), range(len(problem.batteries)), range(len(modes))

    def member(block: Block, i: int) -> None:
        state = problem.batteries[i], problem.energy_kwh[i], problem.target_kwh[i]
        member_block(block, horizon, *state, net_kw[:, i], curtailable_kw[:, i])

    def flow(m: Block, outcome: int, mode: int) -> Any:
        meters = (modes[mode, i] * m.members[i].meter_kw[outcome] for i in members if abs(modes[mode, i]) > 1e-9)
        return m.flow[outcome, mode] == sum(meters)

    def substation(m: Block, outcome: int) -> Any:
        meters_kw = sum(m.members[i].meter_kw[outcome] for i in members)
        losses_kw = sum(m.loss_kw[outcome, mode] for mode in mode_rows) + problem.base_loss_kw[outcome]
        return m.buy_kw[outcome] - m.sell_kw[outcome] == meters_kw + losses_kw

    model = pyo.ConcreteModel()
    model.members = pyo.Block(members, rule=member)
    model.buy_kw = pyo.Var(outcomes, within=pyo.NonNegativeReals)
    model.sell_kw = pyo.Var(outcomes, within=pyo.NonNegativeReals)
    model.flow = pyo.Var(outcomes, mode_rows)
    model.loss_kw = pyo.Var(outcomes, mode_rows, within=pyo.NonNegativeReals)
    model.flows = pyo.Constraint(outcomes, mode_rows, rule=flow)
    model.tangents = pyo.ConstraintList()
    model.substation = pyo.Constraint(outcomes, rule=substation)
    hours = horizon.outcome_probability * horizon.step_hours
    bill = sum(
        hours[o] * (problem.buy_price[o] * model.buy_kw[o] - problem.sell_price[o] * model.sell_kw[o]) for o in outcomes
    )
    model.cost = pyo.Objective(expr=bill + sum(model.members[i].cost for i in members))
    return model


def _add_tangents(model: Block) -> bool:
    """Cut off every loss that lies below its flow's square, and say whether there was one."""
    before = len(model.tangents)
    for index, flow in model.flow.items():
        if flow.value**2 - model.loss_kw[index].value > 1e-6:
            model.tangents.add(model.loss_kw[index] >= 2 * flow.value * flow - flow.value**2)
    return len(model.tangents) > before


def _values(component: Any) -> list[float]:
    return [pyo.value(entry) for entry in component.values()]
