"""The package in a script: with pools, threads, odd disks and odd environments."""

import errno
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
import xarray as xr
from helpers import SMALL, command, small_sweep

import axojax
from axojax.cli import main
from axojax.support import compiled, compiling
from axojax.sweep.run.workers import Interrupted

FORKING = """
import multiprocessing, sys, axojax
def mean(folder):
    return float(axojax.open_results(folder).mt_position_nm.mean())
def again(folder):
    try:
        axojax.run(sweep, folder + "2", quiet=True)
    except axojax.InputError as error:
        return str(error)
sweep = axojax.Sweep(set={"R0": 500}, duration=2, every=1, realizations=1)
axojax.run(sweep, sys.argv[1], quiet=True)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(mean, sys.argv[1:]) == [mean(sys.argv[1])]
    assert "spawn" in pool.map(again, sys.argv[1:])[0]
"""


def test_a_forked_pool_reads_results_and_is_told_to_spawn_for_sweeps(tmp_path):
    subprocess.run([sys.executable, "-c", FORKING, tmp_path / "a"], check=True, timeout=300)


def test_sweeps_in_threads_leave_matplotlibs_settings(tmp_path):
    before = dict(matplotlib.rcParams)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: axojax.run(small_sweep(), tmp_path / name, quiet=True), "abc"))
    assert dict(matplotlib.rcParams) == before


def test_ctrl_c_is_answered_before_the_first_compilation_ends(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    words = command("sweep", *SMALL, "--out", tmp_path / "a")
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as run:
        assert any("Compiling" in line for line in run.stdout)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate(timeout=240)[0]
    assert run.returncode == 130
    assert len(list((tmp_path / "cache").rglob("programs/*"))) == 0  # None had been finished.


def test_an_interruption_can_cross_processes():
    error = Interrupted([signal.SIGINT])
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (Interrupted, str(error), vars(error))


def test_results_with_a_large_seed_go_to_netcdf_and_back(tmp_path):
    sweep = small_sweep(seed=2**40, condition={"µ": {}, "b": {"set": {"k_on_N": 0}}})
    (results := axojax.run(sweep, tmp_path / "a")).to_netcdf(tmp_path / "a.nc")
    copy = xr.load_dataset(tmp_path / "a.nc")
    assert copy.pdmt_nm.equals(results.pdmt_nm) and copy.attrs["seed"] == 2**40


def test_a_range_far_beyond_the_axon_is_refused_by_name(tmp_path):
    with pytest.raises(axojax.InputError, match="L_r = 1e"):
        axojax.run(small_sweep(set={"L_r": 1e6}), tmp_path)


def test_numba_without_its_compiler_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(axojax.InputError, match="NUMBA_DISABLE_JIT"):
        axojax.run(small_sweep(), tmp_path)


def test_an_option_that_numba_lacks_is_left_out_with_a_message(capsys):
    compiling.note.cache_clear()
    assert "no_such_option" not in compiled._known(no_such_option=True)
    assert "no_such_option" in capsys.readouterr().err


def test_a_disk_without_flock_is_refused(tmp_path, monkeypatch, capsys):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    assert main(["sweep", *SMALL, "--out", str(tmp_path / "a")]) == 2
    assert "does not support flock" in capsys.readouterr().err


def test_a_precision_lasts_until_a_count_of_runs_replaces_it(tmp_path):
    words = ["sweep", *SMALL, "--duration", "2s", "--every", "1s", "--out", str(tmp_path)]
    assert main([*words, "--precision", "pdmt_nm=100"]) == 0
    done = int(axojax.open_results(tmp_path).records_done.sum())
    assert main(words) == 0 and int(axojax.open_results(tmp_path).records_done.sum()) == done
    assert (tmp_path / "precision.csv").exists()
    assert (
        main([*words, "--realizations", "1000"]) == 0 and not (tmp_path / "precision.csv").exists()
    )
