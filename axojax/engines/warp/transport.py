"""Cargo leaving and entering the section: steps 1 and 5 of SI C."""

import warp as wp

from axojax.engines.streams import Stream
from axojax.engines.warp import draws, organelles
from axojax.engines.warp.bonds import has_tracks
from axojax.engines.warp.domain import distance, membrane_gap, wrap
from axojax.engines.warp.memory import SPOTS
from axojax.engines.warp.state import (
    WAITING,
    Kept,
    P,
    Tally,
    Work,
    barrier,
    from_last,
    host,
    inlined,
    is_present,
    of_kind,
    radius,
    set_bond,
)
from axojax.model.faults import Fault
from axojax.model.laws import ARRIVAL_DRAWS, MOST_ATTEMPTS
from axojax.model.parameters import CLEARANCE

_NEUROFILAMENT = -1  # As a kind of cargo, before those of organelle.


@inlined
def depart(w: Work) -> None:
    """Step 1: bound neurofilaments leave. Counts those that wait, and those that stay bound."""
    leaves = draws.threshold(w.p[P.k_out_N] * w.p[P.step_s])
    for i in range(w.microtubules + w.t, w.filaments, w.threads):
        if host(w, i) >= 0:
            if draws.bits(w, draws.STEP, Stream.NF_DEPARTURE, draws.filament_id(w, i), 0) < leaves:
                w.host[i] = wp.int16(WAITING)
                wp.atomic_add(w.kept, Kept.nf_departures, 1)
            else:
                wp.atomic_add(w.carried, host(w, i), 1)
        if host(w, i) == WAITING:
            wp.atomic_add(w.tally, Tally.nf_waiting, 1)


@inlined
def _add_waiting(w: Work, kind: int, count: int) -> None:
    wp.atomic_add(w.kept, Kept.organelles_waiting, count)
    if kind > 0:
        wp.atomic_add(w.kept, Kept.further_waiting + kind - 1, count)


@inlined
def arrive(w: Work) -> None:
    """New organelles of each kind join those that wait."""
    for kind in range(w.kinds):
        chance = of_kind(w, kind, P.k_in_O) * w.p[P.step_s] / float(ARRIVAL_DRAWS)
        for n in range(w.t, wp.where(chance > 0.0, ARRIVAL_DRAWS, 0), w.threads):
            if draws.bits(w, draws.STEP, Stream.ORGANELLE_ARRIVAL, n, kind) < draws.threshold(
                chance
            ):
                _add_waiting(w, kind, 1)


@inlined
def draw_spots(w: Work, first: int) -> None:
    """Three shares for each of the next attempts: its microtubule, its angle and its phase."""
    for n in range(from_last(w), 3 * SPOTS, w.threads):
        w.spots[n] = draws.uniform(draws.bits(w, draws.STEP, Stream.ENTRY, n % 3, first + n // 3))


@inlined
def _waiting(w: Work, kind: int) -> int:
    if kind == _NEUROFILAMENT:
        return w.tally[Tally.nf_waiting]
    if kind > 0:
        return w.kept[Kept.further_waiting + kind - 1]
    usual = w.kept[Kept.organelles_waiting]
    for further in range(w.kinds - 1):
        usual -= w.kept[Kept.further_waiting + further]
    return usual


@inlined
def _inspect(w: Work, kind: int, microtubule: int, spot: wp.vec2, size: float, mark: int) -> None:
    """Mark whether anything is in the way, and whether a neurofilament is beside the host."""
    beside = w.p[P.r_M] + w.p[P.r_N] + w.p[P.R_b]
    for i in range(w.t, w.filaments, w.threads):
        if is_present(w, i):
            if (
                distance(w, w.position[i], spot) - radius(w, i) - size < CLEARANCE
                and i != microtubule
            ):
                w.tally[Tally.crowded] = mark
            if (
                distance(w, w.position[i], w.position[microtubule]) <= beside
                and i >= w.microtubules
            ):
                w.tally[Tally.accompanied] = mark
        elif host(w, i) == WAITING:
            wp.atomic_max(w.tally, Tally.vacancy, w.filaments - i)
    for slot in range(from_last(w), w.slots, w.threads):
        if w.organelle_present[slot] != 0:
            gap = distance(w, w.organelle_position[slot], spot) - organelles.radius(w, slot, 0.0)
            if gap - size < CLEARANCE:
                w.tally[Tally.crowded] = mark
    if from_last(w) == 0:
        tracks = wp.where(kind < 0, 1.0, of_kind(w, wp.max(kind, 0), P.tracks_O))
        has_room = is_present(w, microtubule) and has_tracks(w, microtubule, tracks)
        if not has_room or membrane_gap(w, spot, size) < CLEARANCE:
            w.tally[Tally.crowded] = mark


@inlined
def _add_neurofilament(w: Work, microtubule: int, spot: wp.vec2, step: int) -> None:
    i = w.filaments - w.tally[Tally.vacancy]
    w.position[i] = spot
    w.host[i] = wp.int16(microtubule)
    w.entered_step[i] = wp.max(step + 1, 0)
    w.carried[microtubule] = w.carried[microtubule] + 1
    w.tally[Tally.nf_waiting] = w.tally[Tally.nf_waiting] - 1
    w.tally[Tally.vacancy] = 0


@inlined
def _add_organelle(w: Work, kind: int, microtubule: int, spot: wp.vec2, phase: float) -> None:
    """It waits at its spot for a random part of the step, so that records see all ages alike."""
    _add_waiting(w, kind, -1)
    wp.atomic_add(w.kept, Kept.organelle_arrivals, 1)
    if kind > 0:
        wp.atomic_add(w.kept, Kept.further_arrivals + kind - 1, 1)
    for slot in range(w.slots):
        if w.organelle_present[slot] == 0:
            w.organelle_position[slot] = spot
            w.organelle_age[slot] = -w.p[P.substep_count] * of_kind(w, kind, P.pace) * phase
            w.organelle_present[slot] = 1
            w.organelle_kind[slot] = kind
            set_bond(w, slot, microtubule, True)
            return
    w.kept[Kept.fault] = int(Fault.SLOTS_FULL)


@inlined
def _try(w: Work, kind: int, attempt: int, step: int) -> bool:
    """One attempt, at a random angle from a random microtubule. An organelle enters as a point."""
    at = 3 * (attempt % SPOTS)
    microtubule = int(w.spots[at] * w.p[P.n_M])
    angle = w.spots[at + 1] * (2.0 * wp.pi)
    size = wp.where(kind == _NEUROFILAMENT, w.p[P.r_N], 0.0)
    reach = w.p[P.r_M] + (wp.where(kind == _NEUROFILAMENT, w.p[P.entry_gap_N], w.p[P.l_0]) + size)
    spot = wrap(w, w.position[microtubule] + wp.vec2(wp.cos(angle), wp.sin(angle)) * reach)
    _inspect(w, kind, microtubule, spot, size, attempt + 1)
    barrier()
    is_welcome = kind != _NEUROFILAMENT or w.tally[Tally.accompanied] == attempt + 1
    enters = is_welcome and w.tally[Tally.crowded] != attempt + 1
    if enters and w.t == 0:
        if kind == _NEUROFILAMENT:
            _add_neurofilament(w, microtubule, spot, step)
        else:
            _add_organelle(w, kind, microtubule, spot, w.spots[at + 2])
    barrier()
    return enters


@inlined
def enter(w: Work, step: int) -> None:
    """Step 5: waiting neurofilaments enter, then organelles, each bound to a random microtubule."""
    attempt = int(0)
    for kind in range(_NEUROFILAMENT, wp.where(w.p[P.n_M] > 0.0, w.kinds, _NEUROFILAMENT)):
        misses = int(0)
        while _waiting(w, kind) > 0 and misses < MOST_ATTEMPTS:
            if attempt > 0 and attempt % SPOTS == 0:
                draw_spots(w, attempt)
                barrier()
            enters = _try(w, kind, attempt, step)
            misses = wp.where(enters, 0, misses + 1)
            attempt += 1
