"""Real processes, stopped in every way, must end with the bits of an unbroken run."""

import contextlib
import errno
import os
import random
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tensorstore
from helpers import SMALL, assert_same_bits, command, small_sweep, wait_until

import axojax
from axojax.cli import main
from axojax.results.store import checkpoints
from axojax.results.store.reader import StoreReader
from axojax.results.store.writer import StoreWriter
from axojax.support import files
from axojax.support.errors import StorageError
from axojax.sweep.slurm import submission
from axojax.sweep.slurm.options import Cluster

WORDS = [*SMALL, *"--param k_on_N=0.01,0 --realizations 3 --duration 2h --every 1min".split()]  # noqa: SIM905


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main(["sweep", *WORDS, "--out", str(folder)]) == 0
    return folder


def saved_records(folder):
    try:
        return StoreReader(folder).progress["records_done"]
    except axojax.InputError:  # Not laid out yet.
        return np.zeros((2, 3))


def start(folder, every, **options):
    words = command("sweep", *WORDS, "--out", folder, "--checkpoint-every", every)
    return subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish_and_compare(folder, unbroken):
    assert main(["sweep", *WORDS, "--out", str(folder)]) == 0
    assert_same_bits(axojax.open_results(folder), axojax.open_results(unbroken))
    assert (folder / "summary.csv").read_bytes() == (unbroken / "summary.csv").read_bytes()


def test_kill_9_at_random_moments(tmp_path, unbroken):
    chance = random.Random(4)
    for attempt in range(3):
        # With a checkpoint after every chunk, most moments fall within a write.
        before, process = saved_records(tmp_path).sum(), start(tmp_path, 0)
        if attempt == 0:
            wait_until((tmp_path / "locks").exists, process)
        else:
            wait_until(lambda before=before: saved_records(tmp_path).sum() > before, process)
            time.sleep(chance.uniform(0, 0.2))
        process.kill()
        process.communicate()
        assert process.returncode == -signal.SIGKILL
    assert 0 < axojax.open_results(tmp_path).pdmt_nm.count() < 6 * 121
    finish_and_compare(tmp_path, unbroken)


@pytest.mark.slow
def test_signals_save_and_stop(tmp_path, unbroken, capsys):
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        before, process = saved_records(tmp_path).sum(), start(tmp_path, "1h")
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
        assert "Traceback" not in errors and saved_records(tmp_path).sum() > before
    finish_and_compare(tmp_path, unbroken)


@pytest.mark.parametrize("damage", ["cut", "flip", "empty"])
def test_a_damaged_checkpoint_is_set_aside(damage, tmp_path, capsys):
    axojax.run(small_sweep(duration=20), folder := tmp_path / "dose [1]")
    data = (path := folder / "checkpoints/p-r0.npz").read_bytes()
    half = len(data) // 2
    flipped = data[:half] + bytes([data[half] ^ 1]) + data[half + 1 :]
    path.write_bytes(harmed := {"cut": data[:half], "flip": flipped, "empty": b""}[damage])
    resumed = axojax.run(small_sweep(), folder)
    assert capsys.readouterr().err.count("is damaged") == 1
    assert [path.read_bytes() for path in (folder / "damaged").iterdir()] == [harmed]
    assert_same_bits(resumed, axojax.run(small_sweep(), tmp_path / "fresh"))


@pytest.mark.parametrize("errors", [1, 99])
def test_a_read_error_is_not_taken_for_damage(errors, tmp_path, monkeypatch, computed):
    axojax.run(small_sweep(duration=20), tmp_path)
    computed.clear()
    real, left = Path.read_bytes, iter(range(errors))

    def flaky(path):
        if path.suffix == ".npz" and next(left, None) is not None:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path)

    with monkeypatch.context() as patch, contextlib.suppress(StorageError):
        patch.setattr(Path, "read_bytes", flaky)
        axojax.run(small_sweep(), tmp_path)
        assert errors == 1
    axojax.run(small_sweep(), tmp_path)
    assert [records for _, records in computed] == [3, 3] and not (tmp_path / "damaged").exists()


def test_a_checkpoint_is_synced_before_the_progress_that_promises_it(tmp_path, monkeypatch):
    events, sync, write_progress = [], files.sync, StoreWriter.write_progress
    monkeypatch.setattr(files, "sync", lambda path: (events.append(path.name), sync(path)))
    monkeypatch.setattr(
        StoreWriter, "write_progress", lambda *a: (events.append("progress"), write_progress(*a))
    )
    axojax.run(small_sweep(), tmp_path)
    at = events.index("progress")
    assert events[at - 2].endswith("p-r0.npz") and events[at - 1] == "checkpoints"
    spec = StoreWriter(tmp_path).array("pdmt_nm").kvstore.spec().to_json(include_defaults=True)
    assert tensorstore.Context()[spec["file_io_sync"]].to_json() is True  # For the records.


def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path, unbroken, monkeypatch, capsys):
    real, calls = checkpoints.save, []

    def until_full(*arguments, **named):
        calls.append(1)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments, **named)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "save", until_full)
        assert main(["sweep", *WORDS, "--out", str(tmp_path), "--checkpoint-every", "0"]) == 1
    assert "the disk is full" in capsys.readouterr().err
    finish_and_compare(tmp_path, unbroken)


@pytest.mark.parametrize(
    "signals",
    [pytest.param(["SIGUSR2"], marks=pytest.mark.slow), ["SIGTERM", "SIGUSR2"]],
    ids=["time-out", "preemption"],
)
def test_array_tasks_share_the_folder_and_requeue(signals, tmp_path, unbroken):
    sweep, folder = axojax.load_sweep(unbroken / "sweep.toml"), tmp_path / "out"
    options = Cluster(tasks=2, executor="local")
    jobs = submission.submit(sweep, folder, options, checkpoint_every_s=0)
    assert len(jobs) == 2
    wait_until(lambda: "To compute" in (jobs[0].stdout() or ""))  # The work takes only seconds.
    (task,) = psutil.Process(int(jobs[0].job_id)).children()
    for name in signals:
        task.send_signal(getattr(signal, name))
        time.sleep(0.5)
    for job in jobs:
        wait_until(job.done)
        job.result()
    assert jobs[0].stdout().count("To compute") == 2
    assert submission.submit(sweep, folder, options, checkpoint_every_s=0) == []
    assert not list(folder.rglob("*.pkl"))
    assert (folder / "summary.csv").read_bytes() == (unbroken / "summary.csv").read_bytes()
    assert_same_bits(axojax.open_results(folder), axojax.open_results(unbroken))


@pytest.mark.slow
def test_copies_under_srun_take_different_work(tmp_path, unbroken):
    step = os.environ | {"SLURM_STEP_NUM_TASKS": "2"}
    copies = [start(tmp_path, 60, env=step | {"SLURM_PROCID": str(n)}) for n in range(2)]
    printed = "".join(copy.communicate()[0] for copy in copies)
    assert [copy.returncode for copy in copies] == [0, 0]
    assert printed.count("To compute") == printed.count("To compute: 3 of 6") == 2
    assert_same_bits(axojax.open_results(tmp_path), axojax.open_results(unbroken))
