"""Estimate eps_r, the strength of the filaments' repulsion, from marked micrographs.

It simulates axons like the marked ones. The estimate is the eps_r at which the simulated
neurofilaments are as evenly spaced as the marked ones.

The axons of a group are pooled, and so are files given with no group.

examples:
  axojax fit-spacing axon1.xml --marking-error 3nm
  axojax fit-spacing --group control=marks/control --pixel-size 2nm --out fit
  axojax fit-spacing --group IDPN=marks/idpn --pixel-size 2nm --set k_on_N=0 --out fit-idpn
"""

import argparse
import itertools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from axojax.cli.parsing import SEED_HELP, Once, add_repeated, assignments
from axojax.cli.samples import add_sample_flags, read_and_report
from axojax.micrographs.options import fit_options
from axojax.support.files import require_empty, user_path, write_csv
from axojax.support.units import counted

if TYPE_CHECKING:
    from axojax.micrographs.fit import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    purpose = "how far marks miss the centres: a standard deviation on each axis (default: 0nm)"
    add("--marking-error", action=Once, metavar="LENGTH", help=purpose)
    add_repeated(parser, "--set", "NAME=V", "fix another parameter, such as L_r")
    add("--seed", type=int, default=0, metavar="N", help=SEED_HELP)
    add("--out", type=user_path, metavar="DIR", help="a new folder (default: one under runs/)")
    add_sample_flags(parser)


def _verdict(fit: "Fit") -> str:
    def text(eps_r: float) -> str:
        if math.isinf(eps_r):
            return f"above {fit.trials[-1]:.2g}"
        return f"{eps_r:.3g}" if eps_r else f"below {fit.trials[0]:.2g}"

    return f"eps_r = {text(fit.eps_r)} pN (95 % interval: {text(fit.low)} to {text(fit.high)})"


def _usual_folder(arguments: argparse.Namespace) -> Path:
    given = [*arguments.files, *arguments.nf_file, *arguments.mt_file, Path("groups")]
    stem = re.sub(r"[^\w.-]+", "-", given[0].stem)
    usual = (Path("runs") / f"fit-{stem}-{number}" for number in itertools.count(1))
    return next(path for path in usual if not path.exists())


def run(arguments: argparse.Namespace) -> None:
    given = assignments("--set", arguments.set)
    options = fit_options(given, arguments.marking_error or 0, arguments.seed)
    if arguments.out:
        require_empty(arguments.out)
    samples, out = read_and_report(arguments), arguments.out or _usual_folder(arguments)
    from axojax.analysis.spacing import bounded_rdf, hull
    from axojax.micrographs.fit import fit_eps_r
    from axojax.micrographs.measuring import FIT_COLUMNS, fit_row, twins_by_cohort
    from axojax.plots.spacing import draw_fits

    rows, drawn = [], []
    for name, own in twins_by_cohort(samples, options):
        print(f"Fitting {name}" + f", {counted(len(own), 'axon')}" * (len(samples) > 1), flush=True)
        rows.append(row := fit_row(name, own, fit := fit_eps_r(own)))
        print(f"Neurofilaments lie {row[-2]:.0f} to the µm² among their own kind.\n{_verdict(fit)}")
        rdfs = [bounded_rdf(t.axon.neurofilaments, hull(t.axon.points), is_hull=True) for t in own]
        drawn.append((name, np.mean(rdfs, axis=0), fit))
    if not arguments.marking_error:
        print("The marks are taken as exact. A --marking-error would raise the estimate.")
    out.mkdir(parents=True, exist_ok=True)
    print(f"Wrote {write_csv(out / 'fit.csv', FIT_COLUMNS, rows)}")
    print(f"Wrote {draw_fits(drawn, out / 'fit.png')}")
