"""Sobol' indices, against functions for which they are known."""

import numpy as np
import pytest
from helpers import read_csv, small_sweep
from made_up import made_up

import axojax
from axojax.cli import main

G = np.array([0, 1, 4.5, 9, 99, 99])


def ishigami(points, seed=0, noise=2.0):
    def observe(random, time, a, b, c):
        return {"pdmt_nm": random.normal(np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, noise)}

    alone, both = [(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0], np.pi**8 * 8 / 22500
    first = np.array([*alone, noise**2])
    shares = np.array([first, first + both * np.array([1, 0, 1, 0])]) / (first.sum() + both)
    return made_up(dict.fromkeys("abc", f"{-np.pi}:{np.pi}"), points, observe, seed=seed), shares


def sobol_g(points, seed=0, noise=0.3):
    def observe(random, time, **x):
        factors = [(abs(4 * v - 2) + a) / (1 + a) for v, a in zip(x.values(), G, strict=True)]
        return {"pdmt_nm": random.normal(np.prod(factors, axis=0), noise)}

    own = 1 / (3 * (1 + G) ** 2)
    variances = [[*own, noise**2], [*own * np.prod(1 + own) / (1 + own), noise**2]]
    shares = np.array(variances) / (np.prod(1 + own) - 1 + noise**2)
    return made_up(dict.fromkeys("uvwxyz", "0:1"), points, observe, seed=seed), shares


def errors_away(answer, shares):
    """The worst, in standard errors as each interval implies them on the truth's side."""
    middle, low, high = (
        np.array([answer[k + end] for k in ("first", "total")]) for end in ("", "_low", "_high")
    )
    side = np.where(shares > middle, high - middle, middle - low)
    return np.max(abs(shares - middle) / (side / 1.96 + 1e-4))


@pytest.mark.parametrize("function", [ishigami, sobol_g])
def test_known_indices_with_noise(function):
    design, shares = function(512)
    answer = axojax.sensitivity(design)
    without_noise = (
        shares / (1 - shares[0, -1]) * (np.arange(shares.shape[1]) < shares.shape[1] - 1)
    )
    assert errors_away(answer, shares) < 4 < errors_away(answer, without_noise)
    assert answer.parameter.values[-1] == "noise"
    assert abs(answer.held_out_r2 - (1 - shares[0, -1])) < 4 * answer.held_out_r2_error
    if function is ishigami:
        effect = answer.sel(parameter="b")
        off = abs(effect.effect - 7 * np.sin(effect.value) ** 2)
        assert (off < effect.effect_high - effect.effect_low).all()


@pytest.mark.slow
def test_the_intervals_cover():
    held = []
    for seed in range(96):
        design, shares = ishigami(256, seed)
        try:
            answer = axojax.sensitivity(design)
        except axojax.InputError:  # A refusal gives no interval that could mislead.
            continue
        low, high = (
            np.array([answer[k + end] for k in ("first", "total")]) for end in ("_low", "_high")
        )
        held.append([np.mean((low <= s) & (s <= high)) for s in (shares, shares + 0.08)])
    right, wrong = (0.95 - np.mean(held, axis=0)) / np.sqrt(0.0475 / (len(held) * 4))
    assert len(held) > 85 and right < 4 < wrong


def test_poisson_arrivals_from_real_runs(tmp_path, capsys):
    ranges, axon = {"k_in_O": "0.05:0.25", "k_off_N": "0.02:0.2:log"}, {"R0": 400, "b": 70}
    axojax.run(
        small_sweep(sample=200, param=ranges, set=axon, duration=120, every=60, realizations=1),
        tmp_path / "d",
    )
    words = [
        "sensitivity",
        str(tmp_path / "d"),
        "--of",
        "organelle_arrivals",
        "--out",
        str(tmp_path / "x"),
    ]
    assert main([*words, "--at", "3min"]) == 2 and "2min" in capsys.readouterr().err
    assert main([*words, "--at", "1min"]) == 0 and "held-out" in capsys.readouterr().out
    rows = read_csv(tmp_path / "x/sensitivity.csv")
    assert [row.pop("parameter") for row in rows] == [*ranges, "noise"]
    answer = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    variances = np.array([[12**2 / 12, 0, 9]] * 2)  # Of the mean, and the mean of the variance.
    assert errors_away(answer, variances / 21) < 4 < errors_away(answer, variances * [1, 1, 0] / 12)
    assert (tmp_path / "x/sensitivity.png").exists()


@pytest.mark.parametrize("points", [16, 32])
def test_a_small_design_is_not_ranked(points):
    with pytest.raises(axojax.InputError, match="too small"):
        axojax.sensitivity(ishigami(points)[0])


def test_a_failed_corner_is_reported():
    design = made_up({"a": "0:1", "b": "0:1"}, 64, lambda r, t, a, b: {"pdmt_nm": r.normal(a, 0.1)})

    def failing(above):
        failed = design.failure + (design.b > above)
        return design.assign(failure=failed, pdmt_nm=design.pdmt_nm.where(failed == 0))

    with pytest.warns(UserWarning, match="8 of 64 runs failed.* b from 0.8"):
        axojax.sensitivity(failing(0.875))
    with pytest.raises(axojax.InputError, match="Narrow"):
        axojax.sensitivity(failing(0.5))


def test_a_grid_is_refused(finished):
    with pytest.raises(axojax.InputError, match="--sample"):
        axojax.sensitivity(finished)
