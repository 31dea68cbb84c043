"""Settings at which long steps went wrong, and the user's own check of the steps."""

import numpy as np
import pytest
from helpers import contents, small_sweep

import axojax
from axojax.cli import main
from axojax.model import steps
from axojax.results.shifts import shifts

WEAK = {"R0": 500, "R_b": 40, "kappa_N": 0.045, "k_in_O": 0}


def shift(name, folder, given, runs, duration, **shorter):
    common = {"set": given, "duration": duration, "every": duration / 100, "snapshots": "none"}
    both = (
        axojax.run(axojax.Sweep(**common, **own, realizations=runs), folder / key, quiet=True)
        for key, own in (("usual", {}), ("shorter", shorter))
    )
    return next(one for one in shifts(*both) if one.name == name)


def test_bonds_that_jiggle_past_their_range_break_as_in_the_papers_scheme(tmp_path):
    found = shift("nf_departures", tmp_path, WEAK, 12, 600, scheme="paper")
    assert not found.is_off and found.visible_share < 2  # Steps of 1 s give five times as many.


def test_the_layer_along_the_membrane_is_as_wide_as_in_the_papers_scheme(tmp_path):
    given = {"R0": 400, "k_in_O": 0}
    found = shift("nf_radial_density, ring 10", tmp_path, given, 48, 400, scheme="paper")
    assert not found.is_off and found.visible_share < 0.12


def test_so_is_one_that_a_long_repulsion_presses_against_it(tmp_path):
    given = {"R0": 299, "n_M": 7, "r_N": 7.3, "L_r": 433, "eps_r": 0.245, "kT": 1.29, "k_in_O": 0}
    found = shift("nf_radial_density, ring 10", tmp_path, given, 96, 200, scheme="paper")
    assert not found.is_off and found.visible_share < 0.1


def test_new_organelles_stay_within_the_tips_of_a_long_ellipse(tmp_path):
    sweep = axojax.Sweep(
        preset="density", set={"axis_ratio": 8}, block=0, duration="20min", realizations=40
    )
    assert not axojax.run(sweep, tmp_path, quiet=True).failure.any()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", ""),
        ("--scheme paper", ""),
        ("--set k_off_N=0 --set k_out_N=0", ""),
        ("--set R_b=40 --set kappa_N=0.045", "jiggling past R_b"),
        ("--scheme paper --set mu_N=28% --set eps_MN=30%", "fling"),
        ("--scheme paper --set mu_N=28% --set eps_MN=30% --refine 4", ""),
        ("--scheme paper --set mu_O=20%", "organelles so light"),
    ],
)
def test_the_plan_warns_where_a_scheme_is_known_to_be_off(flags, said, tmp_path, capsys):
    assert main(["sweep", *flags.split(), "--dry-run", "--out", str(tmp_path / "out")]) == 0
    warned = capsys.readouterr().err
    assert said in warned and bool(warned) == bool(said)


def test_check_steps_passes_the_defaults_and_changes_no_stored_file(tmp_path, capsys):
    axojax.run(small_sweep(param={"k_in_O": [0, 0.1]}), folder := tmp_path / "runs", quiet=True)
    before = contents(folder)
    assert main(["check-steps", str(folder), "--shorter", "4"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("pdmt_nm") == 2 and "could show" in printed and "OFF" not in printed
    assert before.items() <= contents(folder).items()


def test_check_steps_finds_steps_that_are_too_long(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(steps, "_escape_rates", lambda p: {})
    axojax.run(small_sweep(set=WEAK, duration="20min", every="1min"), tmp_path, quiet=True)
    assert main(["check-steps", str(tmp_path)]) == 3
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "nf_departures" in line)
    assert "OFF" in row


def test_equal_points_of_a_grid_are_independent_and_stay_so_as_it_grows(tmp_path):
    def grid(starts, folder):
        conditions = {"control": {}, "sham": {}, "drug": {"block": "10s"}}
        sweep = small_sweep(condition=conditions, param={"block.start": starts})
        return axojax.run(sweep, tmp_path / folder, quiet=True).pdmt_nm.isel(time=-1)

    first = grid([0, 20], "a").load()
    assert len(np.unique(first)) == first.size
    for folder in "ab":
        np.testing.assert_array_equal(
            grid([0, 10, 20], folder).sel({"block.start": [0, 20]}), first
        )


def test_an_older_folder_says_which_points_are_copies(tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr("axojax.sweep.request.growth.REVISION", 3)
        axojax.run(small_sweep(condition={"a": {}, "b": {}}), tmp_path, quiet=True)
    runs = axojax.open_results(tmp_path).pdmt_nm
    assert main(["sweep", str(tmp_path / "sweep.toml"), "--out", str(tmp_path)]) == 0
    assert (runs[0] == runs[1]).all() and "copies of each other" in capsys.readouterr().err
