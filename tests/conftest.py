import os

import jax
import pytest
from axojax.ensemble.backend import keep_compiled_programs
from helpers import small_sweep
from hypothesis import settings

import axojax

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
jax.config.update("jax_numpy_rank_promotion", "raise")
keep_compiled_programs()
os.environ.pop("CUDA_VISIBLE_DEVICES", None)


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
