"""Time axojax beside baseline.c, pinned to cores. Needs Linux and a C compiler.

    python scripts/benchmark.py [PART ...]

Parts: speed, scaling, kernels, launch, memory, box, profile. All run by default; `box` needs
`pip install lammps mpich` for its comparison. A shared machine's speed drifts, so the two sides of
each ratio take turns, and the median ratio is reported. Run nothing else meanwhile.
"""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent
CORES = sorted(os.sched_getaffinity(0))
TURNS = 5


def start(words: list, cores: int = 1, **options) -> subprocess.Popen:
    def pin() -> None:
        os.sched_setaffinity(0, CORES[-cores:])

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(list(map(str, words)), preexec_fn=pin, **pipes, **options)


@contextlib.contextmanager
def engine(cores: int = 1):
    """Yields a way to call benchmark_worker.py's functions in a pinned process."""
    with start([sys.executable, HERE / "benchmark_worker.py"], cores) as worker:

        def call(function: str, *arguments):
            print(json.dumps([function, *arguments]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield call


def timed(words: list, cores: int = 1) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    started, process = time.perf_counter(), start(words, cores)
    process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{words} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def in_turns(first, second) -> tuple[float, float, float]:
    """The median of each, and of their ratio."""
    pairs = [(first(), second()) for _ in range(TURNS)]
    return *map(statistics.median, zip(*pairs, strict=True)), statistics.median(
        a / b for a, b in pairs
    )


def sweep(out: Path, *words) -> list:
    return [sys.executable, "-m", "axojax.sweep", "--out", out, *words]


def speed(scratch: Path) -> None:
    program = scratch / "baseline"
    flags = ["-O3", "-march=native", "-ffast-math"]
    subprocess.run(["cc", *flags, HERE / "baseline.c", "-o", program, "-lm"], check=True)

    def baseline(*options: str) -> float:
        """Seconds per simulated hour, less the relaxation."""
        run, relax = (timed([program, f"hours={h}", "every=360", *options])[0] for h in (0.1, 0))
        return (run - relax) / 0.1

    print("Seconds per simulated hour on one core: baseline.c, axojax, and the ratio")
    with engine() as call:
        for case, options in (("healthy", ()), ("segregated", ("block=0",)), ("paper", ())):
            set_up = call("prepare", case)
            row = in_turns(
                lambda o=options: baseline(*o), lambda c=case: call("seconds_per_hour", c)
            )
            print("  {:11}{:7.1f}{:8.2f}{:7.2f}×".format(case, *row), f"  set-up {set_up:.0f} s")


def scaling(scratch: Path) -> None:
    with engine() as one, engine(cores=2) as two:
        for call, case in ((one, "healthy"), (one, "large"), (two, "healthy")):
            call("prepare", case)

        def timer(call, case):
            return lambda: call("seconds_per_hour", case)

        cores = in_turns(timer(one, "healthy"), timer(two, "healthy"))[2]
        size = in_turns(timer(one, "large"), timer(one, "healthy"))[2]
        memory = one("bytes_per_member", "large") / one("bytes_per_member", "healthy")
        print(f"Two cores: {cores:.2f}× one")
        print(f"Ten times the particles: {size:.1f}× the time, {memory:.1f}× the memory")
        few, many = (one("whole_sweep", str(scratch / f"members-{n}"), n, 900) for n in (2, 20))
        each = many["seconds"] / 10 / few["seconds"]
        print(f"Ten times the members: {each:.2f}× the time for each")
        whole = one("whole_sweep", str(scratch / "overhead"), 2, 43200)
        share = 1 - whole["stepping"] / whole["seconds"]
        print(f"Records, checkpoints and summaries: {share:.1%} of {whole['seconds']:.0f} s")


def kernels(scratch: Path) -> None:
    with engine() as call:
        for platform, size in (("cpu", 1), ("gpu", 16)):
            count, memory = call("kernels", platform, size, str(scratch / platform))
            print(f"The {platform} variant, in a batch of {size}, compiled for this machine:")
            print(f"  {count:.0f} kernels per simulated second, {memory / 1000:.0f} kB per member")


def launch(scratch: Path) -> None:
    environment = os.environ | {"XDG_CACHE_HOME": str(scratch / "cache")}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    for attempt in ("the first time", "afterwards"):
        started = time.perf_counter()
        with start(
            sweep(scratch / attempt, "--param", "k_on_N"), len(CORES), env=environment
        ) as run:
            next(line for line in run.stdout if "% done" in line)
            print(f"Launch to first chunk, {attempt}: {time.perf_counter() - started:.1f} s")
            run.kill()


def memory(scratch: Path) -> None:
    timed(sweep(scratch / "warm", "--duration", "1s"))
    peaks = []
    for members, minutes in ((4, 20), (40, 20), (4, 200)):
        words = ["--realizations", members, "--duration", f"{minutes}min", "--every", "10s"]
        peaks.append(timed(sweep(scratch / f"{members}-{minutes}", *words), len(CORES))[1])
    print(f"Peak memory: {peaks[0]:.0f} MB; {peaks[1] / peaks[0]:.2f}× that at ten times the "
          f"members, {peaks[2] / peaks[0]:.2f}× at ten times the duration")  # fmt: skip


def box(scratch: Path) -> None:
    with engine() as call:
        call("prepare", "box")
        if call("lammps_step", str(scratch)) is None:
            print(f"Periodic box: {call('box_step'):.0f} µs per step. LAMMPS is not installed.")
            return
        row = in_turns(lambda: call("lammps_step", str(scratch)), lambda: call("box_step"))
        print("Periodic box, µs per step: LAMMPS {:.0f}, axojax {:.0f}, ratio {:.2f}×".format(*row))


def profile(scratch: Path) -> None:
    with engine() as call:
        usual, large = call("pieces", "healthy"), call("pieces", "large")
    print("µs per call, each piece compiled alone: the usual axon, and ten times the particles")
    for name in usual:
        print(f"  {name:22}{usual[name]:7.1f}{large[name]:8.0f}")


PARTS = {part.__name__: part for part in (speed, scaling, kernels, launch, memory, box, profile)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen:
            PARTS[name](Path(folder))
