"""Say how many animals, and axons from each, a study needs to find a treatment's effect.

It needs a sweep with a control and a treated setting, and 24 runs of each or more. The power is the
chance that the test of `axojax measure` gives p < 0.05. The model knows nothing of how animals
differ, so give their --spread, or a --pilot.

example:
  axojax sweep --preset density --param k_on_N=100%,20% --realizations 100 --out runs/drug
  axojax power runs/drug --of pdmt_nm --at 6h --spread 5%
"""

import argparse

from axojax.cli import answers
from axojax.cli.parsing import print_table
from axojax.support.files import user_path, write_csv
from axojax.support.units import format_time

_ENOUGH = 0.8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=user_path, metavar="DIR", help="a sweep's result folder")
    purpose = "what is measured (default: pdmt_nm, the mean distance between microtubules)"
    add("--of", default="pdmt_nm", metavar="OBSERVABLE", help=purpose)
    add("--at", metavar="TIME", help="a recorded time, such as 6h (default: the last)")
    purpose = "the standard deviation between animals, as in 30nm, or 5%% of the control's mean"
    add("--spread", metavar="V", help=purpose)
    add("--pilot", type=user_path, metavar="TABLE", help="or a measures.csv that names its animals")
    add("--animals", metavar="N,N,…", help="in each group (default: 3 to 20)")
    add("--axons", metavar="N,N,…", help="from each animal (default: 1 to 50)")
    add("--control", metavar="POINT", help="a condition, or as in k_on_N=0.01 (default: the first)")
    add("--treated", metavar="POINT", help="likewise, if there are several others")
    add("--position", metavar="PLACE", help="in a length of axon, a place such as 950um")
    add("--out", type=user_path, metavar="DIR", help="a new folder, to keep the answer in")


def run(arguments: argparse.Namespace) -> None:
    answers.check_folders(arguments, [arguments.of])
    if arguments.pilot:
        answers.require_table(arguments.pilot)
    from axojax.inference.power import RANKED_AXONS, power
    from axojax.plots.studies import draw_power

    given = vars(arguments)
    options = {name: given[name] for name in ("spread", "pilot", "control", "treated", "position")}
    options |= {n: given[n].split(",") for n in ("animals", "axons") if given[n] is not None}
    answer = answers.quietly(power, arguments.folder, arguments.of, arguments.at, **options)
    about, axons = answer.attrs, answer["axons"].values.tolist()
    by_animals = zip(answer["animals"].values.tolist(), answer["power"].values, strict=True)
    print_table(
        ["animals in each group", *(f"{n} axon{'s' * (n > 1)}" for n in axons)],
        ([animals, *(f"{chance:.0%}" for chance in row)] for animals, row in by_animals),
    )
    table = answer[["power", "low", "high"]].to_dataframe().reset_index()
    enough = table[table["low"] >= _ENOUGH].head(1).values.tolist()
    notes = [
        f"The chance of p < 0.05 for {arguments.of} at {format_time(about['time_s'])}, between "
        f"{about['treated']} and {about['control']}. Their runs differ by "
        f"{about['difference']:.3g} ± {about['difference_half_width']:.2g} (95 %).",
        f"Animals differ with an SD of {about['spread']:.3g}, {about['spread_source']}.",
        f"Even at the least such difference, {enough[0][0]:.0f} animals with {enough[0][1]:.0f} "
        f"axons each reach {_ENOUGH:.0%}."
        if enough
        else f"None of these is sure to reach {_ENOUGH:.0%}.",
        f"With {RANKED_AXONS} axons from each animal, the best is {about['best_observable']} at "
        f"{format_time(about['best_time_s'])}."
        if about["best_observable"]
        else "No observable that micrographs give differs clearly at any time.",
    ]
    tables = []
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        effects = answer["effect"].to_dataframe().reset_index().rename(columns={"time": "time_s"})
        for name, own in (("power.csv", table), ("effects.csv", effects)):
            tables.append(write_csv(arguments.out / name, list(own), own.itertuples(index=False)))
    answers.finish(answer, draw_power, notes, tables, (9, 3.6))
