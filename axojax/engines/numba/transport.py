"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import math

import numpy as np

from axojax.engines.numba import draws, forces, organelles, search, tracks
from axojax.engines.numba.domain import distance, membrane_gap, radius_at, wrap
from axojax.engines.numba.draws import Key
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.faults import Fault
from axojax.model.laws import MOST_ATTEMPTS, ROUNDING
from axojax.model.parameters import CLEARANCE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import (
    LANES,
    append,
    append_values,
    gather,
    greater,
    lane_numbers,
    load,
    packed,
    store,
)

_TURN = np.float32(2 * math.pi)


@kernel
def depart(p: Numbers, s: Axon, w: Work, key: Key, p_out: float) -> None:
    """Bound neurofilaments leave. Each one's place then waits for its replacement."""
    leaves, bound, leaving = draws.threshold(p_out), forces.list_bound(p, s, w), 0
    for bond in range(0, bound, LANES):
        places = load(w.bound, bond)
        random = draws.bits(key, Stream.NF_DEPARTURE, draws.neurofilament_id(p, places), 0)
        is_leaving = (random < leaves) & (lane_numbers() < bound - bond)
        leaving = append_values(w.chosen, leaving, is_leaving, places)
    for n in range(leaving):
        tracks.unbind(s, w, w.chosen[n])
        s.present[w.chosen[n]] = False
    s.nf_departures[0] += leaving


@kernel
def remove_passed(p: Numbers, s: Axon, w: Work) -> None:
    """An organelle that has reached z = a goes, and frees its tracks."""
    for slot in range(w.slots_in_use):
        if s.organelle_present[slot] and organelles.has_passed(p, s, w, slot):
            s.organelle_present[slot], s.organelle_age[slot] = False, 0
            tracks.let_go(p, s, w, slot)
    organelles.count_slots(s, w)


@inlined
def _list_waiting(p: Numbers, s: Axon, w: Work) -> int:
    """The places of the neurofilaments that wait, in `w.chosen`."""
    waiting = 0
    for i in range(p.microtubules, p.filaments, LANES):
        waiting = append(w.chosen, waiting, load(w.exists, i) & (load(s.present, i) ^ True), i)
    return waiting


@inlined
def _may_enter(p: Numbers, s: Axon, w: Work, host: int, spot: tuple, is_organelle: bool) -> bool:
    """Whether the spot is clear. A neurofilament also needs another within R_b of its host."""
    x, y, radius, offset = spot
    crowded, accompanied = int(membrane_gap(p, x, y, radius) < CLEARANCE), int(is_organelle)
    company, at = p.r_M + p.r_N + p.R_b, (s.x[host], s.y[host])
    reach = greater(offset + radius + p.largest_radius + CLEARANCE, company)
    found = search.within(p, s, w, at, reach + np.float32(ROUNDING), p.filaments)
    store(w.found, found, host)
    for n in range(0, found, LANES):
        places, xs, ys = load(w.found, n), gather(s.x, w.found, n), gather(s.y, w.found, n)
        gap = distance(p, xs - x, ys - y) - radius_at(p, places) - radius
        crowded |= packed((gap < CLEARANCE) & (places != host))
        beside = distance(p, xs - at[0], ys - at[1]) <= company
        accompanied |= packed(beside & (places >= p.microtubules))
    for slot in range(0, w.slots_in_use, LANES):
        gap = distance(p, load(s.organelle_x, slot) - x, load(s.organelle_y, slot) - y) - radius
        is_close = gap - load(w.organelle_radius, slot) < CLEARANCE
        crowded |= packed(is_close & load(s.organelle_present, slot))
    return accompanied != 0 and crowded == 0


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
def _add_organelle(
    p: Numbers, s: Axon, w: Work, kind: int, host: int, at: tuple, age: float
) -> None:
    add_waiting(s, kind, -1)
    s.organelle_arrivals[0] += 1
    if kind:
        s.further_arrivals[kind - 1] += 1
    for slot in range(p.slots):
        if not s.organelle_present[slot]:
            s.organelle_x[slot], s.organelle_y[slot] = at
            s.organelle_age[slot], s.organelle_kind[slot] = age, kind
            s.organelle_present[slot], w.organelle_radius[slot] = True, 0
            w.slots_in_use = slot + 1 if slot >= w.slots_in_use else w.slots_in_use
            tracks.hold(p, s, w, slot, host)
            return
    s.fault[0] = Fault.SLOTS_FULL.value


@kernel
def enter(p: Numbers, s: Axon, w: Work, key: Key, age_spread: float) -> None:
    """Let waiting neurofilaments in, then organelles, each bound to a random microtubule.

    An organelle's age starts up to `age_spread` substeps below zero.
    """
    attempt, w.waiting = 0, _list_waiting(p, s, w)
    organelles.measure(p, s, w)
    if p.n_M == 0 or s.fault[0]:
        return
    for kind in range(-1, p.kinds):
        is_organelle = kind >= 0
        wanted = _waiting(p, s, kind) if is_organelle else w.waiting
        needed = organelles.of_kind(w, kind, organelles.TRACKS_O) + 0.0 if is_organelle else 1.0
        radius = np.float32(0) if is_organelle else p.r_N  # An organelle enters as a point.
        reach = p.r_M + (p.l_0 if is_organelle else p.entry_gap_N) + radius
        entered = misses = 0
        while entered < wanted and misses < MOST_ATTEMPTS:
            host = int(draws.one_uniform(key, Stream.ENTRY, 0, attempt) * p.n_M)
            angle = _TURN * draws.one_uniform(key, Stream.ENTRY, 1, attempt)
            x = wrap(p, s.x[host] + reach * math.cos(angle))
            y = wrap(p, s.y[host] + reach * math.sin(angle))
            attempt, misses = attempt + 1, misses + 1
            if (
                not s.present[host]
                or not tracks.are_free(p, w, host, needed)
                or not _may_enter(p, s, w, host, (x, y, radius, reach), is_organelle)
            ):
                continue
            if is_organelle:
                phase = draws.one_uniform(key, Stream.ENTRY, 2, attempt - 1)
                age = -age_spread * organelles.of_kind(w, kind, organelles.PACE) * phase
                _add_organelle(p, s, w, kind, host, (x, y), age)
            else:
                i, w.waiting = w.chosen[entered], w.waiting - 1
                s.x[i], s.y[i], s.present[i] = x, y, True
                s.entered_step[i] = s.step[0] + 1 if s.step[0] >= 0 else 0
                tracks.bind(s, w, i, host)
                search.note_entrant(s, w, i)
            entered, misses = entered + 1, 0
