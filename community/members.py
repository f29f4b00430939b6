"""Members, and the community that they form."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.battery import Battery
from lecosim.community.losses import LossModel


@dataclass(frozen=True)
class Member:
    name: str
    bus: int
    """The pandapower index."""
    power_factor: float = 1.0
    """Of the load, lagging. PV and battery exchange no reactive power."""
    battery: Battery = field(default_factory=Battery)

    @property
    def kvar_per_kw(self) -> float:
        return math.tan(math.acos(self.power_factor))


@dataclass(frozen=True)
class Community:
    """What is known of a community before any day begins."""

    members: tuple[Member, ...]
    losses: LossModel

    @cached_property
    def batteries(self) -> tuple[Battery, ...]:
        return tuple(member.battery for member in self.members)

    @property
    def initial_kwh(self) -> Floats:
        return np.array([battery.initial_kwh for battery in self.batteries])

    @property
    def final_kwh(self) -> Floats:
        return np.array([battery.final_kwh for battery in self.batteries])

    @cached_property
    def kvar_per_kw(self) -> Floats:
        return np.array([member.kvar_per_kw for member in self.members])
