"""Judging the claims from the runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .claims import CLAIMS
from .estimates import verdict
from .study import Study


class Verdict(NamedTuple):
    figure: str
    statement: str
    value: float
    low: float
    high: float
    verdict: str

    def figures(self) -> str:
        if np.isnan(self.value):
            return "no run got that far"
        decimals = 0 if any(10 <= abs(number) < np.inf for number in self[2:5]) else 2
        value, low, high = (
            "never" if np.isinf(number) else f"{number:z.{decimals}f}" for number in self[2:5]
        )
        return f"{value} ({low} to {high})"


def judge(study: Study, figures: Sequence[str]) -> list[Verdict]:
    rows = []
    for claim in CLAIMS:
        if claim.figure in figures:
            estimate = claim.estimate(study)
            numbers = (float(f"{number:.4g}") for number in estimate)
            rows.append(
                Verdict(claim.figure, claim.statement, *numbers, verdict(estimate, claim.bounds))
            )
    return rows
