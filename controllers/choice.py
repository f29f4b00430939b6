"""Controllers by name."""

from collections.abc import Callable

from lecosim.community.errors import InputError, suggest
from lecosim.controllers.idle import Idle
from lecosim.controllers.intraday import Intraday
from lecosim.controllers.protocol import Controller

BUILT_IN_CONTROLLERS: dict[str, Callable[[], Controller]] = {"intraday": Intraday, "idle": Idle}


def choose_controller(name: str) -> Controller:
    if name not in BUILT_IN_CONTROLLERS:
        raise InputError(f"there is no controller {name!r}. {suggest(name, BUILT_IN_CONTROLLERS)}")
    return BUILT_IN_CONTROLLERS[name]()
