"""A battery and what it does with a set point."""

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

    def stored_kwh(self, power_kw: float, hours: float) -> float:
        """The change in stored energy while running at `power_kw`."""
        gain = self.charge_efficiency if power_kw > 0 else 1 / self.discharge_efficiency
        return power_kw * gain * hours

    def follow(self, set_point_kw: float, energy_kwh: float, hours: float) -> tuple[float, float]:
        """The feasible power nearest to the set point, and the energy stored afterwards."""
        room_kw = (self.capacity_kwh - energy_kwh) / (self.charge_efficiency * hours)
        reserve_kw = max(energy_kwh - self.floor_kwh, 0.0) * self.discharge_efficiency / hours
        power_kw = min(max(set_point_kw, -self.discharge_kw, -reserve_kw), self.charge_kw, room_kw)
        after_kwh = energy_kwh + self.stored_kwh(power_kw, hours)
        # Rounding must not carry the energy past a bound.
        return power_kw, min(max(after_kwh, min(energy_kwh, self.floor_kwh)), self.capacity_kwh)

    def nearest_reachable_kwh(self, target_kwh: float, energy_kwh: float, hours: float) -> float:
        """The energy nearest to the target that the battery can hold `hours` from now."""
        lowest_kwh = energy_kwh + self.stored_kwh(-self.discharge_kw, hours)
        highest_kwh = energy_kwh + self.stored_kwh(self.charge_kw, hours)
        return min(max(target_kwh, lowest_kwh, self.floor_kwh), highest_kwh, self.capacity_kwh)
