"""The values that hold during a step."""

import math

import numpy as np

from axojax.engines.numba.state import (
    CELLS_PER_REACH,
    Axon,
    Given,
    Numbers,
    Work,
    most_cells,
    whole_vectors,
)
from axojax.model.capacity import BAND_REACHES, most_reaches
from axojax.model.setup import GENERAL
from axojax.support.compiled import inlined, kernel
from axojax.support.lanes import greater

inlined(most_reaches)
EPS_NN, EPS_MN, EPS_MM = map(GENERAL.index, ("eps_NN", "eps_MN", "eps_MM"))


@kernel
def begin_member(p: Numbers, w: Work, own: Given) -> None:
    """Take its untreated values, and what follows from them."""
    for at in range(p.value_count):
        w.values[at] = own.untreated[at]
    p.microtubules = whole_vectors(int(p.n_M))  # So the padding of a `State` costs nothing.
    p.filaments = p.microtubules + whole_vectors(int(p.n_N))
    p.scans = p.periodic or p.filaments <= p.most_scanned
    for i in range(p.filaments):
        w.exists[i], w.origin[i] = i < p.microtubules + p.n_N, i
    p.substeps, p.largest_radius = int(p.substep_count), greater(p.r_M, p.r_N)
    p.side = p.long_radius * (1 if p.periodic else 2)
    p.reach = greater(p.pair_reach, p.side / most_reaches(CELLS_PER_REACH, most_cells(p.filaments)))
    p.bands = int(greater(p.side / (BAND_REACHES * p.reach) + 0.5, 1.0))
    p.band_width = p.side / p.bands
    # Along one band, with the empty stretch that parts it from the next.
    p.cells = math.ceil((p.side / p.reach + 1 + p.periodic) * CELLS_PER_REACH) + 2


@inlined
def look_up(own: Given, first: int, last: int, step: int) -> float:
    """In the table whose knots are those from `first` to `last`."""
    low, high = first, last
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if own.steps[middle] <= step else (low, middle - 1)
    if low == last:
        return own.values[low]
    share = np.float32(step - own.steps[low]) / np.float32(own.steps[low + 1] - own.steps[low])
    return own.values[low] + share * (own.values[low + 1] - own.values[low])


@kernel
def treat(p: Numbers, s: Axon, w: Work, own: Given, rows: int) -> None:
    """Before time 0 there is no transport and no treatment."""
    begun = s.step[0] >= 0
    for n in range(p.rate_count):
        w.values[w.rate_places[n]] = own.untreated[w.rate_places[n]] * begun
    for at in range(0, 3 * rows * begun, 3):
        if own.rows[at] >= 0:
            first, last = own.rows[at + 1], own.rows[at + 2]
            w.values[own.rows[at]] = look_up(own, first, last, s.step[0])
    p.m_M, p.m_N = np.float32(1) / p.mu_M, np.float32(1) / p.mu_N  # The mobilities.
