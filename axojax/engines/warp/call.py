"""The kernel as a JAX function, for `jit`, `scan` and `vmap`."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import lax
from jaxtyping import Array, Bool, Int

from axojax.engines.warp import kernel
from axojax.engines.warp.kernel import Variant
from axojax.engines.warp.memory import COUNTERS, Layout
from axojax.engines.warp.state import PADDING, WAITING
from axojax.model.extensions import MOST_KINDS
from axojax.model.setup import Setup, rate_places
from axojax.model.state import FREE, State

Words = Int[Array, " words"]
_TYPES = {"wp::vec2": "float32", "float": "float32", "int": "int32"}


def _dtype(kind: str) -> np.dtype:
    return np.dtype(_TYPES.get(kind, kind.removeprefix("wp::")))


def pack(layout: Layout, state: State, exists: Bool[Array, " filaments"]) -> Words:
    """As it lies in a block's memory."""
    counters = jnp.stack([getattr(state, name) for name in COUNTERS])
    arrays = vars(state) | {
        "position": jnp.stack([state.x, state.y], axis=-1),
        "organelle_position": jnp.stack([state.organelle_x, state.organelle_y], axis=-1),
        "kept": jnp.concatenate([counters, state.further_waiting, state.further_arrivals]),
        "host": jnp.where(state.present, state.host, jnp.where(exists, WAITING, PADDING)),
        "bonds": state.organelle_bonds,
    }
    parts = []
    for span in layout.state:
        flat = jnp.ravel(arrays[span.name]).astype(dtype := _dtype(span.kind))
        flat = jnp.pad(flat, (0, (span.end - span.start) // dtype.itemsize - flat.size))
        whole = flat.reshape(-1, 4 // dtype.itemsize) if dtype.itemsize < 4 else flat
        parts.append(lax.bitcast_convert_type(whole, jnp.int32))
    return jnp.concatenate(parts)


def unpack(layout: Layout, words: Words, entered_step: Int[Array, " filaments"]) -> State:
    arrays = {}
    for span in layout.state:
        flat = lax.bitcast_convert_type(words[span.start // 4 : span.end // 4], _dtype(span.kind))
        arrays[span.name] = flat if span.kind == "wp::vec2" else flat.ravel()[: span.length]
    host, further = arrays["host"].astype(jnp.int32), arrays["kept"][len(COUNTERS) :]
    return State(
        **dict(zip(COUNTERS, arrays["kept"], strict=False)),
        **{name: arrays[name] for name in ("key", "organelle_age", "organelle_kind")},
        x=arrays["position"][::2],
        y=arrays["position"][1::2],
        present=host > WAITING,
        host=jnp.maximum(host, FREE),
        organelle_x=arrays["organelle_position"][::2],
        organelle_y=arrays["organelle_position"][1::2],
        organelle_present=arrays["organelle_present"] != 0,
        organelle_bonds=arrays["bonds"].reshape(layout.capacity.organelles, -1) != 0,
        further_waiting=further[:MOST_KINDS],
        further_arrivals=further[MOST_KINDS:],
        entered_step=entered_step,
    )


def inputs(layout: Layout, setup: Setup, state: State, steps: Int[Array, ""]) -> list[Array]:
    """The kernel's arrays for one member, in its order, but for the last."""
    is_rate = np.isin(np.arange(len(setup.values)), rate_places(layout.form))
    return [
        jnp.where(is_rate, 0, setup.values),
        setup.values,
        *map(jnp.ravel, setup.schedule),
        jnp.asarray(steps, jnp.int32),
        pack(layout, state, setup.exists),
        state.entered_step,
    ]


def room_words(variant: Variant) -> int:
    """Of global memory, for each member."""
    return 2 if variant.in_shared_memory else variant.layout.size // 4


@functools.cache
def _bridge(variant: Variant) -> Any:
    return wp.jax_kernel(
        kernel.build(variant),
        num_outputs=3,
        in_out_argnames=["state", "entered_step"],
        launch_dims=(1, variant.threads),
        output_dims={"room": (1, room_words(variant))},
        block_dim=variant.threads,
    )


def advance(variant: Variant, setup: Setup, state: State, steps: Int[Array, ""]) -> State:
    """One member's steps. Under `vmap`, all members share one launch, with a block for each."""
    *given, words, entered = (array[None] for array in inputs(variant.layout, setup, state, steps))
    with wp.ScopedLogLevel(wp.LOG_WARNING):  # Else it prints a banner, and each kernel's name.
        words, entered, _ = _bridge(variant)(*given, 0, words, entered)
    return unpack(variant.layout, words[0], entered[0])
