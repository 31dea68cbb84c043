"""Motors binding and letting go: steps 3 and 4 of SI C. The scheme supplies the probabilities."""

from axojax.engines.numba import draws, forces, organelles
from axojax.engines.numba.domain import distance, length
from axojax.engines.numba.draws import Key
from axojax.engines.numba.neighbours import NO_SLOT, within
from axojax.engines.numba.organelles import M_MAX, TRACKS_O
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.engines.streams import Stream
from axojax.model.laws import ROUNDING
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import LANES, append, count, lane_numbers, load, store, where


@inlined
def intend(w: Work, random: int, slot: int, place: int) -> None:
    """Note an intent to bind. Its lot is its turn, and in a tie an organelle goes first."""
    at = 1 + 3 * w.intents[0]
    w.intents[at] = 2 * (random & 0xFFF) + (slot != NO_SLOT)
    w.intents[at + 1], w.intents[at + 2] = slot, place
    w.intents[0] += 1


@kernel
def count_carried(p: Numbers, s: Axon, w: Work) -> None:
    """Bring `w.carried` up to date, for `has_tracks`."""
    for i in range(0, p.microtubules, LANES):
        store(w.carried, i, 0)
    for bond in range(forces.list_bound(p, s, w)):
        w.carried[s.host[w.bound[bond]]] += 1


@inlined
def has_tracks(p: Numbers, s: Axon, w: Work, microtubule: int, wanted: float) -> bool:
    """Whether `wanted` tracks are free."""
    used = w.carried[microtubule] + 0.0
    for slot in range(p.slots):
        if s.organelle_bonds[slot * p.microtubules + microtubule]:
            used += organelles.own(s, w, slot, TRACKS_O)
    return used + wanted <= p.tracks + 1e-4


@kernel
def break_stretched(p: Numbers, s: Axon, w: Work) -> None:
    """A neurofilament's bond always breaks past R_b."""
    for bond in range(forces.list_bound(p, s, w)):
        dx, dy = forces.from_host(p, s, w.bound[bond])
        if length(dx, dy) - p.r_M - p.r_N > p.R_b + ROUNDING:
            s.host[w.bound[bond]] = FREE


@kernel
def microtubules_in_range(p: Numbers, s: Axon, w: Work, i: int, slack: float) -> int:
    """The microtubules within R_b of a neurofilament, in `w.found`."""
    reach = p.r_M + p.R_b + p.r_N + slack
    return within(p, s, w.found, (s.x[i], s.y[i]), reach, p.microtubules, NO_SLOT)


@kernel
def switch_neurofilaments(
    p: Numbers, s: Axon, w: Work, key: Key, on: float, p_off: float, counted: bool
) -> int:
    """Break bonds. List in `w.chosen` the free neurofilaments whose `w.random` might bind them.

    `on` is k·h for one pair, of which a neurofilament has at most n_M. If `counted`, it has
    `w.in_range`.
    """
    binds, breaks, chosen = draws.threshold(on * p.n_M), draws.threshold(p_off), 0
    for i in range(p.microtubules, p.filaments, LANES):
        host = load(s.host, i)
        if binds or count(host != FREE):
            random = draws.bits(key, Stream.NF_BOND, lane_numbers() + draws.filament_id(p, i), 0)
            store(w.random, i, random)
            store(s.host, i, where(random < breaks, FREE, host))
            might_bind = load(s.present, i) & (host == FREE) & (random < binds)
            if counted:
                might_bind &= load(w.in_range, i) > 0
            chosen = append(w.chosen, chosen, might_bind, i)
    return chosen


@kernel
def switch_organelles(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    """Break bonds, by `w.chances` or past R_b, and note the pairs that intend to bind."""
    for slot in range(p.slots):
        if not s.organelle_present[slot]:
            continue
        at = 2 * s.organelle_kind[slot]
        binds, breaks = draws.threshold(w.chances[at]), draws.threshold(w.chances[at + 1])
        x, y, row = s.organelle_x[slot], s.organelle_y[slot], slot * p.microtubules
        reach = organelles.radius(p, s, w, slot, 0.0) + p.r_M + p.R_b + ROUNDING
        kept, last, highest = False, -1, -1
        for n in range(within(p, s, w.found, (x, y), reach, p.microtubules, slot)):
            i = w.found[n]
            in_range = distance(p, s.x[i] - x, s.y[i] - y) < reach
            random = int(draws.one(key, Stream.ORGANELLE_BOND, i, slot))
            if s.organelle_bonds[row + i]:
                s.organelle_bonds[row + i] = in_range and random >= breaks
                kept |= s.organelle_bonds[row + i]
                if random & 0xFFF > highest:
                    last, highest = i, random & 0xFFF
            elif in_range and random < binds:
                intend(w, random, slot, i)
        if p.m_min > 0 and last >= 0 and not kept:
            s.organelle_bonds[row + last] = True


@inlined
def _choose_microtubule(p: Numbers, s: Axon, w: Work, key: Key, i: int, left: int) -> int:
    """A neurofilament's intent is for any one of the microtubules in its range."""
    chosen, highest = 0, -1
    for n in range(microtubules_in_range(p, s, w, i, ROUNDING)):
        lot = int(draws.one(key, Stream.GRANT, w.found[n], left)) & 0xFFF
        if lot > highest:
            chosen, highest = w.found[n], lot
    return chosen


@kernel
def grant(p: Numbers, s: Axon, w: Work, key: Key) -> None:
    """Grant the intents, highest lot first, while tracks and `m_max` allow."""
    for left in range(w.intents[0], 0, -1):
        first = 1
        for at in range(1, 3 * w.intents[0], 3):
            first = at if w.intents[at] > w.intents[first] else first
        w.intents[first], slot, place = -1, w.intents[first + 1], int(w.intents[first + 2])
        if slot == NO_SLOT:
            microtubule = _choose_microtubule(p, s, w, key, place, left)
            if has_tracks(p, s, w, microtubule, 1.0):
                s.host[place] = microtubule
                w.carried[microtubule] += 1
            continue
        held = 0
        for i in range(0, p.microtubules, LANES):
            held += count(load(s.organelle_bonds, slot * p.microtubules + i))
        wanted = organelles.own(s, w, slot, TRACKS_O) + 0.0
        if held < organelles.own(s, w, slot, M_MAX) and has_tracks(p, s, w, place, wanted):
            s.organelle_bonds[slot * p.microtubules + place] = True
    w.intents[0] = 0
