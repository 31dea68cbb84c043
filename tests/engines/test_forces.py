"""Forces against the potential, and the neighbour table against all pairs."""

import functools

import jax
import numpy as np
import pytest
from helpers import unrelaxed
from hypothesis import assume, given
from hypothesis import strategies as st

from axojax.engines.jax import forces, implicit, paper
from axojax.engines.jax.neighbours import census, find_pairs
from axojax.engines.jax.state import build_model
from axojax.model.faults import Fault
from axojax.model.point import make_point
from axojax.model.steps import rest_gap


def busy_axon(domain):
    """Jittered filaments, two organelles near each other and the edge, and both kinds of bond."""
    point = make_point({"R0": 1000, "n_M": 20, "n_N": 100, "b": 100}, domain=domain)
    model, state = build_model(point, point.capacity), unrelaxed(point)
    random = np.random.default_rng(1)
    x, y = (at + random.uniform(-20, 20, at.shape).astype("f4") for at in (state.x, state.y))
    host, held = state.host.copy(), state.organelle_bonds.copy()
    first = point.capacity.microtubules
    for neurofilament, microtubule, side in (
        (first, 3, 50),
        (first + 1, 3, -45),
        (first + 2, 7, 40),
    ):
        host[neurofilament] = microtubule
        x[neurofilament], y[neurofilament] = x[microtubule] + side, y[microtubule]
    slots = np.arange(point.capacity.organelles)
    edge = 900 if domain == "disk" else 480
    ox, oy = np.where(slots == 0, edge, edge - 130).astype("f4"), np.full(len(slots), 10, "f4")
    present = state.present & (np.hypot((x - edge + 65 + 500) % 1000 - 500, y) > 150)
    present[[3, 7, first, first + 1, first + 2]] = True
    held[0, 3] = held[2, 7] = True
    ages = np.where(slots == 0, 2, 2 * model.p["b"] * 10 / 1000 / float(model.p["substep_s"]) - 3)
    return point, model, state.replace(
        x=x, y=y, host=host, present=present, organelle_x=ox, organelle_y=oy,
        organelle_age=ages.astype("f4"), organelle_present=np.isin(slots, (0, 2)),
        organelle_bonds=held,
    )  # fmt: skip


def potential(point, model, state, xy):
    """Written apart from the engine, in float64. `xy` is filaments, then organelle slots."""
    p, n = point.values, len(state.x)
    z = state.organelle_age * float(model.p["substep_s"]) * 1000 - 10 * p["b"]
    radius = np.r_[model.radius, p["b"] * (1 - (z / (10 * p["b"])) ** 2)]
    present = np.r_[state.present, state.organelle_present]
    organelle, growing = np.arange(len(xy)) >= n, np.r_[np.zeros(n, bool), z < 0]
    apart = xy[:, None] - xy[None]
    if point.domain == "square":
        apart -= 1000 * np.round(apart / 1000)
    gap = np.linalg.norm(apart, axis=2) - radius[:, None] - radius

    def well(d):
        assert d.min(initial=1) > 0.5
        d = np.minimum(d, 121.2)
        return 121.2 * np.log(121.2 / d) + d - 121.2

    eps = 0.5 * np.where(organelle[:, None] | organelle, 5, 1) * (1 + (growing[:, None] | growing))
    pairs = np.triu(present[:, None] & present, 1)
    energy = np.sum(eps[pairs] * well(gap[pairs]))
    if point.domain == "disk":
        energy += np.sum(np.diag(eps)[present] * well((1000 - np.hypot(*xy.T) - radius)[present]))
    bound = np.flatnonzero(state.host >= 0)
    energy += 0.18 / 2 * np.sum(gap[bound, state.host[bound]] ** 2)
    return energy + 0.9 / 2 * np.sum(
        gap[n:, : point.capacity.microtubules][state.organelle_bonds] ** 2
    )


@pytest.mark.parametrize("domain", ["disk", "square"])
def test_forces_are_the_gradient_of_the_potential(domain):
    point, model, state = busy_axon(domain)
    on_filaments, on_organelles, fault = jax.jit(paper.total_forces)(model, state)
    force = np.r_[np.transpose(on_filaments), np.transpose(on_organelles)]
    xy = np.r_[np.c_[state.x, state.y], np.c_[state.organelle_x, state.organelle_y]].astype(float)
    assert fault == 0
    for i in np.flatnonzero(np.r_[state.present, state.organelle_present]):
        for axis in (0, 1):
            nudge = np.zeros_like(xy)
            nudge[i, axis] = 1e-4
            up, down = (potential(point, model, state, xy + s * nudge) for s in (1, -1))
            assert force[i, axis] == pytest.approx((down - up) / 2e-4, rel=1e-3, abs=2e-3)
    if domain == "square":  # With no membrane, action and reaction cancel.
        assert np.abs(force.sum(axis=0)).max() < 1e-6 * np.abs(force).sum()


def test_implicit_contacts_keep_action_equal_to_reaction():
    _, model, state = busy_axon("square")
    alone = np.arange(len(state.organelle_x)) == 0
    state = state.replace(
        organelle_present=alone, organelle_bonds=state.organelle_bonds & alone[:, None]
    )
    still, calm = (0 * state.x, 0 * state.x), (0 * state.organelle_x, 0 * state.organelle_x)
    moved = jax.jit(functools.partial(implicit.move_with_organelles, share=0.5))(
        model, state, still, calm
    )
    shift = (moved.organelle_x[0] - state.organelle_x[0] + 500) % 1000 - 500
    assert abs(shift) > 1
    on_filaments = np.sum((moved.x - state.x) / model.mobility)
    assert on_filaments == pytest.approx(float(-shift * model.p["mu_O"]), rel=1e-2)


def test_both_motors_rest_at_17_nm():
    assert rest_gap(0.5, 121.2, 0.18) == pytest.approx(17, abs=0.02)
    assert forces.repulsion(2.5, 121.2, 17.0) + forces.spring(0.9, 17.0) == pytest.approx(
        0, abs=0.03
    )


@jax.jit
def from_table(model, state):
    pairs = find_pairs(model, state)
    return (
        forces.filament_repulsion(model, pairs),
        census(model, pairs)[0],
        pairs.fault,
    )


@pytest.mark.parametrize("domain", ["disk", "square"])
@given(
    seed=st.integers(0, 2**32),
    R0=st.floats(900, 40000),
    L_r=st.floats(10, 200),
    R_b=st.floats(10, 200),
    squeeze=st.sampled_from([1, 0.6, 0.05]),
)
def test_the_table_finds_every_pair_or_says_that_it_is_full(domain, seed, R0, L_r, R_b, squeeze):
    given = {"R0": R0, "L_r": L_r, "R_b": R_b, "n_M": 20, "n_N": 90, "k_in_O": 0}
    point = make_point(given, domain=domain)
    model, wide = (
        build_model(point, point.capacity._replace(window=w, ghosts=104)) for w in (24, 64)
    )
    random, n = np.random.default_rng(seed), point.capacity.filaments
    # A patch at any place, which in the square straddles the edges.
    xy = random.uniform(-1, 1, (n, 2)) * (450 * squeeze, 450) + random.uniform(-1, 1, 2) * R0 / 8
    if domain == "square":
        xy = (xy + random.choice([0, R0 / 2], 2) + R0 / 2) % R0 - R0 / 2
    xy, present = xy.astype("f4"), model.setup.exists & (random.random(n) < 0.95)
    state = unrelaxed(make_point({"n_M": 20, "n_N": 90})).replace(
        x=xy[:, 0], y=xy[:, 1], present=present
    )
    force, in_range, fault = from_table(model, state)
    assert fault in (Fault.NONE, Fault.WINDOW_FULL, Fault.GHOSTS_FULL)
    if fault == Fault.WINDOW_FULL:  # As most are. A sweep would widen the table too.
        force, in_range, fault = from_table(wide, state)
    assume(fault == Fault.NONE)
    apart = xy[:, None].astype(float) - xy[None]
    if domain == "square":
        apart -= R0 * np.round(apart / R0)
    r = np.linalg.norm(apart, axis=2) + 1e9 * np.eye(n)
    radius = np.asarray(model.radius)
    gap = np.where(present[:, None] & present, r - radius[:, None] - radius, 1e9)
    size = 0.5 * np.maximum(L_r / np.maximum(gap, 0.2) - 1, 0)
    rounding = 2e-7 * R0 * np.sum(size * (2 / np.maximum(gap, 0.2) + 2 / r), axis=1) + 1e-3
    expected = np.sum((size / r)[..., None] * apart, axis=1)
    assert np.all(
        np.abs(np.transpose(force) - expected).max(axis=1) < rounding + 1e-5 * size.sum(1)
    )
    unlike = np.asarray(model.is_microtubule)[:, None] != np.asarray(model.is_microtubule)
    assert np.all(np.sum(unlike & (gap < R_b - 0.01), axis=1) <= in_range)
    assert np.all(np.sum(unlike & (gap < R_b + 0.01), axis=1) >= in_range)
