"""The scheduling problem that ADMM and the central reference both solve."""

from dataclasses import dataclass, replace

import numpy as np

from lecosim.community.arrays import Floats, Ints
from lecosim.community.battery import Battery
from lecosim.community.losses import quadratic_shares_kw
from lecosim.scheduling.horizon import Horizon


@dataclass(frozen=True)
class Schedule:
    battery_kw: Floats
    """By slot and member."""
    curtailed_kw: Floats
    """By outcome and member."""


@dataclass(frozen=True)
class Problem:
    """Minimise the expected bill from the utility plus the batteries' usage cost.

    Series run over the horizon's outcomes. The substation supplies the meters p and their losses,
    p'Wp + `base_loss_kw`, with W = `resistance_per_kw`.
    """

    horizon: Horizon
    batteries: tuple[Battery, ...]
    energy_kwh: Floats
    target_kwh: Floats
    """At the end of every leaf. A battery that cannot reach its target comes as near as it can."""
    load_kw: Floats
    pv_kw: Floats
    buy_price: Floats
    sell_price: Floats
    resistance_per_kw: Floats
    base_loss_kw: Floats

    @property
    def curtailable_kw(self) -> Floats:
        """PV is curtailed only where a price is negative: elsewhere that gains nothing."""
        return np.asarray(self.pv_kw * (np.minimum(self.buy_price, self.sell_price) < 0)[:, None])

    @property
    def awkward(self) -> Ints:
        """The outcomes in which wasting energy, or buying and selling at once, would pay."""
        return np.flatnonzero((self.buy_price < 0) | (self.sell_price > self.buy_price))

    @property
    def meter_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that each meter can show: Orozco et al. (2019), equations 5 and 6."""
        net_kw = self.load_kw - self.pv_kw
        charge_kw, discharge_kw = np.array([(battery.charge_kw, battery.discharge_kw) for battery in self.batteries]).T
        return net_kw - discharge_kw, net_kw + self.curtailable_kw + charge_kw

    @property
    def reachable_target_kwh(self) -> Floats:
        hours = (self.horizon.slot_step.max() + 1) * self.horizon.step_hours
        members = zip(self.batteries, self.target_kwh, self.energy_kwh, strict=True)
        return np.array([battery.nearest_reachable_kwh(end, now, hours) for battery, end, now in members])

    def alone(self, member: int) -> "Problem":
        """One member by itself. It cannot know the feeder's flows, so it plans without losses."""
        own = slice(member, member + 1)
        return replace(
            self,
            batteries=self.batteries[own],
            energy_kwh=self.energy_kwh[own],
            target_kwh=self.target_kwh[own],
            load_kw=self.load_kw[:, own],
            pv_kw=self.pv_kw[:, own],
            resistance_per_kw=np.zeros((1, 1)),
            base_loss_kw=np.zeros_like(self.base_loss_kw),
        )

    def idle(self) -> Schedule:
        slots = len(self.horizon.slot_step)
        return Schedule(np.zeros((slots, len(self.batteries))), np.zeros_like(self.pv_kw))

    def meter_kw(self, schedule: Schedule) -> Floats:
        battery_kw = schedule.battery_kw[self.horizon.outcome_slot]
        return self.load_kw - self.pv_kw + schedule.curtailed_kw + battery_kw

    def import_kw(self, schedule: Schedule) -> Floats:
        meter_kw = self.meter_kw(schedule)
        draw_kw = meter_kw + quadratic_shares_kw(self.resistance_per_kw, meter_kw)
        return np.asarray(draw_kw.sum(axis=1) + self.base_loss_kw)

    def stored_kwh(self, schedule: Schedule) -> Floats:
        """The change in each battery's energy over each slot."""
        charging = [battery.charge_efficiency for battery in self.batteries]
        discharging = [1 / battery.discharge_efficiency for battery in self.batteries]
        gain = np.where(schedule.battery_kw > 0, charging, discharging)
        return np.asarray(schedule.battery_kw * gain * self.horizon.step_hours)

    def planned_energy_kwh(self, schedule: Schedule) -> Floats:
        """Each battery's energy at the end of each slot."""
        energy_kwh = self.stored_kwh(schedule)
        for slot, previous in enumerate(self.horizon.previous_slot):
            energy_kwh[slot] += self.energy_kwh if previous < 0 else energy_kwh[previous]
        return energy_kwh

    def one_way_prices(self, import_kw: Floats) -> tuple[Floats, Floats]:
        """The buy and sell prices, but where selling pays more, the price of this direction both ways."""
        price, inverted = np.where(import_kw > 0, self.buy_price, self.sell_price), self.sell_price > self.buy_price
        return np.where(inverted, price, self.buy_price), np.where(inverted, price, self.sell_price)

    def bill(self, import_kw: Floats) -> Floats:
        """What the utility charges for each outcome."""
        return np.where(import_kw > 0, self.buy_price, self.sell_price) * import_kw * self.horizon.step_hours

    def usage_cost(self, schedule: Schedule) -> Floats:
        """By slot and member."""
        return np.asarray(np.abs(self.stored_kwh(schedule)) * [battery.usage_per_kwh for battery in self.batteries])

    def cost(self, schedule: Schedule) -> float:
        """The objective, worked out from the schedule alone, whichever solver it came from."""
        bill = self.bill(self.import_kw(schedule))
        usage = self.usage_cost(schedule).sum(axis=1)
        return float(self.horizon.outcome_probability @ bill + self.horizon.slot_probability @ usage)
