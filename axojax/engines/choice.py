"""Which engine runs. JAX is imported only where it is asked for, or might find a GPU."""

import importlib.util
import os
from collections.abc import Callable
from pathlib import Path

from axojax.engines import gpus
from axojax.engines.interface import NO_PAPER_SCHEME, Engine
from axojax.support import compiling
from axojax.support.errors import InputError
from axojax.support.machine import usable_cores


def _backend() -> str:
    """That of JAX, or nothing if it cannot start, as when a plugin finds no driver or no card."""
    gpus.take_share_of_node()
    import jax

    try:
        return jax.default_backend()
    except (RuntimeError, AssertionError):
        return ""


def has_accelerator() -> bool:
    plugins = any(importlib.util.find_spec(name) for name in ("jax_plugins", "libtpu"))
    return plugins and os.environ.get("JAX_PLATFORMS") != "cpu" and _backend() not in ("", "cpu")


def _has_nvidia_gpu() -> bool:
    if not has_accelerator():
        return False
    import jax

    return "cuda" in jax.devices()[0].client.platform_version.lower()


def require_gpu() -> None:
    """For a job that was given one, and would crawl on its few cores."""
    if not has_accelerator():
        advice = unused_gpu_advice() or f"Check the job's set-up. {gpus.install_advice()}"
        raise InputError(
            f"This job was given a GPU, but JAX finds none, so it stops. {advice} To use the CPU "
            "instead, ask for no GPU, or pass --engine numba."
        )


def require_usable(name: str, scheme: str = "fast") -> None:
    """Refuse an engine that cannot run here."""
    if name == "numba" and os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the numba engine runs only when compiled. Unset it, or "
            "pass --engine jax."
        )
    if name == "warp" and scheme == "paper":
        raise InputError(NO_PAPER_SCHEME)
    if name == "warp" and not importlib.util.find_spec("warp"):
        raise InputError(f"The warp engine needs NVIDIA Warp. {gpus.install_advice()}")
    platforms = os.environ.get("JAX_PLATFORMS", "")
    if name != "numba" and platforms not in ("", "cpu") and not _backend():
        raise InputError(
            f"JAX_PLATFORMS={platforms} is set, but JAX finds no such device here. Unset it, or "
            "run on a node that has one."
        )


def engine_name(asked: str | None, scheme: str = "fast") -> str:
    """Unless one is asked for: warp on an NVIDIA GPU, jax on any other, and numba on a CPU."""
    name = asked or ("jax" if has_accelerator() else "numba")
    if not asked and scheme == "fast" and importlib.util.find_spec("warp") and _has_nvidia_gpu():
        name = "warp"
    require_usable(name, scheme)
    return name


def require_sound_kernel() -> None:
    from axojax.engines import selfcheck

    if has_accelerator() and not (verdict := selfcheck.kept_verdict()).passed:
        raise InputError(f'{verdict.words} Use engine="numba" or "jax".')


def _engine(name: str) -> Engine:
    if name == "numba":
        from axojax.engines.numba.engine import NumbaEngine

        return NumbaEngine(usable_cores())
    gpus.take_share_of_node()
    from axojax.engines.devices import DeviceEngine

    return DeviceEngine(name)


def choose_engine(
    asked: str | None = None, scheme: str = "fast", warn: Callable[[str], None] = compiling.note
) -> Engine:
    """The warp engine must first pass its check on this kind of card, or another takes its place.

    That is Numba, as a few cores are faster than the JAX engine on a GPU.
    """
    name = engine_name(asked, scheme)
    if name == "jax" and not asked and scheme == "fast" and _has_nvidia_gpu():
        warn(
            f"NVIDIA Warp is missing, so this GPU runs far below its speed. {gpus.install_advice()}"
        )
    if name == "warp" and has_accelerator():
        from axojax.engines import selfcheck

        if not (verdict := selfcheck.kept_verdict()).passed:
            warn(f"{verdict.words} This goes on with the numba engine, on the CPU.")
            name = engine_name("numba")
    return _engine(name)


def unused_gpu_advice(device_folder: Path = Path("/dev")) -> str | None:
    """What to do if this machine has an NVIDIA GPU that JAX cannot use."""
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")
    if hidden or not any(device_folder.glob("nvidia[0-9]*")) or has_accelerator():
        return None
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return "This machine has a GPU, but JAX_PLATFORMS=cpu hides it. Unset that to use it."
    return f"This machine has an NVIDIA GPU, but JAX cannot use it. {gpus.install_advice()}"
