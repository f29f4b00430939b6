"""The mosaik world that every controller is run in.

profiles -> EMS -> sites -> feeder -> recorder
             ^-------'--------' stored energy and import, one step later
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from threading import Event

from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter
from threadpoolctl import threadpool_limits

from lecosim.community.arrays import Floats
from lecosim.community.errors import RunError
from lecosim.community.members import Community
from lecosim.controllers.protocol import Controller
from lecosim.results.checkpoint import Checkpoint
from lecosim.results.ledger import DayRecord, settlement_of
from lecosim.scenarios.study import Study
from lecosim.simulators.base import StepSimulator
from lecosim.simulators.ems import EmsSimulator
from lecosim.simulators.feeder import FeederSimulator
from lecosim.simulators.profiles import ProfileSimulator
from lecosim.simulators.recorder import RecorderSimulator
from lecosim.simulators.sites import SiteSimulator

Cast = dict[type[StepSimulator], tuple[object, ...]]
"""Each simulator with its arguments, in the order in which they act within a step."""


@dataclass(frozen=True, kw_only=True)
class _Carried(Community):
    """The community with the energy that earlier days left in its devices."""

    stored_kwh: Floats

    @classmethod
    def of(cls, community: Community, stored_kwh: Floats) -> "_Carried":
        return cls(**{field.name: getattr(community, field.name) for field in fields(community)}, stored_kwh=stored_kwh)

    @property
    def initial_kwh(self) -> Floats:
        return self.stored_kwh.copy()


def simulate(
    study: Study,
    controller: Controller,
    keep: Callable[[DayRecord], None],
    on_step: Callable[[], None] = lambda: None,
    start: Checkpoint | None = None,
) -> None:
    """Run the days after `start` and hand each to `keep`. After a failure or Ctrl-C it gets the steps until then."""
    interrupted, start = Event(), start or Checkpoint.first(study)
    if start.days == len(study.days):
        return

    def after_step() -> None:
        on_step()
        if interrupted.is_set():
            raise RunError("interrupted.")

    cast: Cast = {
        ProfileSimulator: (study,),
        EmsSimulator: (study.days, study.community, study.outlook, controller),
        SiteSimulator: (study.days, _Carried.of(study.community, start.energy_kwh), study.fleet),
        FeederSimulator: (study.days, study.community, study.network),
        RecorderSimulator: (study.days, study.community, settlement_of(study, controller), keep, after_step),
    }

    def run_world() -> None:
        # Threaded BLAS and OpenMP only slow matrices this small, and would tie the rounding to the cores.
        with threadpool_limits(1):
            asyncio.run(_run(study, cast, start))

    # On a thread of its own, since the caller's may already run an event loop, as a notebook's does.
    with ThreadPoolExecutor(1, "lecosim-world") as thread:
        try:
            thread.submit(run_world).result()
        finally:
            interrupted.set()


async def _run(study: Study, cast: Cast, start: Checkpoint) -> None:
    """Feed each input from the simulator that has an output of its name."""
    async with AsyncWorld(time_resolution=study.spec.step_minutes * 60.0) as world:
        members, community = {}, {}
        for simulator, arguments in cast.items():
            models = await world.start(
                PythonStarter(simulator, args=arguments), sim_id=simulator.__name__, first_step=start.steps
            )
            members[simulator] = await models.Member.create(len(study.community.members))
            community[simulator] = await models.Community()

        order = list(cast)
        for place, source in enumerate(order):
            for target in order[place + 1 :]:
                for name in set(source.community_outputs) & set(target.community_inputs):
                    world.connect(community[source], community[target], name)
                if names := set(source.member_outputs) & set(target.member_inputs):
                    for pair in zip(members[source], members[target], strict=True):
                        world.connect(*pair, *names)
        initial_kwh = start.energy_kwh
        for source, initial in (
            (SiteSimulator, {"device_energy_kwh": initial_kwh.tolist(), "device_power_kw": [0.0] * len(initial_kwh)}),
            (FeederSimulator, {"import_kw": 0.0}),
        ):
            world.connect(community[source], community[EmsSimulator], *initial, time_shifted=True, initial_data=initial)

        await world.run(until=study.steps - start.steps, print_progress=False)
