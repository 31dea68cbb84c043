"""Estimate eps_r from measured neurofilaments, by simulating at their density.

The estimate is the eps_r at which simulated neighbours are as evenly spaced as the measured ones.
"""

import argparse
import itertools
import math
from pathlib import Path

from axojax.cli.measure import read_and_report
from axojax.cli.parsing import add_read_flags, add_repeated, assignments
from axojax.errors import InputError
from axojax.files import require_empty, user_path, write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=user_path, metavar="FILE")
    add_repeated(parser, "--set", "NAME=V", "fix another parameter, such as L_r")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument(
        "--out", type=user_path, metavar="DIR", help="a new folder (default: one under runs/)"
    )
    add_read_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    given = assignments("--set", arguments.set)
    axon, *others = read_and_report(arguments)
    if others:
        raise InputError("fit-spacing takes one axon at a time.")
    first_file = [*arguments.files, *arguments.nf_file, *arguments.mt_file][0]
    usual = (Path("runs") / f"fit-{first_file.stem}-{number}" for number in itertools.count(1))
    out = arguments.out or next(path for path in usual if not path.exists())
    require_empty(out)
    from axojax.analysis.regularity import regularity
    from axojax.analysis.spacing import bounded_rdf, hull
    from axojax.ensemble.spacing import TRIAL_EPS_R, fit_eps_r

    measured = regularity(axon.neurofilaments, axon.microtubules)
    print(f"Fitting {axon.name}, which takes about a minute.", flush=True)
    fit = fit_eps_r(measured, arguments.seed, given)
    from axojax.plots.spacing import draw_fit

    def text(eps_r: float) -> str:
        if math.isinf(eps_r):
            return f"above {TRIAL_EPS_R[-1]:g}"
        return f"{eps_r:.3g}" if eps_r else f"below {TRIAL_EPS_R[0]:g}"

    print(f"Neurofilaments lie {measured.density_per_um2:.0f} to the µm² among their own kind.")
    print(f"eps_r = {text(fit.eps_r)} pN (95 % interval: {text(fit.low)} to {text(fit.high)})")
    if len(axon.microtubules):
        print(
            "Traffic on microtubules stirs neurofilaments, which the fit leaves out. In a whole "
            "axon the estimate runs low, by about a fifth in simulated ones."
        )
    region = hull(axon.points) if axon.outline is None else axon.outline
    g = bounded_rdf(axon.neurofilaments, region, is_hull=axon.outline is None)
    out.mkdir(parents=True, exist_ok=True)
    header = ["file", "eps_r", "eps_r_low", "eps_r_high", *measured._fields]
    write_csv(out / "fit.csv", header, [[axon.name, *fit[:3], *measured]])
    draw_fit(axon.name, g, measured.disorder, TRIAL_EPS_R, fit, out / "fit.png")
    print(f"Wrote {out / 'fit.csv'}\nWrote {out / 'fit.png'}")
