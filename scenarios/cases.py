"""The built-in studies."""

import csv
from collections.abc import Callable
from importlib.resources import files

from lecosim.scenarios.validation import Document

CASE_A_CAPACITIES_KWH = (5, 3, 4, 2, 3, 1, 2, 2, 2, 6)
"""Orozco et al. (2019), table II."""


def case_a() -> Document:
    """The ten-member case of Orozco et al. (2022). The profiles are synthetic: the authors' are not public."""
    text = files("lecosim.scenarios.data").joinpath("case_a_profiles.csv").read_text("utf-8")
    rows = list(csv.DictReader(text.splitlines()))

    def daily(column: str, scale: float = 1.0) -> Document:
        return {"daily": [float(row[column]) * scale for row in rows]}

    return {
        "name": "case-a",
        "timezone": "Europe/Rome",
        "start": "2024-06-03",
        "network": {"name": "case-a"},
        "tariff": {"buy": daily("buy_eur_per_kwh"), "sell": daily("buy_eur_per_kwh", 0.5)},
        "uncertainty": {"pv_correlation": 0.0},
        "members": [
            {
                "name": f"p{number}",
                "bus": number,
                "load": daily(f"p{number}_load_kw"),
                "pv": daily(f"p{number}_pv_kw"),
                "battery": {"capacity_kwh": capacity_kwh, "initial_soc": 1.0},
            }
            for number, capacity_kwh in enumerate(CASE_A_CAPACITIES_KWH, start=1)
        ],
    }


BUILT_IN_STUDIES: dict[str, Callable[[], Document]] = {"case-a": case_a}
