"""Randomness, batches, regrowth, compilation, and the public `init` and `step`."""

import dataclasses
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from axojax.engines.jax.build import build_model
from axojax.ensemble.backend import Backend, choose_backend, kernels_for, unused_gpu_advice
from helpers import trajectory, unrelaxed

import axojax
from axojax.engines.jax import draws, program
from axojax.ensemble.batch import Batch, first_state, select
from axojax.model.point import make_point

BUSY = {"R0": 500, "b": 70, "k_in_O": 0.3}


def assert_equal_states(first, second):
    """`second` may have more organelle slots."""
    for name, value in vars(first).items():
        other = getattr(second, name)
        np.testing.assert_array_equal(value, other[: len(value)] if value.ndim else other, name)


def test_the_generator_is_jaxs_threefry():
    key = jax.random.key(2015)
    ours = draws.threefry(jax.random.key_data(key), jnp.uint32(0), jnp.arange(1000, dtype="uint32"))
    np.testing.assert_array_equal(ours, jax.random.bits(key, (1000,), "uint32"))


def test_rare_events_keep_their_probability():
    assert int(draws.threshold(jnp.float32(6e-6))) == round(6e-6 * 2**32)
    assert not draws.happens(jnp.uint32(0), jnp.float32(0))


def test_neighbouring_seeds_values_and_realizations_share_nothing():
    points = [make_point({"R0": 500, "kT": kT}, seed=s) for kT in (4.11, 4.12) for s in range(4)]
    keys = np.array([first_state(point, index).key for point in points for index in range(4)])
    assert len(set(keys.ravel())) == keys.size
    assert (
        make_point({"k_on_N": "20%", "R0": "1um"}).key_words()
        == make_point({"k_on_N": 0.002}).key_words()
    )


def test_the_chunk_length_changes_no_bit():
    point = make_point(BUSY)
    assert_equal_states(trajectory(point, [90])[-1], trajectory(point, [1, 0, 29] * 3)[-1])


def test_a_stretch_that_runs_out_of_room_is_redone_and_changes_no_bit():
    point = make_point(BUSY)
    start = unrelaxed(point)
    tight = point.capacity._replace(organelles=1, ghosts=40, window=16)
    one_slot = {
        name: value[:1]
        for name, value in vars(start).items()
        if name.startswith("organelle_") and value.ndim
    }
    # Filaments squeezed along y overfill the window until they have spread out again.
    start = start.replace(y=start.y / 2)
    batch = Batch(choose_backend(), [point], [start.replace(**one_slot)], tight)
    end = select(batch.advance([40]), (0, 0))
    assert all(now > before for now, before in zip(batch.capacity[2:], tight[2:], strict=True))
    assert end.fault == 0
    assert_equal_states(end, trajectory(point, [40], state=start)[0])


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_each_variant_gives_a_member_the_same_run_in_any_batch(platform):
    backend = dataclasses.replace(choose_backend(), kernels=kernels_for(platform))
    points = [make_point(BUSY | {"k_on_N": rate}) for rate in (0.01, 0, 0.005)]
    states = [unrelaxed(point) for point in points]
    together = Batch(backend, points, states).advance([30])
    for member, (point, state) in enumerate(zip(points, states, strict=True)):
        (alone,), batched = trajectory(point, [30], state=state), select(together, (member, 0))
        assert alone.organelle_arrivals == batched.organelle_arrivals > 0
        np.testing.assert_array_equal(alone.host, batched.host)
        np.testing.assert_allclose(alone.x, batched.x, atol=0.5)


def test_new_values_and_counts_need_no_new_program():
    trajectory(make_point({"R0": 500}), [1])
    programs = len(program._compiled)
    for given in ({"k_off_N": 6.5}, {"n_N": 70, "n_M": 10}, {"eps_r": 1, "mu_N": 30, "m_max": 2}):
        block = axojax.Treatment("k_on_N", scale=0)
        trajectory(make_point({"R0": 500} | given, treatments=[block]), [1])
    assert len(program._compiled) == programs


@pytest.mark.parametrize("scheme", ["fast", "paper"])
@pytest.mark.parametrize("x64", [False, True])
def test_the_chunk_lowers_for_cuda_with_no_callback_float64_or_colliding_scatter(scheme, x64):
    point = make_point({}, scheme=scheme)
    model = build_model(point, point.capacity, kernels_for("gpu"))
    stacked = jax.tree.map(lambda leaf: np.stack([leaf] * 4), (model, unrelaxed(point)))
    with jax.enable_x64(x64):
        traced = jax.jit(program.chunk).trace(*stacked, np.zeros(program.LEGS, np.int32))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search(r"callback|custom_call|infeed|outfeed", text)
    assert x64 or "f64" not in text  # With x64 on, Python's own scalars are float64.
    scatters = re.findall(r'stablehlo\.scatter".*', text)
    assert scatters and all("unique_indices = true" in scatter for scatter in scatters)


def test_init_and_step_compose_with_scan_and_vmap():
    larger = axojax.make_model(**BUSY)
    smaller = axojax.make_model(**BUSY, n_N=30, k_off_N=1, like=larger)
    models = jax.tree.map(lambda *leaves: jnp.stack(leaves), larger, smaller)

    def simulate(model):
        state = axojax.init(model, 3)
        return jax.lax.scan(lambda s, _: (axojax.step(model, s), s.x), state, length=20)

    end, path = jax.jit(jax.vmap(simulate))(models)
    axojax.check(end)
    assert end.step.tolist() == [20, 20] and end.present.sum(axis=1).tolist() == [104, 44]
    assert np.isfinite(path).all() and smaller.step_s < larger.step_s == 0.5
    with pytest.raises(RuntimeError, match="room"):
        axojax.check(end.replace(fault=jnp.array([0, 3])))


def test_importing_touches_no_device():
    script = """
import importlib, pkgutil, sys, axojax
assert "jax" not in sys.modules
for module in pkgutil.walk_packages(axojax.__path__, "axojax."):
    importlib.import_module(module.name)
[getattr(axojax, name) for name in axojax.__all__]
from jax._src import xla_bridge
assert not xla_bridge.backends_are_initialized()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_gpu_that_jax_cannot_use_is_named_with_its_fix(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    assert unused_gpu_advice(choose_backend(), tmp_path) is None
    (tmp_path / "nvidia0").touch()
    assert "jax[cuda13]" in unused_gpu_advice(choose_backend(), tmp_path)


def test_batches_are_sized_to_the_device():
    small, large = (make_point({"R0": R0}).capacity for R0 in (500, 3000))
    backend = Backend((None, None), kernels_for("gpu"), memory_bytes=2**30)
    assert backend.batch_size(small) > 16 * backend.batch_size(large) > 0
    assert backend.batch_size(large) * large.bytes_per_member() <= 2 * 2**30
