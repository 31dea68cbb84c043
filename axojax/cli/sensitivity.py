"""Say which parameters matter most for an observable, which is a quantity that a sweep records.

It needs a design: a sweep that was run with --sample, so that its points fill ranges of the
parameters. The answer is the share of the observable's variance that each parameter explains.

example:
  axojax sweep --sample 256 --param k_in_O=0.05:0.25 --param k_on_N=0:0.01 --out design
  axojax sensitivity design --of pdmt_nm --at 6h --out shares
"""

import argparse

from axojax.cli import answers
from axojax.cli.parsing import print_table
from axojax.support.units import format_time, seconds

COLUMNS = ("first", "first_low", "first_high", "total", "total_low", "total_high")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    answers.add_design_flags(parser)
    add = parser.add_argument
    purpose = "the quantity to explain (default: pdmt_nm, the mean distance between microtubules)"
    add("--of", default="pdmt_nm", metavar="OBSERVABLE", help=purpose)
    add("--at", metavar="TIME", help="a time, such as 6h (default: the last)")
    add("--position", metavar="PLACE", help="in a length of axon, a place such as 950um")


def run(arguments: argparse.Namespace) -> None:
    at = arguments.at and seconds(arguments.at, "--at")
    answers.check_folders(arguments, [arguments.of])
    from axojax.inference.sensitivity import sensitivity
    from axojax.plots.answers import draw_sensitivity

    answer = answers.ask(sensitivity, arguments, arguments.of, at, position=arguments.position)
    ranked = answer.isel(parameter=[*(-answer["total"].values[:-1]).argsort(kind="stable"), -1])
    table = answers.write_columns(arguments.out / "sensitivity.csv", ranked, COLUMNS)
    shares = "{:.1%} ({:.1%} to {:.1%})"
    rows = zip(*(ranked[name].values for name in ("parameter", *COLUMNS)), strict=True)
    print_table(
        ["parameter", "alone (95 % interval)", "with its interactions"],
        ([name, shares.format(*own[:3]), shares.format(*own[3:])] for name, *own in rows),
    )
    about = answer.attrs
    notes = [
        f"Shares of the variance of {arguments.of} at {format_time(about['time_s'])}, from "
        f"{about['runs']:,} runs. Where two intervals overlap, their order is not settled.",
        f"On {about['held_out_runs']:,} held-out runs the emulator has R² = "
        f"{about['held_out_r2']:z.2f} ± {about['held_out_r2_error']:.2f}. The noise allows about "
        f"{1 - float(answer['first'][-1]):.2f}.",
    ]
    answers.finish(answer, draw_sensitivity, notes, [table])
