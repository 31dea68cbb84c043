"""The forces. `gap` is the paper's d, from surface to surface."""

import warp as wp

from axojax.engines.warp import organelles
from axojax.engines.warp.domain import polar, to_membrane, wrap
from axojax.engines.warp.state import P, Work, drag, host, inlined, laws
from axojax.model.laws import LEAST_GAP

_PER_NM = 2.0**16


@inlined
def add_move(totals: wp.array[int], i: int, move: wp.vec2) -> None:
    """As whole numbers, which add up alike in any order of the threads."""
    wp.atomic_add(totals, 2 * i, int(wp.rint(move[0] * _PER_NM)))
    wp.atomic_add(totals, 2 * i + 1, int(wp.rint(move[1] * _PER_NM)))


@inlined
def total_move(totals: wp.array[int], i: int) -> wp.vec2:
    return wp.vec2(float(totals[2 * i]), float(totals[2 * i + 1])) * (1.0 / _PER_NM)


@inlined
def clear_move(totals: wp.array[int], i: int) -> None:
    totals[2 * i] = 0
    totals[2 * i + 1] = 0


@inlined
def pair_force(w: Work, law: wp.Function, gap: float, microtubules: int) -> float:
    """Between two filaments, of which so many are microtubules."""
    d = wp.max(gap, LEAST_GAP)
    if w.has_own_pairs:
        usual = laws.repulsion(w.p[P.eps_NN + microtubules], w.p[P.L_r], d)
        force = law(microtubules, wp.min(d, w.p[P.L_r]), w.p, usual)
        return wp.where(gap < w.p[P.L_r], force, 0.0)
    return wp.max(laws.repulsion(w.p[P.eps_r], w.p[P.L_r], d), 0.0)


@inlined
def partners_of(w: Work, i: int, most_speed: float) -> wp.vec4:
    """For a microtubule and then a neurofilament beside `i`: the summed radii, and the most force.

    That force moves neither faster than `most_speed`.
    """
    own = wp.where(i < w.microtubules, w.p[P.r_M], w.p[P.r_N])
    most_M = most_speed * wp.min(drag(w, i), w.p[P.mu_M])
    most_N = most_speed * wp.min(drag(w, i), w.p[P.mu_N])
    return wp.vec4(own + w.p[P.r_M], most_M, own + w.p[P.r_N], most_N)


@inlined
def between_filaments(
    w: Work, law: wp.Function, i: int, other: int, r: float, partners: wp.vec4
) -> tuple[float, float]:
    """The repulsion of two whose centres are `r` apart, and their gap."""
    is_microtubule = other < w.microtubules
    gap = r - wp.where(is_microtubule, partners[0], partners[2])
    most = wp.where(is_microtubule, partners[1], partners[3])
    force = pair_force(w, law, gap, int(is_microtubule) + int(i < w.microtubules))
    if w.has_own_pairs:  # A formula may attract, and its NaN must stay one.
        return wp.where(force > most, most, wp.where(force < -most, -most, force)), gap
    return wp.min(force, most), gap


@inlined
def from_host(w: Work, i: int) -> wp.vec2:
    """The vector from its host to a bound neurofilament."""
    return wrap(w, w.position[i] - w.position[host(w, i)])


@inlined
def with_reaction(w: Work, i: int, impulse: wp.vec2) -> wp.vec2:
    """A bound neurofilament's move under `impulse`. Its host's is kept for `take_reactions`."""
    add_move(w.reactions, host(w, i), impulse * (-1.0 / w.p[P.mu_M]))
    return impulse * (1.0 / w.p[P.mu_N])


@inlined
def take_reactions(w: Work, microtubule: int) -> wp.vec2:
    move = total_move(w.reactions, microtubule)
    clear_move(w.reactions, microtubule)
    return move


@inlined
def organelle_eps(w: Work, growing: bool, push_factor: float) -> float:
    return w.p[P.eps_r] * w.p[P.eps_O_factor] * wp.where(growing, push_factor, 1.0)


@inlined
def other_contact(w: Work, slot: int, other: int) -> tuple[wp.vec2, float, float]:
    """The direction to another organelle, the gap, and eps. The membrane stands in its own slot."""
    growing = wp.min(
        organelles.axial_position(w, slot, 0.0), organelles.axial_position(w, other, 0.0)
    )
    at = w.organelle_position[slot]
    if other == slot:
        depth, normal = to_membrane(w, at)
        gap = depth - organelles.radius(w, slot, 0.0)
        return normal, gap, organelle_eps(w, growing < 0.0, w.p[P.push_membrane])
    apart = wrap(w, w.organelle_position[other] - at)
    r, inverse = polar(apart)
    gap = r - organelles.radius(w, other, 0.0) - organelles.radius(w, slot, 0.0)
    return apart * inverse, gap, organelle_eps(w, growing < 0.0, w.p[P.push_factor])
