"""Run the paper's figures, draw them, and judge its claims. Run it again to carry on.

figures:
  3 to 9       the paper's own
  koff         its variant with k_off_N × 100
  convergence  Fig. 5 with every step halved
  organelles   segregation with organelle transport stopped
  recovery     remixing after a gradual recovery
  map          segregation over k_on_N × k_in_O
  all          all of these, which is some 1,900 simulated hours for one preset
"""

import argparse
from pathlib import Path

from axojax.cli.experiments import load_experiment
from axojax.cli.parsing import print_table
from axojax.errors import InputError, one_of
from axojax.files import nearest_existing, user_path, write_csv
from axojax.model.parameters import PRESETS

FIGURES = (*"3456789", "koff", "convergence", "organelles", "recovery", "map")
_MARKER = ".axojax-reproduce"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("figures", nargs="+", metavar="FIGURE")
    add("--preset", default="density", help="density (default), or table1")
    add("--quick", action="store_true", help="a look: two short runs of each, and no verdicts")
    add(
        "--out",
        type=user_path,
        default=Path("runs/paper"),
        metavar="DIR",
        help="(default: runs/paper)",
    )


def run(arguments: argparse.Namespace) -> None:
    asked = [
        one_of("figure", name.lower().removeprefix("fig"), (*FIGURES, "all"))
        for name in arguments.figures
    ]
    names = FIGURES if "all" in asked else tuple(dict.fromkeys(asked))
    preset, out = one_of("preset", arguments.preset, PRESETS), arguments.out
    nearest_existing(out)
    if out.exists() and any(out.iterdir()) and not (out / _MARKER).exists():
        raise InputError(f"{out} holds other files. Give --out a new or empty folder.")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARKER).touch()

    study = load_experiment("study").Study(out, preset, arguments.quick, len(names))
    for name in names:
        load_experiment(f"fig{name}" if name.isdigit() else name).draw(study)
    if arguments.quick:
        print("These runs are cut short, so they show only the start. Leave --quick out for all.")
    else:
        rows = load_experiment("verdicts").judge(study, names)
        for name in dict.fromkeys(row.figure for row in rows):
            own = [row for row in rows if row.figure == name]
            write_csv(study.figures / f"claims-{name}.csv", own[0]._fields, own)
        shown = [(row.figure, row.statement, row.figures(), row.verdict) for row in rows]
        print_table(["figure", "claim", "estimate (95 % interval)", "verdict"], shown)
    print(f"The figures and their tables are in {study.figures}")
