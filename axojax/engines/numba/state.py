"""What every kernel is handed: the numbers `p`, the state `s`, and the workspace `w`.

`s` and `w` are tuples of pointers, and a kernel changes what they point to. A scalar of the state
is read as `s.step[0]`.
"""

import collections
import inspect
from typing import Any, NamedTuple

import numpy as np

from axojax.engines.numba.formulas import Laws
from axojax.engines.numba.lanes import LANES, Pointer
from axojax.model import laws
from axojax.model.capacity import Capacity
from axojax.model.parameters import KIND_FIELDS, PARAMETERS
from axojax.model.point import Point
from axojax.model.setup import Schedule, choose_bands, set_up
from axojax.model.state import FIELDS
from axojax.support.compiled import inlined

for _, _law in inspect.getmembers(laws, inspect.isfunction):
    inlined(_law)

CELLS_PER_REACH = 8
_COUNTS = (
    "microtubules",
    "filaments",
    "slots",
    "substeps",
    "treatments",
    "bands",
    "cells",
    "kinds",
    "treatable",
)
_LENGTHS = (
    "step_s",
    "substep_s",
    "side",
    "band_width",
    "reach",
    "largest_radius",
    "longest_stride",
    "long_radius",
    "short_radius",
)
_NUMBERS = np.dtype(
    [(name, "i8") for name in _COUNTS]
    + [(name, "f4") for name in (*PARAMETERS, *_LENGTHS)]
    + [("periodic", "?"), ("is_oval", "?")],
    align=True,
)
Numbers = Any  # A record of `_NUMBERS`.
Arrays = collections.namedtuple("Arrays", FIELDS)  # type: ignore[misc]
Axon = Any  # `Arrays`, as pointers.


class Work(NamedTuple):
    """Room to compute in. Nothing in it lasts from one step to the next, but the first eight."""

    laws: Laws
    of_kind: Pointer  # Each kind of organelle's KIND_FIELDS in turn. Its rates are those in force.
    untreated: Pointer  # In the order of `Form.treatable`.
    exists: Pointer
    radius: Pointer
    mobility: Pointer
    shaken: Pointer  # The key that `noise` was drawn with, which saves drawing it again.
    noise: Pointer
    rates: Pointer  # What the treatments make of `untreated` during this step.
    # For each filament.
    fx: Pointer
    fy: Pointer
    vx: Pointer
    vy: Pointer
    shove_x: Pointer
    shove_y: Pointer
    in_range: Pointer
    random: Pointer
    found: Pointer  # A list of places, from the latest search.
    chosen: Pointer  # Another, which outlasts searches.
    bound: Pointer  # Another, of the bound neurofilaments.
    carried: Pointer  # How many neurofilaments each microtubule holds.
    contacts: Pointer  # Four vectors for each vector of `found`.
    arrives_later: Pointer  # For each slot.
    chances: Pointer  # Of binding and of letting go, for each kind.
    moves: Pointer  # Four numbers for each slot.
    intents: Pointer  # Their count, and then (lot, slot or −1, place) for each.
    # The near set: whether each filament is in it, its places, and numbers for each of those.
    is_near: Pointer
    near: Pointer
    near_x: Pointer
    near_y: Pointer
    near_radius: Pointer
    near_least_gap: Pointer
    near_fx: Pointer
    near_fy: Pointer
    # The neighbour table's three numbers for each copy and for each row, and their bookkeeping.
    copy_x: Pointer
    copy_y: Pointer
    copy_tag: Pointer
    origin: Pointer
    row_of: Pointer
    starts: Pointer
    cell_of: Pointer
    row_x: Pointer
    row_y: Pointer
    row_tag: Pointer
    row_key: Pointer
    row_stop: Pointer
    row_radius: Pointer
    row_least_gap: Pointer
    row_fx: Pointer
    row_fy: Pointer
    row_in_range: Pointer


def _aligned(length: int, dtype: str) -> np.ndarray:
    """With two vectors to spare. It starts on a cache line, as a load across two is slow."""
    spare = np.zeros(length + 2 * LANES + 64 // np.dtype(dtype).itemsize, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :]


def prepare(point: Point, capacity: Capacity) -> tuple[Numbers, Schedule, Work]:
    setup, n = set_up(point, capacity), capacity.filaments
    bands = choose_bands(point, CELLS_PER_REACH, most_cells=4 * n + 1024)
    periodic = point.domain == "square"
    step_s = np.float32(1) / np.float32(point.steps.per_second)
    values = setup.p | {
        "microtubules": capacity.microtubules,
        "filaments": n,
        "slots": capacity.organelles,
        "substeps": point.steps.substeps,
        "treatments": len(point.treatments),
        "bands": bands.number,
        "cells": bands.cells,
        "step_s": step_s,
        "substep_s": step_s / np.float32(point.steps.substeps),
        "kinds": len(owners := ["", *(f"{kind}." for kind in point.form.kinds)]),
        "treatable": len(treatable := point.form.treatable()),
        "is_oval": point.form.is_oval,
        "side": setup.p["long_radius"] * (1 if periodic else 2),
        "band_width": bands.width,
        "reach": bands.reach,
        "largest_radius": max(point.values["r_M"], point.values["r_N"]),
        "periodic": periodic,
    }
    copies = n * (4 if periodic else 2)
    rows = LANES * (copies + 4 * LANES)  # Enough even if every filament lies in one cell.
    sizes = (
        ("rates", len(treatable), "f4"),
        ("chances", 2 * len(owners), "f4"),
        ("fx fy vx vy shove_x shove_y in_range", n, "f4"),
        ("near_x near_y near_radius near_least_gap near_fx near_fy", n, "f4"),
        ("random noise", n, "u4"),
        ("shaken", 2, "u4"),
        ("found chosen bound carried is_near near", n, "i4"),
        ("contacts", 4 * (n + LANES), "f4"),
        ("arrives_later", capacity.organelles, "?"),
        ("moves", 4 * capacity.organelles, "f4"),
        ("intents", 3 * (n + capacity.organelles * capacity.microtubules), "i4"),
        ("copy_x copy_y", copies, "f4"),
        ("copy_tag origin row_of cell_of", copies, "i4"),
        ("starts", int(bands.number * bands.cells), "i4"),
        ("row_x row_y row_radius row_least_gap row_fx row_fy row_in_range", rows, "f4"),
        ("row_tag row_key row_stop", rows, "i4"),
    )
    scratch: dict[str, Any] = {
        name: _aligned(size, kind) for names, size, kind in sizes for name in names.split()
    }
    numbers = np.array([tuple(values[name] for name in _NUMBERS.names or ())], _NUMBERS)[0]
    is_microtubule, p = np.arange(n) < capacity.microtubules, setup.p
    radius, drag = (np.where(is_microtubule, p[f"{q}_M"], p[f"{q}_N"]) for q in ("r", "mu"))
    fixed = (
        Laws(point.form.has_own_pairs, point.form.formulas),
        np.array([p[owner + name] for owner in owners for name in KIND_FIELDS]),
        np.array([p[name] for name in treatable]),
    )
    return (
        numbers,
        setup.schedule,
        Work(*fixed, setup.exists, radius, np.reciprocal(drag), **scratch),
    )
