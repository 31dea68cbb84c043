"""The kernel for one size and form of axon. All that differs among them is in its first lines."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import warp as wp

from axojax.engines.warp import fast
from axojax.engines.warp.formulas import own_law
from axojax.engines.warp.memory import Layout
from axojax.engines.warp.rates import Given
from axojax.engines.warp.state import Block, Work, barrier
from axojax.support import cache

_SM_BYTES, _SM_THREADS = 164 * 1024, 1280  # An A100's shared memory, and 48 registers for each.
_RESERVED_BYTES = 1024  # Of it, for each block.


class Variant(NamedTuple):
    layout: Layout
    periodic: bool
    threads: int
    on_gpu: bool
    debug: bool = False  # Check every index.

    @property
    def in_shared_memory(self) -> bool:
        return self.on_gpu and self.layout.fits_shared_memory

    @property
    def blocks_per_sm(self) -> int:
        """What the compiler should leave registers for."""
        fit = _SM_BYTES // (self.layout.size + _RESERVED_BYTES) if self.in_shared_memory else 2
        return max(1, min(fit, _SM_THREADS // max(self.threads, 64)))


def variant_for(layout: Layout, periodic: bool, on_gpu: bool) -> Variant:
    """A CPU takes one thread for each axon, which needs no barriers."""
    threads = 512 if not layout.fits_shared_memory else 256
    threads = 128 if layout.size <= 20_000 else threads
    return Variant(layout, periodic, threads if on_gpu else 1, on_gpu)


def _attach(variant: Variant) -> Any:
    """A function that gives `w` its sizes, and its arrays their places in the block's memory."""
    layout, (capacity, form) = variant.layout, variant.layout
    sizes = {
        "threads": variant.threads,
        "microtubules": capacity.microtubules,
        "filaments": capacity.filaments,
        "slots": capacity.organelles,
        "kinds": 1 + len(form.kinds),
        **{name: getattr(layout, name) for name in ("cells", "group", "most_intents")},
        "periodic": variant.periodic,
        "is_oval": form.is_oval,
        "has_own_pairs": form.has_own_pairs,
        "has_formula_in_bonds": bool(form.formulas[1]),
    }
    shared = f"__shared__ __align__(16) char memory[{layout.size}];"
    lines = [
        f"// {cache.source_digest(Path(__file__).parent)}",  # So that Warp's cache sees any edit.
        shared if variant.in_shared_memory else "char *memory = (char *)room.data;",
        *(f"w.{name} = {int(value)};" for name, value in sizes.items()),
        # With a length of zero, Warp's support for negative indices compiles to nothing.
        *(
            f"w.{name} = wp::array_t<{kind}>(({kind} *)(memory + {start}), {n * variant.debug});"
            for name, kind, n, start in layout.spans
        ),
    ]

    @wp.func_native("\n".join(lines))
    def attach(w: Work, room: wp.array[int]) -> None:
        """`room` is the block's part of global memory, if it needs any."""

    return attach


@functools.cache
def build(variant: Variant) -> Any:
    """Each array has a row for each member. `order` renumbers the threads, and changes nothing."""
    attach, law = _attach(variant), own_law(variant.layout.form)
    state_words = variant.layout.state[-1].end // 4

    def advance(
        relaxing: wp.array2d[float],
        untreated: wp.array2d[float],
        rows: wp.array2d[int],
        knot_steps: wp.array2d[int],
        knot_values: wp.array2d[float],
        steps: wp.array[int],
        order: int,
        state: wp.array2d[int],
        entered_step: wp.array2d[int],
        room: wp.array2d[int],
    ) -> None:
        member, lane = wp.tid()
        w = Block()
        attach(w, room[member])
        w.t = lane ^ order
        w.entered_step = entered_step[member]
        for at in range(w.t, state_words, w.threads):
            w.words[at] = state[member, at]
        barrier()
        given = Given(
            relaxing[member],
            untreated[member],
            rows[member],
            knot_steps[member],
            knot_values[member],
        )
        fast.advance(w, law, given, steps[member])
        barrier()
        for at in range(w.t, state_words, w.threads):
            state[member, at] = w.words[at]

    options = {
        "block_dim": variant.threads,
        "fast_math": True,  # On a GPU alone: quick division and roots, good to two last bits.
        "fuse_fp": variant.on_gpu,  # A CPU would fuse other products for each number of threads.
        "max_unroll": 0,
        "mode": "debug" if variant.debug else "release",
        "enable_backward": False,
    }
    return wp.kernel(
        advance,
        module="unique",
        module_options=options,
        enable_backward=False,
        launch_bounds=(variant.threads, variant.blocks_per_sm),
        grid_stride=False,
    )
