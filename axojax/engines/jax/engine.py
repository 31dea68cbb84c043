"""Batches on JAX's devices, sized to their memory."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from axojax.engines.interface import LEGS, Stepper, cpu_name, usable_cores
from axojax.engines.jax.program import Devices, compiled_step, member_sharding
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.state import State, select

_MOST_FILAMENTS = 2**20  # On one GPU. More would only lengthen the wait for a record.


@contextlib.contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower():
            raise MemoryError(str(error)) from error
        raise


@dataclasses.dataclass(frozen=True)
class JaxEngine:
    devices: Devices = dataclasses.field(default_factory=lambda: tuple(jax.local_devices()))
    memory_bytes: int | None = None  # For a batch on each device. Unless set, half of a GPU's.
    name = "jax"
    work_per_chunk = 500_000
    leaves_host_free = True

    @property
    def _on_cpu(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

    @property
    def workers(self) -> int:
        return max(1, usable_cores() // len(self.devices)) if self._on_cpu else 1

    def _padded(self, members: int) -> int:
        """A power of two on each device, to limit compilations."""
        return len(self.devices) * 2 ** (-(-members // len(self.devices)) - 1).bit_length()

    def _program(self, point: Point, capacity: Capacity, members: int) -> Any:
        if point.scheme == "paper":  # Its passes are a loop of unknown length in any case.
            capacity = capacity._replace(rounds=0)
        state = select(first_states(point, [0], capacity.organelles), 0)
        with _naming_lack_of_memory():
            return compiled_step(self.devices, build_model(point, capacity), state, members)

    def bytes_per_member(self, point: Point, members: int) -> float:
        """The compiled program's own figure, and the frames that a chunk keeps."""
        members = self._padded(members)
        memory = self._program(point, point.capacity, members).memory_analysis()
        total = memory.argument_size_in_bytes + memory.temp_size_in_bytes
        return float(total + (LEGS + 1) * memory.output_size_in_bytes) * len(self.devices) / members

    def batch_size(self, point: Point, members: int) -> int:
        devices, room = len(self.devices), self.memory_bytes
        if room is None and self._on_cpu:
            return devices  # One member fits a core's cache.
        if room is None:
            room = (
                min((d.memory_stats() or {}).get("bytes_limit", 2**32) for d in self.devices) // 2
            )
        each = min(self._padded(members) // devices, _MOST_FILAMENTS // point.capacity.filaments)
        each = 2 ** (max(each, 1).bit_length() - 1)
        with contextlib.suppress(MemoryError):  # The batch then halves itself.
            each = min(each, int(room // self.bytes_per_member(point, devices * each)))
        return devices * 2 ** (max(each, 1).bit_length() - 1)

    def load(self, points: Sequence[Point], capacity: Capacity) -> Stepper:
        members, sharding = len(points), member_sharding(self.devices)
        rows = np.minimum(np.arange(self._padded(members)), members - 1)
        program = self._program(points[0], capacity, len(rows))
        distinct = {id(point): point for point in points}
        built = {key: jax.tree.leaves(build_model(p, capacity)) for key, p in distinct.items()}
        columns = zip(*(built[id(points[row])] for row in rows), strict=True)
        with _naming_lack_of_memory():
            models = jax.device_put([np.stack(column) for column in columns], sharding)

        def stepper(states: State, legs: Sequence[int]) -> State:
            with _naming_lack_of_memory():
                now, frames = jax.device_put(jax.tree.leaves(select(states, rows)), sharding), []
                for steps in legs:
                    for _ in range(steps):
                        now = program(models, now)
                    frames.append(now)
                fetched = zip(*jax.device_get(frames), strict=True)
            return State(*(np.stack(leaves, axis=1)[:members] for leaves in fetched))

        return stepper

    def __str__(self) -> str:
        if not self._on_cpu:
            return f"{len(self.devices)} × {self.devices[0].device_kind}"
        return cpu_name() + (f", {len(self.devices)} devices" if len(self.devices) > 1 else "")
