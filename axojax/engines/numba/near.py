"""The near set: the filaments around organelles, whose pushes on each other take substeps."""

import numpy as np

from axojax.engines.numba import forces, organelles
from axojax.engines.numba.domain import length, wrap
from axojax.engines.numba.neighbours import SLACK, within
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.capacity import NEAR_MARGIN
from axojax.support.compiled import kernel
from axojax.support.lanes import (
    LANES,
    append,
    as_floats,
    as_integers,
    gather,
    greater,
    lane_numbers,
    largest,
    load,
    multiply_add,
    store,
    to_integers,
    where,
)

_EXACTLY = np.float32(SLACK**-0.5)  # Membership is a rule of the scheme, so it gets no slack.
_FEW = 48  # Among more, it pays to look first for the ones that are in reach.


@kernel
def find_near(p: Numbers, s: Axon, w: Work) -> int:
    """List it in `w.near`, organelle by organelle, and return its size. It cannot overflow."""
    size = 0
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            reach = organelles.largest_radius(p, s, w, slot) + p.L_r + p.largest_radius
            at = s.organelle_x[slot], s.organelle_y[slot]
            reach = (reach + np.float32(NEAR_MARGIN)) * _EXACTLY
            for n in range(within(p, s, w.found, at, reach, p.filaments, slot)):
                w.near[size] = i = w.found[n]
                size, w.is_near[i] = size + 1 - w.is_near[i], 1
    store(w.near, size, w.near[size - 1] if size else 0)  # The last vector repeats its last.
    return size


@kernel
def limit_speed(p: Numbers, w: Work, size: int, most_speed: float) -> None:
    """Prepare for `repulsion`, in which no pair is to move a filament past `most_speed`."""
    least_M, least_N = forces.limits(p, w, most_speed)
    for n in range(0, size, LANES):
        is_microtubule = load(w.near, n) < p.microtubules
        store(w.near_radius, n, where(is_microtubule, p.r_M, p.r_N))
        store(w.near_least_gap, n, where(is_microtubule, least_M, least_N))


@kernel
def repulsion(p: Numbers, s: Axon, w: Work, size: int) -> None:
    """The pushes within the set, in `w.near_fx` and `w.near_fy`."""
    L_r, partners = p.L_r, size
    for n in range(0, size, LANES):
        store(w.near_x, n, gather(s.x, w.near, n))
        store(w.near_y, n, gather(s.y, w.near, n))
        store(w.found, n, lane_numbers() + n)
    for n in range(0, size, LANES):
        x, y = load(w.near_x, n), load(w.near_y, n)
        if size > _FEW:
            first_x, first_y, partners = w.near_x[n], w.near_y[n], 0
            spread = largest(to_integers(length(wrap(p, x - first_x), wrap(p, y - first_y))))
            reach = as_floats(spread + 1 + p.reach)
            for m in range(0, size, LANES):
                dx = wrap(p, load(w.near_x, m) - first_x)
                dy = wrap(p, load(w.near_y, m) - first_y)
                in_reach = (dx * dx + dy * dy < reach * reach) & (lane_numbers() < size - m)
                partners = append(w.found, partners, in_reach, m)
        radius, least = load(w.near_radius, n), load(w.near_least_gap, n)
        fx = fy = as_floats(0)
        is_microtubule = load(w.near, n) < p.microtubules
        for k in range(partners):
            m = w.found[k]
            dx, dy = wrap(p, x - w.near_x[m]), wrap(p, y - w.near_y[m])
            r = length(dx, dy)
            gap = r - (radius + w.near_radius[m])
            kinds = is_microtubule, as_integers(w.near[m]) < p.microtubules
            push = forces.push(L_r, w, gap, r, greater(least, w.near_least_gap[m]), kinds)
            fx, fy = multiply_add(push, dx, fx), multiply_add(push, dy, fy)
        store(w.near_fx, n, fx * forces.push_unit(p, w))
        store(w.near_fy, n, fy * forces.push_unit(p, w))
