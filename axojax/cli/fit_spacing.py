"""Estimate eps_r from measured neurofilaments, by simulating axons like the measured ones.

The estimate is the eps_r at which simulated neighbours are as evenly spaced as the measured ones.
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

from axojax.cli.parsing import Once, add_repeated, assignments
from axojax.cli.samples import add_sample_flags, read_and_report
from axojax.model.parameters import PARAMETERS
from axojax.support.errors import InputError, one_of, whole_number
from axojax.support.files import require_empty, user_path, write_csv
from axojax.support.units import convert

if TYPE_CHECKING:
    from axojax.micrographs.fit import Fit

_COLUMNS = ("file", "eps_r", "eps_r_low", "eps_r_high", "disorder", "density_per_um2", "triangles")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    purpose = "the SD of a mark about its filament's centre, along each axis (default: 0nm)"
    add("--marking-error", action=Once, metavar="LENGTH", help=purpose)
    add_repeated(parser, "--set", "NAME=V", "fix another parameter, such as L_r")
    add("--seed", type=int, default=0, metavar="N")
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
    given = {
        one_of("parameter", n, PARAMETERS): v
        for n, v in assignments("--set", arguments.set).items()
    }
    marking_nm = convert(arguments.marking_error or 0, "nm", "--marking-error")
    if not 0 <= marking_nm <= 50:
        raise InputError(f"--marking-error must be from 0 to 50 nm, not {arguments.marking_error}.")
    seed, samples = whole_number("--seed", arguments.seed, 0, 2**62), read_and_report(arguments)
    require_empty(out := arguments.out or _usual_folder(arguments))
    from axojax.analysis.spacing import bounded_rdf, hull
    from axojax.micrographs.differences import cohorts
    from axojax.micrographs.fit import Twin, fit_eps_r
    from axojax.plots.spacing import draw_fits

    axons, *labels = zip(*samples, strict=True)
    twins = [Twin(axon, given, marking_nm, seed + number) for number, axon in enumerate(axons)]
    rows, drawn = [], []
    for cohort in cohorts(*labels):
        own = [twins[i] for i in cohort.axons]
        name = own[0].axon.name if len(axons) == 1 else cohort.label
        print(f"Fitting {name}" + f", {len(own)} axon(s)" * (len(axons) > 1), flush=True)
        fit = fit_eps_r(own)
        _, densities, triangles = np.transpose([twin.measured for twin in own])
        density = float(np.average(densities, weights=triangles))
        print(f"Neurofilaments lie {density:.0f} to the µm² among their own kind.\n{_verdict(fit)}")
        rdfs = [bounded_rdf(t.axon.neurofilaments, hull(t.axon.points), is_hull=True) for t in own]
        rows.append([name, *fit[:4], density, int(triangles.sum())])
        drawn.append((name, np.mean(rdfs, axis=0), fit))
    if not marking_nm:
        print("The marks are taken as exact. A --marking-error would raise the estimate.")
    out.mkdir(parents=True, exist_ok=True)
    print(f"Wrote {write_csv(out / 'fit.csv', _COLUMNS, rows)}")
    print(f"Wrote {draw_fits(drawn, out / 'fit.png')}")
