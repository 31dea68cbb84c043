"""The compiled program: `jit(vmap(scan(step)))`, sharded over devices.

The scan has a fixed length, so the host queues it as often as a chunk needs and never waits in
between. A loop whose length only the device knew would cost a host sync at each turn.
"""

import contextlib
import dataclasses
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

from axojax.engines.interface import SCAN_STEPS
from axojax.engines.jax.state import Model
from axojax.engines.jax.step import one_step, over_members
from axojax.model.state import State
from axojax.support import cache, compiling

Devices = tuple[Any, ...]
# From the leaves of stacked models and states, and each member's steps to take, to the leaves of
# the later states. It may be shared.
Program = Callable[[list[Any], list[Any], Any], list[Any]]
_MEMBERS = PartitionSpec("members")
# Kernels this small run faster in sequence than spread over a pool of threads.
_ON_CPU: Any = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}
_compiled: dict[str, Any] = {}
_compiling = threading.Lock()


def batched_steps(like: Model) -> Program:
    """For models with the structure of `like`. They share its steps, so no loop is open."""
    structure = jax.tree.structure(like)
    steps = {name: np.int32(getattr(like, name)) for name in ("steps_per_second", "substeps")}

    def member(leaves: list[Any], start: list[Any], wanted: Any) -> list[Any]:
        model = dataclasses.replace(jax.tree.unflatten(structure, leaves), **steps)

        def advance(state: State, number: Any) -> tuple[State, None]:
            # Under `vmap` this is a select. A segment that ends sooner keeps its last state.
            return lax.cond(number < wanted, lambda: one_step(model, state), lambda: state), None

        numbers = np.arange(SCAN_STEPS, dtype=np.int32)
        return jax.tree.leaves(lax.scan(advance, State(*start), numbers)[0])

    return jax.vmap(over_members(like, member))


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
    source = cache.source_digest(Path(__file__).parent)
    return f"{source} {software} {features} {[(d.id, d.device_kind) for d in devices]}"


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
            trees = jax.tree.structure((shapes, {})), jax.tree.structure(shapes[1])
            return serialize_executable.deserialize_and_load(
                kept, *trees, backend=devices[0].client, execution_devices=devices
            )
    return None


def compiled_steps(devices: Devices, model: Model, state: State, members: int) -> Any:
    """`batched_steps` for so many like this one. Threads that need one program compile it once."""
    sharding, steps = member_sharding(devices), (int(model.steps_per_second), int(model.substeps))
    shapes: tuple[Any, ...] = tuple(
        [jax.ShapeDtypeStruct((members, *a.shape), a.dtype, sharding=sharding) for a in leaves]
        for leaves in map(jax.tree.leaves, (model, state))
    )
    shapes += (jax.ShapeDtypeStruct((members,), np.int32, sharding=sharding),)
    sizes = (members, steps, model.capacity, model.schedule.scale.shape)
    static = (model.scheme, model.domain, model.form, model.for_cpu)
    settings = (*static, jax.config.values["jax_enable_x64"])
    description = f"{_machine(devices)} {os.environ.get('XLA_FLAGS')} {sizes} {settings}"
    if description not in _compiled:
        with _compiling:
            program = _compiled.get(description) or _from_cache(description, devices, shapes)
            if program is None:
                with compiling.under_way():
                    program = _compile(devices, batched_steps(model), shapes)
                with contextlib.suppress(Exception):  # Not every backend can.
                    cache.save(description, serialize_executable.serialize(program)[0])
            _compiled[description] = program
    return _compiled[description]
