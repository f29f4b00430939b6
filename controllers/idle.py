"""The baseline that shows what the batteries are worth."""

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.members import Community
from lecosim.controllers.protocol import Decision, Observation
from lecosim.scenarios.outlook import Outlook


class Idle:
    """Members share their PV, and the batteries stand still."""

    def plan(self, community: Community, outlook: Outlook, energy_kwh: Floats) -> None:
        """There is nothing to plan."""

    def decide(self, observation: Observation) -> Decision:
        return Decision(battery_kw=np.zeros_like(observation.energy_kwh))
