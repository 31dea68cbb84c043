"""What is looked at once in each step, so that nothing goes wrong silently."""

import math

import numpy as np

from axojax.engines.numba import forces
from axojax.engines.numba.domain import membrane_gap, radius_at
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.faults import Fault
from axojax.model.laws import MOST_OVERLAPS
from axojax.support.compiled import kernel
from axojax.support.lanes import LANES, count, load


@kernel
def count_overlaps(p: Numbers, s: Axon, w: Work, among_filaments: int) -> None:
    """Add up the pairs that overlap at this instant, the membrane's among them."""
    total = s.overlaps[0] + among_filaments
    for i in range(0, p.filaments, LANES):
        gap = membrane_gap(p, load(s.x, i), load(s.y, i), radius_at(p, i))
        total += count(load(s.present, i) & (gap <= 0))
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            for n in range(forces.list_contacts(p, s, w, slot, np.float32(0))):
                _, _, gap_nm, eps, _ = forces.filament_contact(p, s, w, slot, w.found[n])
                total += gap_nm <= 0 and eps > 0
            for n in range(forces.list_others(p, s, w, slot)):
                _, _, gap_nm, eps, _ = forces.other_contact(p, s, w, slot, w.others[n])
                total += gap_nm <= 0 and eps > 0 and w.others[n] >= slot
    s.overlaps[0] = 0 if s.step[0] < 0 else total if total < MOST_OVERLAPS else MOST_OVERLAPS


@kernel
def finish_step(p: Numbers, s: Axon, w: Work) -> None:
    """Count waiting cargo and flag lost particles."""
    not_finite = outside = 0
    for i in range(0, p.filaments, LANES):
        x, y, present = load(s.x, i), load(s.y, i), load(s.present, i)
        not_finite += count(present & (((x + y) * 0 == 0) ^ True))
        outside += count(present & (membrane_gap(p, x, y, 0) < 0))
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            at = s.organelle_x[slot], s.organelle_y[slot]
            not_finite += not math.isfinite(at[0] + at[1])
            outside += membrane_gap(p, at[0], at[1], 0) < 0
    if not_finite:
        s.fault[0] = Fault.NOT_FINITE.value
    elif outside and not s.fault[0]:
        s.fault[0] = Fault.OUTSIDE.value
    s.cargo_waits[0] += w.waiting + s.organelles_waiting[0] > 0
    s.step[0] += s.fault[0] == 0  # The clock stops at the faulty step.
