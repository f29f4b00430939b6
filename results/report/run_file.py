"""What the report needs of a run beyond its public tables."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lecosim.community.arrays import Floats
from lecosim.results.layout import KIND
from lecosim.results.reader import opened
from lecosim.results.report.members import traded_kwh
from lecosim.results.report.topology import Topology, read_topology
from lecosim.results.result import Result
from lecosim.results.settlement import settle


class RunFile(Result):
    """Trades are summed from the arrays, since a thousand members make twenty million of them a day."""

    @property
    def alone_cost(self) -> Floats:
        """By member: the same meters and allocated losses, if each settled them with the utility."""
        arrays = self._arrays
        draw_kw = arrays["members/meter_kw"] + arrays["members/loss_kw"]
        prices = np.zeros_like(draw_kw), arrays["grid/buy_price"], arrays["grid/sell_price"]
        return np.asarray(settle(draw_kw, np.zeros_like(draw_kw), *prices, self._hours).cost.sum(axis=0))

    @property
    def sold_kw(self) -> Floats:
        """By step and member."""
        arrays, shape = self._arrays, self._arrays["members/price"].shape
        places = arrays["trades/step"].astype(np.int64) * shape[1] + arrays["trades/seller"]
        return np.bincount(places, arrays["trades/power_kw"], shape[0] * shape[1]).reshape(shape).astype(float)

    @cached_property
    def traded_kwh(self) -> Floats:
        """By seller and buyer."""
        seller, buyer, power_kw = (self._arrays[f"trades/{name}"] for name in ("seller", "buyer", "power_kw"))
        return traded_kwh(seller, buyer, power_kw, len(self._names)) * self._hours

    @cached_property
    def buses(self) -> pd.DataFrame:
        low, high = self._arrays["grid/vm_limits_pu"].T
        extremes = {"min_vm_pu": self.vm_pu.min(), "max_vm_pu": self.vm_pu.max()}
        return pd.DataFrame(extremes).assign(low_limit_pu=low, high_limit_pu=high)

    @cached_property
    def peak_loading_percent(self) -> Any:
        return self.loading_percent.max().rename("max_loading_percent")

    @property
    def stage_starts(self) -> list[str]:
        return [start[:5] for start in json.loads(self._attributes["study"])["uncertainty"]["stages"]]

    @property
    def topology(self) -> Topology:
        with opened(self.file, KIND) as file:
            return read_topology(file["network"].asstr()[()])
