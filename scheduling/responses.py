"""Run every member's kernel, on several threads when the problem is large enough to repay them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.community.battery import Battery
from lecosim.scheduling.compiled import compiled
from lecosim.scheduling.horizon import Horizon
from lecosim.scheduling.kernel import Site, respond
from lecosim.scheduling.problem import Problem
from lecosim.scheduling.terms import TermsArray

OUTCOMES_PER_THREAD = 1000
"""Summed over members. A thread with less work spends longer waking up than solving."""


@compiled
def _respond_each(
    first: int,
    last: int,
    horizon: Horizon,
    table: Floats,
    net_kw: Floats,
    curtailable_kw: Floats,
    terms: TermsArray,
    inertia: float,
    battery_kw: Floats,
    meter_kw: Floats,
) -> None:
    for member in range(first, last):
        row = table[member]
        battery = Battery(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8])
        site = Site(battery, row[9], row[10], net_kw[member], curtailable_kw[member])
        respond(horizon, site, terms[member], inertia, battery_kw[member], meter_kw[member])


def worthwhile_threads(problem: Problem) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, len(problem.batteries), problem.load_kw.size // OUTCOMES_PER_THREAD))


@contextmanager
def responses(
    problem: Problem, terms: TermsArray, inertia: float, battery_kw: Floats, meter_kw: Floats, threads: int
) -> Iterator[Callable[[], None]]:
    """A function that has all members answer `terms`, into their rows of `battery_kw` and `meter_kw`.

    No member reads another's row, so the numbers do not depend on `threads`.
    """
    table = np.column_stack([np.array(problem.batteries, dtype=float), problem.energy_kwh, problem.target_kwh])
    net_kw = np.ascontiguousarray((problem.load_kw - problem.pv_kw).T)
    curtailable_kw = np.ascontiguousarray(problem.curtailable_kw.T)
    arguments = (problem.horizon, table, net_kw, curtailable_kw, terms, inertia, battery_kw, meter_kw)
    own, *others = pairwise(len(table) * thread // threads for thread in range(threads + 1))

    with ThreadPoolExecutor(threads) as pool:

        def respond_all() -> None:
            pending = [pool.submit(_respond_each, first, last, *arguments) for first, last in others]
            _respond_each(own[0], own[1], *arguments)
            for future in pending:
                future.result()

        yield respond_all
