"""Judging the claims from the runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .claims import CLAIMS, Claim, Runs
from .conditions import Condition
from .estimates import Estimate, verdict
from .measures import has_island
from .study import Study

NO_ISLAND, CUT_SHORT = "does not apply", "cut short"


class Verdict(NamedTuple):
    figure: str
    statement: str
    value: float
    low: float
    high: float
    verdict: str
    runs: int
    on_foil: str  # Not under `table1`, whose blocked axon is no foil for a mixed one.
    like_the_picture: str = ""  # For a claim that rests on one run: how many of ours look so.

    def in_full(self) -> str:
        like = f" ({self.like_the_picture} runs look like the paper's)"
        return self.verdict + like * bool(self.like_the_picture)

    def figures(self) -> str:
        return "no island" if self.verdict == NO_ISLAND else str(Estimate(*self[2:5]))


def _estimate(study: Study, claim: Claim, of: Runs) -> Estimate:
    runs = (study.runs(one) if isinstance(one, Condition) else study.spacing(*one) for one in of)
    return claim.estimate(*runs)


def judge_one(study: Study, claim: Claim, with_foil: bool = True) -> Verdict:
    if study.quick:  # The runs end long before the hours that the claims are about.
        return Verdict(*claim[:2], math.nan, math.nan, math.nan, CUT_SHORT, study.count, "")
    if claim.island_in and not has_island(study.runs(claim.island_in)):
        return Verdict(*claim[:2], math.nan, math.nan, math.nan, NO_ISLAND, study.count, "")
    estimate, on_foil = _estimate(study, claim, claim.of), ""
    if with_foil and claim.foil and study.preset != "table1":
        on_foil = verdict(_estimate(study, claim, claim.foil), claim.bounds)
    numbers = (float(f"{number:.4g}") for number in estimate)
    like = ""
    if claim.like_the_picture and isinstance(condition := claim.of[0], Condition):
        looks_so = claim.like_the_picture(study.runs(condition))
        like = f"{looks_so.sum()} of {len(looks_so)}"
    return Verdict(
        *claim[:2], *numbers, verdict(estimate, claim.bounds), study.count, on_foil, like
    )


def judge(study: Study, figures: Sequence[str]) -> list[Verdict]:
    return [judge_one(study, claim) for claim in CLAIMS if claim.figure in figures]
