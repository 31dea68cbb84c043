"""Real processes, stopped in every way, must end with the bits of an unbroken run."""

import errno
import os
import random
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from helpers import SMALL, assert_same_bits, command, run_command, small_sweep

import axojax
from axojax.cli import main
from axojax.results.store import Store
from axojax.sweep import checkpoints, cluster

WORDS = [
    *SMALL,
    "--param",
    "k_on_N=0.01,0",
    "--realizations",
    "3",
    "--duration",
    "2h",
    "--every",
    "1min",
]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main(["sweep", *WORDS, "--out", str(folder)]) == 0
    return folder


def saved_records(folder):
    try:
        return int(Store(folder, "r").progress()[0].sum())
    except (OSError, KeyError, ValueError):  # Not laid out yet.
        return 0


def wait_until(condition, process=None):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline and (process is None or process.poll() is None)
        time.sleep(0.01)


def start(folder, every):
    words = command("sweep", *WORDS, "--out", folder, "--checkpoint-every", every)
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish_and_compare(folder, unbroken):
    assert main(["sweep", *WORDS, "--out", str(folder)]) == 0
    assert_same_bits(axojax.open_results(folder), axojax.open_results(unbroken))
    assert (folder / "summary.csv").read_bytes() == (unbroken / "summary.csv").read_bytes()


def test_kill_9_at_random_moments(tmp_path, unbroken):
    chance = random.Random(4)
    for attempt in range(4):
        # With a checkpoint after every chunk, most moments fall within a write.
        before, process = saved_records(tmp_path), start(tmp_path, 0)
        if attempt == 0:
            wait_until((tmp_path / "results.zarr" / "bound_nf").exists, process)
        else:
            wait_until(lambda before=before: saved_records(tmp_path) > before, process)
            time.sleep(chance.uniform(0, 0.5))
        process.kill()
        process.communicate()
        assert process.returncode == -signal.SIGKILL
    assert 0 < axojax.open_results(tmp_path).pdmt_nm.count() < 6 * 121
    finish_and_compare(tmp_path, unbroken)


@pytest.mark.slow
def test_signals_save_and_stop(tmp_path, unbroken, capsys):
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        before, process = saved_records(tmp_path), start(tmp_path, "1h")
        next(line for line in process.stdout if "% done" in line)
        process.send_signal(signal.SIGSTOP)
        assert main(["sweep", *WORDS, "--out", str(tmp_path)]) == 2
        assert main(["status", str(tmp_path)]) == 0
        printed = capsys.readouterr()
        assert "already running" in printed.err and "0 waiting" in printed.out
        process.send_signal(number)
        process.send_signal(signal.SIGCONT)
        errors = process.communicate()[1]
        assert process.returncode == 128 + number and "All is saved" in errors
        assert "Traceback" not in errors and saved_records(tmp_path) > before
    finish_and_compare(tmp_path, unbroken)


@pytest.mark.parametrize("damage", ["cut", "flip", "empty"])
def test_a_damaged_newest_checkpoint_falls_back(damage, tmp_path, capsys):
    for duration in (10, 20):
        axojax.run(small_sweep(duration=duration), tmp_path / "run")
    for path in (tmp_path / "run/checkpoints/p-r0/2").rglob("*"):
        if path.is_file() and (damage != "flip" or path.parent.name == "d"):
            data = path.read_bytes()
            half = len(data) // 2
            flipped = data[:half] + bytes(byte ^ 1 for byte in data[half:])
            path.write_bytes({"cut": data[:half], "flip": flipped, "empty": b""}[damage])
    resumed = axojax.run(small_sweep(), tmp_path / "run")
    assert capsys.readouterr().err.count("is damaged") == 1
    assert_same_bits(resumed, axojax.run(small_sweep(), tmp_path / "fresh"))


def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path, unbroken, monkeypatch, capsys):
    real, calls = checkpoints.save, []

    def until_full(*arguments):
        calls.append(1)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "save", until_full)
        assert main(["sweep", *WORDS, "--out", str(tmp_path), "--checkpoint-every", "0"]) == 1
    assert "the disk is full" in capsys.readouterr().err
    finish_and_compare(tmp_path, unbroken)


def test_an_uneven_batch_is_sharded_over_several_devices(tmp_path, unbroken):
    flags = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    done = run_command("sweep", *WORDS, "--duration", "1min", "--out", tmp_path, env=flags)
    assert done.returncode == 0 and "4 devices" in done.stdout, done.stderr
    assert main(["sweep", *WORDS, "--duration", "2min", "--out", str(tmp_path)]) == 0  # On one.
    sharded, plain = (
        axojax.open_results(tmp_path),
        axojax.open_results(unbroken).isel(time=slice(3)),
    )
    # Another program rounds differently, but draws the same numbers.
    np.testing.assert_array_equal(sharded.nf_departures, plain.nf_departures)
    np.testing.assert_allclose(sharded.mt_position_nm, plain.mt_position_nm, atol=0.1)


def test_array_tasks_share_the_folder_and_requeue(tmp_path, unbroken):
    sweep, folder = axojax.load_sweep(unbroken / "sweep.toml"), tmp_path / "out"
    options = cluster.Cluster(tasks=2, executor="local")
    jobs = cluster.submit(sweep, folder, options, checkpoint_every_s=0)
    assert len(jobs) == 2
    wait_until(lambda: Store(folder, "r").progress()[0][0].any())
    (task,) = psutil.Process(int(jobs[0].job_id)).children()
    task.send_signal(signal.SIGUSR2)  # What Slurm sends before the time limit.
    for job in jobs:
        wait_until(job.done)
        job.result()
    assert jobs[0].stdout().count("To compute") == 2
    assert cluster.submit(sweep, folder, options, checkpoint_every_s=0) == []
    assert not list(folder.rglob("*.pkl"))
    shutil.rmtree(cluster.log_folder(folder))
    assert (folder / "summary.csv").read_bytes() == (unbroken / "summary.csv").read_bytes()
    assert_same_bits(axojax.open_results(folder), axojax.open_results(unbroken))
