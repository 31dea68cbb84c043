import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import axojax
from axojax.engines.choice import choose_engine
from axojax.engines.interface import SEGMENTS
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch
from axojax.model.state import FIELDS, select, stack, with_slots
from axojax.results.store.layout import PROGRESS, RECORDED

DATA = Path(__file__).parent / "data"
SMALL = ["--set", "R0=500"]


def small_sweep(**changes):
    usual = {"set": {"R0": 500}, "duration": "40s", "every": "10s", "realizations": 2}
    return axojax.Sweep(**(usual | changes))


def trajectory(point, segment_steps, state=None, engine="numba", capacity=None):
    """The states after each of `segment_steps` steps, from time 0 unless a state is given."""
    start = first_states(point, [0]) if state is None else stack([state])
    batch = Batch(
        choose_engine(engine) if isinstance(engine, str) else engine, [point], start, capacity
    )
    if state is None:
        batch.advance([-int(start.step[0])])
    states = []
    for first in range(0, len(segment_steps), SEGMENTS):
        frames = batch.advance(segment_steps[first : first + SEGMENTS])
        states += [select(frames, (0, i)) for i in range(frames.step.shape[1])]
    return states


def unrelaxed(point, realization=0):
    return select(first_states(point, [realization]), 0).replace(step=np.int32(0))


def assert_equal_states(first, second):
    """Either may have more organelle slots."""
    first, second = (with_slots(state, 64) for state in (first, second))
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, process=None):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.1)


def command(*words):
    return [sys.executable, "-m", "axojax", *map(str, words)]


def run_command(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=600, **options)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_bits(first, second):
    for name in (n for n in (*RECORDED, *PROGRESS, "time") if n in first or n in second):
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=name)
