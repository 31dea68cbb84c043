"""Which engine runs. JAX is imported only where it is asked for, or might find a GPU."""

import importlib.util
import os
from pathlib import Path

from axojax.engines import gpus
from axojax.engines.interface import Engine, usable_cores
from axojax.support.errors import InputError


def has_accelerator() -> bool:
    plugins = any(importlib.util.find_spec(name) for name in ("jax_plugins", "libtpu"))
    if not plugins or os.environ.get("JAX_PLATFORMS") == "cpu":
        return False
    gpus.take_share_of_node()
    import jax

    try:
        return jax.default_backend() != "cpu"
    except RuntimeError:  # A plugin that finds no driver.
        return False


def require_gpu() -> None:
    """For a job that was given one, and would crawl on its few cores."""
    if not has_accelerator():
        advice = unused_gpu_advice() or "Check the job's set-up, and that jax[cuda13] is installed."
        raise InputError(
            f"This job was given a GPU, but JAX finds none, so it stops. {advice} To use the CPU "
            "instead, ask for no GPU, or pass --engine numba."
        )


def engine_name(asked: str | None) -> str:
    name = asked or ("jax" if has_accelerator() else "numba")
    if name == "numba" and os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the numba engine runs only when compiled. Unset it, or "
            "pass --engine jax."
        )
    return name


def choose_engine(asked: str | None = None) -> Engine:
    if engine_name(asked) == "numba":
        from axojax.engines.numba.engine import NumbaEngine

        return NumbaEngine(usable_cores())
    gpus.take_share_of_node()
    from axojax.engines.jax.engine import JaxEngine

    return JaxEngine()


def unused_gpu_advice(device_folder: Path = Path("/dev")) -> str | None:
    """What to do if this machine has an NVIDIA GPU that JAX cannot use."""
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")
    if hidden or not any(device_folder.glob("nvidia[0-9]*")) or has_accelerator():
        return None
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return "This machine has a GPU, but JAX_PLATFORMS=cpu hides it. Unset that to use it."
    return (
        "This machine has an NVIDIA GPU, but JAX cannot use it. Run "
        '`pip install "jax[cuda13]"`, or "jax[cuda12]" if nvidia-smi shows CUDA 12.'
    )
