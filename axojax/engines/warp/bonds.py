"""Motors binding and letting go: steps 3 and 4 of SI C."""

import warp as wp

from axojax.engines.streams import Stream
from axojax.engines.warp import draws, near, organelles
from axojax.engines.warp.domain import distance, length
from axojax.engines.warp.forces import from_host
from axojax.engines.warp.state import (
    Kept,
    P,
    Tally,
    Work,
    barrier,
    from_last,
    holds,
    host,
    inlined,
    is_present,
    own,
    set_bond,
)
from axojax.model.faults import Fault
from axojax.model.laws import ROUNDING
from axojax.model.state import FREE

_PLACES = 1 << 16
_KEPT = 1 << 30  # In `w.last_bond`, above any `_ranked`.


@inlined
def _ranked(random: wp.uint32, place: int) -> int:
    """A number that is greatest for the highest priority and, in a tie, for the first place."""
    return draws.priority(random) * _PLACES + _PLACES - 1 - place


@inlined
def _place_of(ranked: int) -> int:
    return _PLACES - 1 - (ranked & _PLACES - 1)


@inlined
def has_tracks(w: Work, microtubule: int, wanted: float) -> bool:
    """A neurofilament takes one track, and an organelle `tracks_O`."""
    used = float(w.carried[microtubule])
    for slot in range(w.slots):
        if holds(w, slot, microtubule):
            used += own(w, slot, P.tracks_O)
    return used + wanted <= w.p[P.tracks] + 1e-4


@inlined
def _let_go(w: Work, i: int) -> None:
    wp.atomic_add(w.carried, host(w, i), -1)
    w.host[i] = wp.int16(FREE)


@inlined
def break_if_stretched(w: Work, i: int) -> None:
    """Step 3: a neurofilament's bond always breaks past R_b."""
    if host(w, i) >= 0:
        gap = length(from_host(w, i)) - w.p[P.r_M] - w.p[P.r_N]
        if gap > w.p[P.R_b] + ROUNDING:
            _let_go(w, i)


@inlined
def switch_neurofilament(w: Work, i: int, in_range: int) -> None:
    """Steps 3 and 4: its bond breaks by chance, or it intends to bind. The chances are k·h."""
    is_bound = host(w, i) >= 0
    rate = wp.where(is_bound, w.p[P.k_off_N], float(in_range) * w.p[P.k_on_N])
    if rate > 0.0:
        random = draws.bits(w, draws.STEP, Stream.NF_BOND, draws.filament_id(w, i), 0)
        if random < draws.threshold(rate * w.p[P.step_s]):
            if is_bound:
                _let_go(w, i)
            else:
                w.nf_intents[wp.atomic_add(w.tally, Tally.intents, 1)] = _ranked(random, i)


@inlined
def _choose_microtubule(w: Work, i: int, left: int) -> int:
    """Any one of those in its range."""
    best = int(_PLACES - 1)
    reach = w.p[P.r_M] + w.p[P.r_N] + w.p[P.R_b] + ROUNDING
    for microtubule in range(w.microtubules):
        if distance(w, w.position[microtubule], w.position[i]) < reach and is_present(
            w, microtubule
        ):
            random = draws.bits(w, draws.STEP, Stream.GRANT, microtubule, left)
            best = wp.max(best, _PLACES + _ranked(random, microtubule))
    return _place_of(best)


@inlined
def grant_neurofilaments(w: Work) -> None:
    """Step 4: one by one, highest priority first, while there are tracks."""
    count = w.tally[Tally.intents]
    if count == 0:
        return
    for n in range(w.t, count, w.threads):  # `w.sorted` has served, and becomes the queue.
        turn = int(0)
        for other in range(count):
            turn += int(w.nf_intents[other] > w.nf_intents[n])
        i = _place_of(w.nf_intents[n])
        w.sorted[turn] = _choose_microtubule(w, i, count - turn) * _PLACES + i
    barrier()
    if w.t == 0:
        for n in range(count):
            microtubule = w.sorted[n] >> 16
            if has_tracks(w, microtubule, 1.0):
                w.host[w.sorted[n] & _PLACES - 1] = wp.int16(microtubule)
                w.carried[microtubule] = w.carried[microtubule] + 1
    barrier()


@inlined
def switch_organelles(w: Work) -> None:
    """Steps 3 and 4: bonds break, by chance or past R_b, and pairs in range intend to bind."""
    for job in range(from_last(w), w.tally[Tally.active] * w.microtubules, w.threads):
        n = job // w.microtubules
        microtubule = job - n * w.microtubules
        slot = w.active[n]
        r = distance(w, near.position(w, microtubule), w.organelle_position[slot])
        gap = r - w.p[P.r_M] - organelles.radius(w, slot, 0.0)
        in_range = gap < w.p[P.R_b] + ROUNDING and is_present(w, microtubule)
        is_bound = holds(w, slot, microtubule)
        if in_range or is_bound:
            random = draws.bits(w, draws.SUBSTEP, Stream.ORGANELLE_BOND, microtubule, slot)
            switches = random < w.chances[2 * w.organelle_kind[slot] + int(is_bound)]
            if is_bound:
                is_kept = in_range and not switches
                set_bond(w, slot, microtubule, is_kept)
                if w.p[P.m_min] > 0.0:
                    wp.atomic_max(
                        w.last_bond, n, wp.where(is_kept, _KEPT, _ranked(random, microtubule))
                    )
            elif switches:
                at = wp.atomic_add(w.tally, Tally.intents, 1)
                if at < w.most_intents:
                    w.organelle_intents[2 * at] = draws.priority(random)
                    w.organelle_intents[2 * at + 1] = slot * w.microtubules + microtubule


@inlined
def _take_next_pair(w: Work, count: int) -> int:
    """That of the highest priority and, in a tie, the first."""
    best = int(0)
    for at in range(2, 2 * count, 2):
        lead = w.organelle_intents[at] - w.organelle_intents[best]
        if lead > 0 or (lead == 0 and w.organelle_intents[at + 1] < w.organelle_intents[best + 1]):
            best = at
    w.organelle_intents[best] = -1
    return w.organelle_intents[best + 1]


@inlined
def _has_motor(w: Work, slot: int) -> bool:
    """Whether it holds fewer than m_max."""
    held = int(0)
    if own(w, slot, P.m_max) < float(w.microtubules):
        for microtubule in range(w.microtubules):
            held += int(holds(w, slot, microtubule))
    return float(held) < own(w, slot, P.m_max)


@inlined
def grant_organelles(w: Work) -> None:
    """Step 4: one by one, while tracks and m_max allow. First, m_min keeps a last bond."""
    count = w.tally[Tally.intents]
    if count == 0 and w.p[P.m_min] == 0.0:
        return
    if w.t == 0:
        for n in range(w.tally[Tally.active]):
            if w.last_bond[n] >= 0 and w.last_bond[n] != _KEPT:
                set_bond(w, w.active[n], _place_of(w.last_bond[n]), True)
        if count > w.most_intents:
            w.kept[Kept.fault] = int(Fault.SLOTS_FULL)
        for _ in range(wp.where(count > w.most_intents, 0, count)):
            pair = _take_next_pair(w, count)
            slot = pair // w.microtubules
            microtubule = pair - slot * w.microtubules
            if _has_motor(w, slot) and has_tracks(w, microtubule, own(w, slot, P.tracks_O)):
                set_bond(w, slot, microtubule, True)
    barrier()
