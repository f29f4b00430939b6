from pathlib import Path
from typing import Annotated

import typer

from lecosim.cli.common import AsJson, guarded, importing, show


def report(
    results: Annotated[Path, typer.Argument(metavar="F.h5", help="The results file of any command.")],
    out: Annotated[Path | None, typer.Option(metavar="F.html", help="By default beside the results.")] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a saved result as one HTML page that opens offline."""
    with guarded():
        with importing():
            from rich.text import Text

            from lecosim.jobs import report as job

        summary = job.report(results, out=out).summary()
    label = "" if summary["complete"] else "UNFINISHED: the report covers only what was recorded.\n"
    show(summary, lambda summary: Text(label + summary["answer"]), as_json)
