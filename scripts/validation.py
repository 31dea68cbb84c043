"""Refresh docs/validation.md's tables and docs/figures/ from the runs of `axojax reproduce`.

    python scripts/validation.py [--runs runs/paper]

It runs whatever is missing: all under `density`, and Figs. 4, 5, 6 and 9 under `table1`.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
from scipy import stats

from axojax.cli.experiments import load_experiment
from axojax.cli.reproduce import FIGURES

DOCS = Path(__file__).parents[1] / "docs"
COVERED = {"density": FIGURES, "table1": ("4", "5", "6", "9")}
claims, agreement, estimates = map(load_experiment, ("claims", "agreement", "estimates"))


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def claims_table(studies: dict) -> str:
    judge = load_experiment("verdicts").judge
    found = {
        preset: {row.statement: row for row in judge(study, COVERED[preset])}
        for preset, study in studies.items()
    }
    rows = []
    for claim in claims.CLAIMS:
        bounds = "above 0" if claim.bounds is None else "{:g} to {:g}".format(*claim.bounds)
        cells = []
        for preset in COVERED:
            row = found[preset].get(claim.statement)
            absent = "the same: no organelles" if claim.figure == "3" else "not run"
            cells.append(f"{row.figures()} **{row.verdict}**" if row else absent)
        rows.append([claim.figure, claim.statement, claim.measure, bounds, *cells])
    header = ["figure", "the paper's claim", "our measure", "criterion", "`density`", "`table1`"]
    return markdown(header, rows)


def reference_table(studies: dict) -> str:
    rows = []
    for preset, study in studies.items():
        for case, runs in (
            ("reversible", claims.blocked(study)),
            ("control", claims.control(study)),
        ):
            compared = agreement.compare(runs, agreement.read_reference(f"{case}-{preset}"))
            pdmt, differing = compared[0], [row.name for row in compared if not row.agrees]
            worst = f"{pdmt.ours:.0f} against {pdmt.reference:.0f}, at {pdmt.time_s / 3600:g} h"
            verdict = f"{', '.join(differing)} differ" if differing else "all agree"
            rows.append([f"`{case}-{preset}`", worst, f"{pdmt.tolerance:.0f}", verdict])
    return markdown(
        ["case", "PDMT where furthest (nm)", "tolerance (nm)", "eight quantities"], rows
    )


def convergence_table(study: object) -> str:
    usual = load_experiment("convergence").usual_steps(study)
    halved = study.results("fig5-refined")
    rows = []
    for first, last in ((1, 5), (5, 9), (9, 13), (13, 16), (16, 20), (1, 20)):
        runs = [claims.pdmt(results, first, last) for results in (halved, usual)]
        shift, error = estimates.difference(*runs), np.hypot(*map(stats.sem, runs))
        indices = (claims.during(r.segregation_index, first, last) for r in (halved, usual))
        rows.append(
            [
                f"{first}–{last}",
                f"{shift.value:+.0f}",
                f"{error:.0f}",
                f"{shift.low:.0f} to {shift.high:.0f}",
                "{:+z.2f} ({:z.2f} to {:z.2f})".format(*estimates.difference(*indices)),
            ]
        )
    header = ["hours", "shift in PDMT (nm)", "standard error", "95 % interval", "shift in index"]
    return markdown(header, rows)


def timing_table(studies: dict) -> str:
    rows = []
    for preset, study in studies.items():
        cells = []
        for verb in ("segregate", "remix"):
            hours = claims.blocked(study)[f"time_to_{verb}_s"].values / 3600
            cells.append(
                ", ".join(f"{h:.1f}" for h in hours).replace("inf", "never").replace("nan", "–")
            )
        rows.append([f"`{preset}`", *cells])
    return markdown(["preset", "hours to segregate, each run", "hours to remix"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/paper"))
    runs = parser.parse_args().runs
    studies = {preset: load_experiment("study").Study(runs, preset) for preset in COVERED}
    for preset, study in studies.items():
        for name in COVERED[preset]:
            load_experiment(f"fig{name}" if name.isdigit() else name).draw(study)
        skipped = shutil.ignore_patterns("claims-*")
        shutil.copytree(
            study.figures, DOCS / "figures" / preset, ignore=skipped, dirs_exist_ok=True
        )
    tables = {
        "claims": claims_table(studies),
        "timing": timing_table(studies),
        "reference": reference_table(studies),
        "convergence": convergence_table(studies["density"]),
    }
    page = (DOCS / "validation.md").read_text(encoding="utf-8")
    for name, table in tables.items():
        before, start, rest = page.partition(f"<!-- {name} -->\n")
        page = f"{before}{start}{table}\n{rest[rest.index('<!-- end -->') :]}"
    (DOCS / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
