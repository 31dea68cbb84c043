"""Judging the claims from the runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .claims import CLAIMS, Claim, Runs
from .conditions import Condition
from .estimates import Estimate, verdict
from .measures import has_island
from .study import RUNS, Study

FURTHER_RUNS = 48  # In all, for a claim that the first round leaves unclear. There is no third.
NO_ISLAND, CUT_SHORT = "does not apply", "cut short"


class Verdict(NamedTuple):
    figure: str
    statement: str
    value: float
    low: float
    high: float
    verdict: str
    runs: int
    on_foil: str  # Under `density`, where the foils are what they are meant to be.

    def figures(self) -> str:
        return "no island" if self.verdict == NO_ISLAND else str(Estimate(*self[2:5]))


def _estimate(study: Study, claim: Claim, of: Runs) -> Estimate:
    runs = (study.runs(one) if isinstance(one, Condition) else study.spacing(*one) for one in of)
    return claim.estimate(*runs)


def judge_one(study: Study, claim: Claim, further: bool = True) -> Verdict:
    if claim.island_in and not has_island(study.runs(claim.island_in)):
        return Verdict(*claim[:2], math.nan, math.nan, math.nan, NO_ISLAND, study.count, "")
    estimate, on_foil = _estimate(study, claim, claim.of), ""
    if further and claim.foil and study.preset == "density":
        on_foil = verdict(_estimate(study, claim, claim.foil), claim.bounds)
    if further and study.count >= RUNS and verdict(estimate, claim.bounds) == "unclear":
        study = study.varied(FURTHER_RUNS)
        estimate = _estimate(study, claim, claim.of)
    numbers = (float(f"{number:.4g}") for number in estimate)
    return Verdict(*claim[:2], *numbers, verdict(estimate, claim.bounds), study.count, on_foil)


def judge(study: Study, figures: Sequence[str]) -> list[Verdict]:
    return [judge_one(study, claim) for claim in CLAIMS if claim.figure in figures]
