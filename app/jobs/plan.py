"""Schedule one day on its forecast."""

import time
from collections.abc import Iterable, Mapping
from os import PathLike

import numpy as np

from lecosim.community.branches import LOSS_MODELS, SEGMENTS
from lecosim.community.errors import RunError
from lecosim.jobs.plan_day import PlanDay, check_choice, check_options, first_day
from lecosim.results.layout import Arrays
from lecosim.results.plan_bills import bills_alone, settle_plan
from lecosim.results.plan_file import reserved
from lecosim.results.plan_result import PlanResult
from lecosim.scenarios.document import read_settings
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.loading import load_study
from lecosim.scheduling.deadline import TIME_LIMIT_SECONDS
from lecosim.scheduling.trading import methods
from lecosim.scheduling.trading.plan import Plan, Progress


def plan(
    study: str | PathLike[str],
    *,
    method: str = "admm",
    losses: str = "distflow",
    segments: int = SEGMENTS,
    time_limit: float = TIME_LIMIT_SECONDS,
    out: str | PathLike[str] | None = None,
    set: Mapping[str, object] | Iterable[str] = (),
) -> PlanResult:
    """Schedule the study's first day on its forecast, save the plan and return its tables.

    Args:
        study: A TOML file, or a built-in name such as "case-a".
        method: "admm", "central", "sequential" or "alone".
        losses: "none", "per-member", "two-stage", "efficiency" or "distflow".
        segments: Of the piecewise-linear losses, in each direction of a flow.
        time_limit: Seconds for each stage of "central" and "sequential".
        out: The file to save, which replaces an existing one only on success. By default a new one under `runs/`.
        set: Study keys in place of the file's, as {"tariff.sell": 0.05} or ["tariff.sell=0.05"].

    Raises:
        InputError: With every problem of the input, before anything is written.
        RunError: If a solver finds no plan, or the network cannot carry it.
    """
    findings = Findings()
    check_choice(findings, "method", method, methods.METHODS)
    check_choice(findings, "losses", losses, LOSS_MODELS)
    with findings.at("losses"):
        methods.check_pairing(method, losses)
    out_path = check_options(findings, segments, time_limit, out)
    loaded = load_study(study, read_settings(set, findings), findings, allow_short=True)
    day = first_day(loaded, segments)
    methods.check_setting(day.setting, method, losses)

    with reserved(out_path, f"{loaded.spec.name}-plan", day.sources) as file:
        if losses != "none":  # A loss model means nothing on a network that collapses.
            day.under_ac(np.clip(0, *day.setting.problem.meter_range_kw), day.setting.meter_kvar)
        started = time.perf_counter()
        solved = methods.solve(day.setting, method, losses, time_limit)
        attributes = {
            "seconds": time.perf_counter() - started,
            "method": method,
            "losses": losses,
            "converged": solved.converged,
            "lower_bound": np.nan if solved.lower_bound is None else solved.lower_bound,
        }
        apart = solved if method == "alone" else methods.alone(day.setting, losses)
        arrays = _arrays(day, solved, apart) | {"members/bus": np.array([m.bus for m in loaded.community.members])}
        PlanResult.write(file, day.attributes | attributes, arrays)
    return PlanResult(out_path or file)


def _arrays(day: PlanDay, solved: Plan, apart: Plan) -> Arrays:
    problem, schedule = day.setting.problem, solved.schedule
    history = np.array(solved.history, float).reshape(-1, len(Progress._fields))
    ac, ac_notes = _under_ac(day, solved, solved is not apart)
    return {
        "time": day.starts_s,
        "notes": np.array([*day.notes, *solved.notes, *ac_notes], object),
        "members/name": np.array(day.setting.names, object),
        "members/load_kw": problem.load_kw,
        "members/pv_kw": problem.pv_kw - schedule.curtailed_kw,
        "members/curtailed_kw": schedule.curtailed_kw,
        "members/battery_kw": schedule.battery_kw,
        "members/energy_kwh": problem.planned_energy_kwh(schedule),
        "members/meter_kw": problem.meter_kw(schedule),
        "members/loss_kw": solved.loss_kw,
        "members/usage_cost": problem.usage_cost(schedule),
        "members/alone_cost": bills_alone(problem, problem.meter_kw(apart.schedule) + apart.loss_kw),
        "members/alone_usage_cost": problem.usage_cost(apart.schedule),
        "grid/loss_kw": solved.loss_kw.sum(axis=1),
        "grid/buy_price": problem.buy_price,
        "grid/sell_price": problem.sell_price,
        **settle_plan(problem, solved, together=solved is not apart),
        **ac,
        "history/stage": history[:, 0].astype(np.int64),
        "history/cost": history[:, 1],
        "history/residual_kw": history[:, 2],
    }


def _under_ac(day: PlanDay, solved: Plan, together: bool) -> tuple[Arrays, list[str]]:
    """What the plan would lose and cost if the forecast came true."""
    setting, meter_kw = day.setting, day.setting.problem.meter_kw(solved.schedule)
    try:
        truth = day.under_ac(meter_kw, setting.meter_kvar)
    except RunError as error:
        unknown = np.full(len(meter_kw), np.nan)
        return {"grid/ac_loss_kw": unknown, "grid/ac_cost": unknown}, [f"network: THIS PLAN CANNOT RUN. {error}"]
    draw_kw = meter_kw + setting.circuit.allocate_kw(meter_kw, setting.meter_kvar, truth.loss_kw)
    cost = setting.problem.bill(truth.import_kw) if together else bills_alone(setting.problem, draw_kw).sum(axis=1)
    return {"grid/ac_loss_kw": truth.loss_kw, "grid/ac_cost": cost}, []
