"""The rates and forces that hold during a step."""

import math

from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.parameters import KIND_FIELDS, KIND_RATES, RATES, STRENGTHS
from axojax.model.setup import Schedule
from axojax.support.compiled import inlined, kernel

K_ON_N, K_OFF_N, K_OUT_N = map(RATES.index, ("k_on_N", "k_off_N", "k_out_N"))
EPS_NN, EPS_MN, EPS_MM = range(len(RATES), len(RATES) + len(STRENGTHS))
_RATES, _FIELDS, _KIND_RATES = len(RATES), len(KIND_FIELDS), len(KIND_RATES)
_AMONG_RATES, _AMONG_FIELDS = (tuple(map(of.index, KIND_RATES)) for of in (RATES, KIND_FIELDS))


@inlined
def _progress(schedule: Schedule, at: int, steps: float) -> float:
    elapsed = (steps if steps > 0 else 0.0) / schedule.ramp[at]
    return -math.expm1(-elapsed) if schedule.exponential[at] else (elapsed if elapsed < 1 else 1.0)


@inlined
def effect(schedule: Schedule, row: int, step: int) -> float:
    """How far a treatment has taken hold, from 0 to 1, at the middle of `step`."""
    start, stop = schedule.edges[2 * row], schedule.edges[2 * row + 1]
    on_for = step - start + 0.5 if step < stop else stop - start + 0.0
    recovered = _progress(schedule, 2 * row + 1, step - stop + 0.5)
    return _progress(schedule, 2 * row, on_for) * (1 - recovered)


@kernel
def current_rates(p: Numbers, s: Axon, w: Work, schedule: Schedule) -> None:
    """The values after each treatment in turn. Before time 0 there is no transport."""
    rates, begun, further = w.rates, s.step[0] >= 0, p.treatable - _KIND_RATES * (p.kinds - 1)
    for at in range(p.treatable):
        rates[at] = w.untreated[at] * (begun or _RATES <= at < further)
    for row in range(p.treatments * begun):
        share = effect(schedule, row, s.step[0])
        for at in range(p.treatable):
            if schedule.acts_on[row * p.treatable + at]:
                treated = rates[at] * schedule.scale[row] + schedule.offset[row]
                rates[at] = (1 - share) * rates[at] + share * treated
    for kind in range(p.kinds):
        for n in range(_KIND_RATES):
            at = further + _KIND_RATES * (kind - 1) + n if kind else _AMONG_RATES[n]
            w.of_kind[kind * _FIELDS + _AMONG_FIELDS[n]] = rates[at]
