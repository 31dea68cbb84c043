"""Timing the engine alone, for `axojax bench` and scripts/benchmark.py."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from axojax.engines.jax.program import LEGS
from axojax.ensemble.backend import Backend
from axojax.ensemble.batch import Batch, first_state
from axojax.model.point import Point


def warm_batch(backend: Backend, point: Point, size: int) -> Batch:
    """A batch that is compiled, and has run long enough for transport to be under way."""
    states = [first_state(point, index).replace(step=np.int32(0)) for index in range(size)]
    batch = Batch(backend, [point] * size, states)
    batch.advance([10 * point.steps.per_second])
    return batch


def hours_per_second(batches: list[Batch], point: Point, at_least_s: float) -> float:
    """Simulated hours per second over all members, with a thread for each batch."""

    def rate(batch: Batch) -> float:
        started, steps, leg = time.perf_counter(), 0, 1
        while (before := time.perf_counter()) - started < at_least_s:
            members = len(batch.advance([leg] * LEGS).step)
            steps += members * leg * LEGS
            leg *= 2 if time.perf_counter() - before < 0.15 else 1
        return steps / point.steps.per_second / 3600 / (before - started)

    with ThreadPoolExecutor(len(batches)) as pool:
        return sum(pool.map(rate, batches))


def bytes_per_member(batch: Batch) -> float:
    """What the compiled chunk holds on the device: its arguments, results and scratch space."""
    memory = batch.program.memory_analysis()
    total = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return total / len(batch.models.key.addressable_shards[0].data)
