"""State a part of the day as a scheduling problem."""

from dataclasses import replace

import numpy as np

from lecosim.community.arrays import Floats, Ints
from lecosim.community.losses import quadratic_shares_kw
from lecosim.community.members import Community
from lecosim.scenarios.outlook import Outlook, Profiles
from lecosim.scheduling.horizon import Horizon, chain
from lecosim.scheduling.problem import Problem, Schedule


def state_problem(
    community: Community,
    outlook: Outlook,
    horizon: Horizon,
    steps: slice | Ints,
    profiles: Profiles,
    energy_kwh: Floats,
    target_kwh: Floats | None = None,
    guess: Schedule | None = None,
) -> Problem:
    """`steps` and `profiles` run over the horizon's outcomes. The target defaults to that of the day's end.

    Losses that the quadratic misses (iron, reactive power, voltage drop) are held at their value under
    `guess`, or else with idle batteries.
    """
    problem = Problem(
        horizon=horizon,
        batteries=community.batteries,
        energy_kwh=energy_kwh,
        target_kwh=community.final_kwh if target_kwh is None else target_kwh,
        load_kw=profiles.load_kw,
        pv_kw=profiles.pv_kw,
        buy_price=outlook.buy_price[steps],
        sell_price=outlook.sell_price[steps],
        resistance_per_kw=community.losses.resistance_per_kw,
        base_loss_kw=np.zeros(len(profiles.load_kw)),
    )
    meter_kw = problem.meter_kw(guess or problem.idle())
    loss_kw = community.losses.estimate_kw(meter_kw, profiles.load_kw * community.kvar_per_kw)
    quadratic_kw = quadratic_shares_kw(problem.resistance_per_kw, meter_kw).sum(axis=1)
    return replace(problem, base_loss_kw=loss_kw - quadratic_kw)


def day_problem(
    community: Community, outlook: Outlook, profiles: Profiles, energy_kwh: Floats, guess: Schedule | None = None
) -> Problem:
    """The whole day, if it were known to bring `profiles`."""
    horizon = chain(outlook.day.steps, outlook.day.step_hours)
    return state_problem(community, outlook, horizon, slice(None), profiles, energy_kwh, guess=guess)


def battery_notes(community: Community, outlook: Outlook, problem: Problem) -> tuple[str, ...]:
    """Where a problem for the whole day has to settle for the nearest feasible plan."""
    notes = []
    states = zip(community.members, problem.energy_kwh, problem.reachable_target_kwh, strict=True)
    for member, energy_kwh, reachable_kwh in states:
        place, battery = f"members.{member.name}.battery: on {outlook.day.date}", member.battery
        slack_kwh = 1e-6 * battery.capacity_kwh
        if energy_kwh < battery.floor_kwh - slack_kwh:
            notes.append(f"{place} it starts below min_soc, so it charges at full power until it is there.")
        if abs(reachable_kwh - battery.final_kwh) > slack_kwh:
            notes.append(
                f"{place} it cannot reach final_soc ({battery.final_kwh:.4g} kWh), "
                f"so it ends at {reachable_kwh:.4g} kWh."
            )
    return tuple(notes)
