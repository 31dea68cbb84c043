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
    """Eq. 4: z, which runs from −a to a at the speed s_O, once it is so much older."""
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


@kernel
def measure(p: Numbers, s: Axon, w: Work) -> None:
    """Bring `w.organelle_radius` up to date."""
    for slot in range(w.slots_in_use):
        w.organelle_radius[slot] = radius(p, s, w, slot, 0.0)


@kernel
def count_slots(s: Axon, w: Work) -> None:
    """Lower `w.slots_in_use` to just past the last organelle."""
    while w.slots_in_use and not s.organelle_present[w.slots_in_use - 1]:
        w.slots_in_use -= 1


@inlined
def has_passed(p: Numbers, s: Axon, w: Work, slot: int) -> bool:
    """Whether it has reached z = a."""
    return axial_position(p, s, w, slot, 0.0) >= half_length(s, w, slot)
