"""`save_state` and `load_state`."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DATA, assert_equal_states, contents, trajectory, unrelaxed

import axojax
from axojax.engines.program import member_sharding
from axojax.model.point import make_point
from axojax.model.state import stack

POINT = make_point({"R0": 500, "b": 70, "k_in_O": 0.3})


@pytest.fixture(scope="module")
def states():
    return trajectory(POINT, [30, 30], unrelaxed(POINT))


def test_carrying_on_gives_the_same_bits(tmp_path, monkeypatch):
    model = axojax.make_model(R0=500, b=70, k_in_O=0.3)
    state = whole = unrelaxed(POINT)
    for _ in range(20):
        state = whole = axojax.step(model, state)
    monkeypatch.chdir(tmp_path)
    axojax.save_state("saved [1]/state", state)
    state = axojax.load_state("saved [1]/state")
    for _ in range(20):
        state, whole = axojax.step(model, state), axojax.step(model, whole)
    assert whole.organelle_arrivals > 2
    assert_equal_states(*jax.device_get((state, whole)))


def test_a_sharded_stack_comes_back_sharded(tmp_path, states):
    sharding = member_sharding(tuple(jax.devices()))
    axojax.save_state(tmp_path / "both", jax.device_put(stack(states), sharding))
    loaded = axojax.load_state(tmp_path / "both", sharding=sharding)
    assert len(loaded.x.devices()) == 2
    assert_equal_states(jax.device_get(loaded), stack(states))


def test_nothing_is_overwritten_unasked_and_only_a_state_at_all(tmp_path, states):
    axojax.save_state(path := tmp_path / "state", states[0])
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for target, overwrite in ((path, False), (tmp_path, True), (tmp_path / "notes.txt", True)):
        with pytest.raises(axojax.InputError, match="exists"):
            axojax.save_state(target, states[1], overwrite=overwrite)
    assert contents(tmp_path) == before
    axojax.save_state(path, states[1], overwrite=True)
    assert axojax.load_state(path).step == 60 and len(list(path.iterdir())) == 2


@pytest.mark.parametrize(("fails", "step"), [((Path, "rename"), 30), ((shutil, "rmtree"), None)])
def test_a_crash_leaves_a_whole_state(fails, step, tmp_path, states, monkeypatch):
    axojax.save_state(tmp_path / "state", states[0])
    real = getattr(*fails)

    def crash(path, *rest, **named):
        if Path(path).is_relative_to(tmp_path):
            raise KeyboardInterrupt
        return real(path, *rest, **named)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*fails, crash)
        axojax.save_state(tmp_path / "state", states[1], overwrite=True)
    assert axojax.load_state(tmp_path / "state").step == (step or 60)


def test_damage_a_later_version_and_a_wrong_path_are_named(tmp_path, states):
    axojax.save_state(path := tmp_path / "state", states[0])
    for file, data in contents(path).items():
        if file.parent.name == "d":  # where Orbax keeps the arrays
            file.write_bytes(data[:100] + bytes(max(len(data) - 100, 0)))
    with pytest.raises(axojax.InputError, match="damaged"):
        axojax.load_state(path)
    (path / "axojax-state.json").write_text(json.dumps({"state_version": 99}))
    with pytest.raises(axojax.InputError, match="Upgrade"):
        axojax.load_state(path)
    with pytest.raises(axojax.InputError, match="not a state"):
        axojax.load_state(tmp_path / "typo")


def test_a_state_of_version_1_opens_and_steps(tmp_path):
    shutil.unpack_archive(DATA / "state-1.zip", tmp_path)
    state = jax.device_get(axojax.load_state(tmp_path))
    assert (state.entered_step == -1).all() and state.step == 30 and state.present.sum() == 104
    np.testing.assert_allclose(state.x[:2], [-221.87735, 60.158836], rtol=1e-6)
    assert trajectory(POINT, [10], state)[0].step == 40


def test_a_state_of_version_2_opens_and_steps(tmp_path):
    shutil.unpack_archive(DATA / "state-2.zip", tmp_path)
    state = jax.device_get(axojax.load_state(tmp_path))
    assert state.step == 30 and 0 < state.entered_step.max() <= 30
    assert trajectory(POINT, [10], state)[0].step == 40
