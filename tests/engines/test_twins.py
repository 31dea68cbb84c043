"""The three engines take the same steps from the same states, and differ only by rounding.

JAX and Warp are each compared with Numba. Rounding can tip a pair over a threshold, or be magnified
by a stiff contact. So where twins disagree, Numba takes the step again from starts a few float32
steps away. Unless one of those reaches the other's outcome, the test fails.

Every case is given the usual axon's room, so that few programs are compiled.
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
from axojax.engines.devices import DeviceEngine
from axojax.engines.interface import ENGINES
from axojax.engines.streams import Stream
from axojax.ensemble.batch import Batch
from axojax.experiments import agreement
from axojax.model import laws
from axojax.model.faults import Fault
from axojax.model.parameters import (
    ALONG_THE_AXON,
    KIND_FIELDS,
    PARAMETERS,
    STRENGTHS,
    TREATABLE,
    resolve,
)
from axojax.model.point import make_point
from axojax.model.state import FIELDS, select, stack
from axojax.model.steps import Steps

BUSY = {"k_on_N": 0.04, "k_off_N": 0.3, "k_out_N": 0.3, "k_in_O": 0.4}
DEFAULTS = resolve(BUSY, "table1")
USUAL = {n: v for n, v in DEFAULTS.items() if n not in ("axis_ratio", *STRENGTHS, *ALONG_THE_AXON)}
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
CHANGED = {"m_max": 1, "m_min": 1, "tracks": 2, "tracks_O": 5, "R0": 980, "n_M": 50, "n_N": 350}
CHANGED |= {"k_on_N": 0.01, "k_in_O": 0.1, "b": 100, "R_b": 40, "L_r": 90, "s_O": 2, "aspect": 6}
ALIKE_NM, NUDGES_NM, NUDGES = 0.02, (3e-4, 1e-4), 200
BATCH = 20
ON_A_CARD = [
    pytest.param(f"{engine} on a card", marks=pytest.mark.gpu) for engine in ("jax", "warp")
]
TWINS = ["jax", "warp", *ON_A_CARD]
# "jax as on a card" is one `vmap` over the members, on two stand-in devices.
FORMS = [*TWINS, "jax as on a card"]
STEPS = {1.0: Steps(1, 10), 0.5: Steps(2, 5)}
both_steps = pytest.mark.parametrize("step_s", STEPS)


@functools.cache
def engine_for(form):
    if form == "numba":
        return choose_engine("numba")
    return DeviceEngine(form.split()[0], as_gpu=form != "jax")


def point_at(given, scheme="fast", domain="disk", step_s=1.0, **options):
    square = {"R0": 1772, "n_M": 56, "n_N": 361} if domain == "square" else {}
    usual = make_point(square, scheme=scheme, domain=domain, grid_ms=1000)
    point = make_point(given | square, scheme=scheme, domain=domain, **options)
    capacity = usual.capacity._replace(organelles=16) if point.form.kinds else usual.capacity
    steps = STEPS[step_s] if scheme == "fast" else usual.steps
    return dataclasses.replace(point, steps=steps), capacity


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
    size, ends = 2 if form == "jax" else BATCH, []
    for first in range(0, len(states), size):
        some = states[first : first + size]
        frames = Batch(engine_for(form), [point] * len(some), stack(some), capacity).advance([1])
        ends += [select(frames, (member, 0)) for member in range(len(some))]
    return ends


def apart(first, second):
    """In nm, or infinite if they differ in any bond, count or age, or if either has a NaN."""
    whole = (name for name in FIELDS if getattr(first, name).dtype.kind != "f")
    if not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in whole):
        return np.inf
    if not np.allclose(first.organelle_age, second.organelle_age, rtol=0, atol=1e-4):
        return np.inf
    here, there = (
        np.r_[
            s.x[s.present],
            s.y[s.present],
            np.r_[s.organelle_x, s.organelle_y][[*s.organelle_present] * 2],
        ]
        for s in (first, second)
    )
    return np.nan_to_num(np.abs(here - there).max(), nan=np.inf, posinf=np.inf)


def is_rounding(setting, state, theirs):
    random = np.random.default_rng(0)
    names = ("x", "y", "organelle_x", "organelle_y")

    def nudged(most):
        moves = {n: random.uniform(-most, most, getattr(state, n).shape) for n in names}
        return state.replace(**{n: getattr(state, n) + moves[n].astype("f4") for n in names})

    return any(
        apart(end, theirs) < ALIKE_NM
        for most in NUDGES_NM
        for end in stepped("numba", setting, [nudged(most) for _ in range(NUDGES)])
    )


def unexplained(form, setting, states, own_setting=None):
    """Which of `states` the twins step differently, beyond what rounding does."""
    ours, twins = stepped(form, own_setting or setting, states), stepped("numba", setting, states)
    return [
        number
        for number, (state, end, twin) in enumerate(zip(states, ours, twins, strict=True))
        if apart(end, twin) > ALIKE_NM and not is_rounding(setting, state, end)
    ]


def test_the_comparison_sees_a_nan_and_an_age():
    state = busy_states()[-1]
    assert apart(state, state) == 0
    assert apart(state, state.replace(x=np.where(state.present, state.x, 0) * np.nan)) == np.inf
    assert apart(state, state.replace(organelle_age=state.organelle_age + 0.01)) == np.inf


@both_steps
@pytest.mark.parametrize("form", FORMS)
def test_every_step_of_five_minutes_from_an_island(form, step_s):
    start = agreement.CASES["island"]["start"]
    xy = tuple(map(tuple, start["microtubules"] + start["neurofilaments"]))
    given = {"k_in_O": 0.25, "k_on_N": 0.03, "m_max": 4}
    states = states_along(
        setting := point_at(given, step_s=step_s, start=xy), 3000, round(1 / step_s)
    )
    assert states[299].organelle_arrivals > 50 and states[299].nf_departures > 500
    assert unexplained(form, setting, states[:300]) == []
    # A fault that shows in a few steps of a thousand must not pass for rounding.
    wrong = point_at(given | {"R_b": 80.05}, step_s=step_s, start=xy)
    ends = zip(states, *(stepped("numba", own, states) for own in (setting, wrong)), strict=True)
    rare = [state for state, *both in ends if apart(*both) > ALIKE_NM]
    assert len(rare) < 60 and unexplained(form, setting, rare[:4], wrong)


@pytest.mark.parametrize("form", ["numba", *TWINS])
def test_a_bond_does_not_push_its_neurofilament_through_the_membrane(form):
    """As one that is squeezed against it would, in the thin sections of a length of axon."""
    still = dict.fromkeys(("k_in_O", "k_out_N", "k_off_N", "k_on_N"), 0)
    setting = point_at(BUSY | still | {"eps_r": 0.05, "eps_MN": 2})
    state, first, states = states_along(setting, 1, 10)[0], setting[1].microtubules, []
    for depth in np.linspace(13, 51, BATCH):
        x, y, host = state.x.copy(), state.y.copy(), np.full_like(state.host, -1)
        x[[0, first]], y[[0, first]], host[first] = [1000 - depth, 990], 0, 0
        states.append(state.replace(x=x, y=y, host=host))
    assert not any(end.fault for end in stepped(form, setting, states))
    assert unexplained(form, setting, states) == []


@pytest.mark.parametrize(
    ("form", "scheme", "domain"),
    [
        ("jax", "paper", "disk"),
        ("jax", "fast", "square"),
        ("warp", "fast", "square"),
        pytest.param("jax", "paper", "square", marks=pytest.mark.slow),
        pytest.param("jax as on a card", "paper", "disk", marks=pytest.mark.slow),
        pytest.param("jax on a card", "paper", "disk", marks=pytest.mark.gpu),
        pytest.param("warp on a card", "fast", "square", marks=pytest.mark.gpu),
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
    assert (
        unexplained(
            form, point_at(values, step_s=random.choice([*STEPS]), treatments=[drug]), states
        )
        == []
    )


@both_steps
@pytest.mark.parametrize("form", TWINS)
@pytest.mark.parametrize(
    "name", [n for n in PARAMETERS if n not in ("axis_ratio", *ALONG_THE_AXON)]
)
def test_every_parameter_moves_all_engines_alike(name, form, step_s):
    """So one that only one engine knows, or that none does, fails here."""
    usual = USUAL | ({"k_on_O": 0.3} if name == "m_min" else {})
    changes = {name: CHANGED.get(name, 1.5 * DEFAULTS[name])}
    before, after = (point_at(given, step_s=step_s) for given in (usual, usual | changes))
    states = changed = busy_states()
    if name[:2] == "n_":
        changed = [unrelaxed(after[0]).replace(key=state.key) for state in states]
    assert max(map(apart, stepped("numba", before, states), stepped("numba", after, changed))) > 0.5
    assert unexplained(form, after, changed) == []


@pytest.mark.parametrize("form", ["numba", *TWINS])
@pytest.mark.parametrize("name", TREATABLE)
def test_treating_a_parameter_is_setting_it(name, form):
    value, states = CHANGED.get(name, 1.5 * DEFAULTS[name]), busy_states()
    usual = {key: own for key, own in USUAL.items() if key != "push_membrane"}
    treated = point_at(usual, treatments=[Treatment(name, set=value)])
    if name == "s_O":  # There an age counts at the untreated speed.
        assert unexplained(form, treated, states) == []
        ends = stepped(
            form,
            point_at(usual | {name: value}),
            [s.replace(organelle_age=s.organelle_age / 2) for s in states],
        )
        others = [end.replace(organelle_age=2 * end.organelle_age) for end in ends]
        assert (
            sum(map(lambda *both: apart(*both) < ALIKE_NM, stepped(form, treated, states), others))
            > 5
        )
        return
    assert unexplained(form, point_at(usual | {name: value}), states, treated) == []


@functools.cache
def extended_states(scheme):
    every = 1 if scheme == "paper" else 4
    return states_along(point_at(OVAL, scheme, **EXTENDED), 4 * BATCH, every)


@pytest.mark.parametrize(
    ("form", "scheme"),
    [
        ("jax", "fast"),
        ("warp", "fast"),
        pytest.param("jax as on a card", "fast", marks=pytest.mark.slow),
        pytest.param("jax", "paper", marks=pytest.mark.slow),
        pytest.param("jax on a card", "paper", marks=pytest.mark.gpu),
    ],
)
def test_own_laws_and_further_organelles_in_an_oval(form, scheme):
    states = extended_states(scheme)
    assert states[-1].further_arrivals[:2].all() and not states[-1].fault
    assert unexplained(form, point_at(OVAL, scheme, **EXTENDED), states) == []


@both_steps
@pytest.mark.parametrize("form", TWINS)
@pytest.mark.parametrize(
    "name", ["axis_ratio", "eps_MM", "NN.A", "NN.B", "MN.C", *(f"small.{n}" for n in KIND_FIELDS)]
)
def test_every_parameter_beyond_table_1_moves_all_engines_alike(name, form, step_s):
    before, states = point_at(OVAL, step_s=step_s, **EXTENDED), extended_states("fast")
    value = {"axis_ratio": 1.78, "small.m_max": 1, "small.tracks_O": 5}.get(name, "150%")
    after = point_at(OVAL | {name: value}, step_s=step_s, **EXTENDED)
    assert max(map(apart, stepped("numba", before, states), stepped("numba", after, states))) > 0.5
    assert unexplained(form, after, states) == []


@pytest.mark.parametrize("form", TWINS)
@pytest.mark.parametrize("step", [-2, -1, 0, 59, 60, 61, 500])
def test_relaxation_ends_and_treatments_act_at_the_same_step(form, step):
    drugs = [
        Treatment("k_on_N", scale=9, start=30, onset="exponential", onset_time=50),
        Treatment("k_out_N", scale=0, start=30, stop=30.5),
    ]
    states = [state.replace(step=np.int32(step)) for state in busy_states()[:4]]
    assert unexplained(form, point_at(BUSY, step_s=0.5, treatments=drugs), states) == []


@pytest.mark.parametrize("form", TWINS)
def test_faults_and_counters_are_the_same(form):
    setting, state = point_at(BUSY | {"eps_r": 0}), busy_states()[-1]
    places = np.arange(len(state.x))
    troubles = {
        Fault.NOT_FINITE: state.replace(x=np.where(places == 99, np.float32("nan"), state.x)),
        Fault.OUTSIDE: state.replace(x=np.where(places == 99, np.float32(5000), state.x)),
        Fault.SLOTS_FULL: state.replace(organelles_waiting=np.int32(12)),
    }
    for fault, start in troubles.items():
        for engine in map(engine_for, ("numba", form)):
            end = engine.load([setting[0]] * 2, setting[1])(stack([start] * 2), [3])
            assert (end.fault[0, 0], end.step[0, 0]) == (fault, state.step)
            assert np.isnan(end.x).all()
    # Overlapping filaments, and cargo that finds no track.
    crowded = state.replace(
        x=np.where(places == 99, state.x[98] + 4, state.x),
        y=state.y[[*places[:99], 98, *places[100:]]],
    )
    setting = point_at(BUSY | {"tracks": 0.5})
    (end,) = stepped("numba", setting, [crowded])
    assert end.overlaps > state.overlaps and end.cargo_waits > state.cargo_waits
    assert unexplained(form, setting, [crowded] * 2) == []


def test_each_stream_and_law_is_used_by_every_engine():
    folder = Path(axojax.engines.__file__).parent
    files = {name: sorted((folder / name).glob("*.py")) for name in ENGINES}
    on_the_host = (Stream.LATTICE, Stream.RESIZE)
    shared = [f"Stream.{stream.name}" for stream in Stream if stream not in on_the_host]
    shared += [name for name in vars(laws) if name.isupper() or re.fullmatch("[a-z][a-z_]+", name)]
    for engine, paths in files.items():
        source = "".join(path.read_text("utf-8") for path in paths)
        only_in_the_papers_scheme = ["SUBSTEPS_WITHOUT_ORGANELLE"] * (engine == "warp")
        assert [name for name in shared if name not in source] == only_in_the_papers_scheme
    rules = {"bonds", "checks", "fast", "forces", "implicit", "near", "rates", "transport"}
    assert all(rules <= {path.stem for path in paths} for paths in files.values())


def test_each_engine_resumes_the_others_checkpoints(tmp_path):
    sweep = axojax.Sweep(realizations=2, every="1s", duration="1s", engine="numba")
    for duration, engine in enumerate(("numba", "jax", "warp", "numba", "warp", "jax"), 1):
        mixed = axojax.run(sweep.replace(duration=duration, engine=engine), tmp_path / "mixed")
    plain = axojax.run(sweep.replace(duration=duration), tmp_path / "plain")
    assert (mixed.engine, plain.engine) == ("numba, jax, warp", "numba")
    np.testing.assert_array_equal(mixed.nf_bound, plain.nf_bound)
    np.testing.assert_allclose(mixed.mt_position_nm, plain.mt_position_nm, atol=0.05)
