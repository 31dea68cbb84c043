"""Short versions of scripts/compare_reference.py, and Fig. 3 against LAMMPS."""

import numpy as np
import pytest
from helpers import read_csv
from scipy import stats

import axojax
from axojax.cli import main
from axojax.experiments import agreement

SPACING = agreement.REFERENCE / "spacing"
# On a CPU, Warp takes minutes for these. `pytest -m gpu` runs the same cases on a card.
ENGINES = [
    "numba",
    *(pytest.param("warp", marks=mark) for mark in (pytest.mark.slow, pytest.mark.gpu)),
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("case", "scheme", "realizations", "duration_s"),
    [
        ("healthy", "fast", 8, 900),
        ("zipper", "fast", 8, 600),
        ("blocked-table1", "fast", 12, 1800),
        ("blocked-density", "fast", 12, 1800),
        ("island", "fast", 12, 1800),
        ("remix", "fast", 8, 1200),
        ("healthy", "paper", 4, 300),
        ("zipper", "paper", 4, 300),
    ],
)
def test_agreement_with_the_c_implementation(
    case, scheme, realizations, duration_s, engine, tmp_path
):
    if engine == "warp" and scheme == "paper":
        engine = "jax"
    rows = agreement.check(
        case, tmp_path, realizations=realizations, duration=duration_s, scheme=scheme, engine=engine
    )
    assert all(row.agrees for row in rows), agreement.table(rows)
    # The same runs must not pass for another model.
    other = "healthy" if case == "zipper" else "zipper"
    wrong = agreement.compare(axojax.open_results(tmp_path), agreement.read_reference(other))
    assert sum(not row.agrees for row in wrong) >= 3


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("case", "scheme", "realizations", "unused"),
    [
        ("pairs", "fast", 24, {"set": {"k_in_O": 0}}),
        ("law", "fast", 16, {"law": None}),
        ("kinds", "fast", 16, {"organelle": None}),
        ("ellipse", "fast", 24, {"set": {"k_in_O": 0.3, "k_on_N": 0}}),
    ],
)
def test_each_extension_is_within_three_errors_or_three_per_cent_of_the_c_implementation(
    case, scheme, realizations, unused, engine, tmp_path
):
    def differing(name, **changes):
        sweep = agreement.sweep_for(
            case, realizations=realizations, scheme=scheme, engine=engine, **changes
        )
        ours = agreement.late_averages(axojax.run(sweep, tmp_path / name, quiet=True), case)
        return [
            (name, ours[name].mean(), mean)
            for name, (mean, error) in agreement.read_late(case).items()
            if abs(ours[name].mean() - mean)
            > max(3 * np.hypot(error, stats.sem(ours[name])), 0.03 * mean)
        ]

    assert differing("used") == [] and differing("unused", **unused)


def test_a_gpus_program_on_two_devices_agrees_with_the_c_implementation(tmp_path, monkeypatch):
    monkeypatch.setenv("AXOJAX_AS_GPU", "1")
    rows = agreement.check("healthy", tmp_path, realizations=20, duration=300, engine="warp")
    assert all(row.agrees for row in rows), agreement.table(rows)
    wrong = agreement.compare(axojax.open_results(tmp_path), agreement.read_reference("zipper"))
    assert sum(not row.agrees for row in wrong) >= 3


def test_the_comparison_sees_a_weaker_motor(tmp_path):
    given = agreement.CASES["zipper"]["set"] | {"kappa_O": 0.3}
    sweep = axojax.Sweep(set=given, duration=600, every=5, realizations=8)
    rows = agreement.compare(
        axojax.run(sweep, tmp_path, quiet=True), agreement.read_reference("zipper")
    )
    assert not all(row.agrees for row in rows)


def column(path, name):
    return np.array([float(row[name]) for row in read_csv(path)])


def test_the_spacing_command_agrees_with_lammps(tmp_path):
    words = ["--set", "n_N=400", "--set", "eps_r=0.5", "--realizations", "2", "--frames", "200"]
    assert main(["spacing", *words, "--out", str(tmp_path)]) == 0
    r, g = column(tmp_path / "rdf.csv", "r_nm"), column(tmp_path / "rdf.csv", "g")
    np.testing.assert_array_equal(r, column(SPACING / "n400-eps0.5-rdf.csv", "r_nm"))

    def worst(case):
        theirs = column(SPACING / f"{case}-rdf.csv", "g")
        pairs_per_g = 400 * 399 / 2 * 2 * np.pi * r * 2 / 1e6
        # Poisson errors, for a tenth of the 400 and 2,000 frames, which are far from independent.
        error = np.sqrt((theirs + 0.01) / pairs_per_g * (1 / 40 + 1 / 200))
        return np.max(np.abs(g - theirs) / error)

    assert worst("n400-eps0.5") < 4 < worst("n400-eps0.25")
    p = column(tmp_path / "opd.csv", "p")
    cases = ("n400-eps0.5", "n400-eps0.25")
    right, wrong = (np.abs(p - column(SPACING / f"{case}-opd.csv", "p")).max() for case in cases)
    assert right < 4 * np.sqrt(0.25 / (40 * 88)) and right < wrong / 2  # 88 windows tile a frame.
    assert (tmp_path / "spacing.png").stat().st_size > 10_000


def test_a_small_ideal_gas_has_g_of_1_and_a_binomial_opd():
    runs = axojax.simulate_spacing(n_N=6, eps_r=0, realizations=8, frames=600)
    g = runs.g.weighted(runs.r_nm).mean("r_nm").values
    assert abs(g.mean() - 1) < 4 * stats.sem(g) < abs(g.mean() - 5 / 6)  # 5/6 if normalized by N².
    share = np.pi * 60**2 / 1e6
    two = runs.opd.sel(count=2).values
    assert abs(two.mean() - stats.binom.pmf(2, 6, share)) < 4 * stats.sem(two)
    assert abs(two.mean() - stats.poisson.pmf(2, 6 * share)) > 4 * stats.sem(two)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", ["healthy", "island", "zipper", "remix"])
def test_the_late_averages_are_within_three_standard_errors_or_two_percent(case, engine, tmp_path):
    def agreeing(name, **changed):
        given = agreement.CASES[case].get("set", {}) | changed
        runs = axojax.run(
            agreement.sweep_for(case, set=given, realizations=12, engine=engine), tmp_path / name
        )
        ours = agreement.late_averages(runs, case)
        return [
            abs(ours[name].mean() - mean)
            < max(3 * np.hypot(stats.sem(ours[name]), error), 0.02 * mean)
            for name, (mean, error) in agreement.read_late(case).items()
        ]

    assert all(agreeing("right")) and not all(agreeing("wrong", k_off_O=4))


def test_bench_prints_a_table(capsys):
    assert main(["bench", "--seconds", "0.5", "--batch", "1", "2"]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("numba engine", "| 2 |", "busy", "statistics agree"))
