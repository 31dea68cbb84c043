"""Batches on JAX's devices, sized to their memory. The JAX and Warp engines both run so."""

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from axojax.engines.interface import SEGMENTS, Stepper, cpu_name
from axojax.engines.jax.state import build_model
from axojax.engines.program import Devices, compiled_steps, member_sharding
from axojax.engines.start import first_states
from axojax.engines.warp.memory import Layout
from axojax.model.capacity import Capacity
from axojax.model.point import Point
from axojax.model.setup import schedule_shape, stack_setups
from axojax.model.sizes import Sizes
from axojax.model.state import FIELDS, State, select, with_places
from axojax.support import compiling
from axojax.support.errors import DeviceMemoryError
from axojax.support.machine import usable_cores

_MOST_FILAMENTS = 2**20  # On one GPU. More would only lengthen the wait for a record.
_FEWEST = 32


@contextlib.contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:  # The second, once a program has run.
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


@functools.partial(jax.jit, static_argnums=1)
def _first_segments(frames: list[Any], count: int) -> list[Any]:
    return [array[:, :count] for array in frames]


def _note_memory(layout: Layout) -> None:
    if not layout.fits_shared_memory:
        compiling.note(
            f"An axon with room for {layout.capacity.filaments:,} filaments needs "
            f"{layout.size // 1024} kB, which is more than a block's shared memory. It runs in "
            "the card's global memory, which is slower and gives the same results."
        )


def _same(first: State, second: State) -> bool:
    return all(getattr(first, n).tobytes() == getattr(second, n).tobytes() for n in FIELDS)


@dataclasses.dataclass(frozen=True)
class DeviceEngine:
    name: str = "jax"
    devices: Devices = dataclasses.field(default_factory=lambda: tuple(jax.local_devices()))
    memory_bytes: int | None = None  # For a batch on each device. Unless set, half of a GPU's.
    # Run a GPU's program and batches even on a CPU, to test them.
    as_gpu: bool = dataclasses.field(default_factory=lambda: bool(os.getenv("AXOJAX_AS_GPU")))
    # The numbers of members for which each kind of program has been compiled.
    _sizes: dict[Any, set[int]] = dataclasses.field(default_factory=dict, compare=False)
    leaves_host_free = True

    @property
    def _on_cpu(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

    @property
    def _for_cpu(self) -> bool:
        return self._on_cpu and not self.as_gpu

    @property
    def work_per_chunk(self) -> int:
        if self.name == "warp":
            return 1_000_000 if self._on_cpu else 4_000_000
        return 1_000_000 if self._for_cpu else 50_000

    @property
    def workers(self) -> int:
        if not self._on_cpu or self.name == "warp":  # Whose bridge takes one call at a time.
            return 1
        return max(1, usable_cores() // len(self.devices))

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
        state = with_places(select(first_states(point, [0], capacity.organelles), 0), *capacity[:2])
        model = build_model(point, capacity, self.name)
        with _naming_lack_of_memory():
            return compiled_steps(self.devices, model, state, rows, self._for_cpu)

    def bytes_per_member(self, point: Point, rows: int) -> float:
        """The compiled program's own figure if it gives one, with the frames of a chunk."""
        memory = self._program(point, point.capacity, rows).memory_analysis()
        if memory is None:
            return point.capacity.bytes_per_member()
        sizes = (
            getattr(memory, f"{part}_size_in_bytes") for part in ("argument", "temp", "output")
        )
        return float(sum(sizes)) * len(self.devices) / rows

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

    def load(
        self, points: Sequence[Point], capacity: Capacity, sizes: Sizes | None = None
    ) -> Stepper:
        members, sharding = len(points), member_sharding(self.devices)
        first = max({id(point): point for point in points}.values(), key=schedule_shape)
        if self.name == "warp" and not self._on_cpu:
            _note_memory(Layout(capacity, first.form))
        kind = capacity, first.scheme, first.domain, first.form
        rows = np.minimum(np.arange(self._rows(kind, members)), members - 1)
        program = self._program(first, capacity, len(rows))
        setups = stack_setups(
            [points[row] for row in rows], capacity, None if sizes is None else sizes[rows]
        )
        with _naming_lack_of_memory():
            models = jax.device_put(jax.tree.leaves(setups), sharding)
        kept: list[Any] = []  # The last chunk's end, on the host and on the devices.

        def stepper(states: State, segment_steps: Sequence[int]) -> State:
            with _naming_lack_of_memory():
                if kept and _same(kept[0], states):
                    now = kept[1]
                else:
                    now = jax.device_put(jax.tree.leaves(select(states, rows)), sharding)
                counts = np.zeros((len(rows), SEGMENTS), np.int32)
                counts[:, : len(segment_steps)] = segment_steps
                now, ends = program(models, now, jax.device_put(counts, sharding))
                if len(segment_steps) < SEGMENTS and not self._on_cpu:  # The rest stay on the card.
                    ends = _first_segments(ends, len(segment_steps))
                frames = select(State(*jax.device_get(ends)), np.s_[:members, : len(segment_steps)])
            kept[:] = select(frames, (np.arange(members), -1)), now
            return frames

        return stepper

    def __str__(self) -> str:
        if not self._on_cpu:
            return f"{len(self.devices)} × {self.devices[0].device_kind}"
        return cpu_name() + (f", {len(self.devices)} devices" if len(self.devices) > 1 else "")
