"""What every function is handed: `w`, with the block's memory and the thread's number."""

import enum
import importlib
import inspect
import types
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import warp as wp

from axojax.engines.warp.memory import COUNTERS
from axojax.model import laws as plain_laws
from axojax.model.extensions import MOST_KINDS
from axojax.model.setup import GENERAL, OF_KIND

# `w` is a large struct whose sizes are constants. Only inlining lets a compiler see that.
_INLINE = {"inline": True} if "inline" in inspect.signature(wp.func).parameters else {}


class _InliningOurs(str):
    """Warp 1.17 has no such option, so its template for a function on a GPU is given the word."""

    def format(self, *given: Any, **named: Any) -> str:
        text = super().format(*given, **named)
        if "axojax" not in str(named.get("filename")):
            return text
        return text.replace("static CUDA_CALLABLE", "static __forceinline__ CUDA_CALLABLE", 1)


if not _INLINE:
    _codegen: Any = importlib.import_module("warp._src.codegen")
    _codegen.cuda_forward_function_template = _InliningOurs(_codegen.cuda_forward_function_template)


def inlined(function: Callable[..., Any]) -> Any:
    """Let a kernel call `function`."""
    return wp.func(function, **_INLINE)


if TYPE_CHECKING:
    from dataclasses import dataclass as struct
else:
    struct = wp.struct

laws: Any = types.ModuleType("laws")
vars(laws).update({n: inlined(f) for n, f in inspect.getmembers(plain_laws, inspect.isfunction)})


def _numbered(name: str, places: dict[str, int]) -> Any:
    """A kernel can name the members of an enum, and not the keys of a dict."""
    return enum.IntEnum(name, places)


P = _numbered("P", {name: place for place, name in enumerate((*GENERAL, *OF_KIND))})
KIND_STRIDE = len(OF_KIND)
WAITING, PADDING = -2, -3  # In `host`, below FREE: places that hold no filament.
# Places among the state's counters. The last two are the first of one for each further kind.
Kept = _numbered(
    "Kept",
    {name: place for place, name in enumerate((*COUNTERS, "further_waiting"))}
    | {"further_arrivals": len(COUNTERS) + MOST_KINDS},
)


class Tally(enum.IntEnum):
    """Counters that each step starts from zero."""

    nf_waiting = 0
    crowded = 1  # The number, from 1, of the last attempt to enter that found an obstacle,
    accompanied = 2  # and of the last that found a neurofilament beside its microtubule.
    vacancy = 3  # How far the first waiting place is from the last place, from 1.
    near = 4
    intents = 5
    overlaps = 6
    active = 7
    elapsed = 8  # Contact steps.
    strayed = 9  # Of the last contact step, from 1, in which one beyond the near set was touched.


@wp.struct
class Block:
    t: int  # The thread's number within its block.
    threads: int
    microtubules: int
    filaments: int
    slots: int
    kinds: int
    cells: int
    group: int  # Organelles whose contacts are summed at once.
    most_intents: int  # Of organelles, in one substep.
    periodic: bool
    is_oval: bool
    has_own_pairs: bool
    has_formula_in_bonds: bool
    entered_step: wp.array[int]  # Of the state, but only ever written, so it stays outside.
    words: wp.array[int]  # The next group, as it is copied in and out.
    # The state.
    position: wp.array[wp.vec2]
    organelle_position: wp.array[wp.vec2]
    organelle_age: wp.array[float]
    organelle_present: wp.array[int]
    organelle_kind: wp.array[int]
    key: wp.array[wp.uint32]
    kept: wp.array[int]
    host: wp.array[wp.int16]
    bonds: wp.array[wp.uint8]  # For each slot, a row with each microtubule.
    # For a whole step.
    held: wp.array[wp.vec2]  # How far the held velocity takes each filament in the step.
    p: wp.array[float]
    keys: wp.array[wp.uint32]  # Two words each for this step, the last one, and the substep.
    tally: wp.array[int]
    lost: wp.array[int]  # Whether a particle is not finite, and whether one is outside.
    chances: wp.array[wp.uint32]  # To bind and to let go in a substep, for each kind.
    carried: wp.array[int]  # How many neurofilaments each microtubule holds.
    reactions: wp.array[int]  # Of those, on its x and y.
    near: wp.array[wp.uint16]
    is_near: wp.array[wp.uint8]
    # The remaining groups are never needed together, and share their memory. Cargo entering:
    spots: wp.array[float]
    # Sorting filaments into cells, and the neurofilaments' intents.
    cell_starts: wp.array[int]
    row_totals: wp.array[int]
    sorted: wp.array[int]
    listed: wp.array[wp.uint16]
    listed_near: wp.array[wp.uint16]
    nf_intents: wp.array[int]
    # Substeps.
    pushes: wp.array[int]  # On the x and y of each filament of the near set, from the others.
    kick: wp.array[wp.vec2]
    bodies: wp.array[float]
    active: wp.array[int]  # The slots whose organelles have arrived.
    last_bond: wp.array[int]
    sums: wp.array[float]
    partial_sums: wp.array[float]
    organelle_intents: wp.array[int]


# By reference. Copying it into each of many inlined calls takes a compiler minutes to undo.
if TYPE_CHECKING:
    Work = Any
else:
    Work = wp.ref[Block]


@wp.func_native("""
#ifndef __CUDA_ARCH__
asm volatile("" ::: "memory");  // With one thread, the barrier itself compiles to nothing.
#endif
WP_TILE_SYNC();""")
def barrier() -> None:
    """Wait for all threads of the block."""


@inlined
def from_last(w: Work) -> int:
    """The thread's number counted backwards, so that a small job runs beside a large one."""
    return w.threads - 1 - w.t


@inlined
def host(w: Work, i: int) -> int:
    return int(w.host[i])


@inlined
def is_present(w: Work, i: int) -> bool:
    return host(w, i) > WAITING


@inlined
def is_near(w: Work, i: int) -> bool:
    return int(w.is_near[i]) != 0


@inlined
def holds(w: Work, slot: int, i: int) -> bool:
    """Whether that organelle is bound to that filament."""
    return i < w.microtubules and int(w.bonds[slot * w.microtubules + i]) != 0


@inlined
def set_bond(w: Work, slot: int, microtubule: int, bound: bool) -> None:
    w.bonds[slot * w.microtubules + microtubule] = wp.uint8(wp.where(bound, 1, 0))


@inlined
def radius(w: Work, i: int) -> float:
    return wp.where(i < w.microtubules, w.p[P.r_M], w.p[P.r_N])


@inlined
def drag(w: Work, i: int) -> float:
    return wp.where(i < w.microtubules, w.p[P.mu_M], w.p[P.mu_N])


@inlined
def of_kind(w: Work, kind: int, place: int) -> float:
    return w.p[place + KIND_STRIDE * wp.where(w.kinds > 1, kind, 0)]


@inlined
def own(w: Work, slot: int, place: int) -> float:
    """The value for the kind of the organelle in `slot`."""
    return of_kind(w, w.organelle_kind[slot], place)
