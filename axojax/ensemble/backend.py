"""The one place that fits the work to the hardware: batch sizes, kernel variants and threads."""

import contextlib
import hashlib
import os
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import platformdirs

from axojax.engines.jax.state import Kernels
from axojax.model.capacity import Capacity

_MOST_FILAMENTS_PER_GPU = 2**20  # In one batch. More would only lengthen the wait for a record.


@dataclass(frozen=True)
class Backend:
    devices: tuple[Any, ...]
    kernels: Kernels
    workers: int = 1  # Threads, each stepping a batch of its own.
    memory_bytes: int = 0  # Free on each device for a batch. Zero means one member on each.

    @property
    def compiler_options(self) -> dict[str, Any]:
        if self.devices[0].platform != "cpu":
            return {}
        return {
            # Kernels this small run faster in sequence than spread over a pool of threads.
            "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
            "xla_cpu_prefer_vector_width": 512,  # XLA's default leaves half of AVX-512 idle.
        }

    def batch_size(self, capacity: Capacity) -> int:
        """The most members to step together, over all devices."""
        fit = self.memory_bytes // capacity.bytes_per_member()
        each = max(1, min(fit, _MOST_FILAMENTS_PER_GPU // capacity.filaments))
        return len(self.devices) * 2 ** (each.bit_length() - 1)

    def __str__(self) -> str:
        if self.devices[0].platform != "cpu":
            return f"{len(self.devices)} × {self.devices[0].device_kind}"
        shards = f", {len(self.devices)} devices" if len(self.devices) > 1 else ""
        return f"CPU, {usable_cores()} core{'s' * (usable_cores() > 1)}{shards}"


def usable_cores() -> int:
    """The cores that this process may use, which under Slurm are not all of the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def kernels_for(platform_name: str) -> Kernels:
    # A CPU branches for free and runs a scatter in order. A GPU does neither.
    on_cpu = platform_name == "cpu"
    return Kernels(skip_idle=on_cpu, scatter_add=on_cpu)


def choose_backend() -> Backend:
    devices = tuple(jax.local_devices())
    kernels = kernels_for(devices[0].platform)
    if devices[0].platform == "cpu":
        # One member fits a core's cache, and skips the work for organelles that it lacks.
        return Backend(devices, kernels, workers=max(1, usable_cores() // len(devices)))
    limit = min((device.memory_stats() or {}).get("bytes_limit", 2**32) for device in devices)
    return Backend(devices, kernels, memory_bytes=limit // 2)


def unused_gpu_advice(backend: Backend, device_folder: Path = Path("/dev")) -> str | None:
    """What to do if this machine has an NVIDIA GPU that JAX is not using."""
    present = any(device_folder.glob("nvidia[0-9]*"))
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1", "NoDevFiles")
    if backend.devices[0].platform != "cpu" or not present or hidden:
        return None
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return "This machine has a GPU, but JAX_PLATFORMS=cpu hides it. Unset that to use it."
    return (
        "This machine has an NVIDIA GPU, but JAX cannot use it, so this runs on the CPU. Run "
        '`pip install "jax[cuda13]"`, or "jax[cuda12]" if nvidia-smi shows CUDA 12.'
    )


def keep_compiled_programs() -> None:
    """Turn on JAX's compilation cache, unless the user has a place for it already."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    # The nodes of a cluster share a home folder, but not always an instruction set.
    features = platform.machine() + platform.processor()
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        features += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    folder = (
        platformdirs.user_cache_path("axojax") / hashlib.sha1(features.encode()).hexdigest()[:8]
    )
    with contextlib.suppress(OSError):  # With a read-only home, compile each time.
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
