"""The two engines take the same steps from the same states, and differ only by rounding.

Rounding can tip a pair over a threshold, or be magnified by a stiff contact. So where the twins
disagree, Numba takes the step again from starts a few float32 steps away. Unless one of those
reaches JAX's outcome, the test fails.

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
from axojax.engines.choice import choose_engine
from axojax.engines.jax.engine import JaxEngine
from axojax.engines.streams import Stream
from axojax.ensemble.batch import Batch
from axojax.experiments import agreement
from axojax.model import laws
from axojax.model.parameters import KIND_FIELDS, PARAMETERS, STRENGTHS, resolve
from axojax.model.point import make_point
from axojax.model.state import select, stack

BUSY = {"k_on_N": 0.04, "k_off_N": 0.3, "k_out_N": 0.3, "k_in_O": 0.4}
DEFAULTS = resolve(BUSY, "table1")
USUAL = {n: v for n, v in DEFAULTS.items() if n not in ("axis_ratio", *STRENGTHS)}
# Every feature beyond Table 1, and every function of a formula.
EXTENDED = {
    "law": {
        "NN": {
            "force": "A * exp(-d / 25) - B * exp(-((d - 60) / 20)^2) + sin(d / 9) * cos(d) / 9",
            "A": 3,
            "B": 0.2,
        },
        "MN": {
            "force": "C * max(log(121 / d), 0)**1.5 * tanh(sqrt(d)) + min(abs(d) / 99, step(d))",
            "C": 1,
        },
    },
    "organelle": {
        "small": {"k_in_O": 0.3, "b": 60, "s_O": 0.5, "k_on_O": 3, "m_max": 2, "tracks_O": 1.5},
        "fat": {"k_in_O": 0.1, "b": 170, "aspect": 5, "kappa_O": 0.5, "k_off_O": 1},
    },
    "treatments": [
        Treatment(name, scale=1.5, onset="linear", onset_time=100)
        for name in ("NN.B", "eps_MM", "small.k_in_O", "fat.k_on_O")
    ],
}
OVAL = BUSY | {"axis_ratio": 1.8, "k_in_O": 0.15}
EXACT = (
    *("nf_departures", "organelle_arrivals", "organelles_waiting", "cargo_waits", "overlaps"),
    *("step", "fault", "host", "present", "organelle_present", "organelle_bonds"),
    *("organelle_kind", "further_waiting", "further_arrivals"),
)
CHANGED = {"m_max": 1, "m_min": 1, "tracks": 2, "tracks_O": 5, "R0": 980, "n_M": 50, "n_N": 350}
CHANGED |= {"k_on_N": 0.01, "k_in_O": 0.1, "b": 100, "R_b": 40, "L_r": 90, "s_O": 2, "aspect": 6}
ALIKE_NM, NUDGE_NM, NUDGES = 0.02, 3e-4, 200
BATCH = 20
# JAX's forms: a CPU's, a GPU's on two stand-in devices, and a GPU's on a real one.
FORMS = ["cpu", "as gpu", pytest.param("gpu", marks=pytest.mark.gpu)]
ON_A_DEVICE = [FORMS[0], FORMS[2]]


@functools.cache
def engine_for(form):
    return choose_engine("numba") if form == "numba" else JaxEngine(as_gpu=form == "as gpu")


def point_at(given, scheme="fast", domain="disk", **options):
    square = {"R0": 1772, "n_M": 56, "n_N": 361} if domain == "square" else {}
    usual = make_point(square, scheme=scheme, domain=domain, grid_ms=1000)
    point = make_point(given | square, scheme=scheme, domain=domain, **options)
    capacity = usual.capacity._replace(organelles=16) if point.form.kinds else usual.capacity
    return dataclasses.replace(point, steps=usual.steps), capacity


def states_along(setting, count, every):
    point, capacity = setting
    states = trajectory(point, [every] * count, unrelaxed(point), capacity=capacity)
    assert all(len(state.organelle_x) == capacity.organelles for state in states)
    return states


@functools.cache
def busy_states(scheme="fast", domain="disk"):
    return states_along(point_at(BUSY, scheme, domain), BATCH, 4 if scheme == "paper" else 10)


def stepped(form, setting, states):
    """Each one step on."""
    point, capacity = setting
    size, ends = {"cpu": 2}.get(form, BATCH), []
    for first in range(0, len(states), size):
        some = states[first : first + size]
        frames = Batch(engine_for(form), [point] * len(some), stack(some), capacity).advance([1])
        ends += [select(frames, (member, 0)) for member in range(len(some))]
    return ends


def apart(first, second):
    """In nm, or infinite if they differ in any bond or count."""
    if not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in EXACT):
        return np.inf
    here, there = (
        np.r_[
            s.x[s.present],
            s.y[s.present],
            np.r_[s.organelle_x, s.organelle_y][[*s.organelle_present] * 2],
        ]
        for s in (first, second)
    )
    return np.abs(here - there).max()


def is_rounding(setting, state, theirs):
    random = np.random.default_rng(0)
    names = ("x", "y", "organelle_x", "organelle_y")

    def nudged(at):
        return at + random.uniform(-NUDGE_NM, NUDGE_NM, at.shape).astype("f4")

    starts = [state.replace(**{n: nudged(getattr(state, n)) for n in names}) for _ in range(NUDGES)]
    ends = sorted(stepped("numba", setting, starts), key=lambda end: apart(end, theirs))
    # A stiff contact spreads the ends out, and JAX's must lie as near one as its next does.
    spacing = np.median([gap for end in ends[1:] if (gap := apart(end, ends[0])) < 1] or [0])
    return apart(ends[0], theirs) < max(ALIKE_NM, spacing)


def unexplained(form, setting, states, jax_setting=None):
    """Which of `states` the twins step differently, beyond what rounding does."""
    ours, twins = stepped(form, jax_setting or setting, states), stepped("numba", setting, states)
    return [
        number
        for number, (state, end, twin) in enumerate(zip(states, ours, twins, strict=True))
        if apart(end, twin) > ALIKE_NM and not is_rounding(setting, state, end)
    ]


@pytest.mark.parametrize("form", FORMS)
def test_every_step_of_five_minutes_from_an_island(form):
    start = agreement.CASES["island"]["start"]
    xy = tuple(map(tuple, start["microtubules"] + start["neurofilaments"]))
    given = {"k_in_O": 0.25, "k_on_N": 0.03, "m_max": 4}
    states = states_along(setting := point_at(given, start=xy), 300, 1)
    assert states[-1].organelle_arrivals > 50 and states[-1].nf_departures > 500
    assert unexplained(form, setting, states) == []
    # A fault that shows in a few steps of a hundred must not pass for rounding.
    wrong = point_at(given | {"R_b": 80.05}, start=xy)
    assert 0 < len(unexplained(form, setting, states[:100], wrong)) < 20


@pytest.mark.parametrize("form", ON_A_DEVICE)
@pytest.mark.parametrize(
    ("scheme", "domain"),
    [
        ("fast", "disk"),
        ("paper", "disk"),
        ("fast", "square"),
        pytest.param("paper", "square", marks=pytest.mark.slow),
    ],
)
def test_both_schemes_in_both_domains(form, scheme, domain):
    states = busy_states(scheme, domain)
    assert unexplained(form, point_at(BUSY, scheme, domain), states) == []
    assert any(state.organelle_bonds.any() for state in states)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_one_step_from_random_states_and_parameters(form, seed):
    random = np.random.default_rng(seed)
    free = USUAL.keys() - {"R0", "n_M", "n_N", "m_max", "m_min", "L_r", "R_b", "r_M", "r_N"}
    values = {name: USUAL[name] * random.uniform(0.7, 1.2) for name in sorted(free)}
    values |= {"m_max": random.integers(1, 8), "m_min": random.integers(2)}
    drug = Treatment("k_off_O", scale=random.uniform(0, 2), onset="linear", onset_time=100)
    states = [s.replace(key=random.integers(2**32, size=2, dtype="u4")) for s in busy_states()]
    assert unexplained(form, point_at(values, treatments=[drug]), states) == []


@pytest.mark.parametrize("form", ON_A_DEVICE)
@pytest.mark.parametrize("name", [name for name in PARAMETERS if name != "axis_ratio"])
def test_every_parameter_moves_both_engines_alike(name, form):
    """So one that only one engine knows, or that neither does, fails here."""
    usual = USUAL | ({"k_on_O": 0.3} if name == "m_min" else {})
    before, after = (
        point_at(usual),
        point_at(usual | {name: CHANGED.get(name, 1.5 * DEFAULTS[name])}),
    )
    states = changed = busy_states()
    if name[:2] == "n_":
        changed = [unrelaxed(after[0]).replace(key=state.key) for state in states]
    assert max(map(apart, stepped("numba", before, states), stepped("numba", after, changed))) > 0.5
    assert unexplained(form, after, changed) == []


@functools.cache
def extended_states(scheme):
    every = 1 if scheme == "paper" else 4
    return states_along(point_at(OVAL, scheme, **EXTENDED), 2 * BATCH, every)


@pytest.mark.parametrize(
    ("form", "scheme"),
    [
        ("cpu", "fast"),
        pytest.param("as gpu", "fast", marks=pytest.mark.slow),
        pytest.param("cpu", "paper", marks=pytest.mark.slow),
        *(pytest.param("gpu", scheme, marks=pytest.mark.gpu) for scheme in ("fast", "paper")),
    ],
)
def test_own_laws_and_further_organelles_in_an_oval(form, scheme):
    states = extended_states(scheme)
    assert states[-1].further_arrivals[:2].all() and not states[-1].fault
    assert unexplained(form, point_at(OVAL, scheme, **EXTENDED), states) == []


@pytest.mark.parametrize("form", ON_A_DEVICE)
@pytest.mark.parametrize(
    "name", ["axis_ratio", "eps_MM", "NN.A", "NN.B", "MN.C", *(f"small.{n}" for n in KIND_FIELDS)]
)
def test_every_parameter_beyond_table_1_moves_both_engines_alike(name, form):
    before, states = point_at(OVAL, **EXTENDED), extended_states("fast")
    value = {"axis_ratio": 1.78, "small.m_max": 1, "small.tracks_O": 5}.get(name, "150%")
    after = point_at(OVAL | {name: value}, **EXTENDED)
    assert max(map(apart, stepped("numba", before, states), stepped("numba", after, states))) > 0.5
    assert unexplained(form, after, states) == []


def test_each_stream_and_law_is_used_by_both_engines():
    folder = Path(axojax.engines.__file__).parent
    files = {name: sorted((folder / name).glob("*.py")) for name in ("jax", "numba")}
    shared = [f"Stream.{stream.name}" for stream in Stream if stream != Stream.LATTICE]
    shared += [name for name in vars(laws) if name.isupper() or re.fullmatch("[a-z][a-z_]+", name)]
    for paths in files.values():
        source = "".join(path.read_text("utf-8") for path in paths)
        assert [name for name in shared if name not in source] == []
    rules = {"bonds", "checks", "fast", "forces", "implicit", "near", "paper", "rates", "transport"}
    assert all(rules <= {path.stem for path in paths} for paths in files.values())


def test_either_engine_resumes_the_others_checkpoints(tmp_path):
    sweep = axojax.Sweep(realizations=2, every="1s", duration="1s", engine="numba")
    for duration, engine in (("1s", "numba"), ("2s", "jax"), ("3s", "numba")):
        mixed = axojax.run(sweep.replace(duration=duration, engine=engine), tmp_path / "mixed")
    plain = axojax.run(sweep.replace(duration="3s"), tmp_path / "plain")
    assert (mixed.engine, plain.engine) == ("numba, jax", "numba")
    np.testing.assert_array_equal(mixed.nf_bound, plain.nf_bound)
    np.testing.assert_allclose(mixed.mt_position_nm, plain.mt_position_nm, atol=0.05)
