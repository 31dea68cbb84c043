"""The measurements behind benchmark.py, which calls them through a pipe in a pinned process."""

import ctypes
import functools
import importlib.util
import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import axojax
from axojax.engines.choice import choose_engine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch
from axojax.ensemble.spacing import square_point
from axojax.experiments import agreement
from axojax.model import lattice
from axojax.model.point import make_point
from axojax.model.state import select
from axojax.results.store.locks import TaskShard
from axojax.results.store.writer import StoreWriter
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import missing_members, prepare, unfinished
from axojax.sweep.run.workers import Workers

TYPED = {"force": "eps * (121.2 / d - 1)", "eps": 0.5}  # The paper's law.
_TIMES = np.linspace(0, 72000, 10_000)
TABLE = {"time_s": _TIMES, "scale": 1 + np.sin(_TIMES / 300) / 100}  # So the axon stays healthy.
SWEEPS = {
    "healthy": {"realizations": 32, "duration": "20h"},
    "table": {
        "realizations": 32,
        "duration": "20h",
        "treatment": {"a": {"rate": "k_on_N", "table": TABLE}},
    },
    "island": {"realizations": 16, "duration": "13h"} | agreement.CASES["island"],
    "large": {"realizations": 3, "duration": "20h", "set": {"R0": 3162}},
    "huge": {"realizations": 1, "duration": "6h", "every": "5min", "set": {"R0": 10_000}},
    "axon": {"realizations": 2, "duration": "16h", "axon": {"length": "2mm"}},
    "sections": {"realizations": 42, "duration": "16h"},  # With each axon's cell body.
    "paper": {"realizations": 1, "duration": "15min", "scheme": "paper"},
    "typed": {
        "realizations": 16,
        "duration": "20h",
        "law": dict.fromkeys(("NN", "MN", "MM"), TYPED),
    },
}


def _seconds(request: axojax.Sweep) -> float:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        axojax.run(request, folder, quiet=True)
        return time.perf_counter() - started


def warm_up() -> None:
    for scheme in ("fast", "paper"):
        _seconds(axojax.Sweep(duration=1, realizations=1, scheme=scheme, engine="numba"))
    for case in ("typed", "large"):
        _seconds(axojax.Sweep(engine="numba", **SWEEPS[case] | {"duration": 1}))


def peak_mb(case: str) -> float:
    """Of this process, which should have run nothing else."""
    sweep(case)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


@functools.cache
def _own_loop(engine: str):
    """That of docs/model.md, the seconds to its first result, and its simulated hours."""
    started = time.perf_counter()
    import jax

    model = axojax.make_model(seed=1, engine=engine)
    members, steps = (2, 3600) if engine == "jax" else (64, 1800)

    def bound_over_time(realization):
        def advance(state, _):
            state = axojax.step(model, state)
            return state, (state.host >= 0).sum()

        return jax.lax.scan(advance, axojax.init(model, realization), length=steps)

    loop = functools.partial(jax.jit(jax.vmap(bound_over_time)), jax.numpy.arange(members))
    jax.block_until_ready(loop())
    return loop, time.perf_counter() - started, members * steps * float(model.step_s) / 3600


def own_loop_first() -> float:
    return _own_loop("jax")[1]


def own_loop(engine: str) -> float:
    """Seconds for each simulated hour."""
    loop, _, hours = _own_loop(engine)
    started = time.perf_counter()
    axojax.check(loop()[0])
    return (time.perf_counter() - started) / hours


def design_ms() -> float:
    """For each member of a large design of very short runs."""
    ranges = {"k_on_N": "0:0.01", "k_off_O": "1:2"}
    return _seconds(axojax.Sweep(sample=2048, param=ranges, duration=60, every=60)) / 2.048


def sweep(case: str) -> float:
    """Seconds for each section's simulated hour, from laying out the folder to its picture."""
    request = axojax.Sweep(engine="numba", **SWEEPS[case])
    sections = SWEEPS["sections" if case == "axon" else case]["realizations"]
    return _seconds(request) / (sections * request.duration / 3600)


def box_step() -> float:
    point = square_point({"n_N": 400}, seed=0, refine=4)
    batch = Batch(choose_engine("numba"), [point], first_states(point, [0]))
    batch.advance([100])
    started = time.perf_counter()
    batch.advance([2000])
    return 1e6 * (time.perf_counter() - started) / (2000 * point.steps.substeps)


class _Instant:
    """A device that takes no time, so that only the host's work is left. Its axons stand still."""

    name, workers, leaves_host_free, work_per_chunk = "warp", 1, True, 4_000_000

    def __init__(self) -> None:
        point = make_point({})
        batch = Batch(choose_engine("numba"), [point] * 32, first_states(point, range(32)))
        self._frames = select(batch.advance([400]), np.arange(1024) % 32)

    def batch_size(self, point, members):
        return 1024

    def load(self, points, capacity, sizes=None):
        def stepper(states, segment_steps):
            frames = select(self._frames, np.s_[:, [0] * len(segment_steps)])
            return frames.replace(
                step=states.step[:, None] + np.cumsum(segment_steps, dtype=np.int32)
            )

        return stepper


def host_s(snapshots: str) -> float:
    """Real time for measuring, writing and checkpoints."""
    engine, quiet = _Instant(), Reporter(quiet=True)
    for duration in ("5min", "20h"):  # The first compiles.
        with tempfile.TemporaryDirectory() as name:
            request = axojax.Sweep(
                realizations=1024, duration=duration, every="5min", snapshots=snapshots
            )
            plan, store = prepare(request, Path(name), quiet), StoreWriter(name)
            missing, started = (
                missing_members(plan, unfinished(plan, store), TaskShard()),
                time.perf_counter(),
            )
            Workers(plan, store, engine, missing, quiet).run(60, lambda: None, [])
            spent = time.perf_counter() - started
    return spent


def lammps_step(folder: str) -> float | None:
    """The same 400 neurofilaments, with a tabulated force and `fix brownian`."""
    if importlib.util.find_spec("lammps") is None:
        return None
    for library in Path(sys.prefix, "lib").glob("libmpi.so.12"):  # From the mpich wheel.
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    r = np.linspace(10.5, 131.2, 2000)
    table = np.c_[np.arange(1, 2001), r, 0 * r, 0.5 * (121.2 / (r - 10) - 1)]
    np.savetxt(f"{folder}/pair", table, "%d %g %g %g", header="PAIR\nN 2000\n", comments="")
    atoms = "".join(
        f"create_atoms 1 single {x} {y} 0\n" for x, y in lattice.sites(400, 1000, "square")
    )
    simulation = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    simulation.commands_string(f"""
        dimension 2
        region box block -500 500 -500 500 -0.5 0.5
        create_box 1 box
        {atoms}
        mass 1 1
        pair_style table linear 2000
        pair_coeff 1 1 {folder}/pair PAIR 131.2
        neighbor 20 bin
        fix 1 all brownian 4.11 1 gamma_t 0.0735
        fix 2 all enforce2d
        timestep 0.005
        run 1000""")
    started = time.perf_counter()
    simulation.command("run 8000")
    return 1e6 * (time.perf_counter() - started) / 8000


if __name__ == "__main__":
    for request in sys.stdin:
        function, *arguments = json.loads(request)
        print(json.dumps(globals()[function](*arguments)), flush=True)
