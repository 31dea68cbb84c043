"""Each process of a node takes its own share of the GPUs."""

import os
import re
from unittest.mock import Mock

import pytest

from axojax.engines import gpus
from axojax.sweep.slurm import submission
from axojax.sweep.slurm.options import Cluster


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    return os.environ


def taken(environment):
    return environment["CUDA_VISIBLE_DEVICES"], environment.get("XLA_PYTHON_CLIENT_MEM_FRACTION")


@pytest.mark.parametrize(
    ("cards", "layout", "bound", "share"),
    [
        ("4,5,6,7", "4", {}, ("5", None)),
        ("0,1,2,3", "4(x2),2", {"SLURM_NODEID": "2"}, ("1,3", None)),
        ("GPU-a,GPU-b", "4", {}, ("GPU-b", "0.375")),
        ("0", "3", {}, ("0", "0.250")),
        ("0,1", "4", {"SLURM_TRES_PER_TASK": "cpu=4,gres/gpu=2"}, ("0,1", None)),
        ("0,1", "4", {"SLURM_GPU_BIND": "none", "SLURM_GPUS_PER_TASK": "1"}, ("1", "0.375")),
        ("0,1", "2", {"SLURM_TRES_BIND": "gres/gpu:verbose,none"}, ("1", None)),
        ("0", "4", {"SLURM_NTASKS_PER_GPU": "2"}, ("0", "0.375")),
        ("0", "6", {"SLURM_TRES_BIND": "gres/gpu:single:3"}, ("0", "0.250")),
        ("0", "4", {"SLURM_GPU_BIND": "map_gpu:0*3,1"}, ("0", "0.250")),
        ("1", "2", {"SLURM_GPU_BIND": "map_gpu:0,1"}, ("1", None)),
        ("0", "2", {"SLURM_GPU_BIND": "closest"}, ("0", "0.375")),
        ("0,1", "1(x4)", {"SLURM_LOCALID": "0"}, ("0,1", None)),
    ],
)
def test_copies_under_srun(environment, cards, layout, bound, share):
    environment |= {"CUDA_VISIBLE_DEVICES": cards, "SLURM_STEP_TASKS_PER_NODE": layout}
    environment |= {"SLURM_LOCALID": "1"} | bound
    gpus.take_share_of_node.__wrapped__()
    assert taken(environment) == share


def test_local_tasks_see_their_gpus(environment, tmp_path, monkeypatch):
    import submitit

    import axojax

    seen = []

    def as_submitit_does(_, tasks):
        for task in tasks:
            environment["CUDA_VISIBLE_DEVICES"] = ""
            task()
        return tasks

    monkeypatch.setattr(submitit.AutoExecutor, "submit_array", as_submitit_does)
    monkeypatch.setattr(submission, "require_gpu", lambda: seen.append(taken(environment)))
    monkeypatch.setattr(submission, "run_share", lambda *_: None)
    environment["CUDA_VISIBLE_DEVICES"] = "2,3,5,6"
    options = Cluster(tasks=2, gpus=1, executor="local")
    submission.submit(axojax.Sweep(realizations=16), tmp_path / "out", options, 60)
    assert seen == [("2", None), ("3", None)]


@pytest.mark.parametrize(
    ("listing", "extra"),
    [
        ("Tesla V100-SXM2-32GB, 7.0, 580.65.06", "cuda12"),
        ("NVIDIA A100-SXM4-80GB, 8.0, 550.54.15", "cuda12"),
        ("NVIDIA A100-SXM4-80GB, 8.0, 580.65.06", "cuda13"),
        ("NVIDIA H100, 9.0, 590.1\nQuadro P400, 6.1, 590.1", "cuda12"),
    ],
)
def test_the_advice_on_installing_goes_by_the_card_and_the_driver(listing, extra, monkeypatch):
    monkeypatch.setattr(gpus.subprocess, "run", lambda *_, **__: Mock(stdout=listing + "\n"))
    assert re.findall(r"cuda\d+", gpus.install_advice()) == [extra]
