"""Observables of the user's own, and folders that list what they record."""

import pickle
import shutil
import sys

import numpy as np
import pytest
from helpers import DATA, SMALL, contents, read_csv, run_command, small_sweep

import axojax
from axojax.cli import main
from axojax.ensemble.observers import LATER_NAMES
from axojax.ensemble.records import Recorder
from axojax.results.store import layout

CODE = """
import numpy as np
from helper import HALF

def inner_share(section):
    return (np.hypot(*section.mt_position_nm.T) < section.radius_nm * HALF).mean()
"""
SHORT = [*SMALL, "--duration", "20s", "--every", "10s", "--realizations", "2"]


def inner_share(section):
    return (np.hypot(*section.mt_position_nm.T) < section.radius_nm / 2).mean()


def counts(section):
    section.mt_position_nm[:] = 0  # Which must reach neither the run nor another function.
    return [section.time_s, section.nf_bound.sum(), section.organelle_bonds.sum()]


def widest(section):
    return max(section.organelle_radius_nm, default=np.nan)


OWN = {"inner_share": inner_share, "counts": counts, "widest": {"function": widest, "unit": "nm"}}


@pytest.fixture
def code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CODE)
    (tmp_path / "helper.py").write_text("open('ran', 'w').close()\nHALF = 0.5")
    return ["sweep", *SHORT, "--observe", "inner_share=mine.py:inner_share", "--out", "out"]


def test_they_are_recorded_and_taken_like_any_other(tmp_path, open_page):
    sweep = small_sweep(observe=OWN, param={"k_in_O": [0, 0.4], "n_M": [9, 14]}, settle=10)
    axojax.run(sweep.replace(duration=20, param={"k_in_O": [0.4], "n_M": [9]}), tmp_path)
    runs = axojax.run(sweep, tmp_path)
    radius = np.square(runs.mt_position_nm).sum("xy", skipna=False) ** 0.5
    np.testing.assert_allclose(runs.inner_share, (radius < 250).sum("microtubule") / runs.n_M)
    np.testing.assert_allclose(runs.widest, runs.organelle_radius_nm.max("organelle"), 1e-5)
    for entry, same in enumerate((runs.time, runs.bound_nf, runs.organelle_bonds)):
        assert (runs["counts"][..., entry] == same).all()
    assert runs.widest.isnull().any() and runs.widest.units == "nm"
    last, row = runs.isel(k_in_O=-1, n_M=-1, time=-1), read_csv(tmp_path / "summary.csv")[-1]
    assert float(row["inner_share_mean"]) == pytest.approx(float(last.inner_share.mean()))
    assert float(row["counts[0]_mean"]) == 40 and float(row["widest_n"]) == last.widest.count()
    assert len(axojax.to_dataframe(runs).query("time_s == `counts[0]`")) == runs.pdmt_nm.size
    assert main(["report", str(tmp_path)]) == 0
    assert "widest (nm)" in open_page(tmp_path / "report.html").locator("#curves").inner_text()


def test_a_precision_may_be_of_one(tmp_path):
    wanted = {"inner_share": 0.5, "counts[1]": 9}
    axojax.run(small_sweep(observe=OWN, precision=wanted, realizations=60, duration=10), tmp_path)
    (row,) = read_csv(tmp_path / "precision.csv")
    assert (row["reached"], row["runs"]) == ("yes", "24")
    with pytest.raises(axojax.InputError, match=r"counts\[0\] to counts\[2\]"):
        axojax.run(small_sweep(observe=OWN, precision={"counts": 1}), tmp_path / "other")


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda section: section.mt_positions, "AttributeError.*mt_positions.*line"),
        (lambda section: None, "must return a number"),
        (lambda section: section.mt_position_nm, "must return a number"),
        (lambda section: section.mt_position_nm[:, 0], "length differs"),
        ("nowhere.py:f", "is not there"),
        ("mine", "as in inner_share"),
    ],
)
def test_a_mistake_costs_no_compute(function, said, tmp_path):
    with pytest.raises(axojax.InputError, match=said):
        axojax.run(small_sweep(observe={"a": function}, param={"n_M": [9, 14]}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["pdmt_nm", "R0", "time", "Failure", "nf_entered_s", "a b", "a/b"])
def test_a_name_that_is_taken_or_odd_is_refused(name):
    with pytest.raises(axojax.InputError, match=r"taken|letters"):
        small_sweep(observe={name: inner_share})


def test_no_name_in_a_result_is_free(finished):
    for name in axojax.open_results(finished).variables.keys() - LATER_NAMES:
        with pytest.raises(axojax.InputError, match="taken"):
            small_sweep(observe={name: inner_share})


def test_a_later_error_names_its_member_and_time_and_loses_nothing(tmp_path, capsys):
    sweep = small_sweep(observe={"a": lambda s: 1 / (s.time_s - 20)}, param={"n_M": [9]})
    runs = axojax.run(sweep, tmp_path)
    said = capsys.readouterr().err
    assert "of n_M = 9.0, at 20 s: it raised ZeroDivisionError" in said and "in 2 records" in said
    np.testing.assert_array_equal(runs["a"][0, 1], [-0.05, -0.1, np.nan, 0.1, 0.05])
    assert runs.pdmt_nm.notnull().all()


def test_a_changed_function_or_value_is_refused(tmp_path):
    def within(limit):
        return lambda section: (section.nf_position_nm < limit).mean()

    axojax.run(small_sweep(observe={"a": within(1)}, duration=10), tmp_path)
    axojax.run(small_sweep(observe={"a": within(1)}, duration=20), tmp_path)
    before = contents(tmp_path)
    for observe in ({"a": within(2)}, {"a": inner_share}, {"c": within(1)}, None):
        with pytest.raises(axojax.InputError, match=r"has changed|what is observed"):
            axojax.run(small_sweep(observe=observe), tmp_path)
    with pytest.raises(axojax.InputError, match="given in Python"):
        axojax.run(axojax.load_sweep(tmp_path / "sweep.toml").replace(duration=30), tmp_path)
    assert contents(tmp_path) == before


def test_only_a_sweep_runs_a_files_code_and_its_plan_names_it(code, tmp_path, capsys):
    assert main([*code, "--dry-run"]) == 0 and not (tmp_path / "ran").exists()
    assert f"{tmp_path / 'mine.py'}:inner_share" in capsys.readouterr().out
    assert main(code) == 0
    (tmp_path / "ran").unlink()
    for command in ("status", "report", "export"):
        assert run_command(command, "out").returncode == 0
    assert not (tmp_path / "ran").exists()
    assert "inner_share" in read_csv("out/export/observables.csv")[0]
    assert not any(str(tmp_path).encode() in data for data in contents(tmp_path / "out").values())
    (tmp_path / "mine.py").write_text(f"# A comment changes nothing.\n{CODE}")
    assert main([*code, "--duration", "30s"]) == 0
    (tmp_path / "helper.py").write_text("HALF = 0.6")
    assert main([*code, "--duration", "40s"]) == 2 and "has changed" in capsys.readouterr().err
    assert main(["sweep", "out/sweep.toml", "--out", "out", "--duration", "40s"]) == 0


def test_a_task_on_a_cluster_runs_it(code, tmp_path, monkeypatch):
    """Even if the file was edited while the task waited."""
    queued = []
    monkeypatch.setattr(
        "submitit.AutoExecutor.submit_array", lambda _, work: queued.extend(work) or []
    )
    monkeypatch.setattr("axojax.cli.sweep.run_whole", lambda *_: sys.exit(0))
    with pytest.raises(SystemExit):
        main([*code, "--slurm", "--executor", "local"])
    (tmp_path / "helper.py").write_text("HALF = 99")
    pickle.loads(pickle.dumps(queued[0]))()
    assert 0 < axojax.open_results("out").inner_share.mean(skipna=False) < 0.6


def test_a_value_that_was_never_written_is_not_taken_for_nan(tmp_path):
    sweep = small_sweep(observe={"widest": widest}, duration=20)
    axojax.run(sweep, tmp_path / "out")
    (shard,) = (tmp_path / "out/results.zarr/widest").glob("c.*")
    earlier = shard.read_bytes()
    axojax.run(sweep.replace(duration=40), tmp_path / "out")
    shard.write_bytes(earlier)
    with pytest.raises(axojax.InputError, match="missing records"):
        axojax.open_results(tmp_path / "out")


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_folder_grows_with_what_it_has(version, tmp_path, capsys):
    shutil.unpack_archive(DATA / f"format-{version}.zip", tmp_path)
    sweep = axojax.load_sweep(tmp_path / "sweep.toml").replace(duration=3)
    runs = axojax.run(sweep, tmp_path)
    assert not {"nf_original_share", "nf_entered_s", "pdmt_relative"} & set(runs)
    assert main(["report", str(tmp_path)]) == main(["export", str(tmp_path)]) == 0
    assert "cannot be followed" in capsys.readouterr().out
    with pytest.raises(axojax.InputError, match="older than pdmt_relative"):
        axojax.run(sweep.replace(precision={"pdmt_relative": 1}), tmp_path)


def test_a_folder_with_an_observable_of_a_later_axojax_is_read(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        later = layout.Variable(("time",), "float64", "nm", "not yet invented", label="Later")
        patch.setitem(layout.RECORDED, "later_nm", later)
        usual = Recorder.observables
        patch.setattr(
            Recorder, "observables", lambda self, s, own: usual(self, s, {"later_nm": s.step * 1.0})
        )
        axojax.run(small_sweep(), tmp_path)
    assert axojax.to_dataframe(axojax.open_results(tmp_path)).later_nm.max() == 80
    assert main(["report", str(tmp_path)]) == 0
    assert "Later (nm)" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(axojax.InputError, match="Upgrade"):
        axojax.run(small_sweep(duration=50), tmp_path)
