"""Try `axojax fit-spacing` on settled whole axons from baseline.c, whose eps_r is known.

    python scripts/check_fit.py [--runs 12] [--out DIR]

Each run settles for 2 h, and then gives eight axons, 5 min apart. They are fitted one by one, and
then in pools of four, with a marking error of 3 nm added.
With --out, what is done is kept.
"""

import argparse
import contextlib
import csv
import io
import itertools
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from axojax.cli import main as axojax
from axojax.engines.interface import usable_cores

TRUTHS, FRAMES, MARKING_NM = (0.25, 0.5, 1), 8, 3
POOL = 4
HEADER = "kind,x_nm,y_nm\n"


def simulate(program: Path, out: Path, eps_r: float, run: int) -> list[Path]:
    paths = [out / f"{eps_r}-{run}-{frame}.csv" for frame in range(FRAMES)]
    for frame, path in enumerate(paths):
        if not path.exists():
            seed = 100_000 * TRUTHS.index(eps_r) + 1000 * run + frame
            options = {"eps_r": eps_r, "seed": seed, "hours": 1 / 12 if frame else 2, "every": 300}
            words = [f"{k}={v}" for k, v in (options | {"start": min(frame, 1), "dump": 1}).items()]
            start = paths[frame - 1].read_text() if frame else ""
            ran = subprocess.run(
                [program, *words], input=start, capture_output=True, text=True, check=True
            )
            path.write_text(HEADER + ran.stderr)
    return paths


def blurred(path: Path, random: np.random.Generator) -> Path:
    kinds, *xy = zip(*csv.reader(path.read_text().splitlines()[1:]), strict=True)
    x, y = np.array(xy, float) + random.normal(0, MARKING_NM, np.shape(xy))
    marked = path.with_name(f"marked-{path.name}")
    marked.write_text(
        HEADER + "".join(f"{k},{a:.2f},{b:.2f}\n" for k, a, b in zip(kinds, x, y, strict=True))
    )
    return marked


def fit(paths: list[Path], *flags: str) -> list[float]:
    out = paths[0].with_name(f"fit-{paths[0].stem}")
    if not out.exists():
        with contextlib.redirect_stdout(io.StringIO()):
            axojax(["fit-spacing", *map(str, paths), *flags, "--out", str(out)])
    return list(map(float, (out / "fit.csv").read_text().splitlines()[1].split(",")[1:4]))


def report(what: str, truth: float, fits: list[list[float]], runs: int) -> None:
    estimate, low, high = np.transpose(fits)
    # Axons of one run are alike, so whole runs are resampled.
    again = np.random.default_rng(0).choice(estimate.reshape(runs, -1), (1000, runs))
    error = np.median(again, axis=(1, 2)).std()
    held = np.sum((low <= truth) & (truth <= high))
    print(
        f"{truth:5} pN, {what}: median {np.median(estimate):.3f} ± {error:.3f}, {held} of "
        f"{len(fits)} intervals hold it",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--out", type=Path)
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(usable_cores()) as pool:
        out, program = arguments.out or Path(scratch), Path(scratch) / "baseline"
        out.mkdir(parents=True, exist_ok=True)
        flags = ["-O3", "-march=native", "-ffast-math"]
        subprocess.run(
            ["cc", *flags, Path(__file__).with_name("baseline.c"), "-o", program, "-lm"], check=True
        )
        for truth in TRUTHS:
            runs = list(
                pool.map(lambda n, t=truth: simulate(program, out, t, n), range(arguments.runs))
            )
            report("one by one", truth, [fit([path]) for path in itertools.chain(*runs)], len(runs))
            marked = [blurred(path, random) for path in itertools.chain(*runs)]
            pools = [marked[first : first + POOL] for first in range(0, len(marked), POOL)]
            flag = f"--marking-error={MARKING_NM}nm"
            report("marked and pooled", truth, [fit(paths, flag) for paths in pools], len(runs))


if __name__ == "__main__":
    main()
