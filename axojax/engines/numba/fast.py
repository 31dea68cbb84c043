"""The fast scheme: the paper's rules on three fixed time scales."""

import math

import numpy as np

from axojax.compiled import inlined, kernel
from axojax.engines.laws import ARRIVAL_DRAWS, CONTACT_STEPS, LONGEST_SHOVE
from axojax.engines.numba import bonds, checks, draws, forces, implicit, organelles, transport
from axojax.engines.numba.draws import Key
from axojax.engines.numba.lanes import (
    LANES,
    as_floats,
    as_integers,
    count,
    lane,
    lane_numbers,
    load,
    sqrt,
    store,
    where,
)
from axojax.engines.numba.neighbours import NO_SLOT, census, find_pairs
from axojax.engines.numba.rates import K_IN_O, K_OFF_N, K_OFF_O, K_ON_N, K_ON_O, K_OUT_N
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream

_SHARE = np.float32(1 / CONTACT_STEPS)


@inlined
def two_state_chances(k_on: float, k_off: float, h: float) -> tuple[float, float]:
    """The exact chances that a free pair is bound after `h`, and that a bound pair is free."""
    total = k_on + k_off + 1e-20
    settled = -math.expm1(-total * h) / total
    return k_on * settled, k_off * settled


@inlined
def _arrivals(key: Key, p_arrival: float) -> int:
    arriving, arrives = 0, draws.threshold(p_arrival)
    for first in range(0, ARRIVAL_DRAWS if arrives else 0, LANES):
        random = draws.bits(key, Stream.ORGANELLE_ARRIVAL, lane_numbers() + first, 0)
        arriving += count(random < arrives)
    return arriving


@inlined
def _switch_neurofilaments(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    # With chances of k·h, occupancy, mean lifetime and flux are all exact at any h.
    on, off = w.rates[K_ON_N] * p.step_s, w.rates[K_OFF_N] * p.step_s
    for n in range(bonds.switch_neurofilaments(p, s, w, key, on, off)):
        i = w.chosen[n]
        if w.random[i] < draws.threshold(w.in_range[i] * on):
            bonds.intend(w, w.random[i], NO_SLOT, i)


@kernel
def _move(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    h, kT = p.substep_s, p.kT
    forces.neurofilament_springs(p, s, w)
    for i in range(0, p.filaments, LANES):
        ids = lane_numbers() + draws.filament_id(p, i)
        store(w.random, i, draws.bits(key, Stream.FILAMENT_NOISE, ids, 0))
    for i in range(0, p.filaments, LANES):
        shake_x, shake_y = draws.bounded_pair(load(w.random, i))
        mobility = where(load(s.present, i), load(w.mobility, i), 0)
        spread = sqrt(as_floats(2 * kT * h) * mobility)
        store(w.fx, i, (h * mobility * load(w.fx, i) + spread * shake_x) * _SHARE)
        store(w.fy, i, (h * mobility * load(w.fy, i) + spread * shake_y) * _SHARE)
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            random = draws.some_bits(key, Stream.ORGANELLE_NOISE, as_integers(slot), 0)
            shake_x, shake_y = draws.bounded_pair(random)
            kick = sqrt(2 * kT * h / p.mu_O) * _SHARE
            w.moves[4 * slot] = kick * lane(shake_x, 0)
            w.moves[4 * slot + 1] = kick * lane(shake_y, 0)
    for _ in range(CONTACT_STEPS):
        implicit.move_with_organelles(p, s, w, _SHARE)
    implicit.meet_membrane(p, s, w, h)


@inlined
def step(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    h = p.substep_s
    p_on, p_off = two_state_chances(w.rates[K_ON_O], w.rates[K_OFF_O], h)
    transport.depart(p, s, w, key, w.rates[K_OUT_N] * p.step_s)
    for number in range(p.substeps):
        subkey = draws.split(key, number)
        # A random phase within the substep makes the mean stay exactly 2a/s_O.
        arriving = _arrivals(subkey, w.rates[K_IN_O] * h / ARRIVAL_DRAWS)
        transport.enter(p, s, w, subkey, arriving, 1.0)
        bonds.break_stretched(p, s, w)
        table = find_pairs(p, s, w)
        forces.filament_repulsion(p, w, table, LONGEST_SHOVE / h)
        if number == 0:
            checks.count_overlaps(p, s, w, census(p, w, table))
            _switch_neurofilaments(p, s, w, subkey)
        bonds.switch_organelles(p, s, w, subkey, p_on, p_off)
        bonds.grant(p, s, w, subkey)
        _move(p, s, w, subkey)
        organelles.remove_passed(p, s)
