"""Estimate the model's parameters from measured axons.

It needs a design: a sweep that was run with --sample, so that its points fill ranges of the
parameters. Before the data, all values in those ranges count as equally likely.

The table has a row for each axon: its time_s, counted from the design's time 0, and any
observables, such as pdmt_nm. The measures.csv of `axojax measure --sheet` is such a table.

example:
  axojax infer design seen.csv --out posterior
"""

import argparse

from axojax.cli import answers
from axojax.cli.parsing import print_table
from axojax.support.files import user_path, write_csv
from axojax.support.units import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    answers.add_design_flags(parser)
    parser.add_argument(
        "seen", type=user_path, metavar="TABLE", help="the axons, as CSV, text or Excel"
    )
    answers.add_table_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    use, out = arguments.use, arguments.out
    answers.check_folders(arguments, use)
    answers.require_table(arguments.seen)
    from axojax.inference.posterior import GIVEN, PRIOR, infer
    from axojax.plots.answers import draw_posterior

    answer = answers.ask(
        infer,
        arguments,
        arguments.seen,
        use=use,
        group=arguments.group,
        ignore_column=arguments.ignore_column,
    )
    names, about = answer["parameter"].values.tolist(), answer.attrs
    tables = [
        answers.write_columns(out / "posterior.csv", answer, ("low", "median", "high", "verdict")),
        write_csv(out / "draws.csv", names, answer["draws"].values.tolist()),
        answers.write_columns(out / "check.csv", answer, ("verdict", "held_50", "held_95", "luck")),
    ]
    shown = ("unit", "median", "low", "high", "verdict", "held_50", "held_95")
    rows = zip(names, *(answer[name].values for name in shown), strict=True)
    print_table(
        ["parameter", "unit", "median", "95 % interval", "verdict", "50 % held", "95 % held"],
        (
            [
                name,
                "" if unit == "1" else unit,
                f"{median:.4g}",
                f"{low:.4g} to {high:.4g}",
                verdict,
                "" if verdict == GIVEN else f"{half:.0%}",
                "" if verdict == GIVEN else f"{most:.0%}",
            ]
            for name, unit, median, low, high, verdict, half, most in rows
        ),
    )
    notes = [
        f"From {counted(answer.sizes['axon'], 'axon')}, using "
        f"{', '.join(answer['observable'].values)}.",
        *about["notes"].splitlines(),
        f"Held is how often such an interval held the truth, on {about['cases']} held-out points "
        f"of the design with {counted(about['axons_per_case'], 'axon')} each.",
    ]
    if free := answer["parameter"].values[answer["verdict"].values == PRIOR].tolist():
        notes.append(f"Not constrained by the data, and so given as the prior: {', '.join(free)}.")
    answers.finish(answer, draw_posterior, notes, tables)
