"""The paper's scheme, SI C step for step. The loop is entered at its step 6."""

import math

import numpy as np

from axojax.engines.numba import bonds, checks, draws, forces, organelles, search, transport
from axojax.engines.numba.domain import wrap
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import find_pairs, overlapping_pairs
from axojax.engines.numba.organelles import K_IN_O, K_OFF_O, K_ON_O, MU_O, of_kind
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.laws import SUBSTEPS_WITHOUT_ORGANELLE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import LANES, as_bits, lane, load, sqrt, store, where

_NO_LIMIT = 1e20


@kernel
def total_forces(p: Numbers, s: Axon, w: Work, starts_step: bool) -> None:
    """The force on each filament, and in `w.move_x` and `w.move_y` that on each organelle."""
    organelles.measure(p, s, w)
    table = find_pairs(p, s, w)
    overlap = forces.filament_repulsion(p, w, table, _NO_LIMIT, False)
    if starts_step:
        checks.count_overlaps(p, s, w, overlapping_pairs(p, w, table) if overlap else 0)
    if not p.periodic:
        forces.membrane_repulsion(p, s, w)
    forces.neurofilament_springs(p, s, w)
    for slot in range(w.slots_in_use):
        if not s.organelle_present[slot]:
            continue
        fx = fy = 0.0
        for n in range(forces.list_contacts(p, s, w, slot, p.L_r)):
            i = w.found[n]
            ex, ey, gap, eps, kappa = forces.filament_contact(p, s, w, slot, i)
            push = forces.contact_force(p, gap, eps, kappa)
            w.fx[i] += push * ex
            w.fy[i] += push * ey
            fx, fy = fx - push * ex, fy - push * ey
        for n in range(forces.list_others(p, s, w, slot)):
            ex, ey, gap, eps, kappa = forces.other_contact(p, s, w, slot, w.others[n])
            push = forces.contact_force(p, gap, eps, kappa)
            fx, fy = fx - push * ex, fy - push * ey
        w.move_x[slot], w.move_y[slot] = fx, fy


@kernel
def _euler(p: Numbers, s: Axon, w: Work, key: Key, h: float, axis: int) -> None:
    """Eq. 8, dx = F/mu · h + sqrt(2·kT·h/mu) · N(0, 1), along one axis."""
    at, force = (s.y, w.fy) if axis else (s.x, w.fx)
    draws.for_filaments(p, w.random, key, Stream.FILAMENT_NOISE, axis)
    for i in range(0, p.filaments, LANES):
        mobility = p.m_M if i < p.microtubules else p.m_N
        noise = sqrt(2 * p.kT * h * mobility) * draws.normal(load(w.random, i))
        move = where(load(s.present, i), load(force, i) * mobility * h + noise, 0)
        store(at, i, wrap(p, load(at, i) + move))
    at, force = (s.organelle_y, w.move_y) if axis else (s.organelle_x, w.move_x)
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            random = as_bits(draws.bits(key, Stream.ORGANELLE_NOISE, slot, axis))
            drag = organelles.own(s, w, slot, MU_O)
            kick = sqrt(2 * p.kT * h / drag) * lane(draws.normal(random), 0)
            at[slot] = wrap(p, at[slot] + force[slot] / drag * h + kick)


@inlined
def _chance(rate_times_h: float) -> float:
    return -math.expm1(-rate_times_h)


@inlined
def _switch_neurofilaments(p: Numbers, s: Axon, w: Work, key: Key, on: float, off: float) -> None:
    """`on` and `off` are k·h. Of n pairs in range, one intends to bind with 1 − exp(−n·k·h)."""
    for n in range(bonds.switch_neurofilaments(p, s, w, key, on, _chance(off), False)):
        i = w.chosen[n]
        in_range = bonds.microtubules_in_range(p, s, w, i, np.float32(0))
        if w.random[i] < draws.threshold(_chance(in_range * on)):
            bonds.intend(w, w.random[i], bonds.NO_SLOT, i)


@inlined
def _one_pass(p: Numbers, s: Axon, w: Work, key: Key, substeps: int, starts_step: bool) -> None:
    h = np.float32(substeps) * p.substep_s
    # 6. Particles move.
    total_forces(p, s, w, starts_step)
    for axis in range(2):
        _euler(p, s, w, key, h, axis)
    search.note_moves(p, s, w)
    # 1. Bound neurofilaments leave.
    transport.depart(p, s, w, key, _chance(p.k_out_N * h))
    # 2. Organelles advance, and go once they have passed.
    for slot in range(w.slots_in_use):
        s.organelle_age[slot] += substeps * s.organelle_present[slot] * organelles.pace(s, w, slot)
    transport.remove_passed(p, s, w)
    # 3 and 4a. Bonds break, and pairs in range intend to bind.
    bonds.break_stretched(p, s, w)
    _switch_neurofilaments(p, s, w, key, p.k_on_N * h, p.k_off_N * h)
    for kind in range(p.kinds):
        w.chances[2 * kind] = _chance(of_kind(w, kind, K_ON_O) * h)
        w.chances[2 * kind + 1] = _chance(of_kind(w, kind, K_OFF_O) * h)
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot]:
            at, reach = (s.organelle_x[slot], s.organelle_y[slot]), bonds.reach(p, s, w, slot)
            in_range = search.within(p, s, w, at, reach, p.microtubules)
            bonds.switch_organelle(p, s, w, key, slot, in_range)
    # 4b. Intents are granted in random order.
    bonds.grant(p, s, w, key)
    # 5. Neurofilaments are replaced, and an organelle of each kind may arrive.
    for kind in range(p.kinds):
        arrives = draws.threshold(_chance(of_kind(w, kind, K_IN_O) * h))
        random = draws.bits(key, Stream.ORGANELLE_ARRIVAL, 0, kind)
        transport.add_waiting(s, kind, int(random < arrives))
    transport.enter(p, s, w, key, 0.0)


@inlined
def step(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    done = 0
    while done < p.substeps:
        longest = 1 if w.slots_in_use else SUBSTEPS_WITHOUT_ORGANELLE
        substeps = longest if longest < p.substeps - done else p.substeps - done
        _one_pass(p, s, w, draws.split(key, done), substeps, done == 0)
        done += substeps
