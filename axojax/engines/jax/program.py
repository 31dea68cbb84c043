"""The compiled chunk: a `scan` over legs, under `vmap` over members, sharded over devices."""

import dataclasses
import threading
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Int

from axojax.engines.jax.engine import advance
from axojax.engines.jax.state import Model, State
from axojax.ensemble.backend import Backend

LEGS = 8  # A chunk stops this many times to keep a frame. A leg may have no steps.
_MEMBERS = PartitionSpec("members")
_compiled: dict[Any, Any] = {}
_compiling = threading.Lock()


def _legs(model: Model, state: State, steps: Int[Array, " legs"]) -> State:
    def leg(state: State, count: Int[Array, ""]) -> tuple[State, State]:
        state = advance(model, state, count)
        return state, state

    return lax.scan(leg, state, steps)[1]


def chunk(models: Model, states: State, steps: Int[Array, " legs"]) -> State:
    """Each member's state after each leg. The members share their step lengths."""
    first = jax.tree.map(lambda leaf: leaf[0], models)
    if len(states.step) == 1:  # A vmap of one would still pay to mask every loop.
        frames = _legs(first, jax.tree.map(lambda leaf: leaf[0], states), steps)
        return jax.tree.map(lambda leaf: leaf[None], frames)

    def member(model: Model, state: State) -> State:
        # Unbatched, so that the loop over substeps needs no mask.
        shared = {"steps_per_second": first.steps_per_second, "substeps": first.substeps}
        return _legs(dataclasses.replace(model, **shared), state, steps)

    return jax.vmap(member)(models, states)


def member_sharding(backend: Backend) -> NamedSharding:
    return NamedSharding(Mesh(np.array(backend.devices), ("members",)), _MEMBERS)


def compiled_chunk(backend: Backend, models: Model, states: State) -> Any:
    """`chunk` for these shapes. Threads that need the same program compile it once."""
    leaves, structure = jax.tree.flatten((models, states))
    key = (backend.devices, structure, tuple(leaf.shape for leaf in leaves))
    if key not in _compiled:
        with _compiling:
            if key not in _compiled:
                _compiled[key] = _compile(backend, models, states)
    return _compiled[key]


def _compile(backend: Backend, models: Model, states: State) -> Any:
    program: Any = chunk
    if len(backend.devices) > 1:
        program = jax.shard_map(
            chunk,
            mesh=member_sharding(backend).mesh,
            in_specs=(_MEMBERS, _MEMBERS, PartitionSpec()),
            out_specs=_MEMBERS,
            check_vma=False,  # Members never communicate.
        )
    lowered = jax.jit(program).lower(models, states, np.zeros(LEGS, np.int32))
    return lowered.compile(compiler_options=backend.compiler_options or None)
