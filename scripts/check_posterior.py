"""The third tutorial's posterior under many seeds of its design, on the same marked axons.

    python scripts/check_posterior.py FOLDER [SEEDS] [POINTS]

It prints a row for each seed, and then what docs/inference.md quotes. The runs are kept in FOLDER.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import axojax

MARKS = Path(__file__).parents[1] / "docs/tutorials/marks/synthetic-samples.csv"
TRUTH = {"drug.scale": 0.1, "k_in_O": 0.0756}


def main(folder: str, seeds: str = "20", points: str = "128") -> None:
    axons, found = axojax.measure(sheet=MARKS, pixel_size="2nm").axons, []
    warnings.simplefilter("ignore", UserWarning)
    print("seed, holds the truth, P(drug.scale > 0.6), luck of each parameter, warned")
    for seed in range(int(seeds)):
        design = axojax.Sweep(
            preset="density",
            sample=int(points),
            settle="2h",
            treatment={"drug": {"rate": "k_on_N"}},
            param={"drug.scale": "0:1", "k_in_O": "50%:200%:log"},
            set={"R0": 600},
            duration="4h",
            every="1h",
            snapshots="none",
            seed=seed,
        )
        runs = axojax.run(design, Path(folder, str(seed)), quiet=True)
        answer = axojax.infer(runs.isel(sample=slice(int(points))), axons, group="treated")
        truth = list(TRUTH.values())
        holds = ((answer.low <= truth) & (truth <= answer.high)).values
        found.append((answer.draws.values, answer.luck.values, holds, "luck" in answer.warnings))
        above = (answer.draws.values[:, 0] > 0.6).mean()
        print(seed, holds, f"{above:.2f}", answer.luck.values.round(2), found[-1][3], flush=True)
    draws, luck, holds, warned = map(np.array, zip(*found, strict=True))
    values = np.quantile(np.concatenate(draws), np.linspace(0.1, 0.9, 9), axis=0)
    chances = (draws[:, :, None] <= values).mean(axis=1)
    swings = abs(chances - chances.mean(axis=0)).max(axis=(1, 2))
    print(f"The 95 % intervals hold the truth in {holds.sum(axis=0)} of {len(holds)}.")
    print(f"Chances move by {chances.std(axis=0, ddof=1).max(axis=0).round(2)} between seeds,")
    print(
        f"where infer says {np.sqrt((luck**2).mean(axis=0)).round(2)}. It warns at {warned.sum()}."
    )
    print(f"The largest swing from the seeds' mean is {swings.max():.2f},")
    print(f"and {swings[~warned].max(initial=0):.2f} among those with no warning.")


if __name__ == "__main__":
    main(*sys.argv[1:])
