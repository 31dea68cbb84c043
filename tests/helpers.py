import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
from axojax.ensemble.backend import choose_backend

import axojax
from axojax.engines.jax.program import LEGS
from axojax.ensemble.batch import Batch, first_state, select
from axojax.results.layout import PROGRESS, RECORDED

DATA = Path(__file__).parent / "data"
SMALL = ["--set", "R0=500"]  # One compiled program serves most tests of sweeps.


def small_sweep(**changes):
    usual = {"set": {"R0": 500}, "duration": "40s", "every": "10s", "realizations": 2}
    return axojax.Sweep(**(usual | changes))


def trajectory(point, legs, realization=0, state=None, **options):
    """The states after each of `legs` steps, from time 0 unless a state is given."""
    start = first_state(point, realization) if state is None else state
    batch = Batch(choose_backend(), [point], [start], **options)
    if state is None:
        batch.advance([-int(start.step)])
    states = []
    for first in range(0, len(legs), LEGS):
        frames = batch.advance(legs[first : first + LEGS])
        states += [select(frames, (0, i)) for i in range(frames.step.shape[1])]
    return states


def unrelaxed(point):
    return first_state(point, 0).replace(step=np.int32(0))


def command(*words):
    return [sys.executable, "-m", "axojax", *map(str, words)]


def run_command(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=600, **options)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_bits(first, second):
    for name in (*RECORDED, *PROGRESS, "time"):
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=name)
