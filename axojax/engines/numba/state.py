"""What every kernel is handed: the numbers `p`, the state `s`, and the workspace `w`.

`s` and `w` are tuples of pointers, and a kernel changes what they point to. A scalar of the state
is read as `s.step[0]`.
"""

import collections
import inspect
from typing import Any, NamedTuple

import numpy as np

from axojax.engines.numba.formulas import Laws
from axojax.model import laws
from axojax.model.capacity import Capacity, most_reaches
from axojax.model.point import Form
from axojax.model.setup import GENERAL, OF_KIND, Setup, rate_places, value_places
from axojax.model.state import FIELDS
from axojax.support.compiled import inlined
from axojax.support.lanes import LANES, Pointer

for _, _law in inspect.getmembers(laws, inspect.isfunction):
    inlined(_law)

CELLS_PER_REACH = 8
_COUNTS = ("microtubules", "filaments", "slots", "kinds", "substeps", "bands", "cells")
_LENGTHS = ("side", "band_width", "reach", "largest_radius", "most_reaches")
# It ends with the start of `w.values`, in the same memory, so what a treatment changes shows here.
_NUMBERS = np.dtype(
    [(name, "i8") for name in (*_COUNTS, "value_count", "rate_count")]
    + [("periodic", "?"), ("is_oval", "?")]
    + [(name, "f4") for name in (*_LENGTHS, *GENERAL)],
    align=True,
)
Numbers = Any  # A record of `_NUMBERS`.
Arrays = collections.namedtuple("Arrays", FIELDS)  # type: ignore[misc]
Axon = Any  # `Arrays`, as pointers.


class Given(NamedTuple):
    """What a `Setup` gives. Each has a row for each member, or one for all."""

    untreated: Pointer
    exists: Pointer
    rows: Pointer
    steps: Pointer
    values: Pointer


def given(setups: Setup) -> Given:
    """From a setup with a leading axis on each array, for each member or of length 1 for all."""
    arrays = (setups.values, setups.exists, *setups.schedule)
    rows = max(len(array) for array in arrays)
    whole = (np.broadcast_to(array, (rows, *array.shape[1:])) for array in arrays)
    return Given(*(np.array(array, order="C").reshape(rows, -1) for array in whole))


class Work(NamedTuple):
    """Room to compute in. Nothing in it lasts from one step to the next, but the first group."""

    laws: Laws
    values: Pointer  # Those in force, in the order of `value_places`.
    of_kind: Pointer  # The part of them with each kind of organelle's `OF_KIND` in turn,
    constants: Pointer  # and that with the laws' constants.
    rate_places: Pointer
    exists: Pointer
    radius: Pointer
    mobility: Pointer
    noise_key: Pointer  # The key that `noise` was drawn with, which saves drawing it again.
    noise: Pointer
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


def prepare(capacity: Capacity, domain: str, form: Form) -> tuple[Numbers, Work]:
    """For members of that size and form, which take turns in it."""
    n, periodic, kinds = capacity.filaments, domain == "square", 1 + len(form.kinds)
    count, first = len(value_places(form)), _NUMBERS.fields[GENERAL[0]][1]  # type: ignore[index]
    memory = np.zeros(_NUMBERS.itemsize + 4 * count, np.uint8)
    p, values = memory[: _NUMBERS.itemsize].view(_NUMBERS)[0], memory[first:].view(np.float32)
    rates = np.array(rate_places(form))
    p["microtubules"], p["filaments"], p["slots"] = capacity.microtubules, n, capacity.organelles
    p["kinds"], p["periodic"], p["is_oval"] = kinds, periodic, form.is_oval
    p["value_count"], p["rate_count"], cells = count, len(rates), 4 * n + 1024
    p["most_reaches"] = most_reaches(CELLS_PER_REACH, cells)
    copies = n * (4 if periodic else 2)
    rows = LANES * (copies + 4 * LANES)  # Enough even if every filament lies in one cell.
    sizes = (
        ("chances", 2 * kinds, "f4"),
        ("exists", n, "?"),
        ("radius mobility fx fy vx vy shove_x shove_y in_range", n, "f4"),
        ("near_x near_y near_radius near_least_gap near_fx near_fy", n, "f4"),
        ("random noise", n, "u4"),
        ("noise_key", 2, "u4"),
        ("found chosen bound carried is_near near", n, "i4"),
        ("contacts", 4 * (n + LANES), "f4"),
        ("arrives_later", capacity.organelles, "?"),
        ("moves", 4 * capacity.organelles, "f4"),
        ("intents", 3 * (n + capacity.organelles * capacity.microtubules), "i4"),
        ("copy_x copy_y", copies, "f4"),
        ("copy_tag origin row_of cell_of", copies, "i4"),
        ("starts", cells, "i4"),
        ("row_x row_y row_radius row_least_gap row_fx row_fy row_in_range", rows, "f4"),
        ("row_tag row_key row_stop", rows, "i4"),
    )
    scratch: dict[str, Any] = {
        name: _aligned(size, kind) for names, size, kind in sizes for name in names.split()
    }
    of_kind = values[len(GENERAL) :]
    own_laws = Laws(form.has_own_pairs, form.formulas)
    return p, Work(own_laws, values, of_kind, of_kind[kinds * len(OF_KIND) :], rates, **scratch)
