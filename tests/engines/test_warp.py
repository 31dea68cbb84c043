"""The Warp engine on a CPU: its threads, its memory, its compilers, and its check of itself."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import warp as wp
from helpers import SMALL, assert_equal_states, run_command, trajectory, unrelaxed
from threads import BUSY, ORDERS, busy_start, launched

import axojax
from axojax.cli import main
from axojax.engines import choice, devices, selfcheck
from axojax.engines.devices import DeviceEngine
from axojax.engines.start import first_states
from axojax.engines.warp import kernel
from axojax.engines.warp.memory import Layout
from axojax.ensemble.batch import Batch
from axojax.model.point import make_point
from axojax.model.state import select

FOLDER = Path(kernel.__file__).parent
LAYOUT = Layout(BUSY.capacity, BUSY.form)


@pytest.fixture(autouse=True)
def _real_barriers(monkeypatch):
    monkeypatch.setattr(wp.config, "enable_cpu_blocks", True, raising=False)


needs_fibers = pytest.mark.skipif(
    not hasattr(wp.config, "enable_cpu_blocks"), reason="this Warp has no barriers on a CPU"
)


@needs_fibers
def test_threads_their_order_and_what_memory_held_change_no_bit():
    start, one = busy_start(), kernel.variant_for(LAYOUT, periodic=False, on_gpu=False)
    alone = launched(one, start, 30)
    assert alone.organelle_arrivals.min() > 15 and not alone.fault.any()
    assert_equal_states(alone, launched(one, launched(one, start, 11), 19, litter=0))
    for order in ORDERS:
        assert_equal_states(alone, launched(one._replace(threads=128), start, 30, order))


def test_the_batch_changes_no_bit():
    point, engine = make_point({}, grid_ms=1000), DeviceEngine("warp", as_gpu=True)
    states = first_states(point, range(20)).replace(step=np.zeros(20, "i4"))
    frames = Batch(engine, [point] * 20, states).advance([7, 0, 23])
    alone = trajectory(point, [30], unrelaxed(point, 13), "warp")[0]
    assert_equal_states(select(frames, (13, -1)), alone)


@needs_fibers
def test_no_index_is_out_of_range_in_warps_debug_mode():
    """A failed check ends the process, so it has its own."""
    script = """
from threads import *
variant = kernel.Variant(Layout(BUSY.capacity, BUSY.form), False, 1, on_gpu=False, debug=True)
start = busy_start()
start.x[1, 70] = np.nan
assert launched(variant, start, 12).fault.tolist() == [0, 1]
print("sound", flush=True)
start.organelle_kind[:] = 99
launched(variant, start, 1)
"""
    done = python(script)
    assert "sound" in done.stdout and done.returncode and "ssert" in done.stderr + done.stdout


def python(script, first_on_path=None):
    paths = [first_on_path, Path(__file__).parents[1]]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(p) for p in paths if p)}
    words = [sys.executable, "-P", "-c", script]
    return subprocess.run(words, env=environment, capture_output=True, text=True, timeout=3000)


@pytest.mark.slow
@needs_fibers
def test_the_loss_of_any_barrier_is_noticed(tmp_path):
    """In a copy of the package, the number in a microtubule's `entered_step` drops one barrier."""
    copy, places = shutil.copytree(FOLDER.parents[1], tmp_path / "axojax"), []
    for path in sorted((copy / "engines/warp").glob("*.py")):

        def numbered(call, path=path):
            places.append(f"{path.name}:{call.string.count(chr(10), 0, call.start()) + 1}")
            return f"{call[1]}if w.entered_step[0] != {len(places)}: barrier()"

        path.write_text(re.sub(r"(?m)^( +)barrier\(\)", numbered, path.read_text()))
    done = python(f"import threads; threads.unnoticed({len(places) + 1})", tmp_path)
    assert done.returncode == 0, done.stderr
    missed = [[*places, "none"][int(n) - 1] for n in re.findall(r"unnoticed (\d+)", done.stdout)]
    assert len(places) > 20 and missed == ["none"]


@pytest.mark.parametrize(("arch", "R0"), [(80, 1000), (90, 1000), (80, 2000)])
def test_it_compiles_for_a_card(arch, R0, tmp_path):
    law = {"MN": {"force": "A * exp(-d / 25) + d**-0.5", "A": 3}} if arch == 90 else None
    point = make_point({"R0": R0}, law=law)
    variant = kernel.variant_for(Layout(point.capacity, point.form), periodic=False, on_gpu=True)
    module = kernel.build(variant).module
    (path,) = wp.compile_aot_module(module, arch=arch, module_dir=tmp_path, use_ptx=arch == 80)
    assert path.stat().st_size > 50_000
    if arch == 80:
        ptx = path.read_text()
        assert (".shared .align 16" in ptx) == variant.in_shared_memory == (R0 == 1000)
        assert "bar.sync" in ptx and not re.search(
            r"\b(atom|red)\.\S*f32|(add|mul|fma)\S*\.f64|\bcall\b", ptx
        )
        assert variant.blocks_per_sm == 10 if R0 == 1000 else variant.threads > 128


def test_no_tuple_stands_on_the_right_of_an_assignment():
    """Warp gives two names one variable there."""

    def offenders(source):
        functions = (n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef))
        compiled = (
            f
            for f in functions
            if f.name == "advance" or "inlined" in map(ast.unparse, f.decorator_list)
        )
        assignments = (n for f in compiled for n in ast.walk(f) if isinstance(n, ast.Assign))
        return [node.lineno for node in assignments if isinstance(node.value, ast.Tuple)]

    assert offenders("@inlined\ndef f(x):\n    a, b = x, 1") == [3]
    assert {p.name: lines for p in FOLDER.glob("*.py") if (lines := offenders(p.read_text()))} == {}
    laws = ast.parse(Path(axojax.model.laws.__file__).read_text())
    assert not [
        n for n in ast.walk(laws) if isinstance(n, ast.Assign) and isinstance(n.value, ast.Tuple)
    ]


@pytest.mark.slow
def test_a_large_axon_takes_the_same_steps():
    point = make_point({"R0": 2500}, grid_ms=1000)
    states = trajectory(point, [5] * 10)
    ours, twins = ([trajectory(point, [1], s, e)[0] for s in states] for e in ("warp", "numba"))
    assert sum(abs(a.x - b.x).max() < 0.02 for a, b in zip(ours, twins, strict=True)) >= 9


def test_an_axon_too_large_for_shared_memory_is_named(capsys):
    for R0, said in ((1000, False), (2345, True)):
        point = make_point({"R0": R0})
        devices._note_memory(Layout(point.capacity, point.form))
        assert ("global memory" in capsys.readouterr().err) == said


@pytest.fixture
def on_a_card(monkeypatch, tmp_path):
    monkeypatch.setattr(choice, "has_accelerator", lambda: True)
    monkeypatch.setattr(choice, "_has_nvidia_gpu", lambda: True)
    monkeypatch.setattr(selfcheck, "kept_verdict", selfcheck.kept_verdict.__wrapped__)
    kept = {}
    monkeypatch.setattr(selfcheck, "cache", type("Cache", (), {
        "load": kept.get, "save": kept.__setitem__, "source_digest": str,
    }))  # fmt: skip
    return kept


def test_a_card_is_checked_once_and_then_gets_warp(on_a_card, monkeypatch):
    assert choice.choose_engine().name == "warp" and b"passed" in next(iter(on_a_card.values()))
    monkeypatch.setattr(selfcheck, "verdict", None)
    assert choice.choose_engine().name == "warp"
    assert choice.choose_engine(scheme="paper").name == "jax"


@pytest.mark.parametrize("trouble", ["wrong steps", "no driver"])
def test_a_kernel_that_fails_its_check_is_named_and_numba_goes_on(
    trouble, on_a_card, monkeypatch, tmp_path, capsys
):
    real = DeviceEngine.load

    def load(self, points, capacity):
        if trouble == "no driver":
            raise RuntimeError("CUDA driver 535 is too old")
        stepper = real(self, points, capacity)
        return lambda *given: (frames := stepper(*given)).replace(x=frames.x + np.float32(0.05))

    monkeypatch.setattr(DeviceEngine, "load", load)
    results = axojax.run(axojax.Sweep(realizations=1, duration=2), tmp_path / "out")
    said = capsys.readouterr().err
    assert results.engine == "numba" and not on_a_card and "goes on with the numba engine" in said
    assert ("too old" if trouble == "no driver" else "FAILED its check") in said
    with pytest.raises(axojax.InputError, match="warp engine"):
        axojax.make_model(engine="warp")


def test_the_papers_scheme_and_a_missing_warp_are_refused(monkeypatch, tmp_path, capsys):
    words = ["sweep", "--engine", "warp", "--out", str(tmp_path / "out")]
    assert main([*words, "--scheme", "paper"]) == 2 and "only the fast" in capsys.readouterr().err
    monkeypatch.setattr(choice.importlib.util, "find_spec", lambda name: None)
    assert main(words) == 2 and "[cuda13]" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_sweep_with_failing_runs_is_clean_under_numbas_bounds_check(tmp_path):
    words = ["--param", "eps_r=0,0.5", "--set", "kT=10", "--duration", "60s", "--engine", "warp"]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = run_command("sweep", *SMALL, *words, "--out", tmp_path, env=environment)
    assert "Traceback" not in done.stderr and (tmp_path / "failures.csv").exists(), done.stderr
    assert axojax.open_results(tmp_path).records_done.max() > 1
