"""Refresh docs/figures/ from the runs of `axojax reproduce`, and the docs' tables from those.

python scripts/validation.py all          # runs whatever is missing, which takes hours
python scripts/validation.py 6 readings   # those figures alone
python scripts/validation.py              # only the tables, from what is in docs/figures/
"""

import argparse
import csv
import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from axojax.experiments.judging import claims, estimates, verdicts
from axojax.experiments.judging.study import Study

from axojax.cli.reproduce import FIGURES, experiment
from axojax.support.files import write_csv

DOCS = Path(__file__).parents[1] / "docs"
BEST, OTHERS = "density", ("calibrated", "table1")
# Every figure is judged under each preset. All but these are drawn under the best alone.
DRAWN_UNDER = {"5": (BEST, *OTHERS), "calibration": ("calibrated",)}
VERDICTS = ("holds", "likely", "unclear", "fails", "does not apply")
CLAIMS, Verdict, Estimate = claims.CLAIMS, verdicts.Verdict, estimates.Estimate


def read(preset: str, name: str) -> list[dict[str, str]]:
    path = DOCS / "figures" / preset / f"{name}.csv"
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def publish(study: Any, figure: str) -> None:
    """Its images and tables, and the figure's rows of claims.csv."""
    folder, name = DOCS / "figures" / study.preset, f"fig{figure}" if figure.isdigit() else figure
    folder.mkdir(parents=True, exist_ok=True)
    if study.preset in DRAWN_UNDER.get(figure, (BEST,)):
        experiment(name).draw(study)
        for pattern in (f"{name}.png", f"{name}.csv", f"{name}-*.png", f"{name}-*.csv"):
            for path in study.figures.glob(pattern):
                shutil.copy(path, folder)
    judged = {row.statement: row for row in verdicts.judge(study, [figure])}
    rows = {row["statement"]: tuple(row.values()) for row in read(study.preset, "claims")} | judged
    kept = [rows[claim.statement] for claim in CLAIMS if claim.statement in rows]
    write_csv(folder / "claims.csv", Verdict._fields, kept)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def estimate(row: dict[str, str]) -> str:
    return str(Estimate(*(float(row[key] or math.nan) for key in Estimate._fields)))


def presets_table() -> str:
    rows = []
    for preset in (BEST, *OTHERS):
        judged = read(preset, "claims")
        found = [row["verdict"] for row in judged]
        link = f"[`{preset}`](figures/{preset}/claims.csv)"
        rows.append([link, judged[0]["runs"], *(str(found.count(name)) for name in VERDICTS)])
    return markdown(["preset", "runs", *VERDICTS], rows)


def claims_table() -> str:
    """Those that do not plainly hold under the best preset."""
    found, rows = {row["statement"]: row for row in read(BEST, "claims")}, []
    for claim in CLAIMS:
        if (row := found.get(claim.statement)) and row["verdict"] != "holds":
            bounds = "above 0" if claim.bounds is None else "{:g} to {:g}".format(*claim.bounds)
            words = claim.figure, claim.statement, claim.measure, bounds
            like = f"; {row['like_the_picture']} runs look so" * bool(row["like_the_picture"])
            rows.append([*words, estimate(row), row["verdict"] + like])
    return markdown(["figure", "claim", "measure", "criterion", "estimate", "verdict"], rows)


def observed_table() -> str:
    rows = [[r["seen"], r["source"], r["measure"], estimate(r)] for r in read(BEST, "observed")]
    return markdown(["seen", "source", "our measure", "the model"], rows)


TABLES = {"presets": presets_table, "claims": claims_table, "observed": observed_table}


def with_tables(page: str) -> str:
    for name, table in TABLES.items():
        before, start, rest = page.partition(f"<!-- {name} -->\n")
        page = f"{before}{start}{table()}\n{rest[rest.index('<!-- end -->') :]}"
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", metavar="FIGURE")
    parser.add_argument("--runs", type=Path, default=Path("runs/paper"))
    parser.add_argument("--count", type=int, help="runs of each condition, for a first look")
    arguments = parser.parse_args()
    for figure in FIGURES if "all" in arguments.figures else arguments.figures:
        for preset in (BEST, *OTHERS):
            publish(Study(arguments.runs, preset).varied(arguments.count), figure)
    page = DOCS / "validation.md"
    page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
