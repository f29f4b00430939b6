"""The command line. Each module of this package but `common` holds the command of its name."""

import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for module in iter_modules(__path__):
    if module.name != "common":
        app.command()(getattr(import_module(f"{__name__}.{module.name}"), module.name))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lecosim {version('lecosim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Co-simulate a local energy community. Start with: lecosim run case-a"""


def main() -> None:
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # A name that the terminal cannot show must not fail a finished run.
    app(prog_name="lecosim")
