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


def test_other_resources_join_the_gpu(submit):
    assert "--gres=gpu:1,lscratch:10\n" in submit("--gpus", "1", "--sbatch", "gres=lscratch:10")[0]


def test_gpus_for_each_task_come_with_a_number_of_tasks(submit):
    assert "#SBATCH --ntasks=1\n" in submit("--sbatch", "gpus-per-task=1")[0]


def test_sbatchs_variables_give_way_to_flags_and_hold_where_there_is_none(
    submit, monkeypatch, capsys
):
    monkeypatch.setenv("SBATCH_ACCOUNT", "theirs")
    monkeypatch.setenv("SBATCH_PARTITION", "usual")
    script, environment = submit("--account", "ours")
    assert "--account=ours" in script and "SBATCH_ACCOUNT=theirs" in capsys.readouterr().err
    assert "SBATCH_ACCOUNT" not in environment and "SBATCH_PARTITION=usual" in environment


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--sbatch", "parsable"], "--parsable itself"),
        (["--sbatch", "cpus-per-gpu=4"], "Use --cpus"),
        (["--gpus", "1", "--sbatch", "gpus-per-task=1"], "twice"),
        (["--out", "a\ntouch b"], "line break"),
    ],
)
def test_what_would_break_the_script_is_refused(words, said, submit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", *SMALL, "--slurm", *words]) == 2 and said in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"sbatch", "srun"}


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
