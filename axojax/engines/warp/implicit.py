"""The stiff contacts of the fast scheme, stepped implicitly. The JAX engine gives the equations."""

from typing import TYPE_CHECKING, Any

import warp as wp

from axojax.engines.warp import forces, near, organelles
from axojax.engines.warp.domain import membrane_gap, polar, to_membrane, wrap
from axojax.engines.warp.memory import BODY, LANES, TERMS
from axojax.engines.warp.state import (
    P,
    Tally,
    Work,
    barrier,
    drag,
    from_last,
    holds,
    inlined,
    is_near,
    is_present,
    laws,
    own,
    radius,
    struct,
)
from axojax.model.laws import BISECTIONS, CONTACT_STEPS, LEAST_GAP, LONGEST_MOVE
from axojax.model.parameters import CLEARANCE

SHARE = 1 / CONTACT_STEPS
if TYPE_CHECKING:
    Terms = Any
else:
    Terms = wp.types.vector(TERMS, float)


@struct
class Body:
    """An organelle as it is at the start of a contact step."""

    slot: int
    at: wp.vec2
    radius: float
    growth: float
    eps: float


@inlined
def _growth(w: Work, slot: int) -> float:
    return organelles.radius(w, slot, SHARE) - organelles.radius(w, slot, 0.0)


@inlined
def _body(w: Work, slot: int) -> Body:
    eps = forces.organelle_eps(w, organelles.axial_position(w, slot, 0.0) < 0.0, w.p[P.push_factor])
    size = organelles.radius(w, slot, 0.0)
    return Body(slot, w.organelle_position[slot], size, _growth(w, slot), eps)


@inlined
def _keep(w: Work, n: int, body: Body) -> None:
    """For the shoves, while the organelle itself moves on."""
    w.bodies[BODY * n] = body.at[0]
    w.bodies[BODY * n + 1] = body.at[1]
    w.bodies[BODY * n + 2] = body.radius
    w.bodies[BODY * n + 3] = body.growth
    w.bodies[BODY * n + 4] = body.eps
    w.bodies[BODY * n + 5] = LONGEST_MOVE * membrane_gap(w, body.at, 0.0)


@inlined
def _kept(w: Work, n: int) -> Body:
    at = wp.vec2(w.bodies[BODY * n], w.bodies[BODY * n + 1])
    return Body(
        w.active[n], at, w.bodies[BODY * n + 2], w.bodies[BODY * n + 3], w.bodies[BODY * n + 4]
    )


@inlined
def _linearized(
    w: Work, gap: float, eps: float, kappa: float, opening: float
) -> tuple[float, float]:
    """F − k·δ and k, for δ = `opening`. A tangent from within CLEARANCE would be too steep."""
    about = wp.max(gap, CLEARANCE)
    in_range = wp.where(about < w.p[P.L_r], eps, 0.0)
    k = laws.repulsion_stiffness(in_range, w.p[P.L_r], about) + kappa
    force = laws.repulsion(in_range, w.p[P.L_r], about) + laws.spring(kappa, about)
    return force - k * (opening + gap - about), k


@inlined
def _elapsed(w: Work, part: int) -> int:
    """Contact steps since the step began, at that part of the present substep."""
    return w.tally[Tally.elapsed] + part


@inlined
def _touches(w: Work, body: Body, i: int, at: wp.vec2) -> bool:
    """A quick test that errs on the safe side, since most filaments are far away."""
    apart = wrap(w, at - body.at)
    reach = body.radius + w.p[P.L_r] + wp.max(w.p[P.r_M], w.p[P.r_N])
    return wp.dot(apart, apart) < reach * reach or holds(w, body.slot, i)


@inlined
def _drift(w: Work, i: int) -> wp.vec2:
    """Its move in a contact step, if no organelle pushed it."""
    pushed = wp.where(is_near(w, i), forces.total_move(w.pushes, i), wp.vec2(0.0))
    return w.held[i] * near.held_share(w) + pushed


@inlined
def _with_filament(w: Work, body: Body, i: int, at: wp.vec2) -> tuple[wp.vec2, float, float]:
    """The direction to it, c·(F − k·δ) and c·k."""
    apart = wrap(w, at - body.at)
    r, inverse = polar(apart)
    e = apart * inverse
    kappa = wp.where(holds(w, body.slot, i), own(w, body.slot, P.kappa_O), 0.0)
    opening = wp.dot(e, _drift(w, i)) - body.growth
    force, k = _linearized(w, r - body.radius - radius(w, i), body.eps, kappa, opening)
    c = 1.0 / (1.0 + SHARE * w.p[P.substep_s] / drag(w, i) * k)
    return e, c * force, c * k


@inlined
def _terms(e: wp.vec2, force: float, k: float) -> Terms:
    return Terms(k * e[0] * e[0], k * e[0] * e[1], k * e[1] * e[1], -force * e[0], -force * e[1])


@inlined
def _with_other(w: Work, body: Body, other: int) -> Terms:
    """With another organelle, or with the membrane and its own drag if `other` is itself."""
    e, gap, eps = forces.other_contact(w, body.slot, other)
    if other == body.slot:
        force, k = _linearized(w, gap, eps, 0.0, -body.growth)
        own_drag = own(w, other, P.mu_O) / (SHARE * w.p[P.substep_s])
        noise = w.kick[other] * own_drag
        return _terms(e, force, k) + Terms(own_drag, 0.0, own_drag, noise[0], noise[1])
    force, k = _linearized(w, gap, eps, 0.0, -body.growth - _growth(w, other))
    # Another organelle moves back as this one does, by the ratio of their drags.
    return _terms(e, force, k + k * own(w, body.slot, P.mu_O) / own(w, other, P.mu_O))


@inlined
def _sum_part(w: Work, n: int, lane: int, part: int) -> Terms:
    """Of one organelle's contacts with filaments. The near set is dealt apart, so few idle."""
    body = _body(w, w.active[n])
    total = Terms(0.0)
    for row in range(lane, w.tally[Tally.near], LANES):
        i = int(w.near[row])
        e, force, k = _with_filament(w, body, i, w.position[i])
        total += _terms(e, force, k)
    elapsed = _elapsed(w, part)
    for i in range(lane, w.filaments, LANES):
        at = w.position[i] + w.held[i] * (float(elapsed) * near.held_share(w))
        if _touches(w, body, i, at) and not is_near(w, i) and is_present(w, i):
            e, force, k = _with_filament(w, body, i, at)
            total += _terms(e, force, k)
            w.tally[Tally.strayed] = elapsed + 1
    return total


@inlined
def _sum_contacts(w: Work, part: int) -> None:
    """Into `w.sums`. Those with filaments are summed for a group of organelles at a time."""
    for n in range(from_last(w), w.tally[Tally.active], w.threads):
        body = _body(w, w.active[n])
        _keep(w, n, body)
        with_others = Terms(0.0)
        for other in range(w.tally[Tally.active]):
            with_others += _with_other(w, body, w.active[other])
        for term in range(TERMS):
            w.sums[TERMS * n + term] = with_others[term]
    for first in range(0, w.tally[Tally.active], w.group):
        count = wp.min(w.group, w.tally[Tally.active] - first)
        for job in range(w.t, count * LANES, w.threads):
            terms = _sum_part(w, first + job // LANES, job % LANES, part)
            for term in range(TERMS):
                w.partial_sums[TERMS * job + term] = terms[term]
        barrier()
        for job in range(from_last(w), count * TERMS, w.threads):
            start = job // TERMS * TERMS * LANES + job % TERMS
            total = wp.vec2(w.sums[TERMS * first + job], 0.0)  # Two sums, which need not wait.
            for pair in range(LANES // 2):
                at = start + 2 * TERMS * pair
                total += wp.vec2(w.partial_sums[at], w.partial_sums[at + TERMS])
            w.sums[TERMS * first + job] = total[0] + total[1]
        barrier()


@inlined
def _move_of(w: Work, n: int) -> wp.vec2:
    at = TERMS * n
    dx, dy = laws.solve_symmetric(
        w.sums[at], w.sums[at + 1], w.sums[at + 2], w.sums[at + 3], w.sums[at + 4]
    )
    _length, inverse = polar(wp.vec2(dx, dy))
    return wp.vec2(dx, dy) * wp.clamp(w.bodies[BODY * n + 5] * inverse, 0.0, 1.0)


@inlined
def _shove(w: Work, i: int, at: wp.vec2) -> wp.vec2:
    """How far the organelles move a filament at that position."""
    move = wp.vec2(0.0)
    for n in range(w.tally[Tally.active]):
        body = _kept(w, n)
        if _touches(w, body, i, at):
            e, force, k = _with_filament(w, body, i, at)
            move += e * (force + k * wp.dot(e, _move_of(w, n)))
    return move * (SHARE * w.p[P.substep_s] / drag(w, i))


@inlined
def stiff_gap(w: Work, i: int) -> float:
    """Beyond the near set, the membrane's push is held through a step, up to its value here."""
    squared = laws.stiff_gap_squared(w.p[P.step_s] / drag(w, i), w.p[P.eps_r], w.p[P.L_r])
    return wp.clamp(wp.sqrt(squared), LEAST_GAP, w.p[P.L_r])


@inlined
def off_membrane(w: Work, i: int, at: wp.vec2, h: float, within: float) -> wp.vec2:
    """Backward Euler over `h`, for what the membrane's push gains `within` that gap."""
    depth, normal = to_membrane(w, at)
    gap = depth - radius(w, i)
    if gap < within and w.p[P.eps_r] > 0.0:
        eps = w.p[P.eps_r] * w.p[P.L_r] / within
        middle, squared = laws.gap_after(gap, h / drag(w, i), eps, within, 0.0)
        return at - normal * (middle + wp.sqrt(squared) - gap)
    return wrap(w, at)


@inlined
def move_with_organelles(w: Work, part: int) -> None:
    """Take that contact step of a substep. The near set meets the membrane after the last."""
    _sum_contacts(w, part)
    for row in range(w.t, w.tally[Tally.near], w.threads):
        i = int(w.near[row])
        moved = w.position[i] + _drift(w, i) + _shove(w, i, w.position[i])
        if part == CONTACT_STEPS - 1:
            moved = off_membrane(w, i, moved, w.p[P.substep_s], w.p[P.L_r])
            forces.clear_move(w.pushes, i)
        w.position[i] = moved
    elapsed = _elapsed(w, part)
    if w.tally[Tally.strayed] == elapsed + 1:
        for i in range(from_last(w), w.filaments, w.threads):
            if not is_near(w, i) and is_present(w, i):
                at = w.position[i] + w.held[i] * (float(elapsed) * near.held_share(w))
                w.position[i] = w.position[i] + _shove(w, i, at)
    for n in range(from_last(w), w.tally[Tally.active], w.threads):
        slot = w.active[n]
        w.organelle_position[slot] = wrap(w, w.organelle_position[slot] + _move_of(w, n))
        w.organelle_age[slot] = w.organelle_age[slot] + SHARE * own(w, slot, P.pace)
    barrier()


@inlined
def _bond_gap_after(w: Work, law: wp.Function, gap: float, compliance: float) -> float:
    """The d' for which d' = d + compliance · (F(d') − kappa·d')."""
    kappa = w.p[P.kappa_N]
    if not w.has_formula_in_bonds:
        middle, squared = laws.gap_after(gap, compliance, w.p[P.eps_MN], w.p[P.L_r], kappa)
        beyond = gap / (1.0 + compliance * kappa)  # If it ends where there is no repulsion.
        return wp.where(beyond > w.p[P.L_r], beyond, middle + wp.sqrt(squared))
    low = gap - w.p[P.longest_stride]
    high = wp.max(gap, w.p[P.L_r])
    for _ in range(BISECTIONS):
        d = (low + high) * 0.5
        is_short = d < gap + compliance * (forces.pair_force(w, law, d, 1) + laws.spring(kappa, d))
        low = wp.where(is_short, d, low)
        high = wp.where(is_short, high, d)
    return high


@inlined
def relax_bond(w: Work, law: wp.Function, i: int) -> None:
    """Backward Euler over a step for the length of that neurofilament's bond."""
    apart = forces.from_host(w, i)
    r, inverse = polar(apart)
    mobility = 1.0 / w.p[P.mu_M] + 1.0 / w.p[P.mu_N]
    gap = r - w.p[P.r_M] - w.p[P.r_N]
    change = _bond_gap_after(w, law, gap, w.p[P.step_s] * mobility) - gap
    impulse = apart * (wp.max(change, -w.p[P.longest_stride]) * inverse / mobility)
    moved = wrap(w, w.position[i] + forces.with_reaction(w, i, impulse))
    w.position[i] = wp.where(membrane_gap(w, moved, 0.0) < 0.0, w.position[i], moved)
