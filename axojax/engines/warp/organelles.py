"""An organelle's passage through the section."""

import warp as wp

from axojax.engines.warp.state import P, Tally, Work, inlined, laws, own, set_bond


@inlined
def half_length(w: Work, slot: int) -> float:
    """The paper's a."""
    return own(w, slot, P.aspect) * own(w, slot, P.b)


@inlined
def axial_position(w: Work, slot: int, later: float) -> float:
    """z, which runs from −a to a at the speed s_O, so many substeps from now."""
    age = w.organelle_age[slot] + later * own(w, slot, P.pace)
    return age * (w.p[P.substep_s] * own(w, slot, P.s_O)) - half_length(w, slot)


@inlined
def _radius_at(w: Work, slot: int, z: float) -> float:
    return wp.max(laws.organelle_radius(own(w, slot, P.b), half_length(w, slot), z), 0.0)


@inlined
def radius(w: Work, slot: int, later: float) -> float:
    return _radius_at(w, slot, axial_position(w, slot, later))


@inlined
def largest_radius(w: Work, slot: int) -> float:
    """Within the step that starts now."""
    ends = wp.vec2(axial_position(w, slot, 0.0), axial_position(w, slot, w.p[P.substep_count]))
    return _radius_at(w, slot, wp.clamp(0.0, ends[0], ends[1]))


@inlined
def remove_passed(w: Work) -> None:
    """Step 2: an organelle that has reached z = a goes, and frees its tracks. For one thread."""
    for n in range(w.tally[Tally.active]):
        slot = w.active[n]
        if axial_position(w, slot, 0.0) >= half_length(w, slot):
            w.organelle_present[slot] = 0
            w.organelle_age[slot] = 0.0
            for microtubule in range(w.microtubules):
                set_bond(w, slot, microtubule, False)


@inlined
def list_arrived(w: Work) -> None:
    """In `w.active`. One that is yet to arrive only ages, by a substep. For one thread."""
    count = int(0)
    for slot in range(w.slots):
        if w.organelle_present[slot] != 0:
            if w.organelle_age[slot] > -own(w, slot, P.pace):
                w.active[count] = slot
                w.last_bond[count] = -1
                count += 1
            else:
                w.organelle_age[slot] = w.organelle_age[slot] + own(w, slot, P.pace)
    w.tally[Tally.active] = count
