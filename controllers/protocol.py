"""What a controller is told, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from lecosim.community.arrays import Floats
from lecosim.community.members import Community
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.scheduling.admm import Convergence


@dataclass(frozen=True)
class Reading:
    step: int
    """Since local midnight."""
    measured: Profiles
    """Today's load and available PV, up to and including this step."""
    energy_kwh: Floats
    """Stored at the step's start."""


@dataclass(frozen=True)
class TreeReport:
    """A day's tree by branch, the root first. It holds only JSON types, so that mosaik can send it."""

    parent: list[int]
    stage: list[int]
    probability: list[float]
    energy_kwh: list[list[float]]
    """Each member's planned energy at the end of the branch's stage."""
    path: list[int]
    """The branches taken so far, from the root."""
    expected_cost: float
    iterations: int
    residual_kw: float
    converged: bool
    seconds: float


@dataclass(frozen=True)
class Decision:
    """Set points for one step, by member. The sites clip them to what the devices can do."""

    battery_kw: Floats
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

    def plan(self, community: Community, outlook: Outlook, energy_kwh: Floats) -> None:
        """Called before each day."""
        self._community, self._outlook = community, outlook

    @abstractmethod
    def decide(self, reading: Reading) -> Decision:
        """Called at each step."""
