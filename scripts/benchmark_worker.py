"""The measurements behind benchmark.py, which calls them through a pipe in a pinned process."""

import ctypes
import dataclasses
import importlib.util
import json
import sys
import time
from pathlib import Path

import jax
import numpy as np

import axojax
from axojax.engines.jax import bonds, checks, draws, forces, implicit, transport
from axojax.engines.jax.neighbours import find_pairs
from axojax.ensemble import backend as backends
from axojax.ensemble import throughput
from axojax.ensemble.batch import Batch, select
from axojax.model import lattice
from axojax.model.point import make_point

backends.keep_compiled_programs()
BACKEND = backends.choose_backend()
_prepared = {}


def _point(case: str):
    if case == "segregated":  # An island of microtubules: the lattice lists its centre first.
        island = tuple(map(tuple, lattice.sites(417, 1000, "disk")))
        return make_point({"k_on_N": 0}, start=island)
    if case == "box":
        return make_point(
            {"n_N": 400, "n_M": 0, "k_in_O": 0, "k_on_N": 0}, domain="square", refine=4
        )
    scheme = "paper" if case == "paper" else "fast"
    return make_point({"R0": 3160} if case == "large" else {}, scheme=scheme)


def prepare(case: str) -> float:
    started, point = time.perf_counter(), _point(case)
    _prepared[case] = (
        point,
        [throughput.warm_batch(BACKEND, point, 1) for _ in range(BACKEND.workers)],
    )
    set_up = time.perf_counter() - started
    for batch in _prepared[case][1] if case == "segregated" else ():
        batch.advance([3600])  # Half an hour, for organelles to pull the island tight.
    return set_up


def seconds_per_hour(case: str) -> float:
    point, batches = _prepared[case]
    return 1 / throughput.hours_per_second(batches, point, 3 if case == "paper" else 1.5)


def bytes_per_member(case: str) -> float:
    return throughput.bytes_per_member(_prepared[case][1][0])


def box_step() -> float:
    steps = _prepared["box"][0].steps
    return 1e6 * seconds_per_hour("box") / (3600 * steps.per_second * steps.substeps)


def whole_sweep(folder: str, realizations: int, duration_s: int) -> dict:
    """A sweep as users run it, and how much of that the compiled chunks took."""
    axojax.run(axojax.Sweep(duration=1, realizations=1), f"{folder}-warm", quiet=True)
    real, stepping = Batch.advance, []

    def advance(self, legs):
        started = time.perf_counter()
        frames = real(self, legs)
        stepping.append(time.perf_counter() - started)
        return frames

    Batch.advance, started, cpu = advance, time.perf_counter(), time.thread_time()
    axojax.run(axojax.Sweep(duration=duration_s, realizations=realizations), folder, quiet=True)
    Batch.advance = real
    seconds, writing = time.perf_counter() - started, time.thread_time() - cpu
    # The writing thread shares the one core, so its time may also hide within the chunks'.
    return {"seconds": seconds, "stepping": sum(stepping) - writing}


def kernels(platform: str, size: int, folder: str) -> tuple[float, float]:
    """Kernels launched in a simulated second, from the profiler's trace, and bytes per member."""
    backend = dataclasses.replace(BACKEND, kernels=backends.kernels_for(platform))
    batch = throughput.warm_batch(backend, make_point({}), size)
    with jax.profiler.trace(folder):
        batch.advance([60])
    trace = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.xplane.pb"))))
    events = (event for plane in trace.planes for line in plane.lines for event in line.events)
    launches = sum("hlo_op" in dict(event.stats) for event in events)
    return launches / 30, throughput.bytes_per_member(batch)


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


def pieces(case: str) -> dict[str, float]:
    batch = throughput.warm_batch(BACKEND, _point(case), 1)
    model, state = jax.tree.map(lambda leaf: leaf[0], batch.models), select(batch.states, 0)
    state = state.replace(organelle_present=np.arange(len(state.organelle_x)) == 0)
    pairs = jax.jit(find_pairs)(model, state)
    calls = {
        "neighbour table": lambda m, s, p: find_pairs(m, s),
        "pair forces": lambda m, s, p: forces.filament_repulsion(m, p, m.p["b"]),
        "motor springs": lambda m, s, p: forces.neurofilament_springs(m, s),
        "noise": lambda m, s, p: draws.bounded_pair(draws.bits(s.key, 2, m.places)),
        "membrane": lambda m, s, p: implicit.meet_membrane(m, s, m.substep_s).x,
        "one organelle's move": lambda m, s, p: (
            implicit.move_with_organelles(
                m, s, (s.x / 1e3, s.y / 1e3), (s.organelle_x, s.organelle_y), 0.5
            ).x
        ),
        "one entry": lambda m, s, p: transport.enter(m, s, s.key, s.fault + 1, 1.0).organelle_x,
        "pairs that can bind": lambda m, s, p: bonds.microtubules_in_range(m, p),
        "overlap count": lambda m, s, p: checks.count_overlaps(m, s, p).overlaps,
    }
    costs = {}
    for name, call in calls.items():

        def repeated(model, state, pairs, call=call):
            def once(i, _):
                # A zero that the compiler cannot see keeps the work inside the loop.
                zero = i * state.fault
                fresh = jax.tree.map(
                    lambda a: a ^ (zero > 0) if a.dtype == bool else a + zero.astype(a.dtype),
                    (state, pairs),
                )
                return call(model, *fresh)

            like = jax.eval_shape(call, model, state, pairs)
            return jax.lax.fori_loop(0, 1000, once, jax.tree.map(jax.numpy.zeros_like, like))

        program = jax.jit(repeated, compiler_options=BACKEND.compiler_options)
        jax.block_until_ready(program(model, state, pairs))
        started = time.perf_counter()
        jax.block_until_ready(program(model, state, pairs))
        costs[name] = 1e3 * (time.perf_counter() - started)
    return costs


if __name__ == "__main__":
    for request in sys.stdin:
        function, *arguments = json.loads(request)
        print(json.dumps(globals()[function](*arguments)), flush=True)
