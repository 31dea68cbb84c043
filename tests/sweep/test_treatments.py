"""Doses over time, every parameter that can be treated, a settled start, and labelled filaments."""

import ase.io
import numpy as np
import pandas as pd
import pytest
from helpers import small_sweep

import axojax
from axojax import Treatment
from axojax.analysis.sections import measure_section
from axojax.cli import main
from axojax.model.point import make_point

PLASMA = {"time_h": [0, 1, 5], "concentration": [0, 10, 0]}


def course(**fields):
    return make_point({}, treatments=[Treatment("k_on_N", **fields)]).courses["k_on_N"]


def test_the_concentrations_of_overlapping_doses_add():
    found = course(table=pd.DataFrame(PLASMA), ic50=2.5, hill=2, start="2h", repeat=4, every="3h")
    hours = np.random.default_rng(0).uniform(0, 20, 2000)
    c = sum(np.interp(hours - 2 - 3 * dose, *PLASMA.values()) for dose in range(4))
    np.testing.assert_allclose(found.at(3600 * hours), 0.01 / (1 + (c / 2.5) ** 2), rtol=3e-4)


@pytest.mark.parametrize(
    ("fields", "times", "values"),
    [
        ({"table": {"time_s": [10, 20], "scale": [3, 1.5]}}, [9, 10, 15, 99], [1, 3, 2.25, 1.5]),
        ({"table": {"time_s": [0, 8], "set": [0, 0.08]}, "stop": 6}, [0, 5, 6], [0, 5, 1]),
        ({"scale": 0, "stop": 5, "repeat": 3, "every": 10}, [4, 5, 24, 30], [0, 1, 0, 1]),
        ({"scale": 0.5, "repeat": 2, "every": 10}, [9, 10], [0.5, 0.25]),
    ],
)
def test_tables_and_repeats(fields, times, values):
    np.testing.assert_allclose(100 * course(**fields).at(np.array(times)), values, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "time,scale\n0,1\n30min,0.5\n2h,25%",
        "Rat 4\n\nTime (h);Scale;Notes\n0;1;\n0,5;0,5;late\n\n2;0,25;",
        "time,scale\nh,-\n0,1\n0.5,0.5\n2,0.25",
        "Time,Scale\n[min],[%]\n0,100\n30,50\n120,25",
        "Minutes\tSCALE (%)\n0\t100\n30\t50\n120\t25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_as_people_save_it(text, encoding, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding)
    (tmp_path / "a.toml").write_text('[treatment.drug]\nrate = "k_on_N"\ntable = "a.csv"')
    table = axojax.load_sweep(tmp_path / "a.toml").to_table()["treatment"]["drug"]["table"]
    assert table == {"time_s": [0, 1800, 7200], "scale": [1, 0.5, 0.25]}


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"table": PLASMA}, "ic50"),
        ({"scale": 0, "hill": 2}, "table of concentrations"),
        ({"scale": 0, "repeat": 2}, "`every`"),
        ({"scale": 0, "every": 2}, "`repeat`"),
        ({"scale": 0, "table": PLASMA, "ic50": 1}, "just one"),
        ({"table": {"time": [0, 1], "scale": [1, 0]}}, "no unit"),
        ({"table": {"time_s": [1, 1], "scale": [1, 0]}}, "not after"),
        ({"table": {"time_s": [0.0, 1.0], "scale": [1.0, -1.0]}}, "zero or more"),
        ({"table": {"time_s": [0, 1], "scale": [1, None]}}, "lacks"),
        ({"table": PLASMA | {"rat": [1, 1, 2]}, "ic50": 1}, "'rat' would not be used"),
        ({"rate": "b", "scale": 2}, r"\[organelle.small\]"),
        ({"rate": "L_r", "scale": 2}, "cannot change"),
        ({"rate": "mu_N", "scale": 0}, "above zero"),
        ({"rate": "m_max", "scale": 0.5}, "no limit"),
        ({"rate": "s_O", "scale": 0}, "pile up"),
    ],
)
def test_a_treatment_is_refused_with_its_cause(fields, said):
    with pytest.raises(axojax.InputError, match=said):
        make_point({}, treatments=[Treatment(**{"rate": "k_on_N"} | fields)])


def test_a_new_field_changes_no_random_number_and_a_law_keeps_its_names():
    """The key is from commit 9edd0d5."""
    drug = Treatment("k_on_N", scale=0.2, start=60, stop=120, recovery="linear", recovery_time=5)
    assert make_point({}, treatments=[drug]).key_words() == (3836669570, 1287196302)
    assert make_point({"NN.hill": 2}, law={"NN": "(20 / d)^hill"}).values["NN.hill"] == 2


def test_the_forces_that_follow_eps_r_follow_its_treatment():
    point = make_point({"eps_MM": 0.5}, treatments=[Treatment("eps_r", scale=2)])
    assert set(point.courses) == {"eps_r", "eps_NN", "eps_MN"} and point.form.has_own_pairs


@pytest.mark.parametrize(
    ("name", "value"),
    [("mu_N", 15), ("s_O", 4), ("kT", 30), ("R_b", 28), ("eps_r", 3), ("kappa_N", 3)],
)
def test_steps_are_as_short_as_the_treated_value_needs(name, value):
    drug = Treatment(name, set=value, start=100, stop=200)
    usual, fixed, treated = (
        make_point(given, treatments=own, grid_ms=1000).steps
        for given, own in (({}, []), ({name: value}, []), ({}, [drug]))
    )
    assert usual != fixed and treated.per_second >= fixed.per_second
    assert np.prod(treated) >= np.prod(fixed)


def test_organelles_that_are_stopped_neither_jump_nor_leave(tmp_path):
    halt = {"start": 20, "stop": 40, "scale": 0}
    sweep = small_sweep(
        set={"R0": 500, "k_in_O": 0.3},
        treatment={"still": halt | {"rate": "s_O"}, "none": halt | {"rate": "k_in_O"}},
        duration=50, every=0.5, realizations=12,
    )  # fmt: skip
    runs = axojax.run(sweep, tmp_path, quiet=True)
    total = runs.organelle_radius_nm.sum("organelle")
    still = total.sel(time=slice(20, 40))
    assert still.max() > 50 and (still == still.isel(time=0)).all()
    before, after = (total.sel(time=time) for time in (40, 40.5))
    assert 0 < abs(after - before).max() < 100 * runs.organelles.sel(time=40).max()


def test_a_sweep_keeps_its_tables_numbers_and_shows_the_dose(tmp_path, capsys, open_page):
    pd.DataFrame({"time": ["0s", "5s", "20s"], "concentration": [0, 9, 0]}).to_csv(
        tmp_path / "plasma.csv", index=False
    )
    (tmp_path / "a.toml").write_text(
        'duration = 60\nout = "out"\n[set]\nR0 = 500\n[param]\ndrug.ic50 = [0.1, 99]\n'
        'drug.every = [20, 30]\n[treatment.drug]\nrate = "k_on_N"\ntable = "plasma.csv"\nrepeat = 2'
    )
    assert main(["sweep", str(tmp_path / "a.toml")]) == 0
    assert "k_on_N over 1min: |" in capsys.readouterr().out
    (tmp_path / "plasma.csv").unlink()
    folder = tmp_path / "out"
    assert (
        main(["sweep", str(folder / "sweep.toml"), "--out", str(folder), "--duration", "90"]) == 0
    )
    results = axojax.open_results(folder)
    departed = results.nf_departures.sel(time=40, **{"drug.every": 20}).mean("realization")
    assert departed[0] < departed[1] / 2
    (panel,) = (
        one for one in axojax.plots.draw_sweep(results).axes if "k_on_N" in one.get_ylabel()
    )
    assert panel.lines[0].get_ydata().min() == pytest.approx(0.01 / 91, rel=1e-3)
    assert main(["report", str(folder)]) == 0
    assert open_page(folder / "report.html").locator("#doses .scatterlayer .trace").count() == 4


def test_a_settled_run_is_the_end_of_a_longer_one_with_its_counters_from_zero(tmp_path):
    long = axojax.run(small_sweep(duration=100), tmp_path / "long", quiet=True).sel(
        time=slice(60, None)
    )
    axojax.run(small_sweep(settle="1min", duration=20), tmp_path / "settled", quiet=True)
    settled = axojax.run(small_sweep(settle="1min"), tmp_path / "settled", quiet=True)
    np.testing.assert_array_equal(settled.nf_position_nm, long.nf_position_nm)
    for name in ("nf_departures", "organelle_arrivals"):
        assert long[name][:, 0].any()
        np.testing.assert_array_equal(settled[name], long[name] - long[name][:, 0].values[:, None])
    np.testing.assert_array_equal(settled.nf_entered_s, np.maximum(long.nf_entered_s - 60, 0))
    assert (settled.nf_original_share[:, 0] == 1).all()
    with pytest.raises(axojax.InputError, match="settle is 1min there"):
        axojax.run(small_sweep(), tmp_path / "settled")


def test_a_treatment_counts_from_the_end_of_settling(tmp_path):
    drug = {"rate": "k_in_O", "set": 1, "start": 0, "stop": 20}
    sweep = small_sweep(set={"R0": 500, "k_in_O": 0}, treatment={"a": drug}, settle=30)
    runs = axojax.run(sweep, tmp_path, quiet=True)
    assert not runs.organelles[:, 0].any() and (runs.organelle_arrivals.sel(time=20) > 8).all()
    assert (runs.organelle_arrivals.sel(time=30) == runs.organelle_arrivals.sel(time=40)).all()


def test_filaments_can_be_followed_and_no_id_is_used_twice(tmp_path):
    runs = axojax.run(small_sweep(duration=300, every=1, realizations=1), tmp_path, quiet=True)
    entered = runs.nf_entered_s[0]
    assert (entered[0] == 0).all() and not (entered > runs.time).any()
    # One may enter and leave between two records.
    assert 0.95 < (entered.diff("time") > 0).sum() / runs.nf_departures[0, -1] <= 1
    np.testing.assert_array_equal(runs.nf_original_share[0], (entered == 0).mean("neurofilament"))
    assert main(["export", str(tmp_path)]) == 0
    seen, moves = {}, []
    for number, frame in enumerate(ase.io.read(next(tmp_path.rglob("*.xyz")), ":")):
        for name, at in zip(frame.arrays["id"].tolist(), frame.positions, strict=True):
            if name in seen:
                assert seen[name][0] == number - 1
                moves.append(np.linalg.norm(at - seen[name][1]))
            seen[name] = number, at
    places = runs.nf_position_nm[0].diff("time").pipe(np.square).sum("xy")
    assert np.mean(np.square(moves)) < places.mean() / 2 and max(moves) < 200


def test_simulations_and_micrographs_are_measured_alike(finished):
    record = axojax.open_results(finished).isel(condition=1, realization=1, time=-1)
    points = (record[f"{kind}_position_nm"].values.astype(float) for kind in ("mt", "nf"))
    values = measure_section(*points, None).values
    for name in ("pdmt_relative", "nf_nearest_nm"):
        assert float(record[name]) == pytest.approx(values[name], rel=1e-5)
