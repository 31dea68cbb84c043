"""A sweep's compiled program: `jit(vmap(scan(…)))` over segments, sharded over devices."""

import contextlib
import functools
import os
import platform
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax import lax
from jax.experimental import serialize_executable
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from axojax.engines.interface import SEGMENTS
from axojax.engines.jax.state import Model
from axojax.engines.stepping import advancing
from axojax.model.state import State
from axojax.support import cache, compiling

Devices = tuple[Any, ...]
# From the leaves of stacked models and states, and each member's steps in each segment, to the
# leaves of the last states and of the states after each segment. It may be shared.
Program = Callable[[list[Any], list[Any], Any], tuple[list[Any], list[Any]]]
_MEMBERS = PartitionSpec("members")
# Kernels this small run faster in sequence than spread over a pool of threads.
_ON_CPU: Any = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}
_compiled: dict[str, Any] = {}
_compiling = threading.Lock()


def batched_steps(like: Model, on_cpu: bool) -> Program:
    """For models with the structure of `like`."""
    structure, advance = jax.tree.structure(like), advancing(like, on_cpu)

    def member(leaves: list[Any], start: list[Any], segment_steps: Any) -> Any:
        model = jax.tree.unflatten(structure, leaves)

        def segment(state: State, steps: Any) -> tuple[State, State]:
            return (later := advance(model, state, steps)), later

        return tuple(map(jax.tree.leaves, lax.scan(segment, State(*start), segment_steps)))

    return jax.vmap(member)


def member_sharding(devices: Devices) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), ("members",)), _MEMBERS)


@functools.cache
def _machine(devices: Devices) -> str:
    # The nodes of a cluster share a home folder, but not always an instruction set.
    features = platform.machine() + platform.processor()
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        features += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    software = (jax.__version__, jaxlib.__version__, devices[0].client.platform_version)
    source = cache.source_digest(Path(__file__).parent / "jax")
    return f"{source} {software} {features} {[(d.id, d.device_kind) for d in devices]}"


def _options() -> str:
    """All of JAX's and XLA's that are set, since any might change what is compiled."""
    given = sorted(f"{name}={value}" for name, value in jax.config.values.items() if value)
    return f"{os.environ.get('XLA_FLAGS')} {given}"


def _compile(devices: Devices, function: Program, shapes: Any) -> Any:
    if len(devices) > 1:
        mesh = member_sharding(devices).mesh  # Members never communicate, so nothing is checked.
        function = jax.shard_map(
            function, mesh=mesh, in_specs=_MEMBERS, out_specs=_MEMBERS, check_vma=False
        )
    lowered = jax.jit(function).lower(*shapes)
    if devices[0].platform == "cpu":
        try:
            return lowered.compile(_ON_CPU)
        except jax.errors.JaxRuntimeError as error:
            if not any(name in str(error) for name in _ON_CPU):
                raise
            compiling.note(f"This XLA lacks the option {', '.join(_ON_CPU)}, so it may run slower.")
    return lowered.compile()


def _from_cache(description: str, devices: Devices, shapes: Any) -> Any:
    with contextlib.suppress(Exception):  # Whatever is wrong with it, compiling mends.
        if kept := cache.load(description):
            trees = jax.tree.structure((shapes, {})), jax.tree.structure((shapes[1], shapes[1]))
            return serialize_executable.deserialize_and_load(
                kept, *trees, backend=devices[0].client, execution_devices=devices
            )
    return None


def compiled_steps(devices: Devices, model: Model, state: State, members: int, on_cpu: bool) -> Any:
    """`batched_steps` for so many like this one. Threads that need one program compile it once."""
    sharding = member_sharding(devices)
    shapes: tuple[Any, ...] = tuple(
        [jax.ShapeDtypeStruct((members, *a.shape), a.dtype, sharding=sharding) for a in leaves]
        for leaves in map(jax.tree.leaves, (model, state))
    )
    shapes += (jax.ShapeDtypeStruct((members, SEGMENTS), np.int32, sharding=sharding),)
    sizes = (members, model.capacity, [array.shape for array in model.setup.schedule])
    static = (model.engine, model.scheme, model.domain, model.form, on_cpu)
    description = f"{_machine(devices)} {_options()} {sizes} {static}"
    # A program that calls Warp holds numbers that mean nothing to another process. Warp keeps the
    # kernel itself.
    is_kept = model.engine == "jax"
    if description not in _compiled:
        with _compiling:
            program = _compiled.get(description)
            program = program or (is_kept and _from_cache(description, devices, shapes))
            if not program:
                with compiling.under_way():
                    program = _compile(devices, batched_steps(model, on_cpu), shapes)
                with contextlib.suppress(Exception):  # Not every backend can.
                    if is_kept:
                        cache.save(description, serialize_executable.serialize(program)[0])
            _compiled[description] = program
    return _compiled[description]
