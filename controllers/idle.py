"""The baseline that shows what the batteries are worth."""

import numpy as np

from lecosim.controllers.protocol import Controller, Decision, Reading


class Idle(Controller):
    """Members share their PV, and the batteries stand still."""

    def decide(self, reading: Reading) -> Decision:
        return Decision(battery_kw=np.zeros_like(reading.energy_kwh))
