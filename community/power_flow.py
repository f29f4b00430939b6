"""The AC power flow of one step, by pandapower's Newton-Raphson."""

import copy
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_bus import VA, VM

from lecosim.community.arrays import Complexes, Floats
from lecosim.community.branches import Branches
from lecosim.community.circuit import Circuit
from lecosim.community.flow import BranchReader, Flow, FlowReader, read_tables
from lecosim.community.limits import GridModel

ONLY_INJECTIONS_CHANGE = {"bus_pq": True, "trafo": False, "gen": False}


class DivergenceError(ArithmeticError):
    """No voltages were found at which the network carries the members' power."""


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


def solved_circuit(net: Any, buses: Sequence[int]) -> Circuit | None:
    """The circuit of a network just solved at no load, or None if every bus is the substation."""
    case = net._ppc["internal"]
    if "V" not in case:
        return None
    nodes = net._pd2ppc_lookups["bus"][list(buses)]
    return Circuit(case["Ybus"], case["V"], case["ref"], nodes, case["baseMVA"] * 1000)


class PowerFlow:
    """A private copy of the network with one load for each member's meter. No step depends on an earlier one.

    On a feeder, pandapower spends its time on sparse Jacobians and result tables. So it is started at the
    circuit's own solution, which it has only to check, and asked for voltages alone. Where that fails,
    a second copy is solved in the plain way.
    """

    def __init__(self, net: Any, buses: Sequence[int]) -> None:
        self._unloaded, self._plain, self._buses = net, copy.deepcopy(net), buses
        pp.create_loads(self._plain, list(buses), p_mw=0.0)
        self._quick = copy.deepcopy(self._plain)
        run_from_scratch(self._quick)
        self._circuit = solved_circuit(self._quick, buses)
        if self._circuit:
            self._reader = FlowReader(self._quick, buses)
            self._quick._options["only_v_results"] = True

    def solve(self, meter_kw: Floats, meter_kvar: Floats) -> Flow:
        return self._solve(meter_kw, meter_kvar)[0]

    @property
    def branches(self) -> Branches:
        if not self._circuit:
            return Branches((), np.zeros(0, bool), np.zeros(0), np.zeros((0, len(self._buses))))
        return self._branch_reader.branches

    def grid_model(self, vm_limits_pu: Floats, loading_limits: Floats) -> GridModel | None:
        return self._reader.grid_model(self._circuit, vm_limits_pu, loading_limits) if self._circuit else None

    def solve_by_branch(self, meter_kw: Floats, meter_kvar: Floats) -> tuple[Flow, Floats]:
        """The flow, and the loss in each of `branches`."""
        flow, net = self._solve(meter_kw, meter_kvar)
        return flow, self._branch_reader.loss_kw(net._ppc["internal"]["V"]) if self._circuit else np.zeros(0)

    def estimate_by_branch_kw(self, meter_kw: Floats, meter_kvar: Floats) -> Floats:
        """Where the loss of `LossModel.estimate_kw` falls, but for that of shunt elements."""
        if not self._circuit:
            return np.zeros(0)
        return self._branch_reader.loss_kw(self._circuit.estimated_pu(meter_kw + 1j * meter_kvar))

    @cached_property
    def _branch_reader(self) -> BranchReader:
        run_from_scratch(net := copy.deepcopy(self._unloaded))
        return BranchReader(net, self._buses)

    def _solve(self, meter_kw: Floats, meter_kvar: Floats) -> tuple[Flow, Any]:
        """The flow, and the copy of the network that holds its voltages."""
        start_pu = self._circuit.voltages_pu(meter_kw + 1j * meter_kvar) if self._circuit else None
        if start_pu is not None and (voltage_pu := self._check(start_pu, meter_kw, meter_kvar)) is not None:
            return self._reader.read(voltage_pu, meter_kw), self._quick
        _set_loads(self._plain, meter_kw, meter_kvar)
        run_from_scratch(self._plain)
        return read_tables(self._plain), self._plain

    def _check(self, start_pu: Complexes, meter_kw: Floats, meter_kvar: Floats) -> Complexes | None:
        net = self._quick
        _set_loads(net, meter_kw, meter_kvar)
        polar = np.column_stack([np.abs(start_pu), np.angle(start_pu, deg=True)])
        net._ppc["bus"][: len(start_pu), [VM, VA]] = polar
        _run(net, recycle=ONLY_INJECTIONS_CHANGE)
        return np.asarray(net._ppc["internal"]["V"]) if net._ppc["success"] else None


def _set_loads(net: Any, meter_kw: Floats, meter_kvar: Floats) -> None:
    net.load["p_mw"], net.load["q_mvar"] = meter_kw / 1000, meter_kvar / 1000
