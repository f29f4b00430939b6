"""Co-simulation of local energy communities. The names here are public; the subpackages are not."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lecosim.api import run
    from lecosim.community.errors import InputError, RunError
    from lecosim.results.result import Result

__all__ = ["InputError", "Result", "RunError", "run"]

# Imported on first use, so that `lecosim --help` does not wait for pandapower.
_HOMES = {
    "InputError": "community.errors",
    "Result": "results.result",
    "RunError": "community.errors",
    "run": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
