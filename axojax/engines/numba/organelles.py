"""An organelle's passage through the section."""

import numpy as np

from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model import laws
from axojax.model.setup import OF_KIND
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import greater, lesser

K_IN_O, B, ASPECT, S_O, K_ON_O, K_OFF_O, KAPPA_O, M_MAX, MU_O, TRACKS_O, PACE = range(len(OF_KIND))
_FIELDS = len(OF_KIND)


@inlined
def of_kind(w: Work, kind: int, field: int) -> float:
    return w.of_kind[kind * _FIELDS + field]


@inlined
def own(s: Axon, w: Work, slot: int, field: int) -> float:
    """The value for the kind of the organelle in `slot`."""
    return w.of_kind[s.organelle_kind[slot] * _FIELDS + field]


@inlined
def pace(s: Axon, w: Work, slot: int) -> float:
    """How much it ages in a substep."""
    return own(s, w, slot, PACE)


@inlined
def half_length(s: Axon, w: Work, slot: int) -> float:
    """The paper's a."""
    return own(s, w, slot, ASPECT) * own(s, w, slot, B)


@inlined
def axial_position(p: Numbers, s: Axon, w: Work, slot: int, later: float) -> float:
    """z, which runs from −a to a at the speed s_O, once it is so much older."""
    age = s.organelle_age[slot] + np.float32(later)
    return age * (p.substep_s * own(s, w, slot, S_O)) - half_length(s, w, slot)


@inlined
def radius(p: Numbers, s: Axon, w: Work, slot: int, later: float) -> float:
    z = axial_position(p, s, w, slot, later)
    return greater(laws.organelle_radius(own(s, w, slot, B), half_length(s, w, slot), z), 0.0)


@inlined
def largest_radius(p: Numbers, s: Axon, w: Work, slot: int) -> float:
    """Within the step that starts now."""
    to_widest = -axial_position(p, s, w, slot, 0.0) / (p.substep_s * own(s, w, slot, S_O))
    return radius(
        p, s, w, slot, lesser(greater(to_widest, 0.0), p.substep_count * pace(s, w, slot))
    )


@inlined
def any_present(p: Numbers, s: Axon) -> bool:
    found = False
    for slot in range(p.slots):
        found |= s.organelle_present[slot]
    return found


@kernel
def remove_passed(p: Numbers, s: Axon, w: Work) -> None:
    """An organelle that has reached z = a goes, and frees its tracks."""
    for slot in range(p.slots):
        if s.organelle_present[slot] and axial_position(p, s, w, slot, 0.0) >= half_length(
            s, w, slot
        ):
            s.organelle_present[slot], s.organelle_age[slot] = False, 0
            for microtubule in range(p.microtubules):
                s.organelle_bonds[slot * p.microtubules + microtubule] = False
