"""Launching the Warp kernel on a CPU, with any number and order of threads."""

import dataclasses
import os
import signal

import jax
import numpy as np
import warp as wp

from axojax.engines.choice import choose_engine
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.engines.warp import call, kernel
from axojax.engines.warp.memory import Layout
from axojax.ensemble.batch import Batch
from axojax.model.point import make_point
from axojax.model.steps import Steps
from axojax.model.treatment import Treatment

# So busy that every path is taken: many intents, few tracks, and more attempts than one draw has.
BUSY = make_point(
    {"k_on_N": 0.08, "k_out_N": 0.3, "k_in_O": 0.5, "tracks": 3, "m_max": 3, "m_min": 1},
    organelle={"small": {"k_in_O": 0.9, "b": 60}},
    treatments=[Treatment("k_out_N", scale=3, onset="linear", onset_time=60)],
)
BUSY = dataclasses.replace(BUSY, steps=Steps(1, 10))
ORDERS = (0, 127, 85)


def busy_start():
    batch = Batch(
        choose_engine("numba"),
        [BUSY] * 2,
        first_states(BUSY, range(2)).replace(step=np.zeros(2, "i4")),
    )
    batch.advance([20])
    return batch.states


def arguments(variant, states, steps, litter):
    setup = build_model(BUSY, BUSY.capacity).setup
    given = jax.vmap(lambda s: call.inputs(variant.layout, setup, s, steps))(states)
    return [*map(np.array, given), np.full((2, call.room_words(variant)), litter, np.int32)]


def launch(variant, arrays, order):
    """It changes `arrays`."""
    given = [wp.array(array, copy=False, device="cpu") for array in arrays]
    given.insert(-3, order)
    wp.launch(
        kernel.build(variant), (2, variant.threads), given, block_dim=variant.threads, device="cpu"
    )


def launched(variant, states, steps, order=0, litter=-1):
    launch(variant, arrays := arguments(variant, states, steps, litter), order)
    return jax.device_get(jax.vmap(lambda *own: call.unpack(variant.layout, *own))(*arrays[-3:-1]))


def unnoticed(barriers):
    """Print each barrier without which all orders of threads still give the right bits."""
    wp.config.enable_cpu_blocks = True
    variant = kernel.Variant(Layout(BUSY.capacity, BUSY.form), False, 128, on_gpu=False)
    start = busy_start()
    start.step[1] = -3  # So that it passes time 0.
    start.x[0, 99] = start.x[0, 98]  # And has an overlap to count.
    start.y[0, 99] = start.y[0, 98] + 4
    cases = [arguments(variant, start, 20, -1)]
    start.x[0, 99] = np.nan
    cases.append(arguments(variant, start, 2, -1))

    def outcome(order, dropped):
        ends = []
        for case in cases:
            arrays = [array.copy() for array in case]
            arrays[-2][:, 0] = dropped
            launch(variant, arrays, order)
            ends.append(arrays[-3].tobytes())
        return ends

    right = outcome(0, 0)
    for number in range(1, barriers + 1):
        if not os.fork():  # A race may crash or hang.
            signal.alarm(30)
            os._exit(any(outcome(order, number) != right for order in ORDERS))
        if not os.wait()[1]:
            print("unnoticed", number)
