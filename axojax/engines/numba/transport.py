"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import math

import numpy as np

from axojax.engines.numba import draws, forces, organelles
from axojax.engines.numba.bonds import count_carried, has_tracks
from axojax.engines.numba.domain import distance, membrane_gap, wrap
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import NO_SLOT, within
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.faults import Fault
from axojax.model.laws import MOST_ATTEMPTS, ROUNDING
from axojax.model.parameters import CLEARANCE
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import LANES, append, greater, lane, lane_numbers, load

_TURN = np.float32(2 * math.pi)


@kernel
def depart(p: Numbers, s: Axon, w: Work, key: Key, p_out: float) -> None:
    """Bound neurofilaments leave. Each one's place then waits for its replacement."""
    leaves = draws.threshold(p_out)
    for bond in range(forces.list_bound(p, s, w)):
        i = int(w.bound[bond])
        if draws.one(key, Stream.NF_DEPARTURE, draws.filament_id(p, i), 0) < leaves:
            s.present[i], s.host[i] = False, FREE
            s.nf_departures[0] += 1


@kernel
def waiting_neurofilaments(p: Numbers, s: Axon, w: Work) -> int:
    """Their places, in `w.chosen`."""
    waiting = 0
    for i in range(p.microtubules, p.filaments, LANES):
        waiting = append(w.chosen, waiting, load(w.exists, i) & (load(s.present, i) ^ True), i)
    return waiting


@inlined
def _may_enter(p: Numbers, s: Axon, w: Work, host: int, spot: tuple, is_organelle: bool) -> bool:
    """Whether the spot is clear. A neurofilament also needs another within R_b of its host."""
    x, y, radius, offset = spot
    crowded, accompanied = membrane_gap(p, x, y, radius) < CLEARANCE, is_organelle
    company = p.r_M + p.r_N + p.R_b
    reach = greater(offset + radius + p.largest_radius + CLEARANCE + ROUNDING, company)
    for n in range(within(p, s, w.found, (s.x[host], s.y[host]), reach, p.filaments, NO_SLOT)):
        i = w.found[n]
        gap = distance(p, s.x[i] - x, s.y[i] - y) - w.radius[i] - radius
        crowded |= gap < CLEARANCE and i != host
        beside = distance(p, s.x[i] - s.x[host], s.y[i] - s.y[host]) <= company
        accompanied |= beside and i >= p.microtubules
    for slot in range(p.slots):
        if s.organelle_present[slot]:
            gap = distance(p, s.organelle_x[slot] - x, s.organelle_y[slot] - y) - radius
            crowded |= gap - organelles.radius(p, s, w, slot, 0.0) < CLEARANCE
    return accompanied and not crowded


@inlined
def add_waiting(s: Axon, kind: int, count: int) -> None:
    s.organelles_waiting[0] += count
    if kind:
        s.further_waiting[kind - 1] += count


@inlined
def _waiting(p: Numbers, s: Axon, kind: int) -> int:
    usual = s.organelles_waiting[0] + 0
    for further in range(p.kinds - 1):
        usual -= s.further_waiting[further]
    return s.further_waiting[kind - 1] if kind else usual


@inlined
def _add_organelle(p: Numbers, s: Axon, kind: int, host: int, at: tuple, age: float) -> None:
    add_waiting(s, kind, -1)
    s.organelle_arrivals[0] += 1
    if kind:
        s.further_arrivals[kind - 1] += 1
    for slot in range(p.slots):
        if not s.organelle_present[slot]:
            s.organelle_x[slot], s.organelle_y[slot] = at
            s.organelle_age[slot], s.organelle_kind[slot] = age, kind
            s.organelle_present[slot] = s.organelle_bonds[slot * p.microtubules + host] = True
            return
    s.fault[0] = Fault.SLOTS_FULL.value


@kernel
def enter(p: Numbers, s: Axon, w: Work, key: Key, age_spread: float) -> None:
    """Let waiting neurofilaments in, then organelles, each bound to a random microtubule.

    An organelle's age starts up to `age_spread` substeps below zero.
    """
    if p.n_M == 0 or s.fault[0]:
        return
    turn, waiting = 0, waiting_neurofilaments(p, s, w)
    if waiting or s.organelles_waiting[0]:
        count_carried(p, s, w)
    for kind in range(-1, p.kinds):
        is_organelle = kind >= 0
        wanted = _waiting(p, s, kind) if is_organelle else waiting
        tracks = organelles.of_kind(w, kind, organelles.TRACKS_O) + 0.0 if is_organelle else 1.0
        radius = np.float32(0) if is_organelle else p.r_N  # An organelle enters as a point.
        reach = p.r_M + (p.l_0 if is_organelle else p.entry_gap_N) + radius
        entered = misses = 0
        while entered < wanted and misses < MOST_ATTEMPTS:
            share = draws.uniform(draws.some_bits(key, Stream.ENTRY, lane_numbers(), turn))
            host, angle = int(lane(share, 0) * p.n_M), _TURN * lane(share, 1)
            x = wrap(p, s.x[host] + reach * math.cos(angle))
            y = wrap(p, s.y[host] + reach * math.sin(angle))
            turn, misses = turn + 1, misses + 1
            if (
                not s.present[host]
                or not has_tracks(p, s, w, host, tracks)
                or not _may_enter(p, s, w, host, (x, y, radius, reach), is_organelle)
            ):
                continue
            if is_organelle:
                age = -age_spread * organelles.of_kind(w, kind, organelles.PACE) * lane(share, 2)
                _add_organelle(p, s, kind, host, (x, y), age)
            else:
                i = w.chosen[entered]
                s.x[i], s.y[i], s.present[i], s.host[i] = x, y, True, host
                s.entered_step[i] = s.step[0] + 1 if s.step[0] >= 0 else 0
                w.carried[host] += 1
            entered, misses = entered + 1, 0
