"""The states that a sweep starts from, made on the host. The JAX engine's `place` defines them."""

from collections.abc import Sequence

import numpy as np

from axojax.engines.streams import FIRST_NEUROFILAMENT, STREAMS, Stream, threefry
from axojax.model.extensions import MOST_KINDS
from axojax.model.point import Point
from axojax.model.setup import set_up
from axojax.model.state import FREE, NO_PLACE, State


def first_states(point: Point, realizations: Sequence[int], room: int | None = None) -> State:
    """Those realizations before their relaxation, stacked: lattice sites dealt at random.

    `room` is the number of organelle slots, if not the point's own.
    """
    capacity, count = point.capacity, len(realizations)
    setup, rows = set_up(point, capacity), np.arange(2, dtype=np.uint32) * STREAMS
    numbers = np.asarray(realizations, np.uint32)[:, None]
    key = threefry(setup.key[:1], setup.key[1:], rows + int(Stream.SPLIT), numbers)
    xy = np.repeat(setup.sites[None], count, axis=0)
    if setup.first_step < 0:
        places = np.flatnonzero(setup.exists)
        later = places >= capacity.microtubules
        ids = (places + later * (FIRST_NEUROFILAMENT - capacity.microtubules)).astype(np.uint32)
        priorities = threefry(key[:, :1], key[:, 1:], np.uint32(Stream.LATTICE), ids) >> 1
        xy[:, places] = setup.sites[places[np.argsort(priorities, axis=1, kind="stable")]]
    slots = (count, room or capacity.organelles)
    counters = ("organelles_waiting", "nf_departures", "organelle_arrivals", "overlaps")
    return State(
        step=np.full(count, setup.first_step),
        key=key,
        x=xy[..., 0].copy(),
        y=xy[..., 1].copy(),
        present=np.repeat(setup.exists[None], count, axis=0),
        host=np.full((count, capacity.filaments), FREE, np.int32),
        organelle_x=np.zeros(slots, np.float32),
        organelle_y=np.zeros(slots, np.float32),
        organelle_age=np.zeros(slots, np.float32),
        organelle_present=np.zeros(slots, bool),
        organelle_bonds=np.zeros((*slots, capacity.microtubules), bool),
        **{name: np.zeros(count, np.int32) for name in (*counters, "cargo_waits", "fault")},
        organelle_kind=np.zeros(slots, np.int32),
        further_waiting=np.zeros((count, MOST_KINDS), np.int32),
        further_arrivals=np.zeros((count, MOST_KINDS), np.int32),
        entered_step=np.tile(np.where(setup.exists, 0, NO_PLACE).astype(np.int32), (count, 1)),
    )
