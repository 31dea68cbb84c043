"""Run the paper's figures, draw them, and judge its claims. Run it again to carry on.

figures:
  3 to 9       the paper's own
  koff         its variant in which neurofilaments let go 100 times as fast
  calibration  the motors' range that the preset `calibrated` has
  readings     other readings of the paper, at the flux that it prints
  observed     the model beside what was seen in real axons
  convergence  hard cases with shorter steps, and with the paper's
  organelles   segregation with organelle transport stopped
  recovery     remixing after a gradual recovery
  ratio        the ratio of neurofilaments to microtubules
  motors       the density of motors
  map          segregation at each neurofilament binding rate and organelle flux
  inference    which parameters matter, and what micrographs would tell
  sizes        two measured sizes of organelle, together
  flat         where the microtubules gather in a flat axon
  laws         the spacing and segregation under other force laws
  swelling     how a failure of transport turns into a swelling, in a length of axon
  mechanisms   whether data can tell slower binding from faster release
  all          all of these, which takes hours
"""

import argparse
import importlib
from pathlib import Path
from typing import Any

from axojax.cli.parsing import print_table
from axojax.model.parameters import PRESETS
from axojax.support.errors import InputError, one_of
from axojax.support.files import is_litter, nearest_existing, user_path, write_csv

FIGURES = (
    *"3456789",
    *("koff", "calibration", "readings", "observed", "convergence", "organelles", "recovery"),
    *("ratio", "motors", "map", "inference", "sizes", "flat", "laws", "swelling", "mechanisms"),
)
_OWN_SETTINGS = ("3", "calibration", "readings", "convergence")  # No preset changes these.
_MARKER = ".axojax-reproduce"


def experiment(name: str) -> Any:
    return importlib.import_module(f"axojax.experiments.{name}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("figures", nargs="+", metavar="FIGURE", help="any of those above")
    add("--preset", help="the values: density (default), calibrated or table1")
    add("--quick", action="store_true", help="a look: two short runs of each, and no verdicts")
    add(
        "--out",
        type=user_path,
        default=Path("runs/paper"),
        metavar="DIR",
        help="the folder for runs and figures (default: runs/paper)",
    )


def run(arguments: argparse.Namespace) -> None:
    asked = [
        one_of("figure", name.lower().removeprefix("fig"), (*FIGURES, "all"))
        for name in arguments.figures
    ]
    names = FIGURES if "all" in asked else tuple(dict.fromkeys(asked))
    preset, out = one_of("preset", arguments.preset or "density", PRESETS), arguments.out
    nearest_existing(out)
    names_there = [path.name for path in out.iterdir()] if out.exists() else []
    if _MARKER not in names_there and not all(map(is_litter, names_there)):
        raise InputError(f"{out} holds other files. Give --out a new or empty folder.")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARKER).touch()

    study = experiment("judging.study").Study(out, preset, arguments.quick)
    for name in names:
        if arguments.preset and name in _OWN_SETTINGS:
            print(f"Figure {name} has settings of its own, so --preset only names its folder.")
        experiment(f"fig{name}" if name.isdigit() else name).draw(study)
    if arguments.quick:
        print("These runs are cut short, so they show only the start. Leave --quick out for all.")
    else:
        rows = experiment("judging.verdicts").judge(study, names)
        for name in dict.fromkeys(row.figure for row in rows):
            own = [row for row in rows if row.figure == name]
            write_csv(study.figures / f"claims-{name}.csv", own[0]._fields, own)
        shown = [(row.figure, row.statement, row.figures(), row.in_full()) for row in rows]
        if shown:
            print_table(["figure", "claim", "estimate (95 % interval)", "verdict"], shown)
    print(f"The figures and their tables are in {study.figures}")
