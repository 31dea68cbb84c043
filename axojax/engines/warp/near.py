"""The near set: the filaments around organelles, whose pushes on each other take substeps."""

import warp as wp

from axojax.engines.warp import forces, organelles
from axojax.engines.warp.domain import distance, polar, wrap
from axojax.engines.warp.state import (
    P,
    Tally,
    Work,
    drag,
    from_last,
    holds,
    host,
    inlined,
    is_near,
    is_present,
    laws,
)
from axojax.model.capacity import NEAR_MARGIN
from axojax.model.laws import CONTACT_STEPS, LONGEST_SHOVE

_PARTS = 3  # Threads that share the partners of one filament.


@inlined
def find(w: Work, slot: int) -> None:
    """Mark those that it holds, or has within range and a margin at its largest this step."""
    margin = w.p[P.L_r] + wp.max(w.p[P.r_M], w.p[P.r_N]) + NEAR_MARGIN
    reach = organelles.largest_radius(w, slot) + margin
    for i in range(w.t, w.filaments, w.threads):
        is_close = distance(w, w.position[i], w.organelle_position[slot]) < reach
        if ((is_close and is_present(w, i)) or holds(w, slot, i)) and not is_near(w, i):
            w.is_near[i] = wp.uint8(1)
            w.listed_near[wp.atomic_add(w.tally, Tally.near, 1)] = wp.uint16(i)


@inlined
def put_in_order(w: Work) -> None:
    """The set was listed in the order of the threads. `w.near` gets that of the places."""
    size = w.tally[Tally.near]
    for n in range(from_last(w), size, w.threads):
        rank = int(0)
        for other in range(size):
            rank += int(int(w.listed_near[other]) < int(w.listed_near[n]))
        w.near[rank] = w.listed_near[n]


@inlined
def held_share(w: Work) -> float:
    """Of a step, for one contact step."""
    return 1.0 / (float(CONTACT_STEPS) * w.p[P.substep_count])


@inlined
def position(w: Work, i: int) -> wp.vec2:
    """During the substeps. One beyond the set is given its held move only after them."""
    elapsed = wp.where(is_near(w, i), 0.0, float(w.tally[Tally.elapsed]))
    return w.position[i] + w.held[i] * (elapsed * held_share(w))


@inlined
def sum_pushes(w: Work, law: wp.Function) -> None:
    """Into `w.pushes`: how far the members' repulsion and bonds take each in a contact step."""
    size = w.tally[Tally.near]
    h = w.p[P.substep_s]
    for job in range(w.t, _PARTS * size, w.threads):
        i = int(w.near[job // _PARTS])
        at = w.position[i]
        own_host = host(w, i)
        partners = forces.partners_of(w, i, LONGEST_SHOVE / h)
        total = wp.vec2(0.0)
        for n in range(job % _PARTS, size, _PARTS):
            other = int(w.near[n])
            apart = wrap(w, at - w.position[other])
            r, inverse = polar(apart)
            force, gap = forces.between_filaments(w, law, i, other, r, partners)
            is_bound = int(own_host == other) | int(host(w, other) == i)
            force += wp.where(is_bound != 0, laws.spring(w.p[P.kappa_N], gap), 0.0)
            total += apart * (force * inverse)
        forces.add_move(w.pushes, i, total * (h / (float(CONTACT_STEPS) * drag(w, i))))
