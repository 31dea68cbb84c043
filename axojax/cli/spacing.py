"""Simulate neurofilaments alone, and measure their spacing, as in the paper's Fig. 3.

They lie in a square whose opposite edges are joined. Its side is R0, which is 1 µm unless set.

The radial distribution function (RDF) says how common neighbours are at each distance. The
occupancy probability distribution (OPD) says how many lie in a small window.

examples:
  axojax spacing --set n_N=400 --set eps_r=0.5 --out spacing
  axojax spacing --law 'NN=A * exp(-d / 25)' --set NN.A=6 --out shorter
"""

import argparse

from axojax.cli.parsing import SEED_HELP, add_law_flag, add_repeated, assignments, with_laws
from axojax.ensemble.spacing import simulate_spacing
from axojax.ensemble.sweep import Sweep
from axojax.support.errors import InputError, as_table
from axojax.support.files import require_empty, user_path, write_csv
from axojax.sweep.request.sweepfile import read_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", nargs="?", type=user_path, metavar="FILE.toml", help="a file with [law.NN] or [set]"
    )
    add_law_flag(parser)
    add_repeated(parser, "--set", "NAME=V", "fix a parameter (n_N is 400 unless set)")
    add("--realizations", type=int, default=4, metavar="N", help="independent runs (default: 4)")
    add("--frames", type=int, default=500, metavar="N", help="measured in each run (default: 500)")
    add("--seed", type=int, default=0, metavar="N", help=SEED_HELP)
    add("--out", type=user_path, required=True, metavar="DIR", help="a new folder")


def run(arguments: argparse.Namespace) -> None:
    table, out = read_table(arguments.file) if arguments.file else {}, arguments.out
    if others := [key for key in table if table[key] and key not in ("law", "set")]:
        raise InputError(f"Spacing takes only [law.NN] and [set] from a file. Remove {others[0]}.")
    law = with_laws(table, arguments.law)
    given = Sweep(
        law=law, set=as_table("set", table.get("set")) | assignments("--set", arguments.set)
    ).set
    require_empty(out)
    from rich.console import Console

    with Console(stderr=True).status("Simulating"):  # Shown on a terminal only.
        spacing = simulate_spacing(
            realizations=arguments.realizations,
            frames=arguments.frames,
            seed=arguments.seed,
            law=law,
            **given,
        )
    from axojax import plots

    out.mkdir(parents=True, exist_ok=True)
    mean = spacing.mean("realization", skipna=False)
    write_csv(
        out / "rdf.csv", ["r_nm", "g"], zip(mean["r_nm"].values, mean["g"].values, strict=True)
    )
    write_csv(out / "opd.csv", ["count", "p"], enumerate(mean["opd"].values))
    with plots.figure([out / "spacing.png", out / "spacing.pdf"], 9, 3.1) as figure:
        plots.draw_spacing(figure.subplots(1, 3), spacing)
    for name in ("rdf.csv", "opd.csv", "spacing.png", "spacing.pdf"):
        print(f"Wrote {out / name}")
