"""Making and ending bonds, which keeps the count of each microtubule's tracks up to date.

Each organelle also has a list of what it holds, so that no step reads all of `s.organelle_bonds`.
"""

from axojax.engines.numba import organelles
from axojax.engines.numba.organelles import TRACKS_O
from axojax.engines.numba.state import Axon, Numbers, Work
from axojax.model.state import FREE
from axojax.support.compiled import inlined, kernel


@inlined
def are_free(p: Numbers, w: Work, microtubule: int, wanted: float) -> bool:
    return w.tracks_used[microtubule] + wanted <= p.tracks + 1e-4


@inlined
def bind(s: Axon, w: Work, neurofilament: int, microtubule: int) -> None:
    s.host[neurofilament] = microtubule
    w.tracks_used[microtubule] += 1


@inlined
def unbind(s: Axon, w: Work, neurofilament: int) -> None:
    w.tracks_used[s.host[neurofilament]] -= 1
    s.host[neurofilament] = FREE


@kernel
def hold(p: Numbers, s: Axon, w: Work, slot: int, microtubule: int) -> None:
    """Bind an organelle. Its list stays in order, and so does not depend on its history."""
    s.organelle_bonds[slot * p.bond_columns + microtubule] = True
    w.tracks_used[microtubule] += organelles.own(s, w, slot, TRACKS_O)
    first = slot * p.microtubules
    at = first + w.held_count[slot]
    while at > first and w.held[at - 1] > microtubule:
        w.held[at], at = w.held[at - 1], at - 1
    w.held[at] = microtubule
    w.held_count[slot] += 1


@kernel
def let_go(p: Numbers, s: Axon, w: Work, slot: int) -> None:
    """End all of an organelle's bonds."""
    for n in range(w.held_count[slot]):
        microtubule = w.held[slot * p.microtubules + n]
        s.organelle_bonds[slot * p.bond_columns + microtubule] = False
        w.tracks_used[microtubule] -= organelles.own(s, w, slot, TRACKS_O)
    w.held_count[slot] = 0


@kernel
def count_all(p: Numbers, s: Axon, w: Work) -> None:
    """For a state that has just been copied in."""
    for i in range(p.microtubules):
        w.tracks_used[i] = 0
    for i in range(p.microtubules, p.filaments):
        if s.host[i] != FREE:
            w.tracks_used[s.host[i]] += 1
    for slot in range(p.slots):
        w.held_count[slot] = 0
        for i in range(p.bond_columns if s.organelle_present[slot] else 0):
            if s.organelle_bonds[slot * p.bond_columns + i]:
                hold(p, s, w, slot, i)
