"""The result folder: what it holds, how it grows, and how it opens."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, SMALL, assert_same_bits, read_csv, small_sweep

import axojax
from axojax.analysis.observables import OBSERVABLES
from axojax.cli import main
from axojax.results import locks
from axojax.sweep import stepping


@pytest.fixture
def computed(monkeypatch):
    """The (point, realization, records it had) of each member that gets stepped."""
    seen = []

    def spy(plan, backend, members):
        seen.extend(
            (m.ledger.block.point, m.realization, m.saved and m.saved.records_done) for m in members
        )
        return stepping.run_batch(plan, backend, members)

    monkeypatch.setattr("axojax.sweep.workers.run_batch", spy)
    return seen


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
    results, rows = axojax.open_results(tmp_path), read_csv(tmp_path / "summary.csv")
    assert results.pdmt_nm.dims == ("k_on_N", "realization", "time")
    assert results.time.values.tolist() == [0, 10, 20, 25]
    assert (results.pdmt_nm.units, results.k_on_N.units, results.n_N.values.tolist()) == (
        "nm",
        "1/s",
        [90, 90],
    )
    assert "jax" in json.loads(results.versions)[0]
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
    assert sorted(member for member in computed if member[2]) == [((0,), 0, 3), ((0,), 1, 3)]
    assert len(computed) == 18
    assert_same_bits(grown.sel(k_on_N=[0, 0.01]), axojax.run(larger, tmp_path / "fresh"))
    computed.clear()
    assert axojax.run(first, tmp_path / "grown").sizes == grown.sizes and not computed


def test_growing_to_a_larger_axon_keeps_the_smaller_ones_snapshots(tmp_path):
    sweep = small_sweep(param={"n_N": [60]})
    before = axojax.run(sweep, tmp_path).load()
    after = axojax.run(sweep.replace(param={"n_N": [90, 0]}), tmp_path)
    np.testing.assert_array_equal(after.nf_position_nm[0, ..., :60, :], before.nf_position_nm[0])
    assert after.nf_position_nm.notnull().sum(["neurofilament", "xy"])[:, 0, 0].values.tolist() == [
        120,
        180,
        0,
    ]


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
    with locks.holding(folder, locks.Share(1, 2)):
        with pytest.raises(axojax.InputError, match="already running"):
            axojax.run(axojax.load_sweep(folder / "sweep.toml"), folder)
        locks.refuse_if_busy(folder, locks.Share(0, 2))


def test_the_folder_is_portable(finished):
    plain = xr.open_zarr(finished / "results.zarr")
    np.testing.assert_array_equal(plain.pdmt_nm[:2], axojax.open_results(finished).pdmt_nm[:2])
    for path in finished.rglob("*"):
        assert path.suffix != ".pkl"
        assert path.is_dir() or str(finished.parent).encode() not in path.read_bytes(), path


def test_a_newer_format_and_a_missing_chunk_are_refused(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    (folder / "results.zarr/pdmt_nm/c.0.0.0").unlink()
    with pytest.raises(axojax.InputError, match="missing"):
        axojax.open_results(folder)
    (folder / "axojax.json").write_text('{"format_version": 2}')
    for attempt in (axojax.open_results, lambda folder: axojax.run(small_sweep(), folder)):
        with pytest.raises(axojax.InputError, match="Upgrade axojax"):
            attempt(folder)


def test_a_version_1_folder_opens_and_resumes(tmp_path, computed):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    before = axojax.open_results(tmp_path).load()
    stored = [float(row["pdmt_nm_mean"]) for row in read_csv(tmp_path / "summary.csv")]
    assert before.pdmt_nm.mean("realization").values.ravel() == pytest.approx(stored)
    after = axojax.run(axojax.load_sweep(tmp_path / "sweep.toml").replace(duration="3s"), tmp_path)
    assert [member[2] for member in computed] == [3] * 4
    np.testing.assert_array_equal(after.mt_position_nm[:, :, :3], before.mt_position_nm)
    assert 0 < abs(after.mt_position_nm.diff("time")[:, :, -1]).max() < 150
