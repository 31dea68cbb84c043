"""An organelle's passage through the section."""

import numpy as np

from axojax.compiled import inlined, kernel
from axojax.engines import laws
from axojax.engines.numba.lanes import greater, lesser
from axojax.engines.numba.state import Axon, Numbers


@inlined
def axial_position(p: Numbers, age: float) -> float:
    """z, which runs from −a to a at the speed s_O."""
    return np.float32(age) * (p.substep_s * p.s_O) - p.aspect * p.b


@inlined
def radius(p: Numbers, age: float) -> float:
    return greater(laws.organelle_radius(p.b, p.aspect * p.b, axial_position(p, age)), 0.0)


@inlined
def largest_radius(p: Numbers, age: float) -> float:
    """Within the step that starts at `age`."""
    widest = p.aspect * p.b / (p.substep_s * p.s_O)
    return radius(p, lesser(greater(widest, age), age + np.float32(p.substeps)))


@inlined
def any_present(p: Numbers, s: Axon) -> bool:
    found = False
    for slot in range(p.slots):
        found |= s.organelle_present[slot]
    return found


@kernel
def remove_passed(p: Numbers, s: Axon) -> None:
    """An organelle that has reached z = a goes, and frees its tracks."""
    for slot in range(p.slots):
        if s.organelle_present[slot] and axial_position(p, s.organelle_age[slot]) >= p.aspect * p.b:
            s.organelle_present[slot], s.organelle_age[slot] = False, 0
            for microtubule in range(p.microtubules):
                s.organelle_bonds[slot * p.microtubules + microtubule] = False
