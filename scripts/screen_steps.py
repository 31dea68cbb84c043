"""Screen the rules for the steps: `fast` against `paper`, at 100 seeded random settings.

    python scripts/screen_steps.py FOLDER [--table FILE] [--only N ...]

Each parameter is varied with a chance of 0.3, by a factor from 1/4 to 4. For cost, R0 is at most
1.5 µm. A quarter of the settings each have a force law, a further organelle or an oval. A setting
that cannot be built is drawn again. Where the schemes differ, `paper` runs again: with steps four
times shorter if its own plan warns of them, and else both get four times the runs.

The runs are kept in FOLDER, and take over an hour on one core. The exit status is 1 if a setting
is still off, or fails only under `fast`, and its plan has no warning.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import axojax
from axojax.model.doubts import doubts
from axojax.model.extensions import each_kind
from axojax.model.point import Point, make_point
from axojax.model.steps import organelle_passage_s
from axojax.results.shifts import shifts

SETTINGS, RUNS = 100, {"paper": 8, "fast": 32}
VARIED = (
    *("n_M", "n_N", "r_M", "r_N", "b", "aspect", "s_O", "R_b", "l_0", "k_on_N", "k_off_N"),
    *("k_out_N", "k_on_O", "k_off_O", "k_in_O", "L_r", "eps_r", "eps_NN", "eps_MN", "eps_MM"),
    *("eps_O_factor", "push_factor", "kappa_N", "kappa_O", "mu_N", "mu_M", "mu_O", "kT"),
)
WELL = "A * exp(-d / 25) - B * exp(-((d - 60) / 20)**2)"


def _draw(random: np.random.Generator) -> dict:
    def around(value: float) -> float:
        return float(f"{value * 4 ** random.uniform(-1, 1):.3g}")

    given: dict = {name: f"{around(100)}%" for name in VARIED if random.random() < 0.3}
    given["R0"] = round(250 * 6 ** random.random())
    setting = {"set": given}
    if random.random() < 0.25:
        pair = str(random.choice(["NN", "MN", "MM"]))
        setting["law"] = {pair: {"force": WELL, "A": around(6), "B": around(0.2)}}
        given.pop(f"eps_{pair}", None)
    if random.random() < 0.25:
        flux = around(0.1 * (given["R0"] / 1000) ** 2)
        setting["organelle"] = {"other": {"k_in_O": flux, "b": around(70), "s_O": around(1)}}
    if random.random() < 0.25:
        given["axis_ratio"] = round(4 ** random.random(), 2)
    return setting


def settings() -> Iterator[tuple[dict, Point]]:
    random = np.random.default_rng(27)
    while True:
        setting = _draw(random)
        further = {key: setting.get(key) for key in ("law", "organelle")}
        try:
            point = make_point(setting["set"], grid_ms=1000, **further)
        except axojax.InputError:
            continue
        if point.values["n_M"] >= 2 and point.values["n_N"] >= 2:
            yield setting, point


def _duration_s(point: Point) -> int:
    """The paper's scheme is slow while an organelle is present, so such runs are shorter."""
    present = sum(kind["k_in_O"] * organelle_passage_s(kind) for kind in each_kind(point.values))
    cost = (point.values["n_M"] + point.values["n_N"]) * (1 - np.exp(-present))
    return 200 if cost < 200 else 60 if cost < 600 else 20


def _run(setting: dict, folder: Path, scheme: str, count: int, refine: int = 1) -> xr.Dataset:
    times = {"every": 2, "snapshots": "none"}
    sweep = axojax.Sweep(**setting, **times, scheme=scheme, realizations=count, refine=refine)
    return axojax.run(sweep, folder, quiet=True).sel(
        realization=slice(count - 1), time=slice(sweep.duration)
    )


def _off(runs: dict[str, xr.Dataset]) -> str:
    found = shifts(runs["fast"], runs["paper"])
    return "; ".join(f"{shift.name} {shift.share:+.0%}" for shift in found if shift.is_off)


def _screen(number: int, setting: dict, point: Point, folder: Path) -> dict:
    # A small axon is cheap, and needs more runs to show as much.
    counts = {scheme: n * (2 if point.values["R0"] < 600 else 1) for scheme, n in RUNS.items()}
    setting = setting | {"duration": _duration_s(point)}
    runs = {s: _run(setting, folder / s / str(number), s, n) for s, n in counts.items()}
    further = {key: setting.get(key) for key in ("law", "organelle")}
    of_paper = make_point(setting["set"], scheme="paper", **further)
    warned = {own.scheme: any(doubts(own)) for own in (point, of_paper)}
    if (at_first := _off(runs)) and warned["paper"]:
        shorter = folder / "shorter" / str(number)
        runs["paper"] = _run(setting, shorter, "paper", counts["paper"], refine=4)
    elif at_first and not warned["fast"]:
        runs = {s: _run(setting, folder / s / str(number), s, 4 * n) for s, n in counts.items()}
    return {
        "setting": number,
        "steps_per_s": point.steps.per_second,
        **{f"failed_{scheme}": float((own.failure != 0).mean()) for scheme, own in runs.items()},
        **{f"warned_{scheme}": own for scheme, own in warned.items()},
        "off_at_first": at_first,
        "off": _off(runs),
        "values": setting,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--table", type=Path, help="write a row for each setting here")
    parser.add_argument("--only", type=int, nargs="+", help="these settings alone")
    asked, rows = parser.parse_args(), []
    for number, (setting, point) in zip(range(SETTINGS), settings(), strict=False):
        if not asked.only or number in asked.only:
            rows.append(_screen(number, setting, point, asked.folder))
            print(*list(rows[-1].values())[:-1], sep=" | ", flush=True)
    if asked.table:
        with asked.table.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    wrong = (row for row in rows if row["off"] or row["failed_fast"] > row["failed_paper"] == 0)
    return int(any(not row["warned_fast"] for row in wrong))


if __name__ == "__main__":
    sys.exit(main())
