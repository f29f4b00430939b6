"""Simulate days of operation."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from lecosim.community.errors import RunError
from lecosim.controllers.choice import choose_controller
from lecosim.progress import progress_bar
from lecosim.results import destination
from lecosim.results.result import Result
from lecosim.results.writer import Writer
from lecosim.scenarios.document import read_settings
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.loading import load_study
from lecosim.simulators.world import simulate


def run(
    study: str | PathLike[str],
    *,
    controller: str = "intraday",
    days: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    set: Mapping[str, object] | Iterable[str] = (),
    progress: bool = True,
) -> Result:
    """Simulate days of operation, write the results file and return its tables.

    Args:
        study: A TOML file, or a built-in name such as "case-a".
        controller: "intraday", or "idle" to leave the batteries alone.
        days: In place of the study's.
        seed: In place of the study's.
        out: The results file, which replaces an existing one only once the run has succeeded.
            By default a new file under `runs/`.
        set: Study keys in place of the file's, as {"tariff.sell": 0.05} or ["tariff.sell=0.05"].
        progress: Whether to draw a progress bar when standard error is a terminal.

    Raises:
        InputError: With every problem of the input, before anything is written.
        RunError: If the run fails. Its `file` holds the steps until then.
    """
    findings, out_path = Findings(), None if out is None else Path(out).expanduser()
    with findings.at("controller"):
        chosen = choose_controller(controller)
    with findings.at("out"):
        if out_path:
            destination.check_out(out_path)
    loaded = load_study(study, read_settings(set, findings, days=days, seed=seed), findings)

    file = destination.claim(out_path, str(loaded.spec.name), loaded.sources)
    kept = f"The steps until then are in {file}."
    try:
        with (
            Writer(file, loaded, controller) as writer,
            progress_bar(loaded.steps, "steps", progress) as count,
        ):
            simulate(loaded, chosen, writer.append, count)
            writer.finish()
        file = destination.publish(file, out_path)
    except RunError as error:
        raise RunError(f"{error} {kept}", file) from error.__cause__
    except OSError as error:
        raise RunError(f"Cannot write the results ({error}). {kept}", file) from error
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(kept)
        raise
    return Result(file)
