"""Simulate neurofilaments alone in a periodic square, and measure their RDF and OPD (Fig. 3).

The square's side is R0, 1 µm unless set.

example:
  axojax spacing --set n_N=400 --set eps_r=0.5 --out spacing
"""

import argparse

from axojax.cli.parsing import add_repeated, assignments
from axojax.ensemble.spacing import simulate_spacing
from axojax.errors import one_of
from axojax.files import require_empty, user_path, write_csv
from axojax.model.parameters import PARAMETERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_repeated(parser, "--set", "NAME=V", "fix a parameter (n_N is 400 unless set)")
    add("--realizations", type=int, default=4, metavar="N", help="(default: 4)")
    add("--frames", type=int, default=500, metavar="N", help="in each realization (default: 500)")
    add("--seed", type=int, default=0, metavar="N")
    add("--out", type=user_path, required=True, metavar="DIR", help="a new folder")


def run(arguments: argparse.Namespace) -> None:
    given, out = assignments("--set", arguments.set), arguments.out
    for name in given:
        one_of("parameter", name, PARAMETERS)
    require_empty(out)
    from rich.console import Console

    with Console(stderr=True).status("Simulating"):  # Shown on a terminal only.
        spacing = simulate_spacing(
            realizations=arguments.realizations,
            frames=arguments.frames,
            seed=arguments.seed,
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
