"""A stale, damaged or unwritable cache costs a compilation and nothing else."""

import os

import pytest
from helpers import SMALL, run_command

from axojax.support import cache


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    return tmp_path / "axojax"


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-1], lambda b: b"", lambda b: b[:40] + b"?" + b[41:]]
)
def test_a_damaged_entry_is_a_miss_and_is_mended(home, damage):
    cache.save("one", program := bytes(100))
    assert (cache.load("one"), cache.load("two")) == (program, None)
    (path,) = (home / "programs").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cache.load("one") is None
    cache.save("one", program)
    assert cache.load("one") == program


def test_a_cache_that_cannot_be_written_is_no_error(home):
    home.touch()
    cache.save("one", b"program")
    assert cache.load("one") is None


def test_an_edit_to_any_file_of_an_engine_renames_its_programs(tmp_path):
    digests = set()
    for text in ("a = 1", "a = 2"):
        (tmp_path / "helper.py").write_text(text)
        digests.add(cache.source_digest.__wrapped__(tmp_path))
    assert len(digests) == 2


@pytest.mark.slow
def test_a_sweep_outlives_a_damaged_cache(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    for name in ("first", "second"):
        done = run_command(
            "sweep", *SMALL, "--duration", "5s", "--out", tmp_path / name, env=environment
        )
        assert done.returncode == 0, done.stderr
        entries = list((tmp_path / "cache/axojax/programs").iterdir())
        assert entries
        for path in entries:
            path.write_bytes(path.read_bytes()[:5000])
    assert (tmp_path / "first/summary.csv").read_text() == (
        tmp_path / "second/summary.csv"
    ).read_text()
