"""Giving sections other counts and radii, between two stretches of steps."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from axojax.engines.streams import STREAMS, Stream, threefry
from axojax.model.parameters import CLEARANCE, Values
from axojax.model.point import Point
from axojax.model.sizes import N_M, N_N, RADIUS, Sizes
from axojax.model.state import FREE, PER_FILAMENT, State

_TRIES = 32  # A new filament takes the roomiest of so many random spots.
_FEW = 8  # So few neurofilaments may all be far from every microtubule.
_LOSE_M, _LOSE_N, _SPOT_M, _SPOT_N = range(4)


def _draws(key: np.ndarray, step: np.ndarray, purpose: int, count: int) -> np.ndarray:
    """In (0, 1). They depend on the section and the step alone, as all others do."""
    high, key = np.uint32(purpose * STREAMS + Stream.RESIZE), key[..., None, :]
    own = threefry(key[..., 0], key[..., 1], high, step[..., None].astype(np.uint32))
    return (threefry(own, key[..., 1], high, np.arange(count, dtype=np.uint32)) + 0.5) / 2**32


def _drop(states: State, section: int, lost: Int[np.ndarray, " lost"], end: int) -> None:
    """The last of their kind, whose places stop at `end`, move into the places of the lost."""
    holes = lost[lost < end - len(lost)]
    last = np.array(sorted(set(range(end - len(lost), end)) - set(lost.tolist())), int)
    for name, padding in PER_FILAMENT.items():
        row = getattr(states, name)[section]
        row[holes], row[end - len(lost) : end] = row[last], padding
    if end <= (bonds := states.organelle_bonds[section]).shape[-1]:
        bonds[:, holes], bonds[:, end - len(lost) : end] = bonds[:, last], False
        moved = np.r_[np.arange(end), FREE]  # FREE is also the last index.
        moved[lost], moved[last] = FREE, holes
        states.host[section] = moved[states.host[section]]


def _spots(
    states: State, section: int, size: Sizes, p: Values, count: int, kind: str
) -> Float[np.ndarray, "found 2"]:
    """Gaps for filaments whose radius is named `kind`. A crowded section may have too few."""
    from scipy.spatial import KDTree

    radius, purpose = p[kind], _SPOT_M if kind == "r_M" else _SPOT_N
    shares = _draws(states.key[section], states.step[section], purpose, 2 * count * _TRIES)
    (out, turn), stretch = shares.reshape(2, -1), math.sqrt(p["axis_ratio"])
    points = size[RADIUS] * np.sqrt(out) * np.exp(2j * np.pi * turn)
    points = np.c_[points.real * stretch, points.imag / stretch]
    room = (1 - np.sqrt(out)) * size[RADIUS] / stretch  # The membrane is at least so far.
    if len(there := np.c_[states.x[section], states.y[section]][states.present[section]]):
        room = np.minimum(room, KDTree(there).query(points)[0] - max(p["r_M"], p["r_N"]))
    widest = max(value for name, value in p.items() if name.rpartition(".")[2] == "b")
    organelles = np.c_[states.organelle_x[section], states.organelle_y[section]]
    for centre in organelles[states.organelle_present[section]]:
        room = np.minimum(room, np.hypot(*(points - centre).T) - widest)
    if kind == "r_N":  # The widest gaps are out of the motors' reach, where none could follow it.
        room = np.minimum(room, radius + max(p["R_b"] / 3, CLEARANCE))
    found = []
    for first in range(0, len(points), _TRIES):
        if room[best := first + room[first : first + _TRIES].argmax()] >= radius + CLEARANCE:
            found.append(points[best])
            room = np.minimum(room, np.hypot(*(points - points[best]).T) - radius)
    return np.reshape(found, (-1, 2))


def _place(states: State, section: int, places: np.ndarray, spots: np.ndarray) -> None:
    states.x[section, places], states.y[section, places] = spots.T
    states.present[section, places] = True
    states.entered_step[section, places] = states.step[section] + 1


def _scale(states: State, factors: Float[np.ndarray, " sections"]) -> None:
    for at in (states.x, states.y, states.organelle_x, states.organelle_y):
        at *= factors[:, None].astype(np.float32)


def _change_microtubules(states: State, now: Sizes, goals: Sizes, points: Sequence[Point]) -> None:
    """A lost one is a random one, and frees its cargo. One that is gained appears in a gap."""
    for section in np.flatnonzero(goals[:, N_M] != now[:, N_M]).tolist():
        count, gain = int(now[section, N_M]), int(goals[section, N_M] - now[section, N_M])
        if gain < 0:
            order = _draws(states.key[section], states.step[section], _LOSE_M, count).argsort()
            _drop(states, section, order[:-gain], count)
        else:
            spots = _spots(states, section, goals[section], points[section].values, gain, "r_M")
            _place(states, section, count + np.arange(len(spots)), spots)
            goals[section, N_M] = count + len(spots)


def _change_neurofilaments(states: State, now: Sizes, goals: Sizes) -> None:
    """Those that are lost are bound ones, as far as there are any. Those gained wait to enter."""
    first, counts = states.organelle_bonds.shape[-1], now[:, N_N].astype(int)
    gains = goals[:, N_N].astype(int) - counts
    if len(losing := np.flatnonzero(gains < 0)):
        draws = _draws(states.key[losing], states.step[losing], _LOSE_N, counts[losing].max())
        for section, own in zip(losing.tolist(), draws, strict=True):
            end = first + counts[section]
            turns = own[: counts[section]] + (states.host[section, first:end] == FREE)
            _drop(states, section, first + turns.argsort()[: -gains[section]], end)
    for section in np.flatnonzero(gains > 0).tolist():
        end = first + counts[section]
        states.entered_step[section, end : end + gains[section]] = states.step[section] + 1


def _help_to_enter(states: State, sizes: Sizes, due: np.ndarray, points: Sequence[Point]) -> None:
    """A neurofilament enters only between a microtubule and another one. Where either kind is
    all but gone, those that wait might do so for hours, and appear in gaps instead.
    """
    first = states.organelle_bonds.shape[-1]
    is_stuck = (states.present[:, first:].sum(axis=1) < _FEW) | (sizes[:, N_M] == 0)
    for section in np.flatnonzero(due & is_stuck).tolist():
        waiting = first + np.flatnonzero(
            ~states.present[section, first:][: int(sizes[section, N_N])]
        )
        if len(waiting):
            spots = _spots(
                states, section, sizes[section], points[section].values, len(waiting), "r_N"
            )
            _place(states, section, waiting[: len(spots)], spots)


def resize(
    states: State, now: Sizes, goals: Sizes, due: np.ndarray, points: Sequence[Point]
) -> Sizes:
    """Change `states`, which have the room, in place. Returns the sizes that they reached.

    Those that are not `due` have their present sizes as their goals.
    """
    goals = goals.copy()
    _scale(states, goals[:, RADIUS] / now[:, RADIUS])
    _change_microtubules(states, now, goals, points)
    _change_neurofilaments(states, now, goals)
    _help_to_enter(states, goals, due, points)
    return goals
