"""Run the Warp engine's PTX on one SM of GPGPU-Sim 4.2, count its cycles, and check its result.

    python scripts/simulate_gpu.py SIMULATOR [--case healthy] [--steps 12] [--functional]

SIMULATOR is the folder of that outside program, with `configs/` and `build/libcudart.so`. The
library must export simLoad(path, kernel), which loads a PTX file and returns a handle for
cuLaunchKernel. `ptxas` must be on the PATH.

The SM is the simulator's V100, with an A100's shared memory and Ampere's latencies. Both cards have
4 schedulers and 64 FP32 lanes in an SM. It is filled with as many members as fit. They are the
first group of seeded runs whose steps have the usual share of organelles, to 5 %.

The exit status is 1 if the result differs from that of the same kernel on the CPU.
"""

import argparse
import ctypes
import os
import re
import struct
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import warp as wp

from axojax.engines.choice import choose_engine
from axojax.engines.jax.state import build_model
from axojax.engines.start import first_states
from axojax.engines.warp import call, kernel
from axojax.engines.warp.memory import Layout
from axojax.ensemble.batch import Batch
from axojax.experiments import agreement
from axojax.model.point import Point, make_point
from axojax.model.state import FIELDS, State, select

A100_SMS, A100_HZ = 108, 1.41e9
_ISLAND = agreement.CASES["island"]["start"]
CASES = {
    "healthy": {"given": {}},
    "island": {
        "given": {"k_on_N": 0},
        "preset": "density",
        "start": tuple(map(tuple, _ISLAND["microtubules"] + _ISLAND["neurofilaments"])),
    },
    "large": {"given": {"R0": 2000}},
}
ONE_SM = {
    **{"n_clusters": 1, "n_mem": 1, "memory_partition_indexing": 0, "kernel_launch_latency": 0},
    **{"unified_l1d_size": 192, "shmem_size": 167936, "shmem_sizeDefault": 167936},
    **{"shmem_option": "0,8,16,32,64,164", "runtime_stat": 100000},
}


def usual_members(point: Point, members: int, steps: int) -> tuple[State, float]:
    """Their states, and the share of their next steps that end with an organelle present."""
    runs = 40 * members
    batch = Batch(choose_engine("numba"), [point] * runs, first_states(point, range(runs)))
    batch.advance([400])
    start = batch.states
    counts = np.stack([batch.advance([1]).organelle_present.sum(-1)[:, 0] for _ in range(steps)])
    groups = np.stack([counts, counts > 0]).reshape(2, steps, -1, members).mean(axis=(1, 3))
    is_usual = (abs(groups / groups.mean(axis=1, keepdims=True) - 1) < 0.05).all(axis=0)
    first = np.flatnonzero(is_usual)[0]
    return select(start, slice(first * members, (first + 1) * members)), groups[1, first]


def load(simulator: Path, variant: kernel.Variant, functional: bool) -> tuple[ctypes.CDLL, int]:
    """The simulator, which reads its settings from the working folder, and the kernel's handle."""
    module = kernel.build(variant).module
    (path,) = wp.compile_aot_module(module, arch=80, module_dir="ptx", use_ptx=True)
    # It knows neither a later PTX version, nor hints, nor Warp's tables, which go unused.
    text = re.sub(r"(?m)^\s*\.(const|global|pragma) .*\n", "", path.read_text())
    Path("kernel.ptx").write_text(re.sub(r"\.version .*", ".version 8.1", text))
    cards = simulator / "configs/tested-cfgs"
    ampere = (cards / "SM86_RTX3070/gpgpusim.config").read_text()
    lines = [
        (cards / "SM7_QV100/gpgpusim.config").read_text(),
        *(f"-gpgpu_{name} {value}" for name, value in ONE_SM.items()),
        *re.findall(r"(?m)^-(?:ptx_opcode_latency_(?:int|fp|sfu)|gpgpu_smem_latency) .*", ampere),
        f"-gpgpu_ptx_sim_mode {int(functional)}",
    ]
    Path("gpgpusim.config").write_text("\n".join(lines) + "\n")
    # It asks ptxas for the registers, and cannot read what a recent one adds to its answer.
    Path("bin").mkdir()
    answer = r"s/, used . barriers//; s/, [0-9]* bytes cumulative stack size//; /Compile time/d"
    Path("bin/ptxas").write_text(f'#!/bin/sh\nptxas "$@" 2>&1 | sed "{answer}" >&2\n')
    Path("bin/ptxas").chmod(0o755)
    os.environ["CUDA_INSTALL_PATH"] = str(Path.cwd())
    ctypes.CDLL("libz.so.1", ctypes.RTLD_GLOBAL)
    library = ctypes.CDLL(str(simulator / "build/libcudart.so"))
    library.simLoad.restype = ctypes.c_void_p
    return library, library.simLoad(b"kernel.ptx", re.search(r"\.entry (\w+)", text)[1].encode())


def launch(library: ctypes.CDLL, handle: int, variant: kernel.Variant, arrays: list) -> None:
    """It changes `arrays`, which are the kernel's own."""
    members, pointers, arguments = len(arrays[0]), [ctypes.c_void_p() for _ in arrays], []
    for array, pointer in zip(arrays, pointers, strict=True):
        library.cudaMalloc(ctypes.byref(pointer), size := ctypes.c_size_t(array.nbytes))
        library.cudaMemcpy(pointer, ctypes.c_void_p(array.ctypes.data), size, 1)
        shape, strides = ([*values, 0, 0, 0][:4] for values in (array.shape, array.strides))
        arguments.append(
            struct.pack("2Q10iQ", pointer.value, 0, *shape, *strides, array.ndim, 0, 0)
        )
    arguments.insert(-3, struct.pack("i", 0))  # The threads' order.
    bounds = struct.pack("2i2Q", members, variant.threads, members * variant.threads, 1)
    given = (ctypes.c_char_p * (1 + len(arguments)))(bounds, *arguments)
    grid = members, 1, 1, variant.threads, 1, 1
    library.cuLaunchKernel(ctypes.c_void_p(handle), *grid, 0, None, given, None)
    library.cudaDeviceSynchronize()
    for array, pointer in zip(arrays, pointers, strict=True):
        size = ctypes.c_size_t(array.nbytes)
        library.cudaMemcpy(ctypes.c_void_p(array.ctypes.data), pointer, size, 2)
    ctypes.CDLL(None).fflush(None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=lambda text: Path(text).resolve())
    parser.add_argument("--case", choices=CASES, default="healthy")
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--functional", action="store_true", help="quick, and counts no cycles")
    asked = parser.parse_args()
    point = make_point(**CASES[asked.case], grid_ms=1000)
    layout, setup = Layout(point.capacity, point.form), build_model(point, point.capacity).setup
    variant = kernel.variant_for(layout, periodic=False, on_gpu=True)
    members, steps = variant.blocks_per_sm, np.int32(asked.steps)
    states, busy = usual_members(point, members, asked.steps)
    on_cpu = kernel.variant_for(layout, periodic=False, on_gpu=False)
    wanted = jax.vmap(lambda state: call.advance(on_cpu, setup, state, steps))(states)
    given = jax.vmap(lambda state: call.inputs(layout, setup, state, steps))(states)
    arrays = [*map(np.array, given), np.full((members, call.room_words(variant)), -1, np.int32)]

    os.chdir(folder := tempfile.mkdtemp(prefix="axojax-simulation-"))
    report = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open("log", os.O_WRONLY | os.O_CREAT), 1)  # The simulator prints a great deal.
    launch(*load(asked.simulator, variant, asked.functional), variant, arrays)
    got = jax.vmap(lambda *own: call.unpack(layout, *own))(*arrays[-3:-1])
    whole = [name for name in FIELDS if getattr(got, name).dtype.kind != "f"]
    same = all(np.array_equal(getattr(got, name), getattr(wanted, name)) for name in whole)
    apart = np.hypot(got.x - wanted.x, got.y - wanted.y).max()
    lines = [
        f"{members} members of {layout.size:,} bytes, with {variant.threads} threads each, in "
        f"{'shared' if variant.in_shared_memory else 'global'} memory. The log is in {folder}.",
        f"{steps} steps of {1 / point.steps.per_second:g} s, {busy:.0%} of them with an organelle.",
        f"The same bonds and counts as on the CPU: {same}. Positions differ by {apart:.2g} nm.",
    ]
    if not asked.functional:
        cycles = re.findall(r"gpu_tot_sim_cycle = (\d+)", Path("log").read_text())
        each = int(cycles[-1]) / members / steps
        lines.append(f"Simulated cycles for each member's step: {each:,.0f}.")
        lines.append(f"So an A100 would take {each / A100_SMS / A100_HZ * 1e6:.3g} µs for it.")
    print("\n".join(lines), file=report)
    return int(not (same and apart < 0.1))


if __name__ == "__main__":
    if "MALLOC_PERTURB_" not in os.environ:  # It leaves a flag unset, and may write gigabytes.
        os.execve(
            sys.executable, [sys.executable, *sys.argv], os.environ | {"MALLOC_PERTURB_": "255"}
        )
    os._exit(main())  # The simulator's own thread never ends.
