"""Simulate days of operation."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike

from lecosim.community.errors import RunError
from lecosim.controllers.choice import Choice, Supplies, choose
from lecosim.progress import progress_bar
from lecosim.results import destination
from lecosim.results.ledger import DayRecord, settlement_of
from lecosim.results.result import Result
from lecosim.results.writer import Writer
from lecosim.scenarios.document import read_settings
from lecosim.scenarios.findings import Findings
from lecosim.scenarios.loading import load_study
from lecosim.scenarios.study import Study
from lecosim.simulators.world import simulate


def run(
    study: str | PathLike[str],
    *,
    controller: object = "intraday",
    days: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    set: Mapping[str, object] | Iterable[str] = (),
    report: bool = False,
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
        report: Whether to write the HTML report beside the results file.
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
            progress_bar(loaded.steps * (2 if loaded.community.grid else 1), "steps", progress) as count,
        ):
            simulate(loaded, chosen, writer.append, count)
            writer.finish(_cost_without_limits(loaded, choice, count) if loaded.community.grid else None)
        file = destination.publish(file, out_path)
    if report:
        from lecosim.jobs import report as drawing  # Plotly is slow to import.

        drawing.report(file)
    return Result(file)


def _cost_without_limits(study: Study, choice: Choice, count: Callable[[], None]) -> float | None:
    """Of the same days run again. None if the network cannot carry them then."""
    free, costs = replace(study, community=replace(study.community, grid=None)), []

    def keep(record: DayRecord) -> None:
        costs.append(record.arrays["grid/cost"].sum() + record.arrays["members/usage_cost"].sum())

    try:
        simulate(free, choice.build(Supplies(free.spec.ems.rules_hour, free.truth)), keep, count)
    except RunError:
        return None
    return float(sum(costs))
