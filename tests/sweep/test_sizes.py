"""A single section whose counts or radius are treated."""

import numpy as np
import pytest
from helpers import assert_equal_states, assert_same_bits, read_csv, small_sweep, trajectory
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import axojax
from axojax.cli import main
from axojax.engines.choice import choose_engine
from axojax.ensemble.sections import Changing, first_sections
from axojax.model.point import make_point
from axojax.model.state import FREE, select
from axojax.results.methods import methods

TREATED = {
    "growth": {"rate": "n_N", "scale": 2, "onset": "linear", "onset_time": 300},
    "loss": {"rate": "n_N", "set": 30},
    "vincristine": {"rate": "n_M", "set": 0, "start": 60, "stop": 300},
    "squeeze": {"rate": "R0", "scale": 0.8, "start": 120},
}


def radius_seen(section):
    return [section.radius_nm, len(section.mt_position_nm)]


def sweep(**changes):
    conditions = {"control": {}} | {name: {"treatment": {"a": t}} for name, t in TREATED.items()}
    usual = {
        "condition": conditions,
        "duration": 600,
        "every": 60,
        "observe": {"seen": radius_seen},
    }
    return small_sweep(**usual | changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    axojax.run(sweep(), path := tmp_path_factory.mktemp("sizes") / "a", quiet=True)
    return path


def test_each_follows_its_treatment_and_the_area_follows_the_count(folder):
    runs = axojax.open_results(folder)
    end, filaments = runs.sel(time=600, realization=0), runs.neurofilaments + runs.microtubules
    assert not runs.failure.any()
    assert end.neurofilaments.values.tolist() == [90, 180, 30, 90, 90]
    assert (
        runs.microtubules.sel(condition="vincristine", time=[60, 240, 600]).values.tolist()
        == [[14, 0, 14]] * 2
    )
    half_way = runs.neurofilaments.sel(condition="growth", time=180)
    assert (abs(half_way - 144) <= 1).all()
    following = (500 * np.sqrt(filaments / 104)).drop_sel(condition="squeeze")
    np.testing.assert_allclose(runs.radius_nm.drop_sel(condition="squeeze"), following)
    assert end.radius_nm.sel(condition="squeeze") == 400


def test_each_record_is_measured_at_its_own_size(folder):
    runs = axojax.open_results(folder)
    np.testing.assert_array_equal(runs.seen, np.stack([runs.radius_nm, runs.microtubules], -1))
    areas = np.pi * 0.2 * runs.ring * (runs.radius_nm / 1000) ** 2
    for kind, name, dim in (
        ("mt", "microtubules", "microtubule"),
        ("nf", "neurofilaments", "neurofilament"),
    ):
        xy = runs[f"{kind}_position_nm"]
        there = xy.isel(xy=0).count(dim)
        np.testing.assert_allclose(
            (runs[f"{kind}_radial_density"] * areas).sum("ring"), there, 1e-5
        )
        assert (there <= runs[name]).all() and (there >= runs[name] - 3).all()
        assert not (np.hypot(*xy.transpose("xy", ...)) >= runs.radius_nm).any()
    one = runs.sel(condition="vincristine", realization=1)
    assert np.isnan(one.pdmt_nm.sel(time=240))
    assert one.pdmt_nm[-1] == pytest.approx(pdist(one.mt_position_nm[-1]).mean())


def test_stopping_and_growing_change_no_bit(folder, tmp_path):
    axojax.run(sweep(duration=120, realizations=1), tmp_path, quiet=True)
    assert_same_bits(axojax.run(sweep(), tmp_path, quiet=True), axojax.open_results(folder))


def test_a_treatment_that_changes_nothing_gives_the_steps_of_a_fixed_section(tmp_path):
    point = make_point({"R0": 500}, treatments=[axojax.Treatment("n_N", scale=1)])
    batch = Changing(choose_engine("numba"), [point], [first_sections(point, 0)])
    batch.advance(900)
    assert_equal_states(select(batch.states, 0), trajectory(point, [700])[0])


@settings(max_examples=8)
@given(seed=st.integers(0, 2**31))
def test_bonds_stay_sound_through_any_changes(seed):
    random = np.random.default_rng(seed)
    doses = [
        axojax.Treatment(name, table={"time_s": [0, 40, 80], "scale": random.uniform(0.1, 1.5, 3)})
        for name in ("n_M", "n_N")
    ]
    point = make_point({"R0": 700, "k_on_N": 0.05, "k_in_O": 0.3}, treatments=doses, seed=seed)
    batch = Changing(choose_engine("numba"), [point], [first_sections(point, 0)])
    batch.advance(-batch.step)
    for _ in range(100):
        batch.advance(point.steps.per_second)
        batch._change(batch.step // point.steps.per_second)  # To look before the engine mends any.
        s, (n_M, n_N, _) = batch.states, batch.sizes[0].astype(int)
        first, bound = s.organelle_bonds.shape[-1], np.flatnonzero(s.host[0] != FREE)
        assert s.present[0, :first].sum() == s.present[0, :n_M].sum() == n_M
        assert not s.present[0, first + n_N :].any() and not s.organelle_bonds[0, :, n_M:].any()
        hosts = s.host[0, bound]
        assert (np.hypot(s.x[0, bound] - s.x[0, hosts], s.y[0, bound] - s.y[0, hosts]) < 125).all()
        slot, held = np.nonzero(s.organelle_bonds[0])
        apart = np.hypot(
            s.organelle_x[0, slot] - s.x[0, held], s.organelle_y[0, slot] - s.y[0, held]
        )
        assert (apart < 300).all() and s.present[0, bound].all() and not s.fault


def test_bound_neurofilaments_are_lost_first():
    point = make_point({}, treatments=[axojax.Treatment("n_N", set=358, start=300)], grid_ms=1000)
    batch = Changing(choose_engine("numba"), [point], [first_sections(point, 0)])
    batch.advance(400)
    bound = (batch.states.host != FREE).sum()
    batch._change(300)
    assert (batch.states.host != FREE).sum() == bound - 3 > 0


def test_neurofilaments_can_come_into_a_section_that_has_none(tmp_path):
    growth = {"a": {"rate": "n_N", "set": 20}}
    runs = axojax.run(small_sweep(set={"R0": 500, "n_N": 0}, treatment=growth), tmp_path)
    assert (runs.nf_position_nm.isel(time=-1, xy=0).count("neurofilament") >= 18).all()


@pytest.mark.parametrize(
    ("dose", "words"),
    [
        ({"rate": "R0", "scale": 0.2}, "room for organelles"),
        ({"rate": "n_N", "set": 60_000}, "past the limit"),
        ({"rate": "n_N", "set": 2.5}, "whole number"),
        ({"rate": "k_on_N", "scale": 0, "along": "z"}, "for a length of axon"),
    ],
)
def test_what_cannot_be_is_refused_before_anything_is_written(dose, words, tmp_path):
    with pytest.raises(axojax.InputError, match=words):
        axojax.run(small_sweep(treatment={"a": dose}), tmp_path / "a")
    assert not (tmp_path / "a").exists()
    with pytest.raises(axojax.InputError, match="size is fixed"):
        axojax.make_model(treatments=[axojax.Treatment("n_M", scale=0.5)])


def test_compression_shortens_the_steps_and_growth_does_not():
    def per_second(**dose):
        return make_point({}, treatments=[axojax.Treatment(**dose)], grid_ms=1000).steps.per_second

    assert per_second(rate="n_N", scale=5) == 1 < per_second(rate="R0", scale=0.7)


def test_an_observable_of_ones_own_may_keep_a_name_that_came_later(tmp_path):
    own = {"radius_nm": lambda section: 7.0}
    assert (axojax.run(small_sweep(observe=own), tmp_path).radius_nm == 7).all()
    with pytest.raises(axojax.InputError, match="taken"):
        sweep(observe=own)


@pytest.mark.picture
def test_pictures_and_exports_have_each_records_size(folder, tmp_path, open_page):
    runs = axojax.open_results(folder).sel(condition="growth", realization=0)
    with axojax.plots.figure([], 3, 3) as figure:
        axojax.plots.draw_section(axes := figure.subplots(), runs.isel(time=-1))
    assert axes.patches[0].width == 2 * runs.radius_nm[-1] > 1300
    chosen = ["--point", "growth", "--realization", "0"]
    assert main(["export", str(folder), *chosen, "--out", str(tmp_path / "x")]) == 0
    (file,) = read_csv(tmp_path / "x/trajectories.csv")
    cells = [
        line for line in (tmp_path / "x" / file["file"]).read_text().split("\n") if "Lat" in line
    ]
    widths = [float(line.split('"')[1].split()[0]) for line in cells]
    np.testing.assert_allclose(widths, 2 * runs.radius_nm, rtol=1e-5)
    assert (
        main(["movie", str(folder), *chosen, "--replay", "60:63", "--out", str(tmp_path / "a.gif")])
        == 0
    )
    assert main(["report", str(folder), "--out", str(tmp_path / "a.html")]) == 0
    text = open_page(tmp_path / "a.html").inner_text("#methods")
    for words in (
        "axojax 0.",
        "preset table1",
        "R0 = 500 nm",
        "n_N was multiplied by 2",
        "e1004406",
    ):
        assert words in text
    assert "2 independent runs at each of 5 points" in text and "k_in_O" not in text


def test_the_methods_name_the_values_of_a_grid(tmp_path):
    runs = axojax.run(small_sweep(param={"k_in_O": [0, 0.4], "n_M": [9, 10, 14]}), tmp_path)
    assert "k_in_O = 0, 0.4/s" in methods(runs) and "n_M = 9, 10, 14" in methods(runs)
