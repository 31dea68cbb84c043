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
from axojax.inference.observations import read_observations

pytestmark = pytest.mark.filterwarnings(
    "error:::sklearn", "error::sklearn.exceptions.ConvergenceWarning"
)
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
        ({"time_s": [6100] * 10}, "1min"),
        ({"time_s": [None] * 10}, "no time"),
        ({"organelle_arrivals": [-1] * 10}, "negative"),
        ({"organelle_arrivals": ["many"] * 10}, "not a number"),
        ({"group": ["a", "b"] * 5}, "--group"),
        ({"Condition": ["a", "b"] * 5}, "--group"),
        ({"dose": [0, 0, 10, 10, 10] * 2}, "--ignore-column 'dose'"),
        ({"label": [""] * 9 + ["Mean"]}, "line 10 is a summary"),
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
    assert list(row) == ["parameter", "low", "median", "high", "verdict"]
    assert (row.pop("parameter"), row.pop("verdict")) == ("k_in_O", "constrained")
    assert (tmp_path / "x/warnings.txt").read_text() == ""
    assert errors_away(list(row.values()), stats.gamma(132, scale=1 / 900), 128, 10) < 4
    assert (
        len(read_csv(tmp_path / "x/draws.csv")) == 4000 and (tmp_path / "x/posterior.png").exists()
    )


def test_a_row_of_totals_and_points_for_thousands_are_not_misread(tmp_path):
    (path := tmp_path / "seen.csv").write_text("file;time_s;pdmt_nm\na;7.200;701,5\n")
    assert read_observations(path, (), None).time_s.tolist() == [7200]
    path.write_text("file,time_s,pdmt_nm\na,60,700\nb,60,600\nTotal,120,1300\n")
    with pytest.raises(axojax.InputError, match="line 4 is a summary"):
        read_observations(path, (), None)


def test_text_in_another_column_does_not_scale_a_number(tmp_path):
    table = {"time_s": [60, 60], "pdmt_nm": [412.125, pd.NA], "sections": ["1,2", "3,4"]}
    assert read_observations(pd.DataFrame(table), (), None).values.tolist() == [[412.125]]
    for separator in ",\t":
        pd.DataFrame(table).to_csv(path := tmp_path / "seen.csv", sep=separator, index=False)
        assert read_observations(path, (), None).values.tolist() == [[412.125]]
    pd.DataFrame(table).to_csv(path, sep=";", index=False)
    with pytest.raises(axojax.InputError, match="--ignore-column 'sections'"):
        read_observations(path, (), None)
    assert read_observations(path, (), None, ["Sections"]).values.tolist() == [[412.125]]


@pytest.mark.parametrize("radii", [[420] * 8, [680] * 8, np.linspace(410, 690, 8)])
def test_each_axon_is_taken_at_its_own_size(radii):
    def observe(random, time, a, R0):
        return {"pdmt_nm": np.expm1(random.normal(np.log(R0) - a, 0.05, np.shape(R0)))}

    seen = observe(np.random.default_rng(2), 0, 0.5, radii := np.array(radii))
    table = seen | {"time_s": [60] * 8, "area_um2": np.pi * (radii / 1000) ** 2}
    answer = axojax.infer(made_up({"a": "0:1", "R0": "250:850"}, 512, observe), table)
    exact = stats.norm(np.mean(np.log(radii) - np.log1p(seen["pdmt_nm"])), 0.05 / np.sqrt(8))
    assert errors_away(ends(answer, "a"), exact, 512, 8) < 4
    assert answer.verdict.values.tolist() == ["constrained", "given for each axon"]
    assert float(answer.low[1]) == pytest.approx(min(radii))
    with pytest.raises(axojax.InputError, match="R0 = 1000, outside"):
        axojax.infer(
            made_up({"a": "0:1", "R0": "400:700"}, 64, observe), table | {"area_um2": [np.pi] * 8}
        )


@pytest.mark.parametrize(
    "ask", [lambda d: axojax.infer(d, SEEN), lambda d: axojax.sensitivity(d, "organelle_arrivals")]
)
def test_a_filtered_design_is_not_extrapolated(ask):
    design = poisson(256)
    x, y = (design.k_in_O.values - 0.05) / 0.2, np.log10(design.k_off_N.values / 0.02)
    for kept in (x < 0.85, abs(x - 0.5) > 0.1, x + y < 1.3, design.organelle_arrivals[:, 0, 0] < 9):
        with pytest.raises(axojax.InputError, match="seems filtered"):
            ask(design.isel(sample=np.asarray(kept)))


def test_a_selection_that_lost_a_dimension_gives_the_same_answer():
    design = poisson(64).assign_coords(realization=[0])
    whole = axojax.sensitivity(design, "organelle_arrivals", 120)
    for part in (design.squeeze(), design.sel(time=120), design.sel(time=120).squeeze()):
        assert axojax.sensitivity(part, "organelle_arrivals").identical(whole)


def test_a_drug_never_stops_before_it_starts_in_the_posterior(tmp_path):
    drug = {"rate": "k_in_O", "scale": 0, "start": 0, "stop": 60}
    sweep = small_sweep(
        sample=64,
        param={"drug.start": "0:60", "drug.stop": "35:120"},
        treatment={"drug": drug},
        duration=120,
        every=60,
        realizations=1,
    )
    with pytest.warns(UserWarning, match="could not be built"):
        answer = axojax.infer(
            axojax.run(sweep, tmp_path),
            {"time_s": [120] * 4, "organelle_arrivals": [3, 2, 4, 3]},
        )
    start, stop = answer.draws.values.T
    assert (
        (start < stop).all() and len(set(start)) > 1000 and "no fit" not in answer.verdict.item(0)
    )


def test_equal_points_run_independently_and_older_copies_count_once(tmp_path):
    sweep = small_sweep(sample=64, param={"m_max": "1:4"}, duration=2, every=1, realizations=1)
    results = axojax.run(sweep, tmp_path).load()
    assert len(np.unique(results.pdmt_nm.sel(time=0))) == 64
    assert axojax.sensitivity(results, at=0).total_low[0] < 0.05
    _, firsts, which = np.unique(results.m_max, return_index=True, return_inverse=True)
    with pytest.raises(axojax.InputError, match=r"4 finished points.* 60 runs are copies"):
        axojax.sensitivity(results.isel(sample=firsts[which]), at=0)


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),PDMT (nm),Segregation index\n1,800,0.1\n2,650,0.4",
        "time_h;pdmt in µm;segregation_index\n1;0,8;0,1\n2;0,65;0,4",
        "time_h,measure,value\n1,pdmt_nm,800\n2,pdmt_nm,650\n1,segregation_index,0.1\n"
        "2,segregation_index,0.4",
        "axon,time_h,variable,value,unit\na,1,PDMT,0.8,um\na,1,Segregation index,0.1,\n"
        "b,2,Segregation index,0.4,\nb,2,PDMT,0.65,um",
    ],
)
def test_our_own_labels_and_long_tables_are_read(text, tmp_path):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    seen = read_observations(path, [], None)
    assert seen.names == ["pdmt_nm", "segregation_index"] and seen.time_s.tolist() == [3600, 7200]
    np.testing.assert_allclose(seen.values, [[800, 0.1], [650, 0.4]])


def test_a_length_with_no_unit_is_refused():
    with pytest.raises(axojax.InputError, match="no unit"):
        read_observations({"time_s": [1], "PDMT": [0.8]}, [], None)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_variable_of_the_users_own_is_not_taken_for_a_count(unit):
    def observe(random, time, k_in_O, k_off_N):
        return {"Tilt": unit * random.normal(-10 * k_in_O, 0.3)}

    seen = {"time_s": [60] * 4, "tilt": unit * np.array([-1.2, -1.7, -1.4, -1.7])}
    answer = axojax.infer(made_up(RANGES, 512, observe), seen)
    exact = stats.norm(0.15, 0.03 / 2)
    assert errors_away(ends(answer, "k_in_O"), exact, runs=512 / 2, axons=4) < 4
    shares = axojax.sensitivity(made_up(RANGES, 512, observe), "Tilt")
    assert shares.first.sel(parameter="k_in_O") > 0.7


def test_data_at_time_0_bring_the_advice_to_settle():
    def observe(random, time, k_in_O, k_off_N):
        return {"pdmt_nm": random.normal(800 - time * k_in_O, 5)}

    design = made_up(RANGES, 64, observe, times=(0.0, 600.0))
    seen = {"time_s": [0, 600], "pdmt_nm": [800, 700]}
    with pytest.warns(UserWarning, match="settle"):
        axojax.infer(design, seen)
    assert "settle" not in axojax.infer(design.assign_attrs(settle_s=3600), seen).warnings
