"""What every kernel is handed: the numbers `p`, the state `s`, and the workspace `w`.

`s` is a copy of one member's state, in which each kind of filament fills whole vectors. Its fields
are pointers, so a scalar of the state is read as `s.step[0]`. Kernels change `s` and `w` in place.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from axojax.engines.numba.formulas import Laws
from axojax.model import laws
from axojax.model.capacity import Capacity
from axojax.model.point import Form
from axojax.model.setup import GENERAL, OF_KIND, Setup, rate_places, value_places
from axojax.model.state import FIELDS, FREE, PER_FILAMENT, State
from axojax.support.compiled import inlined
from axojax.support.lanes import LANES
from axojax.support.pointers import Pointer, Struct

for _, _law in inspect.getmembers(laws, inspect.isfunction):
    inlined(_law)

CELLS_PER_REACH = 8
MOST_SCANNED = 800  # Among so few filaments, looking at all is quicker than the neighbour table.
Numbers = Any  # Each of these three is a `Struct`.
Axon = Any
Work = Any
_COUNTS = (
    *("microtubules", "filaments"),  # Where the places of each end in `s`, for this member.
    *("bond_columns", "stored_filaments"),  # The same in a `State`.
    *("slots", "kinds", "substeps", "value_count", "rate_count", "bands", "cells", "is_oval"),
    *("most_scanned", "scans"),
)
_DERIVED = ("side", "band_width", "reach", "largest_radius", "m_M", "m_N")


class Given(NamedTuple):
    """What a `Setup` gives. Each has a row for each member, or one for all."""

    untreated: Pointer
    rows: Pointer
    steps: Pointer
    values: Pointer


def given(setups: Setup) -> Given:
    """From a setup with a leading axis on each array, for each member or of length 1 for all."""
    arrays = (setups.values, *setups.schedule)
    rows = max(len(array) for array in arrays)
    whole = (np.broadcast_to(array, (rows, *array.shape[1:])) for array in arrays)
    return Given(*(np.array(array, order="C").reshape(rows, -1) for array in whole))


def _aligned(length: int, dtype: Any, turn: int = 0) -> np.ndarray:
    """With five vectors to spare. It starts on a cache line, as a load across two is slow.

    Arrays of different turns start at different lines of a page, or they would evict each other.
    """
    spare = np.zeros(length + 5 * LANES + 4096 // np.dtype(dtype).itemsize, dtype)
    return spare[(turn * 23 * 64 - spare.ctypes.data) % 4096 // spare.itemsize :]


@inlined
def whole_vectors(count: int) -> int:
    """The places that so many filaments of one kind take."""
    return (count + LANES - 1) // LANES * LANES if count else LANES


@inlined
def most_cells(filaments: int) -> int:
    return 4 * filaments + 1024


def numbers(capacity: Capacity, domain: str, form: Form) -> Struct:
    """It ends with the start of `w.values`, so what a treatment changes there shows here."""
    count, periodic = len(value_places(form)), domain == "square"
    scalars = dict.fromkeys(_COUNTS, "i8") | dict.fromkeys((*_DERIVED, *GENERAL), "f4")
    struct = Struct(scalars=scalars, constants={"periodic": periodic}, spare=4 * count)
    p = struct.values
    p["bond_columns"], p["stored_filaments"] = capacity.microtubules, capacity.filaments
    p["slots"], p["kinds"], p["is_oval"] = capacity.organelles, 1 + len(form.kinds), form.is_oval
    p["value_count"], p["rate_count"] = count, len(rate_places(form))
    p["most_scanned"] = MOST_SCANNED
    return struct


def _most_places(p: Struct) -> tuple[int, int]:
    """For microtubules, and for all filaments."""
    first, stored = int(p.values["bond_columns"]), int(p.values["stored_filaments"])
    return whole_vectors(first), whole_vectors(first) + whole_vectors(stored - first)


def axon(p: Struct, like: State) -> Struct:
    """Room for one member of the stack `like`."""

    def room(name: str) -> np.ndarray:
        own = getattr(like, name)
        size = _most_places(p)[1] if name in PER_FILAMENT else own[0].size
        return _aligned(size, own.dtype, -FIELDS.index(name))

    return Struct({name: room(name) for name in FIELDS})


def copy_plan(s: Struct, states: State) -> Int[np.ndarray, "fields 4"]:
    """Each field's address in `s` and in `states`, and its bytes for a member and a filament."""
    rows = []
    for name, own in s.arrays.items():
        array = getattr(states, name)
        size = array.nbytes // len(array)
        if array.dtype != own.dtype or not array.flags.c_contiguous or size > own.nbytes:
            raise TypeError(f"{name} does not have the type and shape of a state's.")
        rows.append(
            (s.values[name], array.ctypes.data, size, own.itemsize * (name in PER_FILAMENT))
        )
    return np.array(rows, np.int64)


def workspace(numbers: Struct, domain: str, form: Form) -> Struct:
    """Room to compute in. No result depends on what an earlier stretch of steps left in it.

    The sizes hold the worst case, such as all filaments in one cell. Unused pages cost no memory.
    """
    p = {name: int(numbers.values[name]) for name in _COUNTS}
    (microtubules, n), slots = _most_places(numbers), p["slots"]
    pairs = slots * microtubules
    copies = n * (4 if domain == "square" else 2) + LANES
    rows, near_rows = LANES * (copies + 4 * LANES), LANES * n
    sizes = (
        ("exists", n, "?"),
        ("fx fy vx vy", n, "f4"),  # Each filament's force, and the velocity that it holds.
        ("in_range", n, "f4"),  # How many unlike filaments are within R_b.
        ("random", max(n, laws.ARRIVAL_DRAWS), "u4"),
        ("noise earlier_noise", n, "u4"),
        ("found", 2 * n + LANES, "i4"),  # A list of places, from the latest search.
        ("chosen bound", n, "i4"),  # Lists that outlast searches.
        ("bond_x bond_y", n, "f4"),  # For each of `bound`.
        ("tracks_used", microtubules, "f8"),
        ("held", pairs, "i4"),  # A row for each slot: the microtubules that it holds, in order.
        ("held_count others arrives_later", slots, "i4"),
        ("chances", 2 * p["kinds"], "f4"),  # Of binding and of letting go, for each kind.
        ("intents", n + pairs, "i8"),
        ("organelle_radius growth kick_x kick_y move_x move_y", slots, "f4"),
        # neighbours.py and search.py
        ("copy_x copy_y", copies, "f4"),
        ("copy_tag origin rank_of cell_of", copies, "i4"),
        ("starts", most_cells(n), "i4"),
        ("sorted sums", 4 * (2 * copies + 20 * LANES), "f4"),
        ("row_x row_y row_radius row_least_gap row_fx row_fy row_in_range", rows, "f4"),
        ("row_tag row_key row_stop", rows, "i4"),
        ("entrants", n, "i4"),
        ("entrant_x entrant_y", n, "f4"),
        # near.py
        ("is_near near_row", n, "i4"),
        ("near_place near_is_member partners", near_rows, "i4"),
        ("near_x near_y near_vx near_vy near_radius near_mobility near_least_gap", near_rows, "f4"),
        ("near_fx near_fy drift_x drift_y shove_x shove_y spring", near_rows, "f4"),
        ("contacts", 4 * near_rows, "f4"),
        ("tile_x tile_y tile_radius", n, "f4"),
        ("tiles_found", n, "i4"),
        ("covered_x covered_y covered_radius", slots, "f4"),
    )
    each = ((name, size, kind) for names, size, kind in sizes for name in names.split())
    arrays = {name: _aligned(size, kind, turn) for turn, (name, size, kind) in enumerate(each)}
    arrays["near_row"][:] = FREE
    # The values in force, in the order of `value_places`, and their parts after `GENERAL`.
    arrays["values"] = numbers.memory[numbers.offsets[GENERAL[0]] :].view(np.float32)
    arrays["of_kind"] = arrays["values"][len(GENERAL) :]
    arrays["constants"] = arrays["of_kind"][p["kinds"] * len(OF_KIND) :]
    arrays["rate_places"] = np.array(rate_places(form))
    counts = ["slots_in_use", "intent_count", "entrant_count", "waiting", "tiles", "table_age"]
    counts += ["has_noise"]  # Whether `noise` is the last step's, which saves drawing it again.
    scalars = dict.fromkeys(counts, "i8") | dict.fromkeys(("table_slack", "longest_drift"), "f4")
    return Struct(arrays, scalars, {"laws": Laws(form.has_own_pairs, form.formulas)})
