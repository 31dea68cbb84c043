"""The result folder: what it holds, how it grows, and how it opens."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from helpers import SMALL, assert_same_bits, command, read_csv, small_sweep

import axojax
from axojax.analysis.observables import OBSERVABLES
from axojax.cli import main
from axojax.results.store import locks


@pytest.mark.picture
def test_the_command_writes_what_it_promises(tmp_path, capsys):
    words = [
        "--param",
        "k_on_N=100%,0",
        "--duration",
        "25s",
        "--every",
        "10s",
        "--realizations",
        "3",
    ]
    assert main(["sweep", *SMALL, *words, "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert all(
        text in printed for text in ("Plan:", "Device: CPU", "% done", "summary.csv", "sweep.png")
    )
    assert (tmp_path / "sweep.png").stat().st_size > 10_000
    results, rows = axojax.open_results(tmp_path), read_csv(tmp_path / "summary.csv")
    assert results.pdmt_nm.dims == ("k_on_N", "realization", "time")
    assert results.time.values.tolist() == [0, 10, 20, 25]
    assert (results.pdmt_nm.units, results.k_on_N.units, results.n_N.values.tolist()) == (
        "nm",
        "1/s",
        [90, 90],
    )
    assert json.loads(results.versions)[0]["engine"] == results.engine == "numba"
    assert list(rows[0])[:3] == ["k_on_N", "time_s", "n"] and len(rows) == 8
    for row in rows:
        here = results.sel(k_on_N=float(row["k_on_N"]), time=float(row["time_s"]))
        for name in OBSERVABLES:
            assert float(row[f"{name}_mean"]) == pytest.approx(here[name].values.mean())
            assert float(row[f"{name}_sd"]) == pytest.approx(
                here[name].values.std(ddof=1), abs=1e-9
            )
    assert results.bound_nf.sel(k_on_N=0).max() == 0 < results.bound_nf.sel(k_on_N=0.01).max()
    np.testing.assert_array_equal(results.nf_bound.sum("neurofilament"), results.bound_nf)
    assert (results.pdmt_histogram.sum("pdmt_bin") == 14 * 13 / 2).all()

    assert main(["sweep", str(tmp_path / "sweep.toml"), "--out", str(tmp_path / "again")]) == 0
    assert_same_bits(results, axojax.open_results(tmp_path / "again"))


def test_growing_computes_only_what_is_missing_and_gives_the_same_bits(tmp_path, computed):
    first = small_sweep(param={"k_on_N": [0.01]}, duration="20s")
    axojax.run(first, tmp_path / "grown")
    computed.clear()
    axojax.run(first, tmp_path / "grown")
    assert not computed

    larger = small_sweep(param={"k_on_N": [0, 0.01]}, realizations=9)
    grown = axojax.run(larger, tmp_path / "grown")
    at = grown.k_on_N.values.tolist().index(0.01)
    assert sorted(member for member in computed if member[1]) == [((at, 0), 3), ((at, 1), 3)]
    assert len(computed) == 18
    assert_same_bits(grown.sel(k_on_N=[0, 0.01]), axojax.run(larger, tmp_path / "fresh"))
    computed.clear()
    assert axojax.run(first, tmp_path / "grown").sizes == grown.sizes and not computed


def test_growing_to_a_larger_axon_keeps_the_smaller_ones_snapshots(tmp_path):
    sweep = small_sweep(param={"n_N": [60]})
    before = axojax.run(sweep, tmp_path).load()
    after = axojax.run(sweep.replace(param={"n_N": [90, 0]}), tmp_path)
    positions = after.nf_position_nm.sel(n_N=[60, 90, 0])
    np.testing.assert_array_equal(positions[0, ..., :60, :], before.nf_position_nm[0])
    assert positions[:, 0, 0].count(["neurofilament", "xy"]).values.tolist() == [120, 180, 0]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"scheme": "paper"}, "scheme is fast there"),
        ({"set": {"R0": 500, "kappa_N": 0.1}}, "kappa_N is 0.18 there and 0.1 here"),
        ({"preset": "density"}, "preset is table1 there"),
        ({"every": "5s"}, "every is 10s there"),
        ({"block": "10s"}, "treatments"),
        ({"param": {"b": [70]}}, "what is swept"),
        ({"condition": {"<b>x</b> $5": {}}}, "treatments"),
    ],
)
def test_a_conflicting_request_is_refused_by_name(finished, change, said):
    with pytest.raises(axojax.InputError, match=said):
        axojax.run(axojax.load_sweep(finished / "sweep.toml").replace(**change), finished)


def test_a_failure_is_listed_and_left_out_and_stops_nothing(finished, tmp_path, capsys):
    folder = shutil.copytree(finished, tmp_path / "copy")
    assert main(["sweep", str(folder / "sweep.toml"), "--out", str(folder)]) == 3
    assert "membrane" in capsys.readouterr().err
    assert [row["n"] for row in read_csv(folder / "summary.csv")][6::7] == ["2", "2", "0"]
    assert [row["realization"] for row in read_csv(folder / "failures.csv")] == ["0", "1"]
    assert read_csv(folder / "summary.csv")[7]["condition"].startswith("'=1+1")
    assert axojax.open_results(folder).pdmt_nm.isnull().all(
        ["realization", "time"]
    ).values.tolist() == [False, False, True]
    assert main(["status", str(folder)]) == 0
    printed = capsys.readouterr().out
    assert "4 done, 0 running, 0 waiting, 2 failed" in printed and "[red]" in printed


def test_frequent_waiting_and_overlaps_are_warned_of(tmp_path, capsys):
    axojax.run(small_sweep(set={"R0": 500, "tracks": 1.5, "k_in_O": 0.2, "eps_r": 0.001}), tmp_path)
    warnings = capsys.readouterr().err
    assert "Cargo waited" in warnings and "overlap often" in warnings


def test_a_second_process_on_the_same_work_is_refused(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    with locks.holding(folder, locks.TaskShard(1, 2)):
        with pytest.raises(axojax.InputError, match="already running"):
            axojax.run(axojax.load_sweep(folder / "sweep.toml"), folder)
        locks.refuse_if_busy(folder, locks.TaskShard(0, 2))


def test_an_axis_that_was_in_order_stays_in_order(tmp_path):
    for values in ([0.02, 0], [0.01]):
        falling = axojax.run(small_sweep(param={"k_on_N": values}), tmp_path / "falling")
    held = axojax.run(small_sweep(param={"k_on_N": [0, 0.02]}), tmp_path / "rising")
    rising = axojax.run(small_sweep(param={"k_on_N": [0.01]}), tmp_path / "rising")
    assert rising.k_on_N.values.tolist() == [0, 0.01, 0.02] == falling.k_on_N.values[::-1].tolist()
    assert_same_bits(rising, falling.isel(k_on_N=[2, 1, 0]))
    assert_same_bits(held, rising.isel(k_on_N=[0, 2]))  # It was open while the folder grew.


def test_the_users_own_values_are_the_coordinates(tmp_path):
    values = np.linspace(0, 0.01, 7)
    results = axojax.run(small_sweep(param={"k_on_N": values}, duration="10s"), tmp_path)
    assert results.sel(k_on_N=values).k_on_N.values.tolist() == values.tolist()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "os.path.expanduser",
        lambda path, real=os.path.expanduser: (
            str(tmp_path / "x") if str(path) == "~/x" else real(path)
        ),
    )
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert_same_bits(axojax.run(small_sweep(), "~/x"), axojax.open_results(tmp_path / "x"))
    assert not list((tmp_path / "elsewhere").iterdir())


@pytest.mark.parametrize(
    ("asked", "kept"),
    [("all", [0, 10, 20, 30, 40]), ("last", [40]), ("none", []), ("20s", [0, 20, 40])],
)
def test_snapshots_are_kept_as_asked_and_change_no_number(asked, kept, tmp_path):
    results = axojax.run(small_sweep(snapshots=asked), tmp_path / "some")
    has = results.mt_position_nm.notnull().all(["realization", "microtubule", "xy"])
    assert results.time.values[has].tolist() == kept
    usual = axojax.run(small_sweep(), tmp_path / "all")
    for name in ("pdmt_nm", "mt_radial_density"):
        np.testing.assert_array_equal(results[name], usual[name])
    for name in ("report", "export"):
        assert main([name, str(tmp_path / "some")]) == 0


def test_a_table_that_cannot_be_written_stops_nothing(tmp_path, capsys):
    axojax.run(small_sweep(duration="10s"), tmp_path)
    (tmp_path / "summary.csv").unlink()
    (tmp_path / "summary.csv").mkdir()  # It can no more be replaced than one that Excel holds.
    assert axojax.run(small_sweep(), tmp_path, checkpoint_every=0).pdmt_nm.notnull().all()
    assert capsys.readouterr().err.count("Could not update") == 1


def test_a_closed_pipe_stops_nothing(tmp_path):
    words = command("sweep", *SMALL, "--duration", "1min", "--out", tmp_path)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert axojax.open_results(tmp_path).pdmt_nm.notnull().all()
