"""The AC power flow of one step, by pandapower's Newton-Raphson."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_brch import PF, PT
from pandapower.pypower.idx_bus import GS, VM

from lecosim.community.arrays import Floats

BRANCH_TABLES = ("line", "trafo", "trafo3w")
ONLY_INJECTIONS_CHANGE = {"bus_pq": True, "trafo": False, "gen": False}


class DivergenceError(ArithmeticError):
    """No voltages were found at which the network carries the members' power."""


@dataclass(frozen=True)
class Flow:
    import_kw: float
    loss_kw: float
    vm_pu: Floats
    """By bus, and NaN where a bus has no supply."""
    loading_percent: Floats
    """By branch."""


def _run(net: Any, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A diverging flow overflows on its way; the error below says enough.
        try:
            # Numba would compile for 3 s in every process, which a feeder never earns back.
            pp.runpp(net, numba=False, **options)
        except pp.LoadflowNotConverged as error:
            raise DivergenceError from error


def run_from_scratch(net: Any) -> None:
    # pandapower compares its tolerance with a mismatch in units of sn_mva, whatever the name says.
    _run(net, tolerance_mva=1e-8 / max(net.sn_mva, 1), max_iteration=30, voltage_depend_loads=False)


class PowerFlow:
    """A private copy of the network with one load for each member's meter."""

    def __init__(self, net: Any, buses: Sequence[int]) -> None:
        self._net = copy.deepcopy(net)
        pp.create_loads(self._net, list(buses), p_mw=0.0)
        self._warm = False

    def solve(self, meter_kw: Floats, meter_kvar: Floats) -> Flow:
        net = self._net
        net.load["p_mw"], net.load["q_mvar"] = meter_kw / 1000, meter_kvar / 1000
        if not self._run_warm():
            run_from_scratch(net)
        self._warm = "V" in net._ppc["internal"]
        return Flow(
            import_kw=float(np.nansum(net.res_ext_grid.p_mw.to_numpy())) * 1000,
            loss_kw=self._loss_kw(),
            vm_pu=net.res_bus.vm_pu.to_numpy(copy=True),
            loading_percent=np.concatenate([net[f"res_{table}"].loading_percent for table in BRANCH_TABLES]),
        )

    def _run_warm(self) -> bool:
        """Reuse the last step's matrices and voltages. A failure spoils both, so they are then rebuilt."""
        warm, self._warm = self._warm, False
        try:
            if warm:
                _run(self._net, recycle=ONLY_INJECTIONS_CHANGE)
        except DivergenceError:
            return False
        return warm

    def _loss_kw(self) -> float:
        """Summed over branches and shunts, so that the balance at the substation is a real check."""
        branch, bus = self._net._ppc["branch"].real, self._net._ppc["bus"]
        return float(np.nansum(branch[:, PF] + branch[:, PT]) + np.nansum(bus[:, GS] * bus[:, VM] ** 2)) * 1000
