"""The fast scheme: one force sum for each step, and substeps only around organelles."""

import warp as wp

from axojax.engines.streams import Stream
from axojax.engines.warp import (
    bonds,
    checks,
    draws,
    forces,
    implicit,
    near,
    neighbours,
    organelles,
    rates,
    transport,
)
from axojax.engines.warp.domain import polar, to_membrane, wrap
from axojax.engines.warp.implicit import SHARE
from axojax.engines.warp.memory import TALLIES
from axojax.engines.warp.neighbours import NEAR, Grid
from axojax.engines.warp.rates import Given
from axojax.engines.warp.state import (
    Kept,
    P,
    Tally,
    Work,
    barrier,
    drag,
    from_last,
    host,
    inlined,
    is_near,
    is_present,
    laws,
    of_kind,
    own,
    radius,
)
from axojax.model.laws import CONTACT_STEPS


@inlined
def two_state_chances(k_on: float, k_off: float, h: float) -> wp.vec2:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    x = (k_on + k_off) * h
    settled = float(1.0)  # (1 − exp(−x))/x, by its series where the difference would lose digits.
    for power in range(8, 1, -1):
        settled = 1.0 - x / float(power) * settled
    if x > 0.5:
        settled = (1.0 - wp.exp(-x)) / x
    return wp.vec2(k_on, k_off) * (settled * h)


@inlined
def _begin(w: Work, given: Given, grid: Grid, step: int) -> None:
    rates.treat(w, given, step)
    draws.split_for_step(w, step)
    neighbours.clear(w, grid)
    for at in range(from_last(w), TALLIES, w.threads):
        w.tally[at] = 0
    for i in range(w.t, w.filaments, w.threads):
        w.is_near[i] = wp.uint8(0)
        if i < w.microtubules:
            w.carried[i] = 0
    barrier()


@inlined
def _exchange_cargo(w: Work, step: int) -> None:
    transport.depart(w)
    transport.arrive(w)
    transport.draw_spots(w, 0)
    barrier()
    transport.enter(w, step)


@inlined
def _survey(w: Work, grid: Grid) -> bool:
    """Break stretched bonds, sort, and find the near set. Returns whether any organelle is here."""
    for i in range(w.t, w.filaments, w.threads):
        if is_present(w, i):
            bonds.break_if_stretched(w, i)
            neighbours.count(w, grid, i)
    any_organelle = bool(False)
    for slot in range(w.slots):
        if w.organelle_present[slot] != 0:
            near.find(w, slot)
            checks.count_organelle_overlaps(w, slot)
            any_organelle = True
    barrier()
    near.put_in_order(w)
    neighbours.sort(w, grid)
    return any_organelle


@inlined
def _noise(w: Work, i: int) -> wp.vec2:
    """The mean of this step's draw and the last one's (Leimkuhler & Matthews 2013)."""
    index = draws.filament_id(w, i)
    now = draws.bounded_pair(draws.bits(w, draws.STEP, Stream.FILAMENT_NOISE, index, 0))
    then = draws.bounded_pair(draws.bits(w, draws.LAST_STEP, Stream.FILAMENT_NOISE, index, 0))
    return (now + then) * 0.5


@inlined
def _sum_forces(w: Work, law: wp.Function, grid: Grid, entry: int) -> None:
    """One filament's held move, less the pushes within the near set. It may bind or let go."""
    i = entry & NEAR - 1
    at = w.position[i]
    partners = forces.partners_of(w, i, w.p[P.longest_stride] / w.p[P.step_s])
    column, row = neighbours.column_and_row(grid, at)
    total = wp.vec2(0.0)
    in_range = int(0)
    overlaps = -int(radius(w, i) > 5e-7)  # It meets itself too.
    for number in range(neighbours.stretch_count(w)):
        first, end = neighbours.stretch(w, grid, column, row, number)
        for k in range(first, end):
            other = w.sorted[k] & NEAR - 1
            apart = wrap(w, at - w.position[other])
            r, inverse = polar(apart)
            force, gap = forces.between_filaments(w, law, i, other, r, partners)
            total += apart * wp.where(entry & w.sorted[k] >= NEAR, 0.0, force * inverse)
            in_range += int(other < w.microtubules) & int(gap < w.p[P.R_b])
            overlaps += int(gap < 0.0)
    depth, normal = to_membrane(w, at)
    checks.add_overlaps(w, overlaps + 2 * int(depth <= radius(w, i)))
    if entry < NEAR and depth - radius(w, i) < w.p[P.L_r]:
        held_gap = wp.max(depth - radius(w, i), implicit.stiff_gap(w, i))
        total -= normal * laws.repulsion(w.p[P.eps_r], w.p[P.L_r], held_gap)
    compliance = w.p[P.step_s] / drag(w, i)
    w.held[i] = total * compliance + _noise(w, i) * wp.sqrt(2.0 * w.p[P.kT] * compliance)
    if i >= w.microtubules:
        bonds.switch_neurofilament(w, i, in_range)


@inlined
def _has_slow_bond(w: Work, i: int) -> bool:
    """A bond within the near set takes its substeps. Any other relaxes at the end."""
    return host(w, i) >= 0 and not (is_near(w, i) and is_near(w, host(w, i)))


@inlined
def _held_moves(w: Work, law: wp.Function, grid: Grid) -> None:
    """From the noise and the force sum, less the pushes in the near set and across slow bonds."""
    for k in range(w.t, w.cell_starts[grid.columns * grid.rows], w.threads):
        _sum_forces(w, law, grid, w.sorted[k])
    barrier()
    bonds.grant_neurofilaments(w)
    for i in range(w.microtubules + w.t, w.filaments, w.threads):
        if _has_slow_bond(w, i):
            apart = forces.from_host(w, i)
            r, inverse = polar(apart)
            partners = forces.partners_of(w, i, w.p[P.longest_stride] / w.p[P.step_s])
            push, _gap = forces.between_filaments(w, law, i, 0, r, partners)
            undone = apart * (-push * inverse * w.p[P.step_s])
            w.held[i] = w.held[i] + forces.with_reaction(w, i, undone)
    barrier()
    for i in range(w.t, w.microtubules, w.threads):
        w.held[i] = w.held[i] + forces.take_reactions(w, i)


@inlined
def _begin_substep(w: Work, number: int) -> None:
    if w.t == 0:
        organelles.remove_passed(w)
        organelles.list_arrived(w)
        w.tally[Tally.intents] = 0
        w.tally[Tally.elapsed] = CONTACT_STEPS * number
    for word in range(from_last(w), 2, w.threads):
        w.keys[draws.SUBSTEP + word] = draws.bits(w, draws.STEP, Stream.SPLIT, number, word)
    barrier()


@inlined
def _substep(w: Work, law: wp.Function) -> None:
    h = w.p[P.substep_s]
    near.sum_pushes(w, law)
    bonds.switch_organelles(w)
    for n in range(from_last(w), w.tally[Tally.active], w.threads):
        slot = w.active[n]
        noise = draws.bounded_pair(draws.bits(w, draws.SUBSTEP, Stream.ORGANELLE_NOISE, slot, 0))
        w.kick[slot] = noise * (wp.sqrt(2.0 * w.p[P.kT] * h / own(w, slot, P.mu_O)) * SHARE)
    barrier()
    bonds.grant_organelles(w)
    for part in range(CONTACT_STEPS):
        implicit.move_with_organelles(w, part)


@inlined
def _substeps(w: Work, law: wp.Function) -> None:
    for row in range(w.t, w.tally[Tally.near], w.threads):
        forces.clear_move(w.pushes, int(w.near[row]))
    for kind in range(from_last(w), w.kinds, w.threads):
        rates_O = wp.vec2(of_kind(w, kind, P.k_on_O), of_kind(w, kind, P.k_off_O))
        chances = two_state_chances(rates_O[0], rates_O[1], w.p[P.substep_s])
        w.chances[2 * kind] = draws.threshold(chances[0])
        w.chances[2 * kind + 1] = draws.threshold(chances[1])
    for number in range(int(w.p[P.substep_count])):
        _begin_substep(w, number)
        _substep(w, law)
    if w.t == 0:
        organelles.remove_passed(w)


@inlined
def _finish(w: Work, law: wp.Function, step: int) -> None:
    """All but the near set make their held move and meet the membrane, and slow bonds relax."""
    for i in range(w.t, w.filaments, w.threads):
        if is_present(w, i) and not is_near(w, i):
            at = w.position[i] + w.held[i]
            w.position[i] = implicit.off_membrane(w, i, at, w.p[P.step_s], implicit.stiff_gap(w, i))
    barrier()
    for i in range(w.microtubules + w.t, w.filaments, w.threads):
        if _has_slow_bond(w, i):
            implicit.relax_bond(w, law, i)
    barrier()
    for i in range(w.t, w.filaments, w.threads):
        if i < w.microtubules:
            w.position[i] = wrap(w, w.position[i] + forces.take_reactions(w, i))
        if is_present(w, i):
            checks.look_at(w, w.position[i])
    for slot in range(from_last(w), w.slots, w.threads):
        if w.organelle_present[slot] != 0:
            checks.look_at(w, w.organelle_position[slot])
    if w.t == 0:
        checks.update_counters(w, step)
    barrier()


@inlined
def advance(w: Work, law: wp.Function, given: Given, steps: int) -> None:
    """Take so many steps. The clock stops at a fault, and positions are then NaN."""
    step = w.kept[Kept.step]
    for at in range(w.t, 2 * w.microtubules, w.threads):
        w.reactions[at] = 0
        w.lost[at & 1] = 0
    fault = w.kept[Kept.fault]
    rates.take_untreated(w, given, step)
    grid = neighbours.choose_grid(w)
    end = wp.where(fault == 0, step + steps, step)
    while step < end:
        _begin(w, given, grid, step)
        _exchange_cargo(w, step)
        any_organelle = _survey(w, grid)
        _held_moves(w, law, grid)
        if any_organelle:
            _substeps(w, law)
        _finish(w, law, step)
        fault = checks.fault(w)
        if fault != 0:
            break
        step += 1
        if step == 0:
            rates.take_untreated(w, given, step)
    for i in range(w.t, wp.where(fault != 0, w.filaments, 0), w.threads):
        w.position[i] = wp.vec2(wp.nan)
    if w.t == 0:
        w.kept[Kept.step] = step
        w.kept[Kept.fault] = fault
