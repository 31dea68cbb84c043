"""The tables that treatments become, against their formula written out apart."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from axojax import Treatment
from axojax.model.point import make_point
from axojax.model.setup import set_up
from axojax.model.treatment import SHAPES

TIMES = st.integers(0, 4000).map(lambda halves: halves / 2)


@st.composite
def treatments(draw):
    start, onset, recovery = (
        draw(TIMES),
        draw(st.sampled_from(SHAPES)),
        draw(st.sampled_from(SHAPES)),
    )
    return Treatment(
        "k_off_N",
        **{draw(st.sampled_from(["scale", "set"])): draw(st.sampled_from([0, 0.2, 3]))},
        start=start,
        stop=start + draw(TIMES),
        onset=onset,
        onset_time=draw(TIMES) * (onset != "step"),
        recovery=recovery,
        recovery_time=draw(TIMES) * (recovery != "step"),
    )


def by_formula(value, applied, time):
    def progress(shape, length, elapsed):
        if elapsed < 0 or not length:
            return float(elapsed >= 0)
        return (
            1 - math.exp(-elapsed / length) if shape == "exponential" else min(elapsed / length, 1)
        )

    for t in applied:
        share = progress(t.onset, t.onset_time, min(time, t.stop) - t.start)
        share *= 1 - progress(t.recovery, t.recovery_time, time - t.stop)
        value += share * ((t.set if t.scale is None else value * t.scale) - value)
    return value


@given(st.lists(treatments(), min_size=1, max_size=3))
def test_a_table_follows_the_formula_and_its_peak_is_the_true_one(applied):
    point = make_point({"R0": 500}, treatments=applied)
    rows, steps, values = set_up(point, point.capacity).schedule
    own, per_second = slice(rows[0, 1], rows[0, 2] + 1), point.steps.per_second
    tried = np.random.default_rng(0).integers(0, 9000 * per_second, 300)
    tried = np.r_[tried, steps[own]]
    exact = [by_formula(0.065, applied, (step + 0.5) / per_second) for step in tried]
    assert np.interp(tried, steps[own], values[own]) == pytest.approx(exact, rel=5e-4, abs=1e-6)
    assert max(exact) <= point.peak["k_off_N"] * 1.0005


def test_doses_that_never_meet_need_no_shorter_steps_than_one():
    doses = [Treatment("k_off_N", scale=2, start=100 * n, stop=100 * n + 50) for n in range(10)]
    assert make_point({}, treatments=doses).steps == make_point({"k_off_N": 0.13}).steps
    assert make_point({}, treatments=doses, revision=3).steps.per_second == 224  # As it was begun.
