"""A battery's ratings."""

from typing import NamedTuple


class Battery(NamedTuple):
    """Orozco et al. (2022), equations 6 to 9. The defaults describe no battery at all.

    Power is at the terminals and positive when charging. A named tuple, so that compiled code can take it.
    """

    capacity_kwh: float = 0.0
    floor_kwh: float = 0.0
    initial_kwh: float = 0.0
    final_kwh: float = 0.0
    """The target at the end of each day."""
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    usage_per_kwh: float = 0.0
    """The cost of each kWh into or out of the cells."""
    ageing_per_kwh: float = 0.0
    """The cost of each kWh through the terminals."""
