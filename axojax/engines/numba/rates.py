"""The transport rates in force during a step."""

import math

from axojax.compiled import inlined, kernel
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.parameters import RATES
from axojax.model.setup import Schedule

K_ON_N, K_OFF_N, K_OUT_N, K_ON_O, K_OFF_O, K_IN_O = map(
    RATES.index, ("k_on_N", "k_off_N", "k_out_N", "k_on_O", "k_off_O", "k_in_O")
)
_RATES = len(RATES)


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
    """The rates after each treatment in turn. Before time 0 there is no transport."""
    rates, begun = w.rates, s.step[0] >= 0
    rates[K_ON_N], rates[K_OFF_N] = p.k_on_N * begun, p.k_off_N * begun
    rates[K_ON_O], rates[K_OFF_O] = p.k_on_O * begun, p.k_off_O * begun
    rates[K_OUT_N], rates[K_IN_O] = p.k_out_N * begun, p.k_in_O * begun
    for row in range(p.treatments * begun):
        share = effect(schedule, row, s.step[0])
        for rate in range(_RATES):
            if schedule.acts_on[row * _RATES + rate]:
                treated = rates[rate] * schedule.scale[row] + schedule.offset[row]
                rates[rate] = (1 - share) * rates[rate] + share * treated
