"""Posteriors, against those known in closed form."""

import numpy as np
import pandas as pd
import pytest
from helpers import read_csv, small_sweep
from made_up import made_up
from scipy import stats

import axojax
from axojax.cli import main
from axojax.inference import likelihood
from axojax.inference.seen import read_seen

RANGES, LEVELS = {"k_in_O": "0.05:0.25", "k_off_N": "0.02:0.2:log"}, np.array([0.025, 0.5, 0.975])
SEEN = {"time_s": [60] * 5 + [120] * 5, "organelle_arrivals": [9, 6, 12, 8, 10, 15, 21, 17, 19, 14]}


def poisson(points=512, **options):
    def observe(random, time, k_in_O, k_off_N):
        return {"organelle_arrivals": random.poisson(k_in_O * time)}

    return made_up(RANGES, points, observe, times=(60.0, 120.0), **options)


def errors_away(found, exact, runs, axons):
    """The design is a sample too: it fixes the likelihood's place as well as `runs` axons would."""
    error = exact.std() * np.sqrt(3 * axons / runs + 7 / 4000)
    return np.max(abs(np.array(found, float) - exact.ppf(LEVELS))) / error


def ends(answer, name):
    return [answer[end].sel(parameter=name) for end in ("low", "median", "high")]


def test_a_poisson_rate_has_its_gamma_posterior_and_an_idle_parameter_its_prior():
    answer = axojax.infer(poisson(), pd.DataFrame(SEEN))
    right, wrong = (stats.gamma(131 * share + 1, scale=1 / (900 * share)) for share in (1, 0.1))
    found = ends(answer, "k_in_O")
    assert (
        errors_away(found, right, 512, 10) < 4
        and float(found[2] - found[0]) < 1.25 * 3.92 * right.std()
    )
    assert float(found[2] - found[0]) < 0.5 * 3.92 * wrong.std()  # As if one axon had been seen.
    assert answer.verdict.values.tolist() == ["constrained", "as its prior"]
    assert np.log10(ends(answer, "k_off_N")) == pytest.approx(np.log10(0.02) + LEVELS, abs=0.07)


def test_two_correlated_observables_give_the_gaussian_posterior():
    slopes, noise = np.array([[1, 0.5], [0.3, -1]]), 0.01 * np.array([[1, 0.7], [0.7, 1]])

    def observe(random, time, a, b):
        y = np.stack([a, b], -1) @ slopes.T + random.multivariate_normal([0, 0], noise, a.shape)
        return {"pdmt_nm": np.expm1(5 + y[..., 0]), "segregation_index": y[..., 1]}

    seen = observe(np.random.default_rng(5), 0, np.full(4, 0.5), np.full(4, 0.4))
    answer = axojax.infer(
        made_up({"a": "0:1", "b": "0:1"}, 512, observe), seen | {"time_s": [60] * 4}
    )
    inverse = np.linalg.inv(slopes)
    mean = inverse @ [np.log1p(seen["pdmt_nm"]).mean() - 5, seen["segregation_index"].mean()]
    for errors, covariance in ((max, noise), (min, 9 * noise)):
        spreads = np.sqrt(np.diag(inverse @ covariance @ inverse.T) / 4)
        away = [
            errors_away(ends(answer, n), stats.norm(m, s), 512, 4)
            for n, m, s in zip("ab", mean, spreads, strict=True)
        ]
        assert (errors(away) < 4) == (errors is max)


def test_a_small_noisy_design_leaves_its_many_idle_parameters_at_their_priors():
    def observe(random, time, p0, **idle):
        return {"segregation_index": random.normal(p0 * time / 120, 0.15)}

    ranges, times = {f"p{i}": "0:1" for i in range(10)}, np.repeat([60.0, 120.0], 20)
    seen = observe(np.random.default_rng(1), times, 0.7) | {"time_s": times}
    answer = axojax.infer(made_up(ranges, 96, observe, times=(60.0, 120.0)), seen)
    assert answer.verdict.values.tolist() == ["constrained"] + ["as its prior"] * 9


def test_the_check_sees_an_overconfident_likelihood(monkeypatch):
    def shortfall(answer):
        held = np.array([answer.held_50[0], answer.held_95[0]])
        return np.max(abs(held - [0.5, 0.95]) / np.sqrt(np.array([0.25, 0.0475]) / answer.cases))

    right, real = (
        axojax.infer(design := poisson(256, realizations=4), SEEN),
        likelihood._Noise.__call__,
    )
    monkeypatch.setattr(likelihood._Noise, "__call__", lambda *given: real(*given) / 3)
    with pytest.warns(UserWarning) as heard:
        wrong = axojax.infer(design, SEEN)
    assert shortfall(right) < 4 < shortfall(wrong) and right.axons_per_case == 4
    assert any("too seldom" in str(warning.message) for warning in heard)


@pytest.mark.parametrize(
    "arrivals", [[60] * 5, [0, 0, 30, 30, 1]], ids=["too many", "too scattered"]
)
def test_data_that_the_design_cannot_produce_give_a_warning_and_the_prior(arrivals):
    with pytest.warns(UserWarning, match="cannot produce"):
        answer = axojax.infer(poisson(128), {"time_s": [60] * 5, "organelle_arrivals": arrivals})
    assert ends(answer, "k_in_O") == pytest.approx(0.05 + 0.2 * LEVELS, abs=0.002)


def test_axons_of_another_size_are_warned_of():
    with pytest.warns(UserWarning, match="n_N = 200"):
        axojax.infer(poisson(128), SEEN | {"n_M": [55] * 10, "n_N": [200] * 10})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"time_s": [61] * 10}, "nearest is at 1min"),
        ({"time_s": [None] * 10}, "no time"),
        ({"organelle_arrivals": [-1] * 10}, "negative"),
        ({"organelle_arrivals": ["many"] * 10}, "not a number"),
        ({"group": ["a", "b"] * 5}, "--group"),
        ({"pdmt_nm": [1]}, "one length"),
    ],
)
def test_a_doubtful_table_is_refused(change, said):
    with pytest.raises(axojax.InputError, match=said):
        axojax.infer(poisson(64), SEEN | change)


def test_the_command_on_real_runs(tmp_path, capsys):
    sweep = small_sweep(
        sample=128, param=RANGES, set={"R0": 400, "b": 70}, duration=120, every=60, realizations=1
    )
    axojax.run(sweep, tmp_path / "d")
    rows = "".join(
        f"axon;{time / 60};{count}\r\n" for time, count in zip(*SEEN.values(), strict=True)
    )
    (tmp_path / "seen.csv").write_text(
        f"Counts\r\nFile;Time (min);Organelle_Arrivals\r\n{rows}", "utf-16"
    )
    assert (
        main(
            ["infer", str(tmp_path / "d"), str(tmp_path / "seen.csv"), "--out", str(tmp_path / "x")]
        )
        == 0
    )
    assert "given as the prior: k_off_N" in capsys.readouterr().out
    row = read_csv(tmp_path / "x/posterior.csv")[0]
    assert list(row) == ["parameter", "low", "median", "high"] and row.pop("parameter") == "k_in_O"
    assert errors_away(list(row.values()), stats.gamma(132, scale=1 / 900), 128, 10) < 4
    assert (
        len(read_csv(tmp_path / "x/draws.csv")) == 4000 and (tmp_path / "x/posterior.png").exists()
    )


def test_a_row_of_totals_and_points_for_thousands_are_not_misread(tmp_path):
    (path := tmp_path / "seen.csv").write_text("file;time_s;pdmt_nm\na;7.200;701,5\n")
    assert read_seen(path, (), None).time_s.tolist() == [7200]
    path.write_text("file,time_s,pdmt_nm\na,60,700\nb,60,600\nTotal,120,1300\n")
    with pytest.raises(axojax.InputError, match="line 4 is a summary"):
        read_seen(path, (), None)
