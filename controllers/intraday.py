"""Plan on the tree the day before, and re-plan at every step (Orozco et al. 2022, section 4)."""

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.members import Community
from lecosim.controllers.day_ahead import TreePlan
from lecosim.controllers.problems import battery_notes, state_problem
from lecosim.controllers.protocol import Decision, Observation
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.scheduling import admm
from lecosim.scheduling.horizon import chain


class Intraday:
    """Solves to the end of the stage, ends on the tree's stored energy, and applies the first step."""

    _start: admm.Iterate

    def plan(self, community: Community, outlook: Outlook, energy_kwh: Floats) -> None:
        self._community, self._outlook = community, outlook
        self._plan = TreePlan(community, outlook, energy_kwh)
        # The whole day's, or a quiet night would be solved to a needlessly fine tolerance.
        self._scale = admm.Scale.of(self._plan.problem)

    def decide(self, observation: Observation) -> Decision:
        plan, step, stage = self._plan, observation.step, self._plan.stage
        if step == stage.start:
            self._start = plan.stage_solution(observation.measured)
        planned_kwh = plan.stage_energy_kwh[step - stage.start :]
        problem = state_problem(
            self._community,
            self._outlook,
            chain(stage.stop - step, self._outlook.day.step_hours),
            slice(step, stage.stop),
            self._expected(observation)[: stage.stop - step],
            observation.energy_kwh,
            target_kwh=planned_kwh[-1],
            guess=self._start.schedule,
        )
        solution, convergence = admm.solve(problem, start=self._start, scale=self._scale)
        self._start = solution.select(slice(1, None), slice(1, None))
        return Decision(
            battery_kw=solution.schedule.battery_kw[0],
            curtailed_kw=solution.schedule.curtailed_kw[0],
            price=solution.price[0],
            planned_energy_kwh=planned_kwh[0],
            convergence=convergence,
            tree=plan.follow(observation.measured),
            notes=battery_notes(self._community, self._outlook, plan.problem) if step == 0 else (),
        )

    def _expected(self, observation: Observation) -> Profiles:
        """The measurement for now. For later, an updated forecast or else the nearest branch."""
        plan, step, now = self._plan, observation.step, observation.measured[-1]
        if self._outlook.updated_forecasts:
            return self._outlook.updated(step, now)
        nearest = plan.tree.nearest_child(plan.node, observation.measured)
        later = plan.tree.profiles(nearest)[step + 1 - plan.stage.start :]
        return Profiles(np.vstack([now.load_kw, later.load_kw]), np.vstack([now.pv_kw, later.pv_kw]))
