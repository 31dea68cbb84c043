"""Say which of several hypotheses measured axons favour.

Each hypothesis is a design: a sweep that was run with --sample, so that its points fill ranges of
the parameters. Each condition of a folder is a hypothesis too. The table has a row for each axon,
as for `axojax infer`.

example:
  axojax compare runs/binding runs/release --data measured/measures.csv --group IDPN
"""

import argparse
import math

from axojax.cli import answers
from axojax.cli.parsing import print_table
from axojax.results.store.manifest import read_manifest
from axojax.support.files import require_empty, user_path, write_csv
from axojax.support.units import counted

_COLUMNS = ("probability", "error", "log_evidence", "log_evidence_error", "fits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", type=user_path, metavar="DIR", help="the designs")
    add("--data", type=user_path, metavar="TABLE", required=True, help="the axons, as CSV or Excel")
    answers.add_table_flags(parser)
    add("--out", type=user_path, metavar="DIR", help="a new folder, to keep the answer in")


def run(arguments: argparse.Namespace) -> None:
    for folder in arguments.folders:
        read_manifest(folder)
    answers.require_table(arguments.data)
    if arguments.out:
        require_empty(arguments.out)
    from axojax.inference.comparison import compare
    from axojax.plots.studies import draw_comparison

    options = {name: getattr(arguments, name) for name in ("use", "group", "ignore_column")}
    answer = answers.quietly(compare, arguments.folders, arguments.data, **options)
    names, rows = answer["hypothesis"].values.tolist(), []
    for n, name in enumerate(names):
        one = answer.isel(hypothesis=n, truth=n)
        chance, error = float(one["probability"]), float(one["error"])
        rows.append([
            name,
            "–" if math.isnan(chance) else f"{chance:.1%} ± {error:.1%}",
            "yes" if one["fits"] else "NO",
            f"{float(one['picked']):.0%} ± {float(one['picked_error']):.0%}",
        ])  # fmt: skip
    print_table(["hypothesis", "probability", "can fit", "picked when it is true"], rows)
    axons = counted(answer.attrs["axons"], "axon")
    notes = [
        answer.attrs["verdict"],
        f"From {axons}, using {answer.attrs['observables']}. The last column is for {axons} made "
        f"from held-out runs, where guessing would get {1 / len(names):.0%}.",
        *answer.attrs["notes"].splitlines(),
    ]
    tables = []
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        picked = (
            [name, *row] for name, row in zip(names, answer["picked"].values.tolist(), strict=True)
        )
        tables = [
            answers.write_columns(arguments.out / "comparison.csv", answer, _COLUMNS, "hypothesis"),
            write_csv(arguments.out / "picked.csv", ["truth", *names], picked),
        ]
    answers.finish(answer, draw_comparison, notes, tables, (8, 3.2))
