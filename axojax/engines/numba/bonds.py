"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

import numpy as np

from axojax.engines.numba import draws, forces, organelles, tracks
from axojax.engines.numba.domain import length
from axojax.engines.numba.draws import Key
from axojax.engines.numba.organelles import M_MAX, TRACKS_O
from axojax.engines.numba.search import within
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import PRIORITIES, Stream
from axojax.model.laws import ROUNDING
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import LANES, append, lane_numbers, load

_FIELD = 2**20  # More than any slot or place.
NO_SLOT = _FIELD - 1  # That of a neurofilament's intent.


@inlined
def _turn(random: int, slot: int, place: int) -> int:
    """Lower is earlier: by the draw's priority, and in a tie by slot and then by place."""
    return ((PRIORITIES - draws.priority(random)) * _FIELD + slot) * _FIELD + place


@inlined
def _slot_and_place(turn: int) -> tuple[int, int]:
    return turn // _FIELD % _FIELD, turn % _FIELD


@inlined
def intend(w: Work, random: int, slot: int, place: int) -> None:
    """Note that a neurofilament intends to bind, or an organelle to that microtubule."""
    w.intents[w.intent_count] = _turn(random, slot, place)
    w.intent_count += 1


@kernel
def break_stretched(p: Numbers, s: Axon, w: Work) -> None:
    """A neurofilament's bond always breaks past R_b."""
    bonds, broken = forces.list_bound(p, s, w), 0
    forces.measure_bonds(p, s, w, 0, bonds)
    for bond in range(0, bonds, LANES):
        gap = length(load(w.bond_x, bond), load(w.bond_y, bond)) - p.r_M - p.r_N
        is_stretched = (gap > p.R_b + ROUNDING) & (lane_numbers() < bonds - bond)
        broken = append(w.chosen, broken, is_stretched, bond)
    for n in range(broken):
        tracks.unbind(s, w, w.bound[w.chosen[n]])


@inlined
def microtubules_in_range(p: Numbers, s: Axon, w: Work, i: int, slack: float) -> int:
    """The microtubules within R_b of a neurofilament, in `w.found`."""
    return within(p, s, w, (s.x[i], s.y[i]), p.r_M + p.R_b + p.r_N + slack, p.microtubules)


@kernel
def switch_neurofilaments(
    p: Numbers, s: Axon, w: Work, key: Key, on: float, p_off: float, counted: bool
) -> int:
    """Break bonds. List in `w.chosen` the free neurofilaments whose `w.random` might bind them.

    `on` is k·h for one pair. A neurofilament has `w.in_range` pairs if they were `counted`, and
    otherwise at most n_M.
    """
    binds, breaks, chosen, broken = draws.threshold(on * p.n_M), draws.threshold(p_off), 0, 0
    first = draws.neurofilament_id(p, p.microtubules)
    draws.fill(w.random, (p.microtubules, p.filaments), key, Stream.NF_BOND, first, 0)
    for i in range(p.microtubules, p.filaments, LANES):
        is_free, random = load(s.host, i) == FREE, load(w.random, i)
        broken = append(w.found, broken, (is_free ^ True) & (random < breaks), i)
        might_bind = load(s.present, i) & is_free & (random < binds)
        if counted:
            might_bind &= draws.uniform(random) <= load(w.in_range, i) * on + 1e-6
        chosen = append(w.chosen, chosen, might_bind, i)
    for n in range(broken):
        tracks.unbind(s, w, w.found[n])
    return chosen


@inlined
def reach(p: Numbers, s: Axon, w: Work, slot: int) -> float:
    """From an organelle's centre to that of a microtubule that it can bind."""
    return organelles.radius(p, s, w, slot, 0.0) + p.r_M + p.R_b + np.float32(ROUNDING)


@kernel
def switch_organelle(p: Numbers, s: Axon, w: Work, key: Key, slot: int, in_range: int) -> None:
    """`w.found` lists the microtubules in range. Bonds to others break, as do some by chance."""
    kind, kept = s.organelle_kind[slot], 0
    binds, breaks = draws.threshold(w.chances[2 * kind]), draws.threshold(w.chances[2 * kind + 1])
    for n in range(in_range):
        i = w.found[n]
        random = draws.bits(key, Stream.ORGANELLE_BOND, i, slot)
        if s.organelle_bonds[slot * p.bond_columns + i]:
            w.found[kept], kept = i, kept + (random >= breaks)
        elif random < binds:
            intend(w, random, slot, i)
    if kept == w.held_count[slot]:
        return
    if p.m_min > 0 and not kept:  # It keeps one of them, chosen at random.
        for n in range(w.held_count[slot]):
            w.found[n] = w.held[slot * p.microtubules + n]
        w.found[0], kept = _luckiest(w, w.held_count[slot], key, Stream.ORGANELLE_BOND, slot), 1
    tracks.let_go(p, s, w, slot)
    for n in range(kept):
        tracks.hold(p, s, w, slot, w.found[n])


@kernel
def _luckiest(w: Work, count: int, key: Key, stream: Stream, row: int) -> int:
    """Of the first so many of `w.found`, that which draws the highest priority."""
    first = (PRIORITIES + 1) * _FIELD * _FIELD
    for n in range(count):
        turn = _turn(draws.bits(key, stream, w.found[n], row), 0, w.found[n])
        first = turn if turn < first else first
    return _slot_and_place(first)[1]


@inlined
def _sort_intents(w: Work) -> None:
    """Shell's sort, since there are one or two in a small axon, and hundreds in a large one."""
    gap = w.intent_count
    while gap > 1:
        gap = (gap + 2) // 3
        for n in range(gap, w.intent_count):
            own, at = w.intents[n], n
            while at >= gap and w.intents[at - gap] > own:
                w.intents[at], at = w.intents[at - gap], at - gap
            w.intents[at] = own


@kernel
def grant(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    """Grant the intents, highest priority first, while tracks and `m_max` allow."""
    _sort_intents(w)
    for n in range(w.intent_count):
        slot, place = _slot_and_place(w.intents[n])
        if slot == NO_SLOT:  # It is for any one of the microtubules in range.
            in_range = microtubules_in_range(p, s, w, place, np.float32(ROUNDING))
            microtubule = _luckiest(w, in_range, key, Stream.GRANT, w.intent_count - n)
            if tracks.are_free(p, w, microtubule, 1.0):
                tracks.bind(s, w, place, microtubule)
            continue
        has_motor = w.held_count[slot] < organelles.own(s, w, slot, M_MAX)
        if has_motor and tracks.are_free(p, w, place, organelles.own(s, w, slot, TRACKS_O) + 0.0):
            tracks.hold(p, s, w, slot, place)
    w.intent_count = 0
