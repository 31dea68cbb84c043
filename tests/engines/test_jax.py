"""The JAX engine: its random numbers, programs and devices, and the public `init` and `step`."""

import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_equal_states, run_command, trajectory, unrelaxed

import axojax
from axojax.engines.choice import unused_gpu_advice
from axojax.engines.jax import draws, program
from axojax.engines.jax.engine import JaxEngine, _naming_lack_of_memory
from axojax.engines.jax.state import build_model
from axojax.engines.jax.step import place
from axojax.engines.start import first_states
from axojax.model.point import make_point
from axojax.model.state import select

BUSY = {"R0": 500, "b": 70, "k_in_O": 0.3}


def test_the_generator_is_jaxs_threefry():
    key = jax.random.key(2015)
    ours = draws.threefry(
        *jax.random.key_data(key), jnp.uint32(0), jnp.arange(1000, dtype="uint32")
    )
    np.testing.assert_array_equal(ours, jax.random.bits(key, (1000,), "uint32"))


def test_rare_events_keep_their_probability():
    assert int(draws.threshold(jnp.float32(6e-6))) == round(6e-6 * 2**32)
    assert not draws.happens(jnp.uint32(0), jnp.float32(0))


def test_the_host_deals_the_lattice_as_jax_does():
    point = make_point({"n_M": 30, "n_N": 200}, seed=5)
    placed = jax.device_get(place(build_model(point, point.capacity), 3))
    assert_equal_states(placed, select(first_states(point, [3]), 0))


def test_new_values_and_counts_need_no_new_program():
    trajectory(usual := make_point({}), [1], unrelaxed(usual), "jax")
    programs = len(program._compiled)
    for given in ({"k_off_N": 0.03}, {"n_N": 300, "n_M": 40}, {"eps_r": 0.4, "m_max": 2}):
        point = make_point(given, treatments=[axojax.Treatment("k_on_N", scale=0)])
        trajectory(point, [1], unrelaxed(point), "jax")
    assert len(program._compiled) == programs


@pytest.mark.parametrize(("scheme", "x64"), [("fast", False), ("fast", True), ("paper", False)])
def test_the_step_lowers_for_cuda_with_no_callback_float64_or_colliding_scatter(scheme, x64):
    point = make_point({}, scheme=scheme)
    model = build_model(point, point.capacity)
    stacked = (
        [np.stack([leaf] * 4) for leaf in jax.tree.leaves(t)] for t in (model, unrelaxed(point))
    )
    with jax.enable_x64(x64):
        traced = jax.jit(program.batched_step(model)).trace(*stacked)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search(r"callback|custom_call|infeed|outfeed", text)
    assert x64 or "f64" not in text  # With x64 on, Python's own scalars are float64.
    scatters = re.findall(r'stablehlo\.scatter".*', text)
    assert scatters and all("unique_indices = true" in scatter for scatter in scatters)
    if (
        scheme == "fast"
    ):  # Its one loop is over a fixed number of substeps, so the host never waits.
        assert len(re.findall(r"stablehlo\.(while|case|if)\b", text)) == 1


@pytest.mark.slow
def test_more_events_than_a_round_holds_are_redone_and_none_is_lost():
    point = make_point({"k_on_N": 0.05, "k_out_N": 0})
    tight = make_point({}).capacity._replace(ghosts=point.capacity.ghosts)
    state = trajectory(point, [1], unrelaxed(point))[0]
    state = state.replace(
        present=state.present & (np.arange(len(state.x)) < 340), host=0 * state.host - 1
    )
    ours, twin = (trajectory(point, [1], state, name, tight)[0] for name in ("jax", "numba"))
    assert ours.fault == 0 and ours.present.sum() - state.present.sum() > 64
    np.testing.assert_array_equal(ours.present, twin.present)
    np.testing.assert_array_equal(ours.host, twin.host)


@pytest.mark.slow
def test_an_uneven_batch_is_sharded_over_several_devices(tmp_path):
    sweep = axojax.Sweep(param={"k_on_N": [0.01, 0]}, realizations=3, duration="1s", every="1s")
    for name in ("plain", "sharded"):
        axojax.run(sweep, tmp_path / name)
    words = (tmp_path / "plain/sweep.toml", "--duration", "2s", "--out", tmp_path / "sharded")
    done = run_command(
        "sweep", *words, "--engine", "jax", env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    )
    assert done.returncode == 0 and "4 devices" in done.stdout, done.stderr
    sharded, plain = (
        axojax.open_results(tmp_path / "sharded"),
        axojax.run(sweep.replace(duration="2s"), tmp_path / "plain"),
    )
    np.testing.assert_array_equal(sharded.nf_bound, plain.nf_bound)
    np.testing.assert_allclose(sharded.mt_position_nm, plain.mt_position_nm, atol=0.05)


@pytest.mark.slow
def test_a_large_batch_on_several_devices_is_sized_from_its_program_and_matches_its_twin():
    script = """
import numpy as np
from axojax.engines.choice import choose_engine
from axojax.engines.jax.engine import JaxEngine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch
from axojax.model.point import make_point
point = make_point({})
each = JaxEngine().bytes_per_member(point, 256)
assert JaxEngine(memory_bytes=int(70 * each)).batch_size(point, 256) == 256
assert JaxEngine(memory_bytes=int(20 * each)).batch_size(point, 256) == 64
states = first_states(point, range(250)).replace(step=np.zeros(250, np.int32))
engines = map(choose_engine, ("jax", "numba"))
ours, twins = (Batch(engine, [point] * 250, states).advance([2]) for engine in engines)
agree = (abs(ours.x - twins.x).max(-1) < 0.05) & (ours.host == twins.host).all(-1)
assert agree.mean() > 0.9
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_only_a_lack_of_memory_is_called_that():
    for text, kind in (("RESOURCE_EXHAUSTED: 9 GB", MemoryError), ("INTERNAL", RuntimeError)):
        with pytest.raises(kind), _naming_lack_of_memory():
            raise jax.errors.JaxRuntimeError(text)
    assert JaxEngine().batch_size(make_point({}), 1000) == 1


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
    assert unused_gpu_advice(tmp_path) is None
    (tmp_path / "nvidia0").touch()
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert "jax[cuda13]" in unused_gpu_advice(tmp_path)


def test_a_run_leaves_the_callers_jax_settings_alone(tmp_path):
    axojax.run(axojax.Sweep(realizations=1, duration="1s"), tmp_path)
    before = dict(jax.config.values)
    axojax.run(axojax.Sweep(realizations=1, duration="2s", engine="jax"), tmp_path)
    assert jax.config.values == before
    assert before["jax_compilation_cache_dir"] == os.environ.get("JAX_COMPILATION_CACHE_DIR")
