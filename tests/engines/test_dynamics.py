"""Both schemes against things known exactly. Numba runs them, and test_twins.py ties it to JAX.

Each statistical test also runs a model that is wrong on purpose, which it must reject.
"""

import dataclasses

import jax
import numpy as np
import pytest
import scipy.linalg
from helpers import trajectory, unrelaxed
from scipy.spatial.distance import cdist

from axojax import Treatment
from axojax.engines.jax import fast
from axojax.engines.jax.rates import treated
from axojax.engines.jax.state import build_model
from axojax.engines.numba.state import _aligned
from axojax.model.faults import Fault
from axojax.model.parameters import RATES
from axojax.model.point import make_point
from axojax.model.steps import Steps
from axojax.support.lanes import LANES

both_schemes = pytest.mark.parametrize("scheme", ["fast", "paper"])
SPARSE = {"R0": 20000, "n_M": 56, "n_N": 361, "k_in_O": 0, "k_on_N": 0}


def errors_away(samples, expected):
    return abs(np.mean(samples) - expected) / (np.std(samples, ddof=1) / np.sqrt(np.size(samples)))


@both_schemes
def test_free_diffusion(scheme):
    def errors(kT):
        point = make_point(SPARSE | {"eps_r": 0, "kT": kT}, scheme=scheme)
        states = trajectory(point, [4] * 17, state=unrelaxed(point))
        # The mean of two draws leaves out half a step's spread, however many steps there are.
        time_s = 2 - 0.25 * (scheme == "fast")
        moves = np.diff([[state.x, state.y] for state in states], axis=0)
        kinds = ((moves[..., :56], 0.512), (moves[..., 56:417], 0.0735))
        return [errors_away(move**2, 2 * 4.11 / mu * time_s) for move, mu in kinds]

    assert max(errors(4.11)) < 4 < min(errors(4.11 * 1.3))


@both_schemes
def test_a_bound_neurofilament_comes_to_rest_at_17_nm(scheme):
    point = make_point(SPARSE | {"kT": 0, "k_off_N": 0, "k_out_N": 0}, scheme=scheme)
    state = jax.tree.map(np.array, unrelaxed(point))
    state.x[56], state.y[56], state.host[56] = state.x[0] + 90, state.y[0], 0
    (end,) = trajectory(point, [20], state=state)
    assert end.x[56] - end.x[0] - 17.5 == pytest.approx(17, abs=0.05)
    assert 512 * (end.x[0] - state.x[0]) == pytest.approx(
        73.5 * (state.x[56] - end.x[56]), rel=0.02
    )


@pytest.mark.parametrize(("scheme", "speed"), [("fast", 1), ("fast", 100), ("paper", 30)])
def test_bond_occupancy(scheme, speed):
    """With the filaments held still, one with n microtubules near is bound n·on/(n·on + off)."""
    still = {"mu_N": 1e9, "mu_M": 1e9, "k_in_O": 0, "k_out_N": 0, "tracks": 100}

    def errors(bias):
        rates = {"k_on_N": 0.01 * speed * bias, "k_off_N": 0.065 * speed}
        point = make_point(still | rates, scheme=scheme)
        lifetimes = round(3 / (0.065 * speed) * point.steps.per_second)
        states = trajectory(point, [lifetimes] * 33, state=unrelaxed(point))[1:]
        xy = np.c_[states[0].x, states[0].y]
        near = np.sum(cdist(xy[56:417], xy[:56]) < 80 + 17.5, axis=1)
        bound = [np.sum(state.host >= 0) for state in states]
        return errors_away(bound, np.sum(near * 0.01 / (near * 0.01 + 0.065)))

    assert errors(1) < 4 < errors(1.3)


def test_organelle_bonds_follow_the_two_state_chain():
    exact = scipy.linalg.expm(0.3 * np.array([[-2, 2], [0.5, -0.5]]))
    p_on, p_off = fast.two_state_chances(np.float32(2), np.float32(0.5), np.float32(0.3))
    assert [p_on, p_off] == pytest.approx([exact[0, 1], exact[1, 0]], rel=1e-5)
    assert fast.two_state_chances(np.float32(0), np.float32(0), np.float32(0.3)) == (0, 0)

    def errors(k_on_O):
        still = {"mu_N": 1e9, "mu_M": 1e9, "mu_O": 1e9, "kappa_O": 0, "k_on_N": 0, "k_in_O": 1e-9}
        held = {"R_b": 1e4, "tracks": 100, "s_O": 1e-3, "k_on_O": k_on_O, "k_off_O": 0.5}
        point = make_point(still | held)
        state = unrelaxed(point)
        state.organelle_present[:4] = True
        states = trajectory(point, [2 * point.steps.per_second] * 33, state=state)[1:]
        return errors_away([state.organelle_bonds[:4].mean() for state in states], 0.8)

    assert errors(2) < 4 < errors(2.6)


@both_schemes
def test_an_organelle_can_be_made_to_keep_its_last_bond(scheme):
    def loose(m_min):
        point = make_point({"R0": 500, "k_in_O": 0.2, "k_on_O": 0.2, "m_min": m_min}, scheme=scheme)
        states = trajectory(point, [1] * 100, state=unrelaxed(point))
        return sum((s.organelle_present & ~s.organelle_bonds.any(axis=1)).sum() for s in states)

    assert loose(1) == 0 < loose(0)


def test_organelles_arrive_as_a_poisson_process_and_stay_2a_over_s():
    def errors(k_in_O):
        states = trajectory(make_point({"R0": 500, "b": 70, "k_in_O": k_in_O}), [8] * 2001)
        arrivals = np.diff([state.organelle_arrivals for state in states])
        present = [state.organelle_present.sum() for state in states]
        spread = errors_away((arrivals - arrivals.mean()) ** 2, 1.2)
        return errors_away(arrivals, 1.2), spread, errors_away(present, 0.3 * 1.4)

    assert max(errors(0.3)) < 4 < min(errors(0.42))


@both_schemes
def test_neurofilaments_and_tracks_are_conserved(scheme):
    given = {"k_on_N": 0.3, "k_out_N": 1, "k_in_O": 0.4, "k_on_O": 6, "tracks": 3, "m_max": 2}
    point = make_point(given, scheme=scheme)
    states = trajectory(point, [point.steps.per_second // 2] * 32, state=unrelaxed(point))
    fullest = most_held = 0
    for state in states:
        hosts = state.host[state.host >= 0]
        used = np.bincount(hosts, minlength=56) + 2 * state.organelle_bonds.sum(axis=0)
        fullest, most_held = (
            max(fullest, used.max()),
            max(most_held, state.organelle_bonds.sum(1).max()),
        )
        assert state.fault == 0
        assert state.present[:56].all() and not state.present[417:].any()
        assert state.present[56:417].sum() == 361 or state.cargo_waits > 0
        assert (state.host[:56] == -1).all() and (state.host[~state.present] == -1).all()
        assert not state.organelle_bonds[~state.organelle_present].any()
    assert (fullest, most_held) == (3, 2)
    assert states[-1].nf_departures > 300 and states[-1].present.sum() > 412


def test_cargo_with_no_track_waits_and_is_counted():
    (state,) = trajectory(make_point({"tracks": 1.5, "k_in_O": 0.3}), [200])
    assert state.organelle_arrivals == 0 and 10 < state.organelles_waiting < 60
    assert state.cargo_waits > 150


def test_overlaps_are_counted():
    point = make_point(SPARSE | {"kT": 0, "eps_r": 0})
    state = jax.tree.map(np.array, unrelaxed(point))
    state.x[60], state.y[60] = state.x[0] + 17, state.y[0]
    assert trajectory(point, [7], state=state)[0].overlaps == 7


@both_schemes
def test_the_clock_is_exact_at_100_hours(scheme):
    block = Treatment("k_on_N", scale=0, start="100h", stop=360000.5)
    point = make_point({"k_in_O": 0}, scheme=scheme, treatments=[block])
    model, state = build_model(point, point.capacity), unrelaxed(point)
    late = [state.replace(step=np.int32(720000 + offset)) for offset in (-1, 0, 1)]
    assert [treated(model, state).p["k_on_N"] > 0 for state in late] == [True, False, True]
    before, after = trajectory(point, [1, 2], state=late[0])
    assert (before.step, after.step) == (720000, 720002)
    assert np.median(np.abs(after.x - before.x)) > 1


def test_treatments_ramp_and_recover():
    ramped = Treatment("k_off_N", set=1.065, start=10, stop=30, onset="linear", onset_time=40,
                       recovery="exponential", recovery_time=20)  # fmt: skip
    point = make_point({}, treatments=[ramped, Treatment("k_off_N", scale="200%", start=60)])
    model, state = build_model(point, point.capacity), unrelaxed(point)
    per_second = point.steps.per_second
    for step in (time * per_second + offset for time in (1, 10, 30, 50, 60) for offset in (-1, 0)):
        t = (step + 0.5) / per_second
        effect = np.clip((min(t, 30) - 10) / 40, 0, 1) * np.exp(-max(t - 30, 0) / 20)
        rates = treated(model, state.replace(step=np.int32(step))).p
        assert rates["k_off_N"] == pytest.approx((0.065 + effect) * (1 + (t > 60)), rel=2e-4)
        assert rates["k_on_N"] == np.float32(0.01)
    before = treated(model, state.replace(step=np.int32(-1))).p
    assert not any(before[name] for name in RATES) and before["eps_NN"] == model.p["eps_NN"]


@both_schemes
@pytest.mark.parametrize(("x", "fault"), [(np.nan, Fault.NOT_FINITE), (25000, Fault.OUTSIDE)])
def test_a_lost_particle_fails_the_realization(scheme, x, fault):
    point = make_point(SPARSE | {"eps_r": 0}, scheme=scheme)
    state = jax.tree.map(np.array, unrelaxed(point))
    state.x[100] = x
    (end,) = trajectory(point, [5], state=state)
    assert (end.fault, end.step) == (fault, 0) and np.isnan(end.x).all()


def test_an_organelle_meets_filaments_beyond_its_near_set():
    """A stretched bond drags it 400 nm in a step, to a neurofilament that was out of reach."""
    given = {"R0": 20000, "n_M": 1, "n_N": 1, "kT": 0, "k_on_N": 0, "k_in_O": 1e-9, "k_off_O": 0}
    point = make_point(given | {"R_b": 600, "mu_M": 1e6, "kappa_O": 0.9})
    state, other = jax.tree.map(np.array, unrelaxed(point)), point.capacity.microtubules
    state.x[[0, other]], state.y[[0, other]] = (600, 450), (0, 100)
    state.organelle_present[0] = state.organelle_bonds[0, 0] = True
    state.organelle_age[0] = 1.4 * point.steps.per_second * point.steps.substeps
    (end,) = trajectory(point, [1], state)
    assert end.organelle_x[0] > 400 and end.y[other] > 110  # nothing else can move it


@pytest.mark.parametrize("given", [{"n_N": 1800}, {"eps_r": 4}, {"mu_N": 10}])
def test_a_stiff_packing_shortens_the_step_enough_to_stay_calm(given):
    def jitter(point):
        """With no noise, a stable packing comes to rest."""
        before, after = trajectory(point, [200 * point.steps.per_second, 1], unrelaxed(point))
        return np.nan_to_num(np.abs(after.x - before.x).max(), nan=np.inf)

    point = make_point(given | {"kT": 0, "k_in_O": 0, "k_on_N": 0}, grid_ms=1000)
    assert jitter(point) < 1 < jitter(dataclasses.replace(point, steps=Steps(1, 1)))


@pytest.mark.parametrize("dtype", ["?", "i4"])
def test_aligning_a_workspace_leaves_it_all_its_room(dtype):
    arrays = [(length, _aligned(length, dtype)) for length in range(8, 400, 8)]
    assert all(
        len(array) >= length + 5 * LANES and array.ctypes.data % 64 == 0 for length, array in arrays
    )
