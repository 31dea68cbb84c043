"""Paths as people type them, and the limits of the machine that a sweep finds itself on."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import SMALL, assert_same_bits, small_sweep

import axojax
from axojax.cli import main
from axojax.support import machine

SHORT = [*SMALL, "--duration", "40s", "--every", "10s"]


@pytest.mark.parametrize("spelt", ["../runs/x", "~/runs/x", "link/x/", "link/../runs/x"])
def test_every_spelling_of_a_path_names_the_same_folder(spelt, tmp_path, monkeypatch):
    for name in ("runs", "notebooks"):
        (tmp_path / name).mkdir()
    (tmp_path / "notebooks/link").symlink_to(tmp_path / "runs")
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setenv("HOME", str(tmp_path))
    for duration in ("20s", "40s"):
        assert (
            main(["sweep", *SMALL, "--every", "10s", "--duration", duration, "--out", spelt]) == 0
        )
    assert main(["status", spelt]) == main(["export", spelt, "--out", f"{spelt}/../tables"]) == 0
    assert_same_bits(axojax.open_results(spelt), axojax.open_results(tmp_path / "runs/x"))
    axojax.save_state(f"{spelt}/../state", axojax.init(axojax.make_model(R0=300)))
    assert axojax.load_state(f"{spelt}/../state").step == 0
    assert {path.name for path in (tmp_path / "runs").iterdir()} == {"x", "tables", "state"}


def test_tasks_of_any_scheduler_share_a_sweep(tmp_path):
    words = ["sweep", *SHORT, "--realizations", "20", "--out", str(tmp_path / "shared"), "--task"]
    assert main([*words, "2/3"]) == 0
    assert 0 < (axojax.open_results(tmp_path / "shared").records_done > 0).sum() < 20
    assert main([*words, "3/3"]) == main([*words, "1/3"]) == 0
    whole = axojax.run(small_sweep(realizations=20), tmp_path / "whole", quiet=True)
    assert_same_bits(axojax.open_results(tmp_path / "shared"), whole)
    assert main([*words, "0/3"]) == main([*words, "4/3"]) == main([*words, "3"]) == 2


@pytest.mark.parametrize(
    ("options", "status"), [("rw,localflock", 2), ("rw,local_lock=all", 2), ("local_lock=none", 0)]
)
def test_a_disk_whose_locks_stay_on_one_node_takes_one_task(options, status, tmp_path, monkeypatch):
    mounts = [("/", "rw"), (str(tmp_path), options)]
    found = [SimpleNamespace(mountpoint=place, opts=own) for place, own in mounts]
    monkeypatch.setattr(machine.psutil, "disk_partitions", lambda all: found)
    words = ["sweep", *SHORT, "--out", str(tmp_path / "out")]
    assert main([*words, "--task", "1/2"]) == status and (tmp_path / "out").exists() == (not status)
    assert main(words) == 0


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/a/b",
            {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000", "memory.max": "9000"},
        ),
        (
            "4:cpu,cpuacct:/job\n5:memory:/job",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "9000",
            },
        ),
    ],
)
def test_a_containers_limits_count(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    assert (machine.usable_cores(), machine.usable_memory()) == (1, 9000)


@pytest.mark.slow
def test_it_runs_with_the_lowest_versions_that_it_allows(tmp_path):
    uv, python = pytest.importorskip("uv").find_uv_bin(), tmp_path / "env/bin/python"
    root = Path(__file__).parents[2]
    use = (
        "import axojax, pkgutil, importlib\n"
        "for found in pkgutil.walk_packages(axojax.__path__, 'axojax.'):\n"
        "    if '.warp.' not in found.name and not found.name.endswith('__main__'):\n"
        "        importlib.import_module(found.name)\n"
        "import imodmodel, roifile, submitit, python_calamine\n"
        "axojax.save_state('state', axojax.init(axojax.make_model(R0=300)))\n"
        "axojax.load_state('state')\n"
    )
    for words in (
        [uv, "venv", "--python", sys.executable, "env"],
        [uv, "pip", "install", "--python", python, "--resolution", "lowest-direct", root],
        [python, "-c", use],
        [python, "-m", "axojax", "sweep", *SHORT, "--out", "out"],
        [python, "-m", "axojax", "report", "out"],
        [python, "-m", "axojax", "measure", root / "tests/data/points/plain.csv", "--out=m"],
    ):
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
