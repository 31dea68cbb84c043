"""What only large axons use: searches in the neighbour table, many tiles, and wide sort keys."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_equal_states, trajectory, unrelaxed
from test_twins import ALIKE_NM, apart

from axojax.engines.numba import state as numba_state
from axojax.model.point import make_point
from axojax.model.steps import Steps

# Small, quick organelles that pull hard, and so leave the rows that were first given to them.
LIVELY = {"R0": 2500, "k_in_O": 2.5, "k_on_N": 0.03, "R_b": 150, "b": 100, "m_min": 1}


def with_long_steps(given, **options):
    point = make_point(given, grid_ms=1000, **options)
    return point if options else dataclasses.replace(point, steps=Steps(1, 10))


@pytest.mark.parametrize("options", [{}, {"scheme": "paper"}])
def test_the_table_finds_what_looking_at_every_filament_does(options, monkeypatch):
    point = with_long_steps(LIVELY, **options)
    starts = trajectory(point, [3, *[1] * (3 if options else 30)], unrelaxed(point))
    assert starts[-1].organelle_present.sum() > 2 and starts[-1].nf_departures > 0
    by_table = [trajectory(point, [1], start)[0] for start in starts]
    monkeypatch.setattr(numba_state, "MOST_SCANNED", 10**6)
    gaps = [apart(a, trajectory(point, [1], b)[0]) for a, b in zip(by_table, starts, strict=True)]
    assert np.mean(np.array(gaps) < ALIKE_NM) > 0.7  # Rounding tips a few over a threshold.


def test_where_a_stretch_of_steps_ends_changes_no_bit():
    """A long stretch searches the last step's table, and a short one sorts its own."""
    point = with_long_steps(LIVELY)
    (whole,) = trajectory(point, [150], unrelaxed(point))
    assert_equal_states(whole, trajectory(point, [1] * 150, unrelaxed(point))[-1])
    assert whole.nf_departures > 1000 and not whole.fault


@pytest.mark.parametrize(
    ("engine", "given", "count"),
    [
        ("jax", LIVELY, 12),
        pytest.param("jax", {"R0": 10_900, "k_in_O": 1}, 3, marks=pytest.mark.slow),
        pytest.param("warp", {"R0": 10_900, "k_in_O": 1}, 3, marks=pytest.mark.slow),
    ],
)
def test_the_twins_agree_in_a_large_axon(engine, given, count):
    point = with_long_steps(given)
    for start in trajectory(point, [7] * count, unrelaxed(point)):
        ours, theirs = (trajectory(point, [1], start, name)[0] for name in ("numba", engine))
        there = ours.present & theirs.present
        # Among so many, rounding tips some pair over a threshold, and that shows nearby.
        assert (np.hypot(ours.x - theirs.x, ours.y - theirs.y)[there] < ALIKE_NM).mean() > 0.97
        assert (ours.host == theirs.host).mean() > 0.998 and not theirs.fault
        assert ours.organelle_arrivals == theirs.organelle_arrivals


@pytest.mark.slow
def test_vectors_of_eight_pass_the_twins_tests():
    narrow = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    tests = "table_finds or stretch_of_steps or (five_minutes and warp)"
    words = [sys.executable, "-m", "pytest", "-q", os.path.dirname(__file__), "-k", tests]  # noqa: PTH120
    assert subprocess.run(words, env=os.environ | narrow).returncode == 0
