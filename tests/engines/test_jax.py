"""The JAX engine: its random numbers, programs and devices, and the public `init` and `step`."""

import os
import re
import subprocess
import sys
from unittest.mock import Mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_equal_states, run_command, trajectory, unrelaxed
from hypothesis import given
from hypothesis import strategies as st

import axojax
from axojax.cli import main
from axojax.engines import program
from axojax.engines.choice import unused_gpu_advice
from axojax.engines.devices import DeviceEngine, _naming_lack_of_memory, padded
from axojax.engines.interface import ENGINES, SEGMENTS
from axojax.engines.jax import draws
from axojax.engines.jax.state import build_model
from axojax.engines.jax.step import place
from axojax.engines.start import first_states
from axojax.engines.stepping import advancing
from axojax.ensemble.batch import Batch
from axojax.model.point import make_point
from axojax.model.state import select, stack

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
    trajectory(usual := make_point({}, grid_ms=1000), [1], unrelaxed(usual), "jax")
    programs = len(program._compiled)
    for values in ({"k_off_N": 0.03}, {"n_N": 355, "n_M": 55}, {"eps_r": 0.4, "m_max": 2}):
        point = make_point(values, treatments=[axojax.Treatment("k_on_N", scale=0)], grid_ms=1000)
        trajectory(point, [1], unrelaxed(point), "jax")
    assert len(program._compiled) == programs


@pytest.mark.parametrize(("scheme", "x64"), [("fast", False), ("fast", True), ("paper", False)])
def test_the_scan_lowers_for_cuda_with_no_callback_float64_or_colliding_scatter(scheme, x64):
    point = make_point({}, scheme=scheme, grid_ms=1000)
    model = build_model(point, point.capacity)
    stacked = (
        [np.stack([leaf] * 4) for leaf in jax.tree.leaves(t)] for t in (model, unrelaxed(point))
    )
    with jax.enable_x64(x64):
        traced = jax.jit(program.batched_steps(model, False)).trace(
            *stacked, np.ones((4, SEGMENTS), "i4")
        )
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search(r"callback|custom_call|infeed|outfeed", text)
    assert x64 or "f64" not in text  # With x64 on, Python's own scalars are float64.
    # Only whole numbers may be added in whatever order the card likes.
    scatters = re.findall(r'(?s)stablehlo\.scatter"(.*?)\^bb0\(%\w+: tensor<(\w+)>', text)
    assert scatters and all(
        "unique_indices = true" in how or kind == "i32" for how, kind in scatters
    )


def test_legs_chunks_and_room_change_no_bit_and_states_stay_on_the_device(monkeypatch):
    point = make_point({}, grid_ms=1000)
    whole = trajectory(point, [37], unrelaxed(point), "jax")[0]
    batch = Batch(DeviceEngine(), [point], stack([unrelaxed(point)]))
    batch.advance([1, 0, 7])
    with monkeypatch.context() as patch:
        patch.setattr(jax, "device_put", sent := Mock(wraps=jax.device_put))
        batch.advance([29])
    assert [call.args[0].shape[1:] for call in sent.call_args_list] == [(SEGMENTS,)]
    assert_equal_states(select(batch.states, 0), whole)
    assert whole.step == 37 and whole.organelle_arrivals > 1


@pytest.mark.slow
def test_a_wider_table_and_more_slots_change_no_bit():
    point = make_point({"k_in_O": 0.3}, grid_ms=1000)
    roomy = point.capacity._replace(window=36, organelles=16, ghosts=400)
    ends = (trajectory(point, [60], unrelaxed(point), "jax", room)[0] for room in (None, roomy))
    assert_equal_states(*ends)


def test_a_later_process_finds_the_program_in_the_cache(tmp_path, monkeypatch):
    point = make_point({}, grid_ms=1000)
    first = trajectory(point, [3], unrelaxed(point), "jax")[0]
    monkeypatch.setattr(program, "_compiled", {})
    monkeypatch.setattr(program, "_compile", None)
    assert_equal_states(first, trajectory(point, [3], unrelaxed(point), "jax")[0])
    # With other options it would be another program, so it must not be found.
    jax.config.update("jax_disable_most_optimizations", True)
    try:
        with pytest.raises(TypeError, match="not callable"):
            trajectory(point, [3], unrelaxed(point), "jax")
    finally:
        jax.config.update("jax_disable_most_optimizations", False)


def test_an_option_that_xla_lacks_is_named_and_left_out(monkeypatch, capsys):
    monkeypatch.setattr(program, "_ON_CPU", {"xla_no_such_option": True})
    compiled = program._compile(jax.devices()[:1], jnp.negative, [np.ones(2, "f4")])
    assert compiled(np.ones(2, "f4")).tolist() == [-1, -1]
    assert "xla_no_such_option" in capsys.readouterr().err


@given(st.integers(1, 10**6))
def test_padding_wastes_at_most_an_eighth(members):
    assert members <= padded(members) <= members * 9 / 8 and padded(1100) == 1152


def test_batches_are_equal_and_fit_the_memory_even_if_xla_gives_no_figure(monkeypatch):
    point, engine = make_point({}), DeviceEngine(as_gpu=True)
    assert len(engine.devices) == 2 and DeviceEngine().batch_size(point, 1000) == 2
    assert engine.batch_size(point, 1100) == 1100
    monkeypatch.setattr(DeviceEngine, "_program", lambda *_: Mock(memory_analysis=lambda: None))
    small = DeviceEngine(memory_bytes=100 * point.capacity.bytes_per_member(), as_gpu=True)
    assert 1100 / 7 <= small.batch_size(point, 1100) <= 200
    # The last of them is a little smaller, and borrows the others' program.
    assert [small._rows("kind", members) for members in (160, 140, 100)] == [160, 160, 104]


@pytest.mark.slow
def test_a_batch_is_sized_from_its_program():
    point = make_point({}, grid_ms=1000)
    each = DeviceEngine(as_gpu=True).bytes_per_member(point, 128)
    sized = (DeviceEngine(memory_bytes=int(n * each), as_gpu=True) for n in (70, 20))
    assert [engine.batch_size(point, 128) for engine in sized] == [128, 32]


def test_a_gpu_that_is_full_is_called_that_with_xlas_own_words(monkeypatch, capsys):
    for raised in (jax.errors.JaxRuntimeError, ValueError):
        for text, kind in (("RESOURCE_EXHAUSTED: 9 GB", MemoryError), ("INTERNAL", raised)):
            with pytest.raises(kind), _naming_lack_of_memory():
                raise raised(text)

    @_naming_lack_of_memory()
    def full(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: 9 GB")

    monkeypatch.setattr("axojax.cli.bench.run", full)
    assert main(["bench"]) == 1
    said = capsys.readouterr().err
    assert "9 GB" in said and "nvidia-smi" in said and "Close other" not in said


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("device", ["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def test_init_and_step_compose_with_scan_and_vmap(device, engine):
    larger = axojax.make_model(**BUSY, engine=engine)
    drug = axojax.Treatment("k_on_N", scale=0.2, onset="exponential", onset_time=5)
    smaller = axojax.make_model(
        **BUSY, n_N=30, k_off_N=1, like=larger, engine=engine, treatments=[drug]
    )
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


@pytest.mark.parametrize("engine", ENGINES)
def test_many_steps_in_one_call_and_nested_vmaps_change_no_bit(engine):
    model = axojax.make_model(**BUSY, engine=engine)
    state = start = unrelaxed(make_point(BUSY))
    for _ in range(12):
        state = axojax.step(model, state)
    assert_equal_states(*jax.device_get((state, axojax.step(model, start, 12))))
    if engine != "jax":  # Which would only be compiled again.
        counts = np.array([[0, 5, 12], [12, 1, 2]])
        ends = jax.device_get(jax.vmap(jax.vmap(lambda n: axojax.step(model, start, n)))(counts))
        np.testing.assert_array_equal(ends.step, counts)
        assert_equal_states(select(ends, (1, 0)), jax.device_get(state))
    for n in (-1, 1.5, "many"):
        with pytest.raises(axojax.InputError, match="whole number"):
            axojax.step(model, start, n)


def test_numba_behind_a_gpus_arrays_takes_the_same_steps():
    model, start = axojax.make_model(**BUSY, engine="numba"), unrelaxed(make_point(BUSY))
    with_copies = jax.vmap(advancing(model, on_cpu=False), in_axes=(None, None, 0))
    ends = jax.device_get(with_copies(model, jax.device_put(start), np.array([3, 9], "i4")))
    assert_equal_states(select(ends, 1), jax.device_get(axojax.step(model, start, 9)))


def test_a_platform_that_is_not_there_is_named(tmp_path):
    environment = os.environ | {"JAX_PLATFORMS": "cuda"}
    done = run_command("sweep", "--engine", "jax", "--out", tmp_path / "out", env=environment)
    assert done.returncode == 2 and "JAX_PLATFORMS=cuda" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()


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
    assert ".[cuda13]" in unused_gpu_advice(tmp_path)


def test_a_run_leaves_the_callers_jax_settings_alone(tmp_path):
    axojax.run(axojax.Sweep(realizations=1, duration="1s"), tmp_path)
    before = dict(jax.config.values)
    axojax.run(axojax.Sweep(realizations=1, duration="2s", engine="jax"), tmp_path)
    assert jax.config.values == before
    assert before["jax_compilation_cache_dir"] == os.environ.get("JAX_COMPILATION_CACHE_DIR")


def test_a_state_of_another_model_is_refused():
    given = {"nine": {"R0": 400, "n_M": 9}, "twelve": {"R0": 400, "n_M": 12}, "usual": {}}
    for own, other in (("twelve", "nine"), ("nine", "twelve"), ("nine", "usual")):
        with pytest.raises(axojax.InputError, match="other counts"):
            axojax.step(axojax.make_model(**given[own]), unrelaxed(make_point(given[other])))
    model = axojax.make_model(**given["twelve"], engine="numba")
    with pytest.raises(RuntimeError, match="other counts"):
        axojax.check(jax.jit(axojax.step)(model, unrelaxed(make_point(given["nine"]))))


def test_a_derivative_is_refused_and_is_never_zero():
    model, state = axojax.make_model(R0=400, n_M=9), unrelaxed(make_point({"R0": 400, "n_M": 9}))
    for function in (
        lambda eps: axojax.step(axojax.make_model(R0=400, n_M=9, eps_r=eps), state).x.sum(),
        lambda shift: axojax.step(model, state.replace(x=state.x + shift)).x.sum(),
    ):
        with pytest.raises(axojax.InputError, match="no derivatives"):
            jax.grad(function)(0.5)
