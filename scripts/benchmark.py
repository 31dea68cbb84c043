"""Time whole sweeps beside baseline.c, pinned to cores. Needs Linux and a C compiler.

    python scripts/benchmark.py [PART ...] [--turns 5]

Parts: speed, axon, others, readme, launch, box, host. All run by default.
`box` needs `pip install lammps mpich`.
A shared machine's speed drifts, so the sides of each ratio take turns, and the median
ratio is reported. Run nothing else meanwhile.
"""

import argparse
import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
ISLAND = HERE.parent / "experiments" / "reference" / "island-start.csv"
CORES = sorted(os.sched_getaffinity(0))
# On some CPUs with AVX-512 the first of these is much the slowest.
C_FLAGS = ("-march=native", "-march=native -mprefer-vector-width=256", "-mavx2 -mfma")

ONLY_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def start(words: list, cores: int = 1, **options) -> subprocess.Popen:
    def pin() -> None:
        os.sched_setaffinity(0, CORES[-cores:])

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(list(map(str, words)), preexec_fn=pin, **pipes, **options)


@contextlib.contextmanager
def engine(cores: int = 1, **environment: str):
    """Yields a way to call benchmark_worker.py's functions in a pinned process."""
    words = [sys.executable, HERE / "benchmark_worker.py"]
    with start(words, cores, env=os.environ | environment) as worker:

        def call(function: str, *arguments):
            print(json.dumps([function, *arguments]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield call


def c_seconds(program: Path, hours: float, from_island: bool = False) -> float:
    """For each simulated hour. It starts with no relaxation."""
    options = ["start=1", "k_on_N=0", "k_in_O=0.21"] if from_island else ["relax=0"]
    words = [program, f"hours={hours}", f"every={round(3600 * hours)}", *options]
    started = time.perf_counter()
    rows, _ = start(words).communicate(ISLAND.read_text() * from_island)
    return (time.perf_counter() - started) / (float(rows.split()[-1].split(",")[0]) / 3600)


def fastest_baseline(scratch: Path) -> Path:
    times = {}
    for number, flags in enumerate(C_FLAGS):
        program = scratch / f"baseline-{number}"
        words = ["cc", "-O3", "-ffast-math", *flags.split(), HERE / "baseline.c", "-lm"]
        if subprocess.run([*words, "-o", program], capture_output=True).returncode == 0:
            times[program, flags] = c_seconds(program, 0.03)
    program, flags = min(times, key=times.get)
    print(f"baseline.c is fastest with {flags}")
    return program


def in_turns(timers: dict, turns: int, ratios: dict[str, tuple[str, str]]) -> None:
    rows = [[timer() for timer in timers.values()] for _ in range(turns)]
    seconds = dict(zip(timers, np.transpose(rows), strict=True))
    print("Seconds for each simulated hour")
    for name, own in seconds.items():
        print(f"  {name:20}{np.median(own):8.3f}")
    for what, (above, below) in ratios.items():
        own = seconds[above] / seconds[below]
        print(f"{what}: {np.median(own):.2f}× ({own.min():.2f} to {own.max():.2f})")


def speed(scratch: Path, turns: int) -> None:
    program = fastest_baseline(scratch)
    with engine() as one, engine(cores=2) as two, engine(**ONLY_AVX2) as narrow:
        for call in (one, two, narrow):
            call("warm_up")
        timers = {
            "healthy, AVX2": lambda: narrow("sweep", "healthy"),
            "C, healthy": lambda: c_seconds(program, 0.4),
            "healthy": lambda: one("sweep", "healthy"),
            "healthy, two cores": lambda: two("sweep", "healthy"),
            "ten times": lambda: one("sweep", "large"),
            "a hundred times": lambda: one("sweep", "huge"),
            "C, island": lambda: c_seconds(program, 0.1, from_island=True),
            "island": lambda: one("sweep", "island"),
        }
        ratios = {
            "fast, healthy, against C": ("C, healthy", "healthy"),
            "the same, compiled for AVX2 alone": ("C, healthy", "healthy, AVX2"),
            "fast, from the island, against C": ("C, island", "island"),
            "two cores, against one": ("healthy", "healthy, two cores"),
            "the time for ten times the axon": ("ten times", "healthy"),
            "the time for a hundred times the axon": ("a hundred times", "healthy"),
        }
        in_turns(timers, turns, ratios)
    with engine() as call:
        print(f"The most memory for a hundred times the axon: {call('peak_mb', 'huge'):.0f} MB")


def axon(scratch: Path, turns: int) -> None:
    for cores in (1, 2):
        with engine(cores) as call:
            call("warm_up")
            timers = {case: functools.partial(call, "sweep", case) for case in ("axon", "sections")}
            what = f"a length of axon against its sections alone, with {cores} of the cores"
            in_turns(timers, turns, {what: ("axon", "sections")})


def others(scratch: Path, turns: int) -> None:
    program = fastest_baseline(scratch)
    with engine() as one:
        one("warm_up")
        print(f"Your own loop's first result, with imports: {one('own_loop_first'):.1f} s")
        timers = {
            "own loop": lambda: one("own_loop", "jax"),
            "own loop, Numba": lambda: one("own_loop", "numba"),
            "C, healthy": lambda: c_seconds(program, 0.15),
            "paper": lambda: one("sweep", "paper"),
            "typed law": lambda: one("sweep", "typed"),
            "healthy": lambda: one("sweep", "healthy"),
            "table": lambda: one("sweep", "table"),
        }
        ratios = {
            "your own JAX loop, against C": ("C, healthy", "own loop"),
            "the same with engine='numba' and 64 members": ("C, healthy", "own loop, Numba"),
            "paper, against C": ("C, healthy", "paper"),
            "the paper's law typed as formulas, against built in": ("healthy", "typed law"),
            "the time with a table of 10,000 rows": ("table", "healthy"),
        }
        in_turns(timers, turns, ratios)


def launch(scratch: Path, turns: int) -> None:
    environment = os.environ | {"XDG_CACHE_HOME": str(scratch / "cache")}
    for attempt in ("the first time", "afterwards"):
        words = [
            sys.executable,
            "-m",
            "axojax.sweep",
            "--param",
            "k_on_N",
            "--out",
            scratch / attempt,
        ]
        started = time.perf_counter()
        with start(words, len(CORES), env=environment) as run:
            next(line for line in run.stdout if "% done" in line)
            print(f"Launch to first chunk, {attempt}: {time.perf_counter() - started:.1f} s")
            run.terminate()


def readme(scratch: Path, turns: int) -> None:
    words = [sys.executable, "-m", "axojax.sweep", "--param", "k_on_N", "--preset", "density"]
    started = time.perf_counter()
    start([*words, "--out", scratch / "readme"], len(CORES)).communicate()
    print(f"The README's first sweep: {time.perf_counter() - started:.1f} s")


def box(scratch: Path, turns: int) -> None:
    with engine() as call:
        pairs = [(call("lammps_step", str(scratch)), call("box_step")) for _ in range(turns)]
    theirs, ours = np.array(pairs, float).T
    medians = map(np.median, (theirs, ours, theirs / ours))
    print("Periodic box, µs per step: LAMMPS {:.0f}, axojax {:.0f}, ratio {:.2f}×".format(*medians))


def host(scratch: Path, turns: int) -> None:
    with engine(len(CORES)) as call:
        for snapshots in ("all", "last"):
            spent = np.median([call("host_s", snapshots) for _ in range(turns)])
            print(f"The host, for 1,024 members of 20 h, snapshots {snapshots}: {spent:.1f} s")
        print(f"A member of a design of 2,048 runs of a minute: {call('design_ms'):.1f} ms")


PARTS = {part.__name__: part for part in (speed, axon, others, readme, launch, box, host)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or PARTS:
            PARTS[name](Path(folder), arguments.turns)
