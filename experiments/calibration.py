"""The one fitted number: the motors' range R_b at which the block lowers PDMT as in Fig. 5.

The flux is Table 1's. These runs have a seed of their own, and judge no claim.
"""

import numpy as np

from axojax import plots

from .judging.conditions import BLOCKED, CONTROL
from .judging.estimates import Estimate, difference
from .judging.measures import pdmt
from .judging.study import Study

RANGES_NM = np.arange(80, 126, 5)
FALL_PERCENT = 38  # The paper's "almost 40 %".
RUNS, CONTROL_RUNS, SEED = 16, 4, 1  # A control is averaged over ten hours, so it needs fewer.


def fall(study: Study, R_b: float) -> Estimate:
    study = study.varied(preset="table1", R_b=R_b)
    control, blocked = (
        study.in_hours(study.runs(condition, realizations=runs, seed=SEED))
        for condition, runs in ((CONTROL.until(13), CONTROL_RUNS), (BLOCKED, RUNS))
    )
    level = pdmt(control, 3, 13)
    return Estimate(*100 / level.mean() * np.array(difference(level, pdmt(blocked, 12, 13))))


def draw(study: Study) -> None:
    falls, low, high = np.transpose([fall(study, float(R_b)) for R_b in RANGES_NM])
    whole = np.arange(RANGES_NM[0], RANGES_NM[-1] + 1)
    curve = np.polynomial.Polynomial.fit(RANGES_NM, falls, 2)
    chosen = whole[np.argmin(abs(curve(whole) - FALL_PERCENT))]
    with plots.figure(study.paths("calibration"), 4.8, 3.4) as figure:
        axes = figure.subplots()
        axes.errorbar(RANGES_NM, falls, [falls - low, high - falls], fmt="o", ms=4, color="black")
        axes.plot(whole, curve(whole), color=plots.COLOURS["blocked"])
        axes.plot([whole[0], chosen, chosen], [FALL_PERCENT] * 2 + [min(low)], ":", color="0.4")
        axes.set(
            xlabel="The motors' range, R_b (nm)", ylabel="Fall in PDMT after 12 h of block (%)"
        )
        axes.set_title(f"A fitted parabola meets {FALL_PERCENT} % at {chosen} nm")
    rows = np.c_[RANGES_NM, falls, low, high, curve(RANGES_NM)].tolist()
    study.write_table("calibration", ["R_b", "fall_percent", "low", "high", "fitted"], rows)
