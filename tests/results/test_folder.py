"""The result folder gives the right values or an error that names the cause, in every format."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DATA, assert_same_bits, contents, read_csv, small_sweep, trajectory, unrelaxed

import axojax
from axojax.cli import main
from axojax.model.point import make_point
from axojax.results.store import staging
from axojax.results.store.layout import PROGRESS, RECORDED
from axojax.sweep.request.growth import plan_for


def unpacked(version, folder):
    shutil.unpack_archive(DATA / f"format-{version}.zip", folder)
    return folder


def longer(folder, **changes):
    return axojax.load_sweep(folder / "sweep.toml").replace(duration="3s", **changes)


def test_the_folder_is_portable(finished):
    plain = xr.open_zarr(finished / "results.zarr")
    np.testing.assert_array_equal(plain.pdmt_nm[:2], axojax.open_results(finished).pdmt_nm[:2])
    for path, content in contents(finished).items():
        assert path.suffix != ".pkl" and str(finished.parent).encode() not in content, path


def test_files_are_few(tmp_path):
    axojax.run(
        small_sweep(
            param={"k_on_N": [0, 0.01]},
            realizations=200,
            duration="10s",
            set={"R0": 300, "k_in_O": 0},
        ),
        tmp_path / "a",
    )
    assert len(list((tmp_path / "a").rglob("*"))) <= 225  # Each array has three entries.
    large = axojax.Sweep(
        param={"k_on_N": "0:0.01:100"}, realizations=1000, duration="20h", snapshots="none"
    )
    layout = (plan := plan_for(large.replace(duration=0, every="5min"), tmp_path / "b")).layout()
    layout.sizes["time"] = 241
    cuts = (np.divide(layout.shape(v), layout.cut(v)[1]) for v in (RECORDED | PROGRESS).values())
    assert sum(np.ceil(cut).prod() for cut in cuts) + len(list(plan.blocks())) < 5200


def test_a_newer_format_is_refused(copied):
    (copied / "axojax.json").write_text('{"format_version": 99}')
    for attempt in (axojax.open_results, lambda folder: axojax.run(small_sweep(), folder)):
        with pytest.raises(axojax.InputError, match="Upgrade axojax"):
            attempt(copied)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("harm", ["lost", "cut"])
def test_any_lost_or_damaged_file_gives_the_right_values_or_is_named(version, harm, tmp_path):
    right, named = axojax.open_results(unpacked(version, tmp_path)).load(), 0
    files = sorted(contents(tmp_path / "results.zarr").items())
    for path, content in [
        *files,
        *contents(tmp_path).items()
        & {(tmp_path / "axojax.json", (tmp_path / "axojax.json").read_bytes())},
    ]:
        if (
            path.name == "zarr.json"
            and path.parent.name != "results.zarr"
            and path.parent.name != "pdmt_nm"
        ):
            continue  # The root holds a copy of each of these. One stands for all.
        path.unlink() if harm == "lost" else path.write_bytes(content[: len(content) // 2])
        try:
            assert axojax.open_results(tmp_path).load().equals(right), path
        except axojax.InputError as error:
            assert path.name in str(error) or str(path.parent) in str(error)
            named += 1
        path.write_bytes(content)
    assert named > 20


def test_an_open_dataset_follows_no_change_of_directory_and_knows_of_a_move(copied, monkeypatch):
    monkeypatch.chdir(copied.parent)
    first, second = axojax.open_results("copy"), axojax.open_results("copy")
    monkeypatch.chdir("/")
    assert first.mt_position_nm[0].notnull().all()
    copied.rename(copied.with_name("moved"))
    with pytest.raises(axojax.InputError, match="moved"):
        second.mt_position_nm.load()


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_reading_changes_nothing(version, tmp_path):
    folder = unpacked(version, tmp_path / "old")
    shutil.rmtree(folder / "locks", ignore_errors=True)
    before, names = contents(folder), sorted(folder.rglob("*"))
    results = axojax.open_results(folder).load()
    assert main(["status", str(folder)]) == 0
    for command in ("report", "export"):
        assert main([command, str(folder), "--out", str(tmp_path / command)]) == 0
    assert contents(folder) == before and sorted(folder.rglob("*")) == names
    stored = [float(row["pdmt_nm_mean"]) for row in read_csv(folder / "summary.csv")]
    summed_up = results.isel(time=-1) if "sample" in results.dims else results
    assert summed_up.pdmt_nm.mean("realization").values.ravel() == pytest.approx(stored)
    assert results.mt_radial_density.notnull().all()


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_folder_resumes_and_grows_with_brackets_and_litter(version, tmp_path, computed):
    folder = unpacked(version, tmp_path / "dose [1]")
    before = axojax.open_results(folder).load()
    for path in [folder, *folder.rglob("*")]:
        (path / ".DS_Store" if path.is_dir() else path.with_name(f"._{path.name}")).write_text("?")
    after = axojax.run(longer(folder, realizations=3), folder)
    assert sorted(records or 0 for _, records in computed) == [0, 0, 3, 3, 3, 3]
    assert_same_bits(
        after.isel(realization=[0, 1], time=[0, 1, 2]).assign(records_done=before.records_done),
        before,
    )
    assert 0 < abs(after.mt_position_nm.diff("time")[:, :, -1]).max() < 150
    assert (after.format_version, after.scheme_revision) == (2, version)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_runs_keep_their_random_numbers(version, tmp_path):
    """The steps have changed since, so it is the keys that must be the same."""
    folder = unpacked(version, tmp_path / "old")
    axojax.run(sweep := longer(folder), folder)
    axojax.run(sweep, tmp_path / "new")
    for name in ("p-0-r0.npz", "p-1-r0.npz"):
        old, new = (np.load(at / "checkpoints" / name) for at in (folder, tmp_path / "new"))
        assert sorted(old["key"]) == sorted(new["key"])


def test_a_folder_with_doses_settling_and_its_own_observable_resumes(tmp_path):
    before = axojax.open_results(folder := unpacked(3, tmp_path)).load()
    after = axojax.run(longer(folder, realizations=3), folder)
    for name in set(before.data_vars) - set(PROGRESS) - {"time_to_segregate_s", "time_to_remix_s"}:
        kept = after[name].isel(realization=[0, 1], time=[0, 1, 2], missing_dims="ignore")
        np.testing.assert_array_equal(kept, before[name], name)
    assert after.centre.notnull().all() and after.sizes["time"] > 3


def test_a_stored_axon_from_a_table_of_points_resumes(tmp_path):
    before = axojax.open_results(folder := unpacked(4, tmp_path)).load()
    after = axojax.run(axojax.load_sweep(folder / "sweep.toml").replace(duration=40), folder)
    then = after.sel(time=before.time).isel(neurofilament=slice(before.sizes["neurofilament"]))
    for name in ("pdmt_nm", "radius_nm", "nf_flux", "nf_inflow", "mt_position_nm"):
        np.testing.assert_array_equal(then[name], before[name])
    total = after.neurofilaments.sum("position")
    np.testing.assert_array_equal(total - total.isel(time=0), after.nf_inflow - after.nf_outflow)
    assert (after.nf_inflow[..., -1] > before.nf_inflow[..., -1]).any()
    assert after.site.values.tolist() == ["near", "far"]


def test_the_papers_scheme_keeps_its_trajectories():
    """These numbers are from commit cbfc01d."""
    point = make_point({"R0": 500, "k_in_O": 0.6, "k_on_N": 0.3, "k_out_N": 1}, scheme="paper")
    (state,) = trajectory(point, [4], unrelaxed(point))
    assert (state.nf_departures, state.host.sum()) == (28, 54)
    np.testing.assert_allclose(state.x[:3], [7.784, -365.950, -35.104], atol=0.01)


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_folder_says_that_two_revisions_ran_in_it(version, tmp_path, capsys):
    folder = unpacked(version, tmp_path)
    words = ["sweep", str(folder / "sweep.toml"), "--out", str(folder), "--duration", "3s"]
    assert main([*words, "--dry-run"]) == 0
    plan = capsys.readouterr().out
    assert f"revision {version}" in plan and "revision 4" in plan
    assert json.loads((folder / "axojax.json").read_text())["format_version"] == version
    before = axojax.open_results(folder).step_s.values
    assert main(words) == 0
    after = axojax.open_results(folder)
    assert after.scheme_revisions == f"{version}, 4" and (after.step_s.values == before).all()


@pytest.mark.parametrize(
    ("given", "had"),
    [
        ({}, (2, 5)),
        ({"k_in_O": 0}, (2, 5)),
        ({"k_off_N": 6.5}, (20, 1)),
        ({"n_N": 900}, (4, 7)),
        ({"b": 50}, (4, 7)),
    ],
)
def test_an_older_folder_gets_steps_no_longer_than_its_own(given, had):
    now = make_point(given, grid_ms=1000, revision=2).steps
    assert now.per_second >= had[0] and now.per_second * now.substeps >= had[0] * had[1]


def test_a_kill_at_any_moment_of_a_migration_loses_nothing(tmp_path, monkeypatch):
    """A copy of the folder before each rename or removal is what a kill then would leave."""
    folder, moments = unpacked(1, tmp_path / "old"), []
    before, sweep = axojax.open_results(folder).load(), longer(folder)

    def copying(real):
        def call(path, *rest, **named):
            stage = folder / staging.STAGE
            if stage.exists() and (
                (stage / staging.MANIFEST).exists()
                or Path(path).parent == stage
                or Path(path) == stage
            ):
                moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return real(path, *rest, **named)

        return call

    with monkeypatch.context() as patch:
        for owner, name in ((os, "rename"), (os, "replace"), (shutil, "rmtree")):
            patch.setattr(owner, name, copying(getattr(owner, name)))
        whole = axojax.run(sweep, folder)
    assert len(moments) >= 7
    for killed in moments:
        np.testing.assert_array_equal(
            axojax.open_results(killed).mt_position_nm[:, :, :3], before.mt_position_nm
        )
        assert_same_bits(axojax.run(sweep, killed), whole)
