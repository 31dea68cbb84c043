"""The fast scheme: one force sum for each step, and substeps only around organelles."""

import math

import numpy as np

from axojax.engines.numba import (
    bonds,
    checks,
    draws,
    forces,
    implicit,
    near,
    organelles,
    search,
    transport,
)
from axojax.engines.numba.domain import length, radius_at
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import find_pairs, overlapping_pairs
from axojax.engines.numba.organelles import K_IN_O, K_OFF_O, K_ON_O, MU_O, of_kind
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.laws import ARRIVAL_DRAWS, CONTACT_STEPS, LONGEST_SHOVE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    as_bits,
    as_floats,
    count,
    greater,
    lane,
    lane_numbers,
    largest,
    load,
    sqrt,
    store,
    where,
)

_SHARE = np.float32(1 / CONTACT_STEPS)


@inlined
def two_state_chances(k_on: float, k_off: float, h: float) -> tuple[float, float]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = k_on + k_off + 1e-20
    settled = -math.expm1(-total * h) / total
    return k_on * settled, k_off * settled


@kernel
def _exchange_cargo(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    transport.depart(p, s, w, key, p.k_out_N * p.step_s)
    for kind in range(p.kinds):
        arrives = draws.threshold(of_kind(w, kind, K_IN_O) * p.step_s / ARRIVAL_DRAWS)
        if arrives:
            draws.fill(w.random, (0, ARRIVAL_DRAWS), key, Stream.ORGANELLE_ARRIVAL, 0, kind)
            arriving = 0
            for first in range(0, ARRIVAL_DRAWS, LANES):
                arriving += count(load(w.random, first) < arrives)
            transport.add_waiting(s, kind, arriving)
    transport.enter(p, s, w, key, p.substeps + 0.0)


@inlined
def _switch_neurofilaments(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    on, off = p.k_on_N * p.step_s, p.k_off_N * p.step_s
    for n in range(bonds.switch_neurofilaments(p, s, w, key, on, off, True)):
        i = w.chosen[n]
        if w.random[i] < draws.threshold(w.in_range[i] * on):
            bonds.intend(w, w.random[i], bonds.NO_SLOT, i)


@inlined
def _draw_noise(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    """This step's into `w.noise`, and the last one's into `w.earlier_noise`."""
    if not w.has_noise:
        before = draws.split((s.key[0], s.key[1]), s.step[0] - 1)
        draws.for_filaments(p, w.noise, before, Stream.FILAMENT_NOISE, 0)
    for i in range(0, p.filaments, LANES):
        store(w.earlier_noise, i, load(w.noise, i))
    draws.for_filaments(p, w.noise, key, Stream.FILAMENT_NOISE, 0)
    w.has_noise = True


@kernel
def _sort_bonds(p: Numbers, s: Axon, w: Work) -> tuple[int, int]:
    """Put first in `w.bound` those within the near set. Returns their number, and that of all."""
    inside, total = np.int64(0), forces.list_bound(p, s, w)
    for bond in range(total if w.tiles else 0):
        i = w.bound[bond]
        if w.is_near[i] and w.is_near[s.host[i]]:
            w.bound[bond], w.bound[inside], inside = w.bound[inside], i, inside + 1
    return int(inside), total


@inlined
def _drop_pushes_across(p: Numbers, s: Axon, w: Work, first: int, end: int, limit: float) -> None:
    """Take from the force sum the repulsion between the ends of those of `w.bound`."""
    forces.measure_bonds(p, s, w, first, end)
    yes = lane_numbers() >= 0
    for bond in range(first, end, LANES):
        dx, dy = load(w.bond_x, bond), load(w.bond_y, bond)
        r = length(dx, dy)
        push = forces.push(p.L_r, w, r - p.r_M - p.r_N, r, as_floats(limit), (yes, yes ^ True))
        store(w.bond_x, bond, push * -forces.push_unit(p, w) * dx)
        store(w.bond_y, bond, push * -forces.push_unit(p, w) * dy)
    forces.add_along_bonds(s, w, first, end)


@kernel
def _held_velocities(p: Numbers, s: Axon, w: Work, key: Key, first: int, end: int) -> None:
    """From the force sum, less the pushes within the near set and across those of `w.bound`."""
    most_speed, fastest = p.longest_stride / p.step_s, as_floats(0)
    if w.tiles:
        near.limit_speed(p, w, most_speed)
        near.repulsion(p, w)
        for row in range(w.tiles * LANES):
            w.fx[w.near_place[row]] -= w.near_fx[row]
            w.fy[w.near_place[row]] -= w.near_fy[row]
    least_M, least_N = forces.limits(p, w, most_speed)
    _drop_pushes_across(p, s, w, first, end, greater(least_M, least_N))
    _draw_noise(p, s, w, key)
    for start, stop, mobility in (0, p.microtubules, p.m_M), (p.microtubules, p.filaments, p.m_N):
        spread, stiff = sqrt(2 * p.kT * mobility / p.step_s), implicit.stiff_gap(p, mobility)
        for i in range(start, stop, LANES):
            noise_x, noise_y = draws.bounded_pair(load(w.noise, i), load(w.earlier_noise, i))
            held_from = where(load(w.is_near, i) == 0, stiff, p.L_r)
            wall_x, wall_y = forces.membrane_push(p, s, i, held_from)
            vx = where(
                load(s.present, i), (load(w.fx, i) + wall_x) * mobility + noise_x * spread, 0
            )
            vy = where(
                load(s.present, i), (load(w.fy, i) + wall_y) * mobility + noise_y * spread, 0
            )
            store(w.vx, i, vx)
            store(w.vy, i, vy)
            fastest = greater(vx * vx + vy * vy, fastest)
    w.longest_drift = sqrt(largest(fastest)) * p.step_s


@kernel
def _set_drifts(p: Numbers, s: Axon, w: Work, key: Key, inner_bonds: int) -> None:
    """How far each would move in a contact step, if it met no organelle."""
    h = p.substep_s
    near.repulsion(p, w)
    near.add_springs(p, s, w, inner_bonds)
    for row in range(0, w.tiles * LANES, LANES):
        mobility = load(w.near_mobility, row)
        store(
            w.drift_x, row, (load(w.near_vx, row) + mobility * load(w.near_fx, row)) * (h * _SHARE)
        )
        store(
            w.drift_y, row, (load(w.near_vy, row) + mobility * load(w.near_fy, row)) * (h * _SHARE)
        )
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            random = as_bits(draws.bits(key, Stream.ORGANELLE_NOISE, slot, 0))
            noise_x, noise_y = draws.bounded_pair(random, random)
            kick = sqrt(2 * p.kT * h / organelles.own(s, w, slot, MU_O)) * _SHARE
            w.kick_x[slot], w.kick_y[slot] = kick * lane(noise_x, 0), kick * lane(noise_y, 0)


@inlined
def _substep(p: Numbers, s: Axon, w: Work, key: Key, number: int, inner_bonds: int) -> None:
    h = p.substep_s
    for part in range(CONTACT_STEPS):
        organelles.measure(p, s, w)
        near.keep_up(p, s, w, (np.float32(number) + np.float32(part) * _SHARE) * h, h * _SHARE)
        if part == 0:
            for slot in range(w.slots_in_use):
                if s.organelle_present[slot]:
                    in_range = near.microtubules_within(p, s, w, slot, bonds.reach(p, s, w, slot))
                    bonds.switch_organelle(p, s, w, key, slot, in_range)
            bonds.grant(p, s, w, key)
            _set_drifts(p, s, w, key, inner_bonds)
        implicit.move_with_organelles(p, s, w, _SHARE)
    for row in range(0, w.tiles * LANES, LANES):
        compliance = where(load(w.near_is_member, row) == 0, 0.0, load(w.near_mobility, row) * h)
        at = load(w.near_x, row), load(w.near_y, row)
        x, y = implicit.off_membrane(p, at, load(w.near_radius, row), compliance, p.L_r)
        near.move_tile(p, w, row, x, y)


@kernel
def _substeps(p: Numbers, s: Axon, w: Work, key: Key, inner_bonds: int) -> None:
    h = p.substep_s
    for kind in range(p.kinds):
        k_on, k_off = of_kind(w, kind, K_ON_O), of_kind(w, kind, K_OFF_O)
        w.chances[2 * kind], w.chances[2 * kind + 1] = two_state_chances(k_on, k_off, h)
    near.limit_speed(p, w, np.float32(LONGEST_SHOVE) / h)
    near.take_velocities(w, 0, np.float32(0), h * _SHARE)
    for number in range(p.substeps):
        for slot in range(w.slots_in_use):
            is_early = s.organelle_age[slot] <= -organelles.pace(s, w, slot)
            w.arrives_later[slot] = s.organelle_present[slot] and is_early
            s.organelle_present[slot] &= not w.arrives_later[slot]
        _substep(p, s, w, draws.split(key, number), number, inner_bonds)
        for slot in range(w.slots_in_use):
            if w.arrives_later[slot]:
                s.organelle_present[slot] = True
                s.organelle_age[slot] += organelles.pace(s, w, slot)
        transport.remove_passed(p, s, w)
    near.put_back(p, s, w)


@kernel
def _finish_moves(p: Numbers, s: Axon, w: Work) -> None:
    """Those in no tile drift for the step. Then all but the near set meet the membrane."""
    h = p.step_s
    for start, stop, mobility in (0, p.microtubules, p.m_M), (p.microtubules, p.filaments, p.m_N):
        stiff = implicit.stiff_gap(p, mobility)
        for i in range(start, stop, LANES):
            at = load(s.x, i) + load(w.vx, i) * h, load(s.y, i) + load(w.vy, i) * h
            far = load(s.present, i) & (load(w.is_near, i) == 0)
            x, y = implicit.off_membrane(p, at, radius_at(p, i), where(far, mobility * h, 0), stiff)
            store(s.x, i, x)
            store(s.y, i, y)
            store(w.is_near, i, 0)


@inlined
def step(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    _exchange_cargo(p, s, w, key)
    bonds.break_stretched(p, s, w)
    table, can_bind = find_pairs(p, s, w), p.k_on_N > 0
    overlap = forces.filament_repulsion(p, w, table, p.longest_stride / p.step_s, can_bind)
    checks.count_overlaps(p, s, w, overlapping_pairs(p, w, table) if overlap else 0)
    _switch_neurofilaments(p, s, w, key)
    bonds.grant(p, s, w, key)
    near.find_near(p, s, w)
    inner_bonds, all_bonds = _sort_bonds(p, s, w)
    _held_velocities(p, s, w, key, inner_bonds, all_bonds)
    if w.slots_in_use:
        _substeps(p, s, w, key, inner_bonds)
    _finish_moves(p, s, w)
    implicit.relax_bonds(p, s, w, inner_bonds, all_bonds)
    search.note_moves(p, s, w)
