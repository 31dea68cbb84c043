"""What Slurm is asked for. scripts/slurm_check.sh tries the same on a real one."""

import os
import pickle

import pytest
from helpers import SMALL

from axojax.cli import main


@pytest.fixture
def submit(tmp_path, monkeypatch):
    """Submits to an sbatch that keeps its script and its environment. Returns those."""
    sbatch = (
        f"#!/bin/sh\ncp $1 {tmp_path}/script\nenv > {tmp_path}/env\necho Submitted batch job 7\n"
    )
    for name in ("sbatch", "srun"):
        (tmp_path / name).write_text(sbatch)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def call(*words):
        assert main(["sweep", *SMALL, "--slurm", "--out", str(tmp_path / "out"), *words]) == 0
        return (tmp_path / "script").read_text(), (tmp_path / "env").read_text()

    return call


@pytest.mark.parametrize(
    ("flag", "value", "line"),
    [
        ("--memory", "16G", "--mem=16384M"),
        ("--memory", "4GB", "--mem=4000M"),
        ("--time-limit", "04:00:00", "--time=240"),
        ("--time-limit", "1-12:00:00", "--time=2160"),
        ("--time-limit", "2-12", "--time=3600"),
        ("--time-limit", "30:00", "--time=30"),
        ("--gpus", "a100:1", "--gres=gpu:a100:1"),
        ("--qos", "long", "--qos=long"),
        ("--constraint", "a|b", "--constraint='a|b'"),
        ("--sbatch", "mail-type=END", "--mail-type=END"),
        ("--sbatch", "exclusive", "--exclusive"),
    ],
)
def test_slurms_own_spellings(submit, flag, value, line):
    assert f"#SBATCH {line}\n" in submit(flag, value)[0]


def test_set_up_lines_come_first_and_srun_is_told_its_cpus(submit):
    script = submit("--setup", "module load cuda", "--cpus", "6")[0]
    assert "--cpus-per-task=6" in script.split("module load cuda")[1].split("srun")[1]


def test_a_bare_time_limit_keeps_its_meaning_and_is_warned_of(submit, capsys):
    assert "--time=4\n" in submit("--time-limit", "240")[0]
    printed = capsys.readouterr()
    assert "time limit 4min" in printed.out and "240min" in printed.err


def test_the_present_jobs_variables_do_not_leak(submit, monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_CPU_BIND", "SLURM_CONF"):
        monkeypatch.setenv(name, "1")
    names = [line.split("=")[0] for line in submit()[1].splitlines() if line.startswith("SLURM")]
    assert names == ["SLURM_CONF"] and "SLURM_JOB_ID" in os.environ


def test_a_job_that_finds_none_of_its_gpus_stops(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert main(["sweep", "--out", str(tmp_path / "out")]) == 2
    assert "JAX finds none" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_task_that_the_last_release_queued_still_loads():
    queued = (
        b"ccopy_reg\n_reconstructor\n(caxojax.sweep.cluster\nTask\nc__builtin__\nobject\nNtR(d"
        b"Vshare\ncaxojax.results.locks\nShare\n(I1\nI2\ntRsVwants_gpu\nI00\nsb."
    )
    task = pickle.loads(queued)
    assert (task.share.number, task.share.tasks, task.local_gpus) == (1, 2, None) and callable(task)
