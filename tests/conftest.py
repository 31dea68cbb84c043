import os
import re
import shutil

import jax
import pytest
import scipy.linalg  # noqa: F401, so that its BLAS is there to be limited.
import submitit  # noqa: F401, as its set-up of logging would later close pytest's streams.
from helpers import small_sweep
from hypothesis import settings
from threadpoolctl import threadpool_limits

import axojax
from axojax.engines.choice import has_accelerator
from axojax.sweep.run import stepping

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
jax.config.update("jax_numpy_rank_promotion", "raise")
threadpool_limits(1)  # Otherwise the workers' BLAS threads spin against each other.


def pytest_configure(config):
    """Tests run on the CPU, as two devices, unless those for a GPU are asked for."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        del os.environ[name]  # Within a job, these would have each sweep insist on its GPU.
    if re.search(r"(?<!not )\bgpu\b", config.option.markexpr):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        return
    os.environ |= {"JAX_PLATFORMS": "cpu", "CUDA_VISIBLE_DEVICES": ""}
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 2)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not has_accelerator():
        pytest.skip("needs a GPU that JAX can use, and `pytest -m gpu`")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small finished sweep with awkward names and one failing condition. Do not change it."""
    folder = tmp_path_factory.mktemp("finished") / "sweep"
    conditions = {
        "<b>x</b> $5": {"block": "20s:40s"},
        "=1+1 $a_$ [red]": {},
        "leaky </script>": {"set": {"eps_r": 0, "kT": 400}},
    }
    axojax.run(small_sweep(condition=conditions, duration="60s", every="10s"), folder, quiet=True)
    return folder


@pytest.fixture(autouse=True)
def _skip_the_overview(request, monkeypatch):
    """Drawing it takes longer than most of these sweeps."""
    if not request.node.get_closest_marker("picture"):
        monkeypatch.setattr("axojax.plots.overview.draw_overview", lambda results, path: path)


@pytest.fixture
def copied(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.fixture
def computed(monkeypatch):
    """The (place, records it had) of each member that gets stepped."""
    seen = []

    def spy(plan, engine, members, observing):
        seen.extend((m.place, m.saved and m.saved.records_done) for m in members)
        return stepping.run_batch(plan, engine, members, observing)

    monkeypatch.setattr("axojax.sweep.run.workers.run_batch", spy)
    return seen


@pytest.fixture
def open_page():
    """Opens a file offline in Chromium. It must ask for nothing else, and raise no error."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    errors, requests, opened = [], [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))

        def go(path):
            opened.append(path.as_uri())
            page.goto(path.as_uri())
            return page

        yield go
    assert not errors and [url for url in requests if not url.startswith("data:")] == opened
