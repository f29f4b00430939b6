"""Settle how much PV is curtailed once the batteries are set, so that no solver's tolerance or tie decides it."""

from dataclasses import replace

import numpy as np

from lecosim.community.arrays import Floats
from lecosim.scheduling.problem import Problem, Schedule

BISECTIONS = 30


def trimmed(problem: Problem, schedule: Schedule) -> Schedule:
    """In each outcome the cheapest of: no curtailment, just enough to stop the export, the schedule's, and all."""
    most_kw = problem.curtailable_kw
    if not (problem.plain and most_kw.any()):
        return schedule
    own_kw = np.clip(schedule.curtailed_kw, 0, most_kw)

    def import_kw(curtailed_kw: Floats) -> Floats:
        return problem.import_kw(replace(schedule, curtailed_kw=curtailed_kw))

    exporting = (import_kw(own_kw) < 0)[:, None]
    low_kw, high_kw = np.where(exporting, own_kw, 0), np.where(exporting, most_kw, own_kw)
    for _ in range(BISECTIONS):
        middle_kw = (low_kw + high_kw) / 2
        exporting = (import_kw(middle_kw) < 0)[:, None]
        low_kw, high_kw = np.where(exporting, middle_kw, low_kw), np.where(exporting, high_kw, middle_kw)
    choices_kw = np.array([np.zeros_like(own_kw), high_kw, own_kw, most_kw])
    best = np.argmin([problem.bill(import_kw(choice_kw)) for choice_kw in choices_kw], axis=0)
    return replace(schedule, curtailed_kw=choices_kw[best, np.arange(len(best))])
