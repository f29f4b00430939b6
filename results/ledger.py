"""Turn what the world measured over a day into what is kept of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lecosim.community.members import Community
from lecosim.controllers.protocol import Controller, TreeReport
from lecosim.results.layout import Arrays
from lecosim.results.settlement import settle
from lecosim.scenarios.days import Day
from lecosim.scenarios.study import Study

Settlement = Literal["metered", "contracted", "alone"]


@dataclass(frozen=True)
class DayRecord:
    """A day, or its steps up to a failure. Trades count their steps from the day's start."""

    day: Day
    arrays: Arrays
    tree: TreeReport | None
    notes: tuple[str, ...]


def settlement_of(study: Study, controller: Controller) -> Settlement:
    return study.spec.tariff.settlement if controller.in_community else "alone"


def account(community: Community, day: Day, measured: Arrays, settlement: Settlement) -> Arrays:
    """Add the time, the allocated losses, the bills and the trades."""
    losses, meter_kw, meter_kvar = community.losses, measured["members/meter_kw"], measured["members/meter_kvar"]
    # From the substation's meter, not the branches, so that the bills sum exactly to the utility's.
    loss_kw = losses.allocate_kw(meter_kw, meter_kvar, measured["grid/import_kw"] - meter_kw.sum(axis=1))
    draw_kw = meter_kw + loss_kw
    if settlement == "contracted":
        planned_kw = measured["members/planned_meter_kw"]
        offered_kw = planned_kw + losses.allocate_kw(planned_kw, meter_kvar, losses.estimate_kw(planned_kw, meter_kvar))
    else:
        offered_kw = draw_kw if settlement == "metered" else np.zeros_like(draw_kw)
    prices = measured["members/price"], measured["grid/buy_price"], measured["grid/sell_price"]
    bills = settle(draw_kw, offered_kw, *prices, day.step_hours)
    return {
        **measured,
        "time": day.starts_s[: len(meter_kw)],
        "grid/cost": bills.utility_cost,
        "members/loss_kw": loss_kw,
        "members/price": bills.price,
        "members/cost": bills.cost,
        **{f"trades/{name}": np.asarray(column) for name, column in vars(bills.trades).items()},
    }
