"""What is looked at once in each step, so that nothing goes wrong silently."""

import warp as wp

from axojax.engines.warp import forces, organelles
from axojax.engines.warp.domain import distance, membrane_gap
from axojax.engines.warp.state import Kept, P, Tally, Work, from_last, inlined, is_present, radius
from axojax.model.faults import Fault
from axojax.model.laws import MOST_OVERLAPS


@inlined
def add_overlaps(w: Work, halves: int) -> None:
    """In halves, since a pair of filaments is met from both its ends."""
    if halves != 0:
        wp.atomic_add(w.tally, Tally.overlaps, halves)


@inlined
def count_organelle_overlaps(w: Work, slot: int) -> None:
    """With filaments, with later organelles, and with the membrane."""
    size = organelles.radius(w, slot, 0.0)
    growing = organelles.axial_position(w, slot, 0.0) < 0.0
    repels = forces.organelle_eps(w, growing, w.p[P.push_factor]) > 0.0
    for i in range(w.t, wp.where(repels, w.filaments, 0), w.threads):
        gap = distance(w, w.position[i], w.organelle_position[slot]) - size - radius(w, i)
        add_overlaps(w, 2 * int(gap <= 0.0 and is_present(w, i)))
    for other in range(slot + from_last(w), w.slots, w.threads):
        if w.organelle_present[other] != 0:
            _e, between, eps = forces.other_contact(w, slot, other)
            add_overlaps(w, 2 * int(between <= 0.0 and eps > 0.0))


@inlined
def look_at(w: Work, at: wp.vec2) -> None:
    """Flag a particle that is lost."""
    if not wp.abs(at[0] + at[1]) < wp.inf:
        w.lost[0] = 1
    elif membrane_gap(w, at, 0.0) < 0.0:
        w.lost[1] = 1


@inlined
def update_counters(w: Work, step: int) -> None:
    """At the end of a step. For one thread."""
    total = wp.min(w.kept[Kept.overlaps] + w.tally[Tally.overlaps] // 2, MOST_OVERLAPS)
    w.kept[Kept.overlaps] = wp.where(step < 0, 0, total)
    if w.tally[Tally.nf_waiting] + w.kept[Kept.organelles_waiting] > 0:
        w.kept[Kept.cargo_waits] = w.kept[Kept.cargo_waits] + 1


@inlined
def fault(w: Work) -> int:
    if w.lost[0] != 0:
        return int(Fault.NOT_FINITE)
    earlier = w.kept[Kept.fault]
    return wp.where(earlier == 0 and w.lost[1] != 0, int(Fault.OUTSIDE), earlier)
