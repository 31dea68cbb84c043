"""Each engine's steps as one JAX function of a model, a state and a count."""

import math
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from axojax.engines.jax import step
from axojax.engines.jax.state import Count, Model
from axojax.model.state import State

Advance = Callable[[Model, State, Count], State]


def _with_numba(like: Model) -> Advance:
    """The host steps all the members of a `vmap` in one call."""
    from axojax.engines.numba.engine import Workspace
    from axojax.engines.numba.state import given

    workspace = Workspace(like.capacity, like.scheme, like.domain, like.form)
    in_use = threading.Lock()

    def on_host(setup: Any, states: State, steps: np.ndarray) -> State:
        """All have the same leading axes, of which some may have the length 1 for all."""
        axes = steps.ndim
        leads = [leaf.shape[:axes] for leaf in jax.tree.leaves((setup, states, steps))]
        members = math.prod(lead := np.broadcast_shapes(*set(leads)))

        def by_member(leaf: Any) -> np.ndarray:
            whole = np.empty((*lead, *leaf.shape[axes:]), leaf.dtype)
            whole[...] = leaf
            return whole.reshape(members, *leaf.shape[axes:])

        def shared(leaf: Any) -> np.ndarray:
            is_shared = math.prod(leaf.shape[:axes]) == 1
            return np.reshape(leaf, (1, *leaf.shape[axes:])) if is_shared else by_member(leaf)

        setup, states, steps = jax.tree.map(np.asarray, (setup, states, steps))
        now = jax.tree.map(by_member, states)
        with in_use:
            workspace.advance(given(jax.tree.map(shared, setup), members), now, by_member(steps))
        return jax.tree.map(lambda leaf: leaf.reshape((*lead, *leaf.shape[1:])), now)

    def advance(model: Model, state: State, steps: Count) -> State:
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), state)
        setup = model.setup._replace(key=None, sites=None, first_step=None)  # Only for the start.
        return jax.pure_callback(on_host, shapes, setup, state, steps, vmap_method="expand_dims")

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
        return _with_numba(like)
    if like.engine == "warp":
        return _with_warp(like)
    # On a CPU, `vmap` takes the members one by one. Each then fits the core's cache, and its loops
    # end when its own work is done.
    return jax.custom_batching.sequential_vmap(step.advance) if on_cpu else step.advance
