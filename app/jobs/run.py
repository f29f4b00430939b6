"""Simulate days of operation."""

from collections.abc import Iterable, Mapping
from os import PathLike

from lecosim.controllers.choice import Supplies, choose
from lecosim.progress import progress_bar
from lecosim.results import destination
from lecosim.results.ledger import settlement_of
from lecosim.results.result import Result
from lecosim.results.writer import Writer
from lecosim.scenarios.document import read_settings
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.loading import load_study
from lecosim.simulators.world import simulate


def run(
    study: str | PathLike[str],
    *,
    controller: object = "intraday",
    days: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    set: Mapping[str, object] | Iterable[str] = (),
    progress: bool = True,
) -> Result:
    """Simulate days of operation, write the results file and return its tables.

    Args:
        study: A TOML file, or a built-in name such as "case-a".
        controller: A built-in name, "file.py:Class", or a class or object with a method `decide`.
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
    findings = Findings()
    out_path = destination.checked_out(out, findings)
    with findings.at("controller"):
        choice = choose(controller)
    loaded = load_study(study, read_settings(set, findings, days=days, seed=seed), findings)
    chosen = choice.build(Supplies(loaded.spec.ems.rules_hour, loaded.truth))

    file = destination.claim(out_path, str(loaded.spec.name), loaded.sources)
    with destination.kept_on_failure(file, "The steps until then"):
        with (
            Writer(file, loaded, choice.name, settlement_of(loaded, chosen)) as writer,
            progress_bar(loaded.steps, "steps", progress) as count,
        ):
            simulate(loaded, chosen, writer.append, count)
            writer.finish()
        return Result(destination.publish(file, out_path))
