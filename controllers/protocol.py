"""What a controller is told, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from lecosim.community.arrays import Floats
from lecosim.community.members import Community
from lecosim.controllers.problems import with_reserve
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.scheduling.admm import Convergence


@dataclass(frozen=True)
class Reading:
    step: int
    """Since local midnight."""
    measured: Profiles
    """Today's load and available generation, up to and including this step."""
    energy_kwh: Floats
    """By device: stored at the step's start."""
    last_kw: Floats
    """By device: its power in the step before, and NaN at midnight."""
    peak_kw: float
    """The day's highest import so far."""


@dataclass(frozen=True)
class TreeReport:
    """A day's tree by branch, the root first. It holds only JSON types, so that mosaik can send it."""

    parent: list[int]
    stage: list[int]
    probability: list[float]
    energy_kwh: list[list[float]]
    """What each member's batteries plan to hold at the end of the branch's stage."""
    path: list[int]
    """The branches taken so far, from the root."""
    expected_cost: float
    iterations: int
    residual_kw: float
    converged: bool
    seconds: float


@dataclass(frozen=True)
class Decision:
    """Set points for one step. The sites clip them to what the devices can do."""

    device_kw: Floats
    """By device. It may end after the members' first batteries, and the others then run as usual."""
    curtailed_kw: Floats | None = None
    price: Floats | None = None
    """What each member asks for the energy that it sells to the others."""
    planned_meter_kw: Floats | None = None
    """What trades were agreed on, if that was not this step's measurement."""
    planned_energy_kwh: Floats | None = None
    """What the day-ahead plan stores at the step's end."""
    convergence: Convergence = field(default_factory=Convergence)
    tree: TreeReport | None = None
    """Given when it has changed."""
    notes: tuple[str, ...] = ()


class Controller(ABC):
    in_community = True
    """Otherwise the members do not trade, and each settles with the utility."""
    plans_reserve = True

    def plan(self, community: Community, outlook: Outlook, energy_kwh: Floats) -> None:
        """Called before each day. Reserve is promised here, and every problem stated on `_outlook` holds it."""
        self._community, self._outlook = community, outlook
        if self.plans_reserve:
            self._outlook = with_reserve(community, outlook, self._expected_day(), energy_kwh, self.in_community)

    @property
    def held_kw(self) -> Floats | None:
        return self._outlook.held_kw

    def _expected_day(self) -> Profiles:
        return self._outlook.forecast

    @abstractmethod
    def decide(self, reading: Reading) -> Decision:
        """Called at each step."""
