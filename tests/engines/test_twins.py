"""The two engines take the same steps from the same states, and differ only by rounding.

Every case is given the usual axon's steps and room, so that JAX compiles few programs.
"""

import dataclasses
import functools
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import trajectory, unrelaxed
from hypothesis import given, settings
from hypothesis import strategies as st

import axojax.engines
from axojax import Treatment
from axojax.cli.experiments import load_experiment
from axojax.engines import laws
from axojax.engines.streams import Stream
from axojax.model.parameters import PARAMETERS, resolve
from axojax.model.point import make_point

BUSY = {"k_on_N": 0.04, "k_off_N": 0.3, "k_out_N": 0.3, "k_in_O": 0.6}
USUAL = resolve(BUSY, "table1")
COUNTS = (
    "nf_departures",
    "organelle_arrivals",
    "organelles_waiting",
    "cargo_waits",
    "step",
    "fault",
)
CHANGED = {"m_max": 1, "m_min": 1, "tracks": 2, "tracks_O": 5, "R0": 980, "n_M": 50, "n_N": 350}
CHANGED |= {"k_on_N": 0.01, "k_in_O": 0.1, "b": 100, "R_b": 40, "L_r": 90, "s_O": 2, "aspect": 6}
KINDS = [
    ("fast", "disk"),
    ("paper", "disk"),
    ("fast", "square"),
    pytest.param("paper", "square", marks=pytest.mark.slow),
]


def point_at(given, scheme="fast", domain="disk", **options):
    square = {"R0": 1772, "n_M": 56, "n_N": 361} if domain == "square" else {}
    usual = make_point(square, scheme=scheme, domain=domain)
    point = make_point(given | square, scheme=scheme, domain=domain, **options)
    return dataclasses.replace(point, steps=usual.steps), usual.capacity


@functools.cache
def busy_states(scheme="fast", domain="disk"):
    point, capacity = point_at(BUSY, scheme, domain)
    states = trajectory(
        point, [8 if scheme == "paper" else 40] * 10, unrelaxed(point), capacity=capacity
    )
    assert all(len(state.organelle_x) == capacity.organelles for state in states)
    return states


def both(setting, state, steps):
    point, capacity = setting
    return [trajectory(point, [steps], state, name, capacity)[0] for name in ("jax", "numba")]


def apart(first, second):
    """In nm, or infinite if they differ in any bond or count."""
    exact = (*COUNTS, "host", "present", "organelle_present", "organelle_bonds")
    if not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in exact):
        return np.inf
    here, there = (
        np.r_[s.x[s.present], s.y[s.present], s.organelle_x[s.organelle_present]]
        for s in (first, second)
    )
    return np.abs(here - there).max()


def test_after_a_second_from_one_start_nine_members_in_ten_agree():
    start = load_experiment("agreement").CASES["island"]["start"]
    xy = tuple(map(tuple, start["microtubules"] + start["neurofilaments"]))
    setting = point_at({"k_in_O": 0.6}, start=xy)
    ends = [both(setting, unrelaxed(setting[0], member), 2) for member in range(40)]
    assert np.mean([apart(*pair) < 0.05 for pair in ends]) >= 0.9
    assert (
        sum(pair[0].organelle_arrivals for pair in ends) > 10 and apart(ends[0][0], ends[1][1]) > 1
    )


@pytest.mark.parametrize(("scheme", "domain"), KINDS)
def test_both_schemes_in_both_domains(scheme, domain):
    states = busy_states(scheme, domain)[: 5 if scheme == "paper" else 10]
    gaps = [apart(*both(point_at(BUSY, scheme, domain), state, 1)) for state in states]
    assert np.mean(np.array(gaps) < 0.05) >= 0.8, gaps
    assert any(state.organelle_bonds.any() for state in states)


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_one_step_from_random_states_and_parameters(seed):
    random = np.random.default_rng(seed)
    free = USUAL.keys() - {"R0", "n_M", "n_N", "m_max", "m_min", "L_r", "R_b", "r_M", "r_N"}
    values = {name: USUAL[name] * random.uniform(0.7, 1.2) for name in sorted(free)}
    values |= {"m_max": random.integers(1, 8), "m_min": random.integers(2)}
    drug = Treatment("k_off_O", scale=random.uniform(0, 2), onset="linear", onset_time=100)
    setting = point_at(values, treatments=[drug])
    states = (
        state.replace(key=random.integers(2**32, size=2, dtype="u4"))
        for state in busy_states()[::2]
    )
    assert np.median([apart(*both(setting, state, 1)) for state in states]) < 0.05


@pytest.mark.parametrize("name", PARAMETERS)
def test_every_parameter_moves_both_engines_alike(name):
    """So one that only one engine knows, or that neither does, fails here."""
    weak = {"k_on_O": 0.3} if name == "m_min" else {}
    before, after = (
        point_at(USUAL | weak),
        point_at(USUAL | weak | {name: CHANGED.get(name, 1.5 * USUAL[name])}),
    )
    shifts, gaps = [], []
    for state in busy_states():
        changed = unrelaxed(after[0]).replace(key=state.key) if name[:2] == "n_" else state
        ends = both(after, changed, 2)
        if apart(ends[1], trajectory(before[0], [2], state, capacity=before[1])[0]) > 0.5:
            shifts.append(1)
            gaps.append(apart(*ends))
    assert shifts and np.median(gaps) < 0.1, gaps


def test_each_stream_and_law_is_used_by_both_engines():
    folder = Path(axojax.engines.__file__).parent
    files = {name: sorted((folder / name).glob("*.py")) for name in ("jax", "numba")}
    shared = [f"Stream.{stream.name}" for stream in Stream if stream != Stream.LATTICE]
    shared += [name for name in vars(laws) if name.isupper() or re.fullmatch("[a-z][a-z_]+", name)]
    for paths in files.values():
        source = "".join(path.read_text("utf-8") for path in paths)
        assert [name for name in shared if name not in source] == []
    rules = {"bonds", "checks", "fast", "forces", "implicit", "paper", "rates", "transport"}
    assert all(rules <= {path.stem for path in paths} for paths in files.values())


def test_either_engine_resumes_the_others_checkpoints(tmp_path):
    sweep = axojax.Sweep(realizations=2, every="1s", duration="1s", engine="numba")
    for duration, engine in (("1s", "numba"), ("2s", "jax"), ("3s", "numba")):
        mixed = axojax.run(sweep.replace(duration=duration, engine=engine), tmp_path / "mixed")
    plain = axojax.run(sweep.replace(duration="3s"), tmp_path / "plain")
    assert (mixed.engine, plain.engine) == ("numba, jax", "numba")
    np.testing.assert_array_equal(mixed.nf_bound, plain.nf_bound)
    np.testing.assert_allclose(mixed.mt_position_nm, plain.mt_position_nm, atol=0.05)
