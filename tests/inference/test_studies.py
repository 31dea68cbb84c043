"""`compare` and `power`, and the steadiness of `infer`, against answers that are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import read_csv, small_sweep
from made_up import made_up
from scipy import special, stats

import axojax
from axojax.cli import main
from axojax.inference import luck
from axojax.inference.pilot import read_pilot

NOISE = 0.2


def index(random, time, a):
    return {"segregation_index": random.normal(a + 0 * time, NOISE)}


def design(spread, seed=0, points=256):
    return made_up({"a": spread}, points, index, seed=seed)


def axons(mean, count=5, scatter=NOISE):
    """With exactly that mean."""
    values = stats.norm.ppf((np.arange(count) + 0.5) / count, mean, scatter)
    return {"time_s": [60] * count, "segregation_index": values}


def exact_evidence(mean, low, high, count=5):
    ends = stats.norm.cdf([low, high], mean, NOISE / count**0.5)
    return np.log(np.diff(ends)[0] / (high - low))


@pytest.mark.parametrize("mean", [0.45, 0.85])
def test_the_evidence_is_that_of_the_formula(mean):
    """A narrow range beats a wide one that holds it, until the data leave it."""
    answer = axojax.compare(
        {"narrow": design("0.2:0.8", 1, 1024), "wide": design("0:3", 2, 1024)}, axons(mean)
    )
    odds, error = -np.diff(answer.log_evidence)[0], np.hypot(*answer.log_evidence_error.values)
    exact = exact_evidence(mean, 0.2, 0.8) - exact_evidence(mean, 0, 3)
    best_fits_alone = exact + np.log(0.6 / 3)
    assert abs(odds - exact) < 4 * error + 0.1 < abs(odds - best_fits_alone)
    assert answer.probability[0] == pytest.approx(special.expit(odds), abs=0.03)
    assert answer.fits.all()


def test_how_often_it_picks_the_right_one_is_what_the_formula_gives():
    rivals = {"low": design("0:0.3", 1, 512), "high": design("0.3:0.6", 2, 512)}
    for count in (1, 10):
        answer = axojax.compare(rivals, axons(0.3, count))
        exact = stats.norm.cdf(np.linspace(0, 0.3, 200) * count**0.5 / NOISE).mean()
        assert (abs(np.diag(answer.picked) - exact) < 4 * answer.picked_error).all()
        assert (np.diag(answer.picked) - 0.5 > 4 * answer.picked_error).all()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_two_copies_of_one_hypothesis_tie(seed):
    answer = axojax.compare([design("0:1"), design("0:1", seed)], axons(0.4, 10))
    assert answer.verdict.startswith("A tie")
    assert abs(answer.probability[0] - 0.5) < 4 * answer.error[0] + 0.01
    assert abs(np.diag(answer.picked).mean() - 0.5) < 4 * answer.picked_error.mean()


def test_it_says_when_none_fits():
    with pytest.warns(UserWarning) as heard:
        answer = axojax.compare({"a": design("0:1"), "b": design("1:2", 1)}, axons(4))
    assert answer.verdict.startswith("None") and answer.probability.isnull().all()
    assert any("b cannot produce" in str(warning.message) for warning in heard)
    with pytest.raises(axojax.InputError, match="That is 1 to compare"):
        axojax.compare(design("0:1"), axons(0.4))


def test_infer_measures_the_luck_of_its_design_and_its_advice_settles_it():
    def answer(seed, points=64):
        return axojax.infer(design("0:1", seed, points), axons(0.5, 6))

    with pytest.warns(UserWarning, match="rests on the design's luck") as heard:
        found = [answer(seed) for seed in range(16)]
    moved = np.std([(one.draws < 0.5).mean() for one in found], ddof=1)
    said = np.sqrt(np.mean([one.luck**2 for one in found]))
    assert abs(np.log(said / moved)) < 3 / np.sqrt(2 * 15) and moved > luck.MOST_LUCK
    advised = [
        int(str(w.message).split("--sample ")[1].split(",")[0])
        for w in heard
        if "luck" in str(w.message)
    ]
    assert answer(0, int(np.median(advised))).luck < luck.MOST_LUCK


def test_data_may_fall_between_records_and_keep_their_scatter():
    def rising(random, time, a):
        return {"segregation_index": random.normal(a + time / 600, NOISE)}

    runs = made_up({"a": "0:2"}, 1024, rising, times=(60.0, 120.0))
    answer = axojax.infer(runs, axons(1.15, 4) | {"time_s": [90] * 4})
    assert answer.draws.mean() == pytest.approx(1, abs=0.03)
    # A mean of the two records would give 0.071.
    assert answer.draws.std() == pytest.approx(np.hypot(NOISE, 0.05) / 2, rel=0.12)


def test_flat_axons_are_warned_of_or_taken_at_their_own_shape():
    def flat(random, time, a, axis_ratio=1):
        return {"segregation_index": random.normal(a + 0.5 * (axis_ratio - 1) + 0 * time, NOISE)}

    seen = axons(1.0) | {"axis_ratio": [2.0] * 5}
    with pytest.warns(UserWarning, match="axis_ratio = 2"):
        assert axojax.infer(made_up({"a": "0:2"}, 512, flat), seen)["median"] > 0.9
    answer = axojax.infer(made_up({"a": "0:2", "axis_ratio": "1:2.5"}, 512, flat), seen)
    assert answer["median"].values == pytest.approx([0.5, 2], abs=0.06)


def two_groups(shift, runs=2000, seed=0):
    """Gaussian, with a scatter of 50 nm. The index differs more, and most at the first time."""
    random, dims = np.random.default_rng(seed), ("condition", "realization", "time")
    noise, treated = random.normal(size=(2, 2, runs, 2)), np.array([0, 1])[:, None, None]
    return xr.Dataset(
        {
            "pdmt_nm": (dims, 800 + 50 * noise[0] + shift * treated),
            "segregation_index": (dims, 0.1 * noise[1] + shift * treated * [0.006, 0.004]),
            "records_done": (dims[:2], np.full((2, runs), 2)),
            "failure": (dims[:2], np.zeros((2, runs), int)),
        },
        {"condition": ["control", "drug"], "time": [3600.0, 21600.0]},
    )


def test_power_is_the_textbooks_on_gaussian_data():
    runs = two_groups(-40)
    answer = axojax.power(runs, at="6h", spread="30nm", animals=[8, 12, 20], axons=[1, 5, 20])
    n, m = np.meshgrid(answer.animals, answer.axons, indexing="ij")

    def textbook(spread):
        shift = abs(answer.difference) / np.sqrt((spread**2 + 50**2 / m) * 2 / n)
        return stats.nct.sf(stats.t.ppf(0.975, 2 * n - 2), 2 * n - 2, shift)

    # Four standard errors of 10,000 studies, and the 0.01 that Welch's test gives up at 8 animals.
    assert abs(answer.power - textbook(30)).max() < 0.03 < abs(answer.power - textbook(25)).max()
    assert (answer.low <= answer.power).all() and (answer.power <= answer.high).all()
    assert (answer.best_observable, answer.best_time_s) == ("segregation_index", 3600)


@pytest.mark.parametrize("runs", [30, 2000])
def test_with_no_difference_the_power_is_the_tests_level(runs):
    with pytest.warns(UserWarning, match="may be chance"):
        answer = axojax.power(two_groups(0, runs), spread=10, animals=[10, 20])
    assert abs(answer.power - 0.05).max() < 4 * np.sqrt(0.05 * 0.95 / 10_000) + 0.002
    assert answer.high.max() > 0.055 and answer.best_observable == ""


def test_a_pilot_gives_the_spread_of_its_animals():
    random = np.random.default_rng(0)
    animal = np.repeat(np.arange(400), random.integers(2, 7, 400))
    values = (
        800
        - 200 * (animal % 2)
        + random.normal(0, 30, 400)[animal]
        + random.normal(0, 80, len(animal))
    )
    pilot = pd.DataFrame({"Group": animal % 2, "Mouse ID": animal, "pdmt_nm": values})
    spread = read_pilot(pilot, ["pdmt_nm"])["pdmt_nm"]
    assert spread.animals == pytest.approx(30, abs=10) and spread.axons == pytest.approx(80, abs=7)
    runs, counts = two_groups(-40), {"animals": [10], "axons": [2]}
    answer = axojax.power(runs, pilot=pilot, **counts)
    assert "pilot's 400 animals" in answer.spread_source and answer.spread == spread.animals
    assert answer.power < axojax.power(runs, spread=spread.animals, **counts).power - 0.1


@pytest.mark.parametrize(
    ("runs", "arguments", "words"),
    [
        (two_groups(-40, 10), {}, "Too few runs to tell"),
        (two_groups(-40, 30).sel(condition="drug"), {}, "one setting"),
        (two_groups(-40, 30), {"at": "2h"}, "no record at 2h"),
        (two_groups(-40, 30), {"treated": "durg"}, "Did you mean 'drug'"),
        (two_groups(-40, 30), {"spread": "3s"}, "needs a number in nm"),
        (two_groups(-40, 30), {"animals": [1]}, "from 2 to 200"),
        (two_groups(-40, 30), {"pilot": {"pdmt_nm": [1, 2]}}, "column animal"),
    ],
)
def test_power_refuses_what_it_cannot_tell(runs, arguments, words):
    with pytest.raises(axojax.InputError, match=words):
        axojax.power(runs, **arguments)


def test_both_commands_on_the_conditions_of_a_real_sweep(tmp_path, capsys):
    flux = {name: {"set": {"k_in_O": value}} for name, value in (("control", 0.05), ("busy", 0.15))}
    axojax.run(small_sweep(condition=flux, realizations=40, duration=120, every=60), tmp_path / "a")
    assert "Finished in" in capsys.readouterr().out
    (tmp_path / "seen.csv").write_text("time_s,organelle_arrivals\n120,17\n120,21\n90,12\n")
    words = ["compare", tmp_path / "a", "--data", tmp_path / "seen.csv", "--out", tmp_path / "b"]
    assert main(list(map(str, words))) == 0
    assert "The data favour busy." in capsys.readouterr().out
    assert float(read_csv(tmp_path / "b/comparison.csv")[1]["probability"]) > 0.99
    words = ["power", tmp_path / "a", "--of", "organelle_arrivals", "--out", tmp_path / "c"]
    assert main(list(map(str, words))) == 0
    assert "No spread between animals" in capsys.readouterr().err
    assert float(read_csv(tmp_path / "c/power.csv")[-1]["power"]) == 1


def test_an_answer_repeats_the_warnings_of_its_design(tmp_path):
    jammed = {"R0": 500, "tracks": 0.5}
    sweep = small_sweep(
        sample=32, param={"k_in_O": "0.5:2"}, set=jammed | {"entry_gap_N": 80}, realizations=1
    )
    runs = axojax.run(sweep.replace(set=sweep.set | {"b": 40}), tmp_path)
    runs["mine"] = runs.pdmt_nm / 1e4 + runs.k_in_O
    for ask in (
        lambda: axojax.sensitivity(runs, "mine"),
        lambda: axojax.infer(runs, {"time_s": [40], "mine": [1]}),
    ):
        with pytest.warns(UserWarning):
            said = ask().warnings
        assert "Of the design: Cargo waited" in said and "brink of losing" in said
