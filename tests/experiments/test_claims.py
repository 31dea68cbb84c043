"""The experiments run, and the docs say what their tables do."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from axojax.experiments.judging import claims, estimates
from axojax.experiments.judging.study import Study
from helpers import read_csv
from scipy import stats

from axojax.cli import main
from axojax.cli.reproduce import FIGURES

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("asked", [["4", "5"], pytest.param(["all"], marks=pytest.mark.slow)])
def test_reproduce_quickly(asked, tmp_path):
    assert main(["reproduce", *asked, "--quick", "--out", str(tmp_path)]) == 0
    names = [f"fig{n}" if n.isdigit() else n for n in (FIGURES if "all" in asked else asked)]
    made = {path.name for path in tmp_path.glob("*/figures/*")}
    assert made >= {f"{name}.{suffix}" for name in names for suffix in ("png", "pdf", "csv")}


def test_verdicts():
    estimate = estimates.Estimate(3, 1, 5)
    verdicts = [
        estimates.verdict(estimate, bounds) for bounds in ((0, 6), (2, 4), (4, 9), (6, 9), None)
    ]
    assert verdicts == ["holds", "likely", "unclear", "fails", "holds"]
    assert estimates.verdict(estimates.Estimate(1, -1, 3), None) == "unclear"
    assert estimates.median(np.array([1, 2, np.inf, np.inf, np.inf])) == (np.inf, 1, np.inf)


@pytest.mark.parametrize("preset", ["density", "calibrated", "table1"])
def test_every_claim_is_judged_from_the_full_number_of_runs(preset, tmp_path):
    rows = read_csv(ROOT / f"docs/figures/{preset}/claims.csv")
    assert [row["statement"] for row in rows] == [claim.statement for claim in claims.CLAIMS]
    assert {int(row["runs"]) for row in rows} == {Study(tmp_path, preset).count}


def test_the_foil_without_repulsion_lies_at_random(tmp_path):
    """Then the count in a window is Poisson, with a variance equal to its mean."""
    runs = Study(tmp_path, "density").varied(8).spacing(*claims.RANDOM)
    ratio = (runs.opd_variance / runs.opd_mean).values
    assert abs(ratio.mean() - 1) < 4 * stats.sem(ratio)


@pytest.mark.parametrize("preset", ["density", "calibrated"])
def test_every_range_has_a_foil_and_failed_on_it(preset):
    by_statement = {claim.statement: claim for claim in claims.CLAIMS}
    assert all(claim.foil for claim in by_statement.values() if claim.bounds)
    rows = read_csv(ROOT / f"docs/figures/{preset}/claims.csv")
    judged = [row for row in rows if row["verdict"] != "does not apply"]
    assert {row["on_foil"] for row in judged if by_statement[row["statement"]].bounds} == {"fails"}


def test_the_docs_tables_are_those_of_the_committed_results():
    page = (ROOT / "docs/validation.md").read_text("utf-8")
    assert runpy.run_path(str(ROOT / "scripts/validation.py"))["with_tables"](page) == page
