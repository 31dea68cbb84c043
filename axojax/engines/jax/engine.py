"""Batches on JAX's devices, sized to their memory."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from axojax.engines.interface import SCAN_STEPS, SEGMENTS, Stepper, cpu_name, usable_cores
from axojax.engines.jax.program import Devices, compiled_steps, member_sharding
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.state import FIELDS, State, select
from axojax.support.errors import DeviceMemoryError

_MOST_FILAMENTS = 2**20  # On one GPU. More would only lengthen the wait for a record.
_FEWEST = 32


@contextlib.contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower():
            raise DeviceMemoryError(
                "The device ran out of memory. Lower R0, or see with nvidia-smi whether another "
                f"job holds the card. XLA said: {error}"
            ) from error
        raise


def padded(members: int) -> int:
    """The next of eight sizes in each doubling. So few programs serve, and waste at most 1/8."""
    grain = 2 ** max(members.bit_length() - 4, 0)
    return grain * math.ceil(members / grain)


def _same(first: State, second: State) -> bool:
    return all(getattr(first, n).tobytes() == getattr(second, n).tobytes() for n in FIELDS)


@dataclasses.dataclass(frozen=True)
class JaxEngine:
    devices: Devices = dataclasses.field(default_factory=lambda: tuple(jax.local_devices()))
    memory_bytes: int | None = None  # For a batch on each device. Unless set, half of a GPU's.
    # Run a GPU's program and batches even on a CPU, to test them.
    as_gpu: bool = dataclasses.field(default_factory=lambda: bool(os.getenv("AXOJAX_AS_GPU")))
    # The numbers of members for which each kind of program has been compiled.
    _sizes: dict[Any, set[int]] = dataclasses.field(default_factory=dict, compare=False)
    name = "jax"
    leaves_host_free = True

    @property
    def _on_cpu(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

    @property
    def _for_cpu(self) -> bool:
        return self._on_cpu and not self.as_gpu

    @property
    def work_per_chunk(self) -> int:
        return 1_000_000 if self._for_cpu else 150_000

    @property
    def workers(self) -> int:
        return max(1, usable_cores() // len(self.devices)) if self._on_cpu else 1

    def _rows(self, kind: object, members: int) -> int:
        """With padding. A size that is compiled already serves, if it wastes at most 1/8."""
        devices, known = len(self.devices), self._sizes.setdefault(kind, set())
        each = math.ceil(members / devices)
        if not self._on_cpu:  # So few take a GPU no longer than one, and would each be compiled.
            each = max(each, _FEWEST)
        each = min(
            (size for size in known if 7 * size <= 8 * each <= 8 * size), default=padded(each)
        )
        known.add(each)
        return devices * each

    def _program(self, point: Point, capacity: Capacity, rows: int) -> Any:
        state = select(first_states(point, [0], capacity.organelles), 0)
        model = build_model(point, capacity, self._for_cpu)
        with _naming_lack_of_memory():
            return compiled_steps(self.devices, model, state, rows)

    def bytes_per_member(self, point: Point, rows: int) -> float:
        """The compiled program's own figure if it gives one, and the frames that a chunk keeps."""
        memory = self._program(point, point.capacity, rows).memory_analysis()
        if memory is None:
            return point.capacity.bytes_per_member()
        total = memory.argument_size_in_bytes + memory.temp_size_in_bytes
        return (
            float(total + (SEGMENTS + 1) * memory.output_size_in_bytes) * len(self.devices) / rows
        )

    def batch_size(self, point: Point, members: int) -> int:
        devices, room = len(self.devices), self.memory_bytes
        if room is None and self._for_cpu:
            return devices  # One member fits a core's cache.
        if room is None:
            limits = ((d.memory_stats() or {}).get("bytes_limit", 2**32) for d in self.devices)
            room = min(limits) // 2
        wanted = math.ceil(members / devices)

        def evenly(most: float) -> int:
            """The size of equal batches, which share one program."""
            return math.ceil(wanted / math.ceil(wanted / max(int(most), 1)))

        each = evenly(_MOST_FILAMENTS / point.capacity.filaments)
        if padded(each) * point.capacity.bytes_per_member() > room:  # Else no need to compile yet.
            with contextlib.suppress(MemoryError):  # The batch then halves itself.
                fit = room / self.bytes_per_member(point, devices * padded(each))
                each = each if padded(each) <= fit else evenly(fit * 8 / 9)
        return devices * min(padded(each), wanted)

    def load(self, points: Sequence[Point], capacity: Capacity) -> Stepper:
        members, sharding, first = len(points), member_sharding(self.devices), points[0]
        kind = capacity, first.steps, first.scheme, first.domain, first.form
        rows = np.minimum(np.arange(self._rows(kind, members)), members - 1)
        program = self._program(first, capacity, len(rows))
        distinct = {id(point): point for point in points}
        built = {key: jax.tree.leaves(build_model(p, capacity)) for key, p in distinct.items()}
        columns = zip(*(built[id(points[row])] for row in rows), strict=True)
        with _naming_lack_of_memory():
            models = jax.device_put([np.stack(column) for column in columns], sharding)
            counts = [np.full(len(rows), steps, np.int32) for steps in range(SCAN_STEPS + 1)]
            counts = jax.device_put(counts, sharding)
        kept: list[Any] = []  # The last chunk's end, on the host and on the devices.

        def stepper(states: State, segment_steps: Sequence[int]) -> State:
            with _naming_lack_of_memory():
                if kept and _same(kept[0], states):
                    now = kept[1]
                else:
                    now = jax.device_put(jax.tree.leaves(select(states, rows)), sharding)
                ends = []
                for steps in segment_steps:
                    for left in range(steps, 0, -SCAN_STEPS):
                        now = program(models, now, counts[min(left, SCAN_STEPS)])
                    ends.append(now)
                fetched = zip(*jax.device_get(ends), strict=True)
            frames = State(*(np.stack(leaves, axis=1)[:members] for leaves in fetched))
            kept[:] = select(frames, (np.arange(members), -1)), now
            return frames

        return stepper

    def __str__(self) -> str:
        if not self._on_cpu:
            return f"{len(self.devices)} × {self.devices[0].device_kind}"
        return cpu_name() + (f", {len(self.devices)} devices" if len(self.devices) > 1 else "")
