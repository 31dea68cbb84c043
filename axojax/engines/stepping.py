"""Each engine's steps as one JAX function of a model, a state and a count."""

import math
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from axojax.engines.jax import step
from axojax.engines.jax.state import Count, Model
from axojax.model.setup import Setup
from axojax.model.state import State

try:
    from jax.experimental.buffer_callback import buffer_callback
except ImportError:  # It is experimental, and may move.
    buffer_callback = None  # type: ignore[assignment]

Advance = Callable[[Model, State, Count], State]


def _with_numba(like: Model, on_cpu: bool) -> Advance:
    """The host steps all the members of a `vmap` in one call."""
    from axojax.engines.numba.engine import Workspace
    from axojax.engines.numba.state import given

    workspace = Workspace(like.capacity, like.scheme, like.domain, like.form)
    in_use = threading.Lock()

    def fill(_: Any, later: State, setup: Setup, states: State, steps: Any) -> None:
        """All have the same leading axes. An input's may have the length 1, to serve for all."""
        later, setup, states, steps = jax.tree.map(np.asarray, (later, setup, states, steps))
        lead, axes = later.step.shape, steps.ndim

        def by_member(leaf: np.ndarray) -> np.ndarray:
            if leaf.shape[:axes] != lead:
                leaf = np.broadcast_to(leaf, (*lead, *leaf.shape[axes:]))
            return leaf.reshape(-1, *leaf.shape[axes:])

        def shared(leaf: np.ndarray) -> np.ndarray:
            is_shared = math.prod(leaf.shape[:axes]) == 1
            return leaf.reshape(1, *leaf.shape[axes:]) if is_shared else by_member(leaf)

        jax.tree.map(np.copyto, later, states)
        setups = given(jax.tree.map(shared, setup))
        with in_use:
            workspace.advance(setups, jax.tree.map(by_member, later), by_member(steps))

    def with_copies(setup: Setup, states: State, steps: Any) -> State:
        leads = {leaf.shape[: steps.ndim] for leaf in jax.tree.leaves((setup, states, steps))}
        lead = np.broadcast_shapes(*leads)
        later = jax.tree.map(lambda a: np.empty((*lead, *a.shape[steps.ndim :]), a.dtype), states)
        fill(None, later, setup, states, steps)
        return later

    def advance(model: Model, state: State, steps: Count) -> State:
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), state)
        setup = model.setup._replace(key=None, exists=None, sites=None, first_step=None)  # Unused.
        if on_cpu and buffer_callback is not None:  # In XLA's own memory, which halves the time.
            return buffer_callback(fill, shapes, vmap_method="expand_dims")(setup, state, steps)
        return jax.pure_callback(
            with_copies, shapes, setup, state, steps, vmap_method="expand_dims"
        )

    return advance


def _with_warp(like: Model) -> Advance:
    from axojax.engines.warp import call, kernel
    from axojax.engines.warp.memory import Layout

    layout = Layout(like.capacity, like.form)
    variant = kernel.variant_for(layout, like.domain == "square", jax.default_backend() == "gpu")
    return lambda model, state, steps: call.advance(variant, model.setup, state, steps)


def advancing(like: Model, on_cpu: bool) -> Advance:
    """For models with the static fields of `like`."""
    if like.engine == "numba":
        return _with_numba(like, on_cpu)
    if like.engine == "warp":
        return _with_warp(like)
    # On a CPU, `vmap` takes the members one by one. Each then fits the core's cache, and its loops
    # end when its own work is done.
    return jax.custom_batching.sequential_vmap(step.advance) if on_cpu else step.advance
