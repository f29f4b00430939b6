"""No community: each member plans its day on its own forecast (Orozco et al. 2022, baseline c)."""

from dataclasses import replace

import numpy as np

from lecosim.controllers.forecast import FixedPlan
from lecosim.scheduling import admm
from lecosim.scheduling.problem import Problem, Schedule


class Alone(FixedPlan):
    """A member alone cannot know the feeder's flows, so it plans without losses. It pays for them all the same."""

    in_community = False

    def _solve(self, problem: Problem) -> tuple[admm.Iterate, admm.Convergence]:
        plans, reports = zip(*(admm.solve(_own(problem, i)) for i in range(len(problem.batteries))), strict=True)
        schedule = Schedule(
            np.hstack([plan.schedule.battery_kw for plan in plans]),
            np.hstack([plan.schedule.curtailed_kw for plan in plans]),
        )
        worst = max(reports, key=lambda report: (not report.converged, report.iterations))
        return admm.Iterate(schedule, np.full_like(problem.load_kw, np.nan), plans[0].penalty), worst


def _own(problem: Problem, member: int) -> Problem:
    own = slice(member, member + 1)
    return replace(
        problem,
        batteries=problem.batteries[own],
        energy_kwh=problem.energy_kwh[own],
        target_kwh=problem.target_kwh[own],
        load_kw=problem.load_kw[:, own],
        pv_kw=problem.pv_kw[:, own],
        resistance_per_kw=np.zeros((1, 1)),
        base_loss_kw=np.zeros_like(problem.base_loss_kw),
    )
