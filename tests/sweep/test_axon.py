"""A length of axon."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, read_csv, small_sweep
from hypothesis import given
from hypothesis import strategies as st

import axojax
from axojax.cli import main
from axojax.engines.choice import choose_engine
from axojax.engines.start import first_states
from axojax.ensemble import exchange, sections
from axojax.ensemble.batch import Batch
from axojax.model.point import make_point
from axojax.model.steps import Steps
from axojax.results.diagnostics import limits

REFERENCE = Path(__file__).parents[2] / "experiments/reference/long-axon.csv"
DRUG = {"rate": "k_on_N", "scale": 0, "along": "step(z - edge)", "edge": 50}


def where(section):
    return section.position_um


def quick(**changes):
    """Long filaments between close sections, so that ten minutes change much."""
    usual = {
        "set": {"R0": 500, "length_N": 12, "anterograde_share": 0.8},
        "axon": {"length": "0.1mm", "spacing": 25},
        "condition": {"control": {}, "drug": {"treatment": {"drug": DRUG}}},
        "duration": 600,
        "every": 60,
        "settle": 30,
        "observe": {"where": where},
    }
    return small_sweep(**usual | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    axojax.run(quick(), path := tmp_path_factory.mktemp("axon") / "a", quiet=True)
    return path


def assert_conserved(runs):
    total = runs.neurofilaments.sum("position")
    np.testing.assert_array_equal(total - total.isel(time=0), runs.nf_inflow - runs.nf_outflow)
    assert runs.nf_inflow.isel(time=-1).all() and not runs.failure.any()


def errors_apart(first, second):
    """Of two arrays with runs along their first axis."""
    variance = sum(own.var(axis=0, ddof=1) / len(own) for own in (first, second))
    return abs(first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(variance)


def test_no_neurofilament_is_lost_and_a_block_piles_them_up(folder):
    assert_conserved(runs := axojax.open_results(folder))
    assert runs.position.values.tolist() == [12.5, 37.5, 62.5, 87.5]
    assert runs.pdmt_nm.dims == ("condition", "position", "realization", "time")
    assert (runs["where"] == runs.position).all()
    end = runs.sel(condition="drug", time=600)
    assert (end.neurofilaments.sel(position=62.5) > 130).all() and (end.nf_outflow < 15).all()
    np.testing.assert_allclose(runs.radius_nm, 500 * np.sqrt((runs.neurofilaments + 14) / 104))
    assert runs.sizes["neurofilament"] < 300
    assert (
        abs(runs.nf_position_nm.isel(xy=0).count("neurofilament") - runs.neurofilaments) < 4
    ).all()


def test_the_flux_is_the_passing_share_of_the_departures(folder):
    runs = axojax.open_results(folder)
    expected = 0.6 * 12 / 25 * runs.nf_departures.diff("time") / 60
    np.testing.assert_allclose(runs.nf_flux.isel(time=slice(1, None)), expected, atol=1e-9)


@given(seed=st.integers(0, 2**32))
def test_an_exchange_conserves_and_keeps_to_its_limits(seed):
    random, flow, departures = np.random.default_rng(seed), exchange.no_flow((2, 6)), 0
    for _ in range(5):
        bound, room = random.integers(0, 6, (2, 2, 6))
        departures, before = departures + random.integers(0, 40, (2, 6)), flow.passed
        flow, gains = exchange.exchange(flow, departures, 0.3, bound, room)
        passed = flow.passed - before
        assert (gains.sum(axis=1) == passed[:, 0] - passed[:, -1]).all() and (passed >= 0).all()
        assert (gains >= -bound).all() and (gains <= room).all() and (flow.owed > -1e-6).all()
    refused = np.c_[flow.turned_away[:, 1:], [0, 0]]
    np.testing.assert_allclose(flow.passed + flow.owed + refused, 0.3 * departures)


def test_stopping_and_growing_in_time_runs_and_conditions_change_no_bit(folder, tmp_path):
    first = quick(duration=180, realizations=1, condition={"control": {}})
    opened = axojax.run(first, tmp_path, quiet=True)
    grown, whole = axojax.run(quick(), tmp_path, quiet=True), axojax.open_results(folder)
    assert_same_bits(grown, whole)
    for name in ("nf_flux", "nf_inflow", "nf_outflow", "where"):
        np.testing.assert_array_equal(grown[name], whole[name])
    np.testing.assert_array_equal(opened.mt_position_nm, whole.mt_position_nm[:1, :, :1, :4])


def test_a_swept_axis_grows_in_its_middle_and_tasks_share_the_members(tmp_path):
    base = quick(condition=None, treatment={"drug": DRUG}, duration=240, observe=None)
    before = axojax.run(base.replace(param={"drug.edge": [0, 100]}), tmp_path / "a").load()
    for task in ("1/2", "2/2"):
        words = [tmp_path / "a/sweep.toml", "--param", "drug.edge=50", "--out", tmp_path / "a"]
        assert main(["sweep", *map(str, words), "--task", task]) == 0
    after = axojax.open_results(tmp_path / "a")
    kept = after.sel({"drug.edge": [0, 100]}).isel(
        neurofilament=slice(before.sizes["neurofilament"])
    )
    assert_same_bits(kept, before)
    assert_conserved(after)
    assert_same_bits(
        after, axojax.run(base.replace(param={"drug.edge": [0, 50, 100]}), tmp_path / "b")
    )
    departures = after.nf_departures.isel(time=-1, position=-1).mean("realization")
    assert (departures[:2] < departures[2] / 3).all()


def test_a_full_section_and_an_empty_one_fail_nothing_and_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "MOST_FILAMENTS", 150)
    spot = {"drug": {"rate": "k_on_N", "scale": 0, "along": [0, 1, 0, 0]}}
    runs = axojax.run(quick(condition=None, treatment=spot, duration="2h", every="5min"), tmp_path)
    assert_conserved(runs)
    end = runs.isel(time=-1)
    assert (end.neurofilaments.sel(position=[12.5, 37.5]) == 136).all()
    assert (end.neurofilaments.sel(position=62.5) < 5).all() and runs.radius_nm.min() == 280
    full, thin = limits(runs)
    assert "no more" in full and "at 37.5 µm, at 10min" in full and "at 62.5 µm" in thin


def test_thin_sections_with_all_their_organelles_lose_no_filament():
    """They take the steps of the whole axon, which are long for them."""
    thin = make_point({"R0": 410, "n_M": 56, "n_N": 14, "k_in_O": 0.21})
    thin = dataclasses.replace(thin, steps=Steps(1, 10))
    batch = Batch(choose_engine("numba"), [thin] * 32, first_states(thin, range(32)))
    batch.advance([3 * 3600])
    assert not batch.states.fault.any()


def test_a_radius_that_is_held_takes_only_so_many(tmp_path):
    held = {"rate": "R0", "scale": 0.9, "along": [0, 1, 0, 0]}
    doses = {"node": held, "drug": {"rate": "k_on_N", "scale": 0, "along": [0, 1, 0, 0]}}
    runs = axojax.run(quick(condition=None, treatment=doses, duration="20min"), tmp_path)
    assert_conserved(runs)
    end = runs.isel(time=-1, position=1)
    assert (end.radius_nm == 450).all() and (end.neurofilaments + 14).isin([155, 156]).all()


@pytest.mark.parametrize("engine", ["jax", "warp"])
def test_the_other_engines_run_it_too(engine, tmp_path):
    """They are twins for some seconds, and past that only alike."""
    block = {
        "a": {"rate": "k_on_N", "scale": 0, "along": [0, 1], "onset": "linear", "onset_time": 9}
    }
    given = {"R0": 1000, "length_N": 25, "anterograde_share": 1, "k_in_O": 0.01}
    sweep = axojax.Sweep(
        set=given,
        axon={"length": 50, "spacing": 25},
        treatment=block,
        duration=40,
        every=4,
        realizations=1,
    )
    assert_conserved(runs := axojax.run(sweep.replace(engine=engine), tmp_path))
    assert runs.neurofilaments[1, 0, -1] > 370 and runs.radius_nm[1, 0, -1] > 1010
    assert (
        abs(runs.nf_position_nm.isel(xy=0).count("neurofilament") - runs.neurofilaments) < 9
    ).all()


def like_the_reference(folder, **changes):
    rows = read_csv(REFERENCE)
    along = [1 - float(row["k_on_N_share"]) for row in rows]
    sweep = axojax.Sweep(
        preset="density",
        duration="6h",
        every="6h",
        realizations=6,
        snapshots="none",
        axon={"length": 900},
        treatment={"a": {"rate": "k_on_N", "scale": 0, "along": along}},
    )
    return axojax.run(sweep.replace(**changes), folder).neurofilaments.isel(time=-1).values.T


def test_it_agrees_with_the_reference(tmp_path):
    rows = read_csv(REFERENCE)
    mean, error = (
        np.array([float(r[f"neurofilaments_{n}"]) for r in rows]) for n in ("mean", "se")
    )

    def away(ours):
        return abs(ours.mean(axis=0) - mean) / np.hypot(
            error, ours.std(axis=0, ddof=1) / len(ours) ** 0.5
        )

    ours = like_the_reference(tmp_path)
    # Had each departure moved a filament a tenth further, it would not agree.
    assert away(ours).max() < 4 < away(361 + 1.1 * (ours - 361)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "halved",
    [
        {"exchange": 150},
        pytest.param(
            {"spacing": 50},
            marks=pytest.mark.xfail(strict=True, reason="6 to 10 % off, as docs/axon.md says"),
        ),
    ],
)
def test_halving_the_time_between_exchanges_or_the_spacing_changes_nothing(halved, tmp_path):
    def counts(name, spacing=100, given=None, **axon):
        drug = {"rate": "k_on_N", "scale": 0, "along": "exp(-((z - 400) / 200)**2)"}
        sweep = axojax.Sweep(
            set=given, duration="3h", every="3h", realizations=12, snapshots="none",
            axon={"length": 800, "spacing": spacing} | axon, treatment={"a": drug},
            preset="density",
        )  # fmt: skip
        found = axojax.run(sweep, tmp_path / name).neurofilaments.isel(time=-1).values.T
        return found.reshape(12, 2, -1).mean(axis=2)  # Before the block's middle, and beyond it.

    usual = counts("usual")
    assert errors_apart(usual, counts("halved", **halved)).max() < 4
    assert errors_apart(usual, counts("wrong", given={"length_N": 7})).max() > 4


def test_an_untreated_axon_stays_even_and_each_section_is_like_a_single_one(tmp_path):
    sweep = axojax.Sweep(duration="30min", realizations=24, snapshots="none", set={"R0": 700})
    axon = axojax.run(sweep.replace(axon={"length": 300}), tmp_path / "axon")
    change = (axon.neurofilaments.isel(time=-1) - axon.n_N).values.T
    assert (
        abs(change.mean(axis=0)) < 4 * change.std(axis=0) / 24**0.5 + 1
    ).all()  # One may be owed.

    def away(given):
        single = axojax.run(sweep.replace(set=given), tmp_path / str(len(given)))
        names = ("bound_nf", "nf_departures", "pdmt_nm", "nf_nearest_nm", "organelle_arrivals")
        means = ((runs[n].mean("time").values.T for runs in (axon, single)) for n in names)
        return max(errors_apart(*both).max() for both in means)

    assert away({"R0": 700}) < 4 < away({"R0": 700, "k_on_N": 0.008})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"axon": {"length": "0.2m"}}, "limit of 1,000"),
        ({"axon": {"length": 100, "spacing": 10}}, "25 µm or more"),
        ({"axon": {"length": 250}}, "multiple of its spacing"),
        ({"axon": {"lenght": 200}}, "Did you mean 'length'"),
        ({"axon": {"length": "2s"}}, "needs a number in µm"),
        ({"treatment": {"a": {"rate": "n_N", "scale": 2}}}, "n_N cannot be treated"),
        ({"treatment": {"a": DRUG | {"along": "z / edge"}}}, "strength 1.25 at 62.5 µm"),
        ({"treatment": {"a": DRUG | {"along": "step(x - edge)"}}}, "x has no value"),
        ({"treatment": {"a": DRUG | {"width": 3}}}, "width"),
        ({"treatment": {"a": {"rate": "k_on_N", "scale": 0, "along": [1, 0]}}}, "one for each"),
        ({"treatment": {"a": {"rate": "k_on_N", "scale": 0, "along": 0.5}}}, "formula in quotes"),
        ({"set": {"anterograde_share": 0.4}}, "0.5 or more"),
        ({"set": {"length_N": 500}}, "skip the next section"),
        ({"precision": {"pdmt_nm": 5}}, "one for each section"),
        ({"axon": None, "condition": None}, "is for a length of axon"),
    ],
)
def test_what_cannot_be_is_refused(changes, words, tmp_path):
    with pytest.raises(axojax.InputError, match=words):
        axojax.run(quick(**changes), tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_another_axon_does_not_go_into_its_folder(folder):
    for changes in (
        {"axon": {"length": 125, "spacing": 25}},
        {"condition": {"drug": {"treatment": {"drug": DRUG | {"edge": 9}}}}},
    ):
        with pytest.raises(axojax.InputError, match="another sweep"):
            axojax.run(quick(**changes), folder)


@pytest.mark.picture
def test_its_tables_pictures_and_films(folder, tmp_path, open_page):
    runs, summary = axojax.open_results(folder), read_csv(folder / "summary.csv")
    assert (
        list(summary[0])[:3] == ["condition", "position", "time_s"] and len(summary) == 2 * 4 * 11
    )
    assert float(summary[-1]["radius_nm_mean"]) == pytest.approx(
        runs.radius_nm[-1, -1, :, -1].mean()
    )
    table = axojax.to_dataframe(runs)
    assert len(table) == runs.pdmt_nm.size and {"position", "nf_inflow"} <= set(table)
    axojax.plots.draw_sweep(runs, tmp_path / "a.svg")
    assert ">Distance from the cell body (µm)</text>" in (tmp_path / "a.svg").read_text("utf-8")
    place = ["--point", "position=60um"]
    for words in (
        ["status"],
        ["movie", "--out", tmp_path / "side.mp4"],
        ["movie", *place, "--replay", "120:122", "--out", tmp_path / "one.gif"],
        ["export", *place, "--out", tmp_path / "export"],
        ["report", "--out", tmp_path / "a.html"],
    ):
        assert main(list(map(str, [words[0], folder, *words[1:]]))) == 0
    page = open_page(tmp_path / "a.html")
    page.select_option("#axon", label="drug")
    box = page.locator("#side .bars .point").nth(2).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.locator("#point option:checked").inner_text() == "drug, at 62.5 µm"


@pytest.mark.filterwarnings("ignore:The posterior of", "ignore:Of the design")
def test_a_design_of_axons_tells_where_the_drug_acts(tmp_path):
    smooth = {"rate": "k_on_N", "scale": 0, "along": "0.5 + tanh((z - edge) / 20) / 2"}
    sweep = quick(condition=None, treatment={"drug": smooth}, observe=None, duration=240, every=120)
    design = sweep.replace(
        sample=48, param={"drug.edge": "10:90"}, realizations=1, snapshots="none"
    )
    runs = axojax.run(design, tmp_path / "design")
    shares = axojax.sensitivity(runs, "nf_departures", position=62.5)
    assert shares.total.sel(parameter="drug.edge") > 0.5
    with pytest.raises(axojax.InputError, match="--position"):
        axojax.sensitivity(runs, "nf_departures")
    truth = axojax.run(sweep.replace(set=sweep.set | {"drug.edge": 40}), tmp_path / "truth")
    seen = axojax.to_dataframe(truth.isel(time=[-1]))[["position", "time_s", "nf_departures"]]
    answer = axojax.infer(runs, seen)
    assert 10 < answer.low < 40 < answer.high < 70
    with axojax.plots.figure([tmp_path / "a.png"], 6, 5) as figure:
        axojax.plots.draw_posterior(figure, answer)
    axojax.plots.draw_sweep(runs, tmp_path / "b.png")
    assert main(["report", str(tmp_path / "design")]) == 0
