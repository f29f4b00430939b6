"""Turn what the world measured over a day into what is kept of it."""

from dataclasses import dataclass

import numpy as np

from lecosim.community.members import Community
from lecosim.controllers.protocol import TreeReport
from lecosim.results.layout import Arrays
from lecosim.results.settlement import settle_metered, utility_price
from lecosim.scenarios.days import Day


@dataclass(frozen=True)
class DayRecord:
    """A day, or its steps up to a failure. Trades count their steps from the day's start."""

    day: Day
    arrays: Arrays
    tree: TreeReport | None
    notes: tuple[str, ...]


def account(community: Community, day: Day, measured: Arrays) -> Arrays:
    """Add the time, the allocated losses, the bills and the trades."""
    meter_kw, import_kw = measured["members/meter_kw"], measured["grid/import_kw"]
    # From the substation's meter, not the branches, so that the bills sum exactly to the utility's.
    loss_kw = community.losses.allocate_kw(meter_kw, measured["members/meter_kvar"], import_kw - meter_kw.sum(axis=1))
    utility = utility_price(import_kw, measured["grid/buy_price"], measured["grid/sell_price"])
    bills = settle_metered(meter_kw + loss_kw, measured["members/price"], utility, day.step_hours)
    return {
        **measured,
        "time": day.starts_s[: len(import_kw)],
        "grid/cost": import_kw * utility * day.step_hours,
        "members/loss_kw": loss_kw,
        "members/price": bills.price,
        "members/cost": bills.cost,
        **{f"trades/{name}": np.asarray(column) for name, column in vars(bills.trades).items()},
    }
