"""The paper's scheme, SI C step for step. The loop is entered at its step 6."""

import math

import numpy as np

from axojax.engines.numba import bonds, checks, draws, forces, organelles, transport
from axojax.engines.numba.domain import wrap
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import NO_SLOT, find_pairs, overlapping_pairs
from axojax.engines.numba.organelles import K_IN_O, K_OFF_O, K_ON_O, MU_O, of_kind
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.laws import SUBSTEPS_WITHOUT_ORGANELLE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    Pointer,
    as_floats,
    as_integers,
    lane,
    lane_numbers,
    load,
    sqrt,
    store,
    where,
)

_NO_LIMIT = 1e20


@kernel
def total_forces(p: Numbers, s: Axon, w: Work, starts_step: bool) -> None:
    """The force on each filament, and in `w.moves` that on each organelle."""
    table = find_pairs(p, s, w)
    overlap = forces.filament_repulsion(p, w, table, _NO_LIMIT, False)
    if starts_step:
        checks.count_overlaps(p, s, w, overlapping_pairs(p, w, table) if overlap else 0)
    if not p.periodic:
        forces.membrane_repulsion(p, s, w)
    forces.neurofilament_springs(p, s, w, forces.list_bound(p, s, w))
    for slot in range(p.slots):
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
        for other in range(p.slots):
            if s.organelle_present[other]:
                ex, ey, gap, eps, kappa = forces.other_contact(p, s, w, slot, other)
                push = forces.contact_force(p, gap, eps, kappa)
                fx, fy = fx - push * ex, fy - push * ey
        w.moves[4 * slot], w.moves[4 * slot + 1] = fx, fy


@kernel
def _euler(p: Numbers, s: Axon, w: Work, key: Key, h: float, axis: int, along: Pointer) -> None:
    """dx = F/mu · h + sqrt(2·kT·h/mu) · N(0, 1), along one axis."""
    at, organelle_at, force = along
    for i in range(0, p.filaments, LANES):
        ids = lane_numbers() + draws.filament_id(p, i)
        store(w.random, i, draws.bits(key, Stream.FILAMENT_NOISE, ids, axis))
    for i in range(0, p.filaments, LANES):
        mobility = where(load(s.present, i), load(w.mobility, i), 0)
        shake = sqrt(as_floats(2 * p.kT * h) * mobility) * draws.normal(load(w.random, i))
        store(at, i, wrap(p, load(at, i) + load(force, i) * mobility * h + shake))
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            random = draws.some_bits(key, Stream.ORGANELLE_NOISE, as_integers(slot), axis)
            drag = organelles.own(s, w, slot, MU_O)
            kick = sqrt(2 * p.kT * h / drag) * lane(draws.normal(random), 0)
            moved = organelle_at[slot] + w.moves[4 * slot + axis] / drag * h + kick
            organelle_at[slot] = wrap(p, moved)


@inlined
def _chance(rate_times_h: float) -> float:
    return -math.expm1(-rate_times_h)


@inlined
def _switch_neurofilaments(p: Numbers, s: Axon, w: Work, key: Key, on: float, off: float) -> None:
    """`on` and `off` are k·h. Of n pairs in range, one intends to bind with 1 − exp(−n·k·h)."""
    for n in range(bonds.switch_neurofilaments(p, s, w, key, on, _chance(off), False)):
        i = int(w.chosen[n])
        in_range = bonds.microtubules_in_range(p, s, w, i, 0.0)
        if w.random[i] < draws.threshold(_chance(in_range * on)):
            bonds.intend(w, w.random[i], NO_SLOT, i)


@inlined
def _one_pass(p: Numbers, s: Axon, w: Work, key: Key, substeps: int, starts_step: bool) -> None:
    h = np.float32(substeps) * p.substep_s
    # 6. Particles move.
    total_forces(p, s, w, starts_step)
    for axis in range(2):
        along = (s.y, s.organelle_y, w.fy) if axis else (s.x, s.organelle_x, w.fx)
        _euler(p, s, w, key, h, axis, along)
    # 1. Bound neurofilaments leave.
    transport.depart(p, s, w, key, _chance(p.k_out_N * h))
    # 2. Organelles advance, and go once they have passed.
    for slot in range(p.slots):
        s.organelle_age[slot] += substeps * s.organelle_present[slot] * organelles.pace(s, w, slot)
    organelles.remove_passed(p, s, w)
    # 3 and 4a. Bonds break, and pairs in range intend to bind.
    bonds.break_stretched(p, s, w)
    _switch_neurofilaments(p, s, w, key, p.k_on_N * h, p.k_off_N * h)
    for kind in range(p.kinds):
        w.chances[2 * kind] = _chance(of_kind(w, kind, K_ON_O) * h)
        w.chances[2 * kind + 1] = _chance(of_kind(w, kind, K_OFF_O) * h)
    bonds.switch_organelles(p, s, w, key)
    # 4b. Intents are granted in random order.
    if w.intents[0]:
        bonds.count_carried(p, s, w)
        bonds.grant(p, s, w, key)
    # 5. Neurofilaments are replaced, and an organelle of each kind may arrive.
    for kind in range(p.kinds):
        arrives = draws.threshold(_chance(of_kind(w, kind, K_IN_O) * h))
        random = draws.one(key, Stream.ORGANELLE_ARRIVAL, 0, kind)
        transport.add_waiting(s, kind, int(random < arrives))
    transport.enter(p, s, w, key, 0.0)


@inlined
def step(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    done = 0
    while done < p.substeps:
        longest = 1 if organelles.any_present(p, s) else SUBSTEPS_WITHOUT_ORGANELLE
        substeps = longest if longest < p.substeps - done else p.substeps - done
        _one_pass(p, s, w, draws.split(key, done), substeps, done == 0)
        done += substeps
