"""The fast scheme: one force sum for each step, and substeps only around organelles."""

import math

import numpy as np

from axojax.engines.numba import bonds, checks, draws, forces, implicit, near, organelles, transport
from axojax.engines.numba.domain import length
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import NO_SLOT, find_pairs, overlapping_pairs
from axojax.engines.numba.organelles import K_IN_O, K_OFF_O, K_ON_O, MU_O, of_kind
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.laws import ARRIVAL_DRAWS, CONTACT_STEPS, LONGEST_SHOVE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    as_floats,
    as_integers,
    count,
    gather,
    greater,
    lane,
    lane_numbers,
    load,
    sqrt,
    store,
    where,
)

_SHARE, _ONE = np.float32(1 / CONTACT_STEPS), np.float32(1)


@inlined
def two_state_chances(k_on: float, k_off: float, h: float) -> tuple[float, float]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = k_on + k_off + 1e-20
    settled = -math.expm1(-total * h) / total
    return k_on * settled, k_off * settled


@inlined
def _arrivals(key: Key, kind: int, p_arrival: float) -> int:
    arriving, arrives = 0, draws.threshold(p_arrival)
    for first in range(0, ARRIVAL_DRAWS if arrives else 0, LANES):
        random = draws.bits(key, Stream.ORGANELLE_ARRIVAL, lane_numbers() + first, kind)
        arriving += count(random < arrives)
    return arriving


@inlined
def _switch_neurofilaments(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    on, off = p.k_on_N * p.step_s, p.k_off_N * p.step_s
    for n in range(bonds.switch_neurofilaments(p, s, w, key, on, off, True)):
        i = w.chosen[n]
        if w.random[i] < draws.threshold(w.in_range[i] * on):
            bonds.intend(w, w.random[i], NO_SLOT, i)


@kernel
def _draw_noise(p: Numbers, w: Work, key: Key) -> None:
    """Into `w.noise`. What was there goes to `w.random`."""
    for i in range(0, p.filaments, LANES):
        ids = lane_numbers() + draws.filament_id(p, i)
        store(w.random, i, load(w.noise, i))
        store(w.noise, i, draws.bits(key, Stream.FILAMENT_NOISE, ids, 0))
    w.noise_key[0], w.noise_key[1] = key


@kernel
def _sort_bonds(p: Numbers, s: Axon, w: Work) -> tuple[int, int]:
    """Put first in `w.bound` those within the near set. Returns their number, and that of all."""
    inside, total = np.int64(0), forces.list_bound(p, s, w)
    for bond in range(total):
        i = w.bound[bond]
        if w.is_near[i] and w.is_near[s.host[i]]:
            w.bound[bond], w.bound[inside], inside = w.bound[inside], i, inside + 1
    return int(inside), total


@inlined
def _stiff_gaps(p: Numbers) -> tuple[float, float]:
    """Of a microtubule and of a neurofilament."""
    return implicit.stiff_gap(p, _ONE / p.mu_M), implicit.stiff_gap(p, _ONE / p.mu_N)


@kernel
def _held_velocities(
    p: Numbers, s: Axon, w: Work, key: Key, size: int, first: int, end: int
) -> None:
    """From the force sum, less the pushes within the near set and across those of `w.bound`."""
    most_speed = p.longest_stride / p.step_s
    near.limit_speed(p, w, size, most_speed)
    near.repulsion(p, s, w, size)
    for n in range(size):
        w.fx[w.near[n]] -= w.near_fx[n]
        w.fy[w.near[n]] -= w.near_fy[n]
    least_M, least_N = forces.limits(p, w, most_speed)
    least, yes = as_floats(greater(least_M, least_N)), lane_numbers() >= 0
    for bond in range(first, end):
        dx, dy = forces.from_host(p, s, w.bound[bond])
        r = as_floats(length(dx, dy))
        pushes = forces.push(p.L_r, w, r - p.r_M - p.r_N, r, least, (yes, yes ^ True))
        push = forces.push_unit(p, w) * lane(pushes, 0)
        forces.add_along_bond(s, w, w.bound[bond], -push * dx, -push * dy)
    before = draws.split((s.key[0], s.key[1]), s.step[0] - 1)
    if w.noise_key[0] != before[0] or w.noise_key[1] != before[1]:
        _draw_noise(p, w, before)
    _draw_noise(p, w, key)
    stiff_M, stiff_N = _stiff_gaps(p)
    for i in range(0, p.filaments, LANES):
        now, then = draws.bounded_pair(load(w.noise, i)), draws.bounded_pair(load(w.random, i))
        mobility = where(load(s.present, i), load(w.mobility, i), 0)
        spread = sqrt(as_floats(p.kT / (p.step_s + p.step_s)) * mobility)
        held_from = where(
            load(w.is_near, i) == 0, stiff_M if i < p.microtubules else stiff_N, p.L_r
        )
        wall_x, wall_y = forces.membrane_push(p, s, w, i, held_from)
        store(w.vx, i, mobility * (load(w.fx, i) + wall_x) + spread * (now[0] + then[0]))
        store(w.vy, i, mobility * (load(w.fy, i) + wall_y) + spread * (now[1] + then[1]))


@inlined
def _move_near(p: Numbers, s: Axon, w: Work, key: Key, size: int, inner_bonds: int) -> None:
    h = p.substep_s
    near.repulsion(p, s, w, size)
    for n in range(size):
        w.fx[w.near[n]], w.fy[w.near[n]] = w.near_fx[n], w.near_fy[n]
    forces.neurofilament_springs(p, s, w, inner_bonds)
    for n in range(size):
        i = w.near[n]
        w.fx[i] = (w.vx[i] + w.mobility[i] * w.fx[i]) * (h * _SHARE)
        w.fy[i] = (w.vy[i] + w.mobility[i] * w.fy[i]) * (h * _SHARE)
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            random = draws.some_bits(key, Stream.ORGANELLE_NOISE, as_integers(slot), 0)
            shake_x, shake_y = draws.bounded_pair(random)
            kick = sqrt(2 * p.kT * h / organelles.own(s, w, slot, MU_O)) * _SHARE
            w.moves[4 * slot] = kick * lane(shake_x, 0)
            w.moves[4 * slot + 1] = kick * lane(shake_y, 0)
    for _ in range(CONTACT_STEPS):
        implicit.move_with_organelles(p, s, w, _SHARE)
    for n in range(0, size, LANES):
        at = gather(s.x, w.near, n), gather(s.y, w.near, n)
        compliance = gather(w.mobility, w.near, n) * h
        x, y = implicit.off_membrane(p, at, load(w.near_radius, n), compliance, p.L_r)
        for k in range(LANES):
            s.x[w.near[n + k]], s.y[w.near[n + k]] = lane(x, k), lane(y, k)


@kernel
def _substeps(p: Numbers, s: Axon, w: Work, key: Key, size: int, inner_bonds: int) -> None:
    h = p.substep_s
    for kind in range(p.kinds):
        k_on, k_off = of_kind(w, kind, K_ON_O), of_kind(w, kind, K_OFF_O)
        w.chances[2 * kind], w.chances[2 * kind + 1] = two_state_chances(k_on, k_off, h)
    near.limit_speed(p, w, size, LONGEST_SHOVE / h)
    for i in range(0, p.filaments, LANES):
        store(w.fx, i, load(w.vx, i) * (h * _SHARE))
        store(w.fy, i, load(w.vy, i) * (h * _SHARE))
    for number in range(p.substeps):
        subkey = draws.split(key, number)
        for slot in range(p.slots):
            is_early = s.organelle_age[slot] <= -organelles.pace(s, w, slot)
            w.arrives_later[slot] = s.organelle_present[slot] and is_early
            s.organelle_present[slot] &= not w.arrives_later[slot]
        bonds.switch_organelles(p, s, w, subkey)
        bonds.grant(p, s, w, subkey)
        _move_near(p, s, w, subkey, size, inner_bonds)
        for slot in range(p.slots):
            if w.arrives_later[slot]:
                s.organelle_present[slot] = True
                s.organelle_age[slot] += organelles.pace(s, w, slot)
        organelles.remove_passed(p, s, w)


@kernel
def _finish_moves(p: Numbers, s: Axon, w: Work, time_left: float) -> None:
    """Drift for what is left of the step. Then all but the near set meet the membrane."""
    stiff_M, stiff_N = _stiff_gaps(p)
    for i in range(0, p.filaments, LANES):
        x = load(s.x, i) + load(w.vx, i) * time_left
        y = load(s.y, i) + load(w.vy, i) * time_left
        far = load(s.present, i) & (load(w.is_near, i) == 0)
        compliance = where(far, load(w.mobility, i) * p.step_s, 0)
        within = stiff_M if i < p.microtubules else stiff_N
        x, y = implicit.off_membrane(p, (x, y), load(w.radius, i), compliance, within)
        store(s.x, i, x)
        store(s.y, i, y)
        store(w.is_near, i, 0)


@inlined
def step(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    transport.depart(p, s, w, key, p.k_out_N * p.step_s)
    for kind in range(p.kinds):
        chance = of_kind(w, kind, K_IN_O) * p.step_s / ARRIVAL_DRAWS
        transport.add_waiting(s, kind, _arrivals(key, kind, chance))
    transport.enter(p, s, w, key, p.substeps + 0.0)
    bonds.break_stretched(p, s, w)
    table, can_bind = find_pairs(p, s, w), p.k_on_N > 0
    overlap = forces.filament_repulsion(p, w, table, p.longest_stride / p.step_s, can_bind)
    checks.count_overlaps(p, s, w, overlapping_pairs(p, w, table) if overlap else 0)
    _switch_neurofilaments(p, s, w, key)
    bonds.count_carried(p, s, w)
    bonds.grant(p, s, w, key)
    size = near.find_near(p, s, w)
    inner_bonds, all_bonds = _sort_bonds(p, s, w)
    _held_velocities(p, s, w, key, size, inner_bonds, all_bonds)
    time_left = p.step_s
    if organelles.any_present(p, s):
        _substeps(p, s, w, key, size, inner_bonds)
        time_left = np.float32(0)
    _finish_moves(p, s, w, time_left)
    implicit.relax_bonds(p, s, w, inner_bonds, all_bonds)
