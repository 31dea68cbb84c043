"""The paper's claims, and the criterion for each. measures.py gives the reasons for the levels.

A criterion that is a range has a foil: runs that it is meant to tell apart, and must fail on.
A difference is its own foil, since it fails with its two sides exchanged.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import measures as m
from .conditions import (
    BLOCKED,
    CONTROL,
    GRADUAL,
    HALTED,
    LARGE_FAST,
    LETTING_GO,
    LETTING_GO_LESS,
    REVERSED,
    Condition,
    dosed,
    limited,
    small,
)
from .estimates import Estimate

MIXED, PARTIAL, SEGREGATED = (m.MIXED, 1), (m.SEGREGATED, m.MIXED), (0, m.SEGREGATED)
ISLAND, POSITIVE = (m.ONE_ISLAND, 1), None
SPARSE, DENSE, WEAK, RANDOM = (200, 0.5), (400, 0.5), (400, 0.25), (200, 0)  # n_N and eps_r.
Runs = tuple[Condition | tuple[int, float], ...]


class Claim(NamedTuple):
    figure: str
    statement: str
    measure: str
    bounds: tuple[float, float] | None
    estimate: Callable[..., Estimate]
    of: Runs
    foil: Runs = ()
    island_in: Condition | None = None  # The claim applies only if an island forms there.
    like_the_picture: Callable[..., Any] | None = None  # Of each run, if the paper shows just one.


def _mixed(
    figure: str, statement: str, runs: Condition, island_in: Condition | None = None
) -> Claim:
    measure = f"PDMT / R0, {runs.hours - 1:g}–{runs.hours:g} h"
    return Claim(figure, statement, measure, MIXED, m.last_spread, (runs,), (BLOCKED,), island_in)


# fmt: off
CLAIMS = [
    Claim("3", "Denser: closer RDF peaks", "first peak, 200 less 400 per µm², nm", POSITIVE,
          m.larger("peak_nm"), (SPARSE, DENSE)),
    Claim("3", "Denser: larger OPD mean", "mean, 400 less 200", POSITIVE,
          m.larger("opd_mean"), (DENSE, SPARSE)),
    Claim("3", "Denser: larger OPD variance", "variance, 400 less 200", POSITIVE,
          m.larger("opd_variance"), (DENSE, SPARSE)),
    Claim("3", "Stronger repulsion: sharper peaks", "first peak's g, 0.5 less 0.25 pN", POSITIVE,
          m.larger("peak_g"), (DENSE, WEAK)),
    Claim("3", "Stronger repulsion: smaller variance", "variance, 0.25 less 0.5 pN", POSITIVE,
          m.larger("opd_variance"), (WEAK, DENSE)),
    Claim("3", "The OPD is near Gaussian", "total variation distance, worst setting", (0, 0.05),
          m.distance_from_gaussian, (SPARSE, DENSE, WEAK), (RANDOM,)),
    Claim("4", "One island by 6 h", "share in the largest cluster, 5.5–6.5 h", ISLAND,
          m.largest_cluster, (BLOCKED.until(6.5),), (CONTROL.until(6.5),),
          like_the_picture=m.is_one_island),
    # A mixed axon's centroid is central too. This inner disk is a quarter of the area.
    Claim("4", "The island is central", "share of microtubules within R0/2, 11–12 h", (0.5, 1),
          m.central_share, (BLOCKED,), (CONTROL,), island_in=BLOCKED),
    _mixed("4", "Mixed again by 20 h", REVERSED, island_in=BLOCKED),
    Claim("5", "Control near 0.8 R0", "PDMT / R0, from 3 h", (0.75, 0.85),
          lambda runs: m.spread(runs, 3, 20), (CONTROL,), (BLOCKED,)),
    Claim("5", "A fall of almost 40 %", "PDMT at 12–13 h below the control's, %", (33, 42),
          m.fall_percent, (CONTROL, BLOCKED), (CONTROL, dosed(0.5))),
    Claim("5", "Segregation in 4–12 h", "median hours until segregated", (4, 12),
          m.hours_to_segregate, (BLOCKED,), (CONTROL,)),
    Claim("5", "Remixing in 2–8 h", "median hours until mixed", (2, 8),
          m.hours_to_remix, (REVERSED,), (CONTROL,), island_in=BLOCKED),
    Claim("koff", "k_off_N × 100 segregates too", "PDMT / R0, 12–13 h", SEGREGATED,
          m.last_spread, (LETTING_GO,), (CONTROL.until(13),)),
    _mixed("koff", "and is reversed too", LETTING_GO.until(20), island_in=LETTING_GO),
    _mixed("6", "m_max = 1: no segregation", limited(1)),
    Claim("6", "m_max = 1: slightly above the control", "PDMT less the control's, 10–18 h, nm",
          POSITIVE, m.looser(10, 18), (limited(1), CONTROL)),
    _mixed("6", "m_max = 2: no segregation", limited(2)),
    Claim("6", "m_max = 4: partial", "PDMT / R0, 17–18 h", PARTIAL,
          m.last_spread, (limited(4),), (CONTROL.until(18),)),
    Claim("6", "m_max = 6: complete in 4 of 5", "share of runs segregated, 17–18 h", (0.6, 1),
          m.complete, (limited(6),), (limited(2),)),
    Claim("6", "m_max = 8: complete within 10 h", "share of runs segregated, 10–11 h", (0.8, 1),
          m.complete, (limited(8),), (limited(2).until(11),)),
    Claim("6", "m_max = 16: complete within 10 h", "share of runs segregated, 10–11 h", (0.8, 1),
          m.complete, (limited(16),), (limited(2).until(11),)),
    Claim("7", "More flux is faster, b = 140 nm", "PDMT, flux × 1 less × 1.5, 3–13 h, nm", POSITIVE,
          m.looser(3, 13), (BLOCKED, LARGE_FAST)),
    Claim("7", "More flux is faster, b = 70 nm", "PDMT, flux × 1 less × 2, 3–13 h, nm", POSITIVE,
          m.looser(3, 13), (small(1), small(2))),
    Claim("7", "Larger organelles do more", "PDMT, 70 less 140 nm, 3–13 h, nm", POSITIVE,
          m.looser(3, 13), (small(1), BLOCKED)),
    # A control has chance groups of five, so the microtubules must also keep to their own kind.
    Claim("8", "Several clusters form first", "share of runs with an hour of 2 or more, at an "
          "index of 0.2 or more", (0.5, 1), m.several_clusters, (small(2).until(18),), (CONTROL,)),
    Claim("8", "and merge into one", "share in the largest cluster, 17–18 h", ISLAND,
          m.largest_cluster, (small(2).until(18),), (CONTROL.until(18),),
          like_the_picture=m.is_one_island),
    Claim("9", "Less transport is faster", "fall in PDMT by 5 h, 0 % less 50 %, nm", POSITIVE,
          m.faster_fall, (BLOCKED, dosed(0.5))),
    Claim("9", "20 % is tighter than 50 %", "PDMT, 50 % less 20 %, 10–13 h, nm", POSITIVE,
          m.looser(10, 13), (dosed(0.5), dosed(0.2))),
    Claim("9", "0 % is tighter than 20 %", "PDMT, 20 % less 0 %, 10–13 h, nm", POSITIVE,
          m.looser(10, 13), (dosed(0.2), BLOCKED)),
    Claim("koff", "A higher k_off_N is tighter", "PDMT, × 3 less × 100, 10–13 h, nm", POSITIVE,
          m.looser(10, 13), (LETTING_GO_LESS, LETTING_GO)),
    _mixed("organelles", "Segregation needs moving organelles", HALTED, island_in=BLOCKED),
    Claim("recovery", "Gradual recovery slows remixing", "PDMT, sudden less gradual, 13–20 h, nm",
          POSITIVE, m.looser(13, 20), (REVERSED, GRADUAL), island_in=BLOCKED),
]
# fmt: on
