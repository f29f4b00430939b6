"""The command line. Heavy imports wait until a command needs them."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from lecosim.community.errors import InputError, RunError

RUN_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Study = Annotated[str, typer.Argument(metavar="STUDY", help="A TOML file, or the built-in case-a.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Replace a key of the study. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")]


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


@app.command()
def run(
    study: Study,
    controller: Annotated[str, typer.Option(metavar="NAME", help="intraday, or idle batteries.")] = "intraday",
    days: Annotated[int | None, typer.Option(metavar="N", help="In place of the study's.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="In place of the study's.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="F.h5", help="By default a new file under runs/.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Simulate days of operation and write the results file."""
    with _guarded():
        from rich.console import Console

        from lecosim import api
        from lecosim.results.terminal import describe

        result = api.run(study, controller=controller, days=days, seed=seed, out=out, set=settings or ())
        summary = result.summary()
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        Console().print(describe(summary))
        print(f"Results: {result.file}")


@contextmanager
def _guarded() -> Iterator[None]:
    """Turn errors into a message and an exit status, and keep whatever a library prints off standard output."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        count = len(error.problems)
        _stop(
            BAD_INPUT,
            f"The input has {count} problem{'s' * (count > 1)}:",
            *(f"- {p}" for p in error.problems),
        )
    except RunError as error:
        _stop(RUN_FAILED, f"The run failed. {error}")
    except KeyboardInterrupt as interrupt:
        _stop(INTERRUPTED, "Interrupted.", *getattr(interrupt, "__notes__", ()))
    except Exception as error:
        _stop(RUN_FAILED, f"lecosim failed ({type(error).__name__}: {error}). The Python function shows where.")


def _stop(status: int, *lines: str) -> NoReturn:
    for line in lines:
        # Messages quote users' files, which must not be able to steer the terminal.
        print("".join(char if char.isprintable() else repr(char)[1:-1] for char in line), file=sys.stderr)
    raise typer.Exit(status)


def main() -> None:
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # A name that the terminal cannot show must not fail a finished run.
    app(prog_name="lecosim")
