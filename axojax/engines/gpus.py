"""Parting a node's GPUs among the processes that run on it. It must precede JAX's first use.

Left alone, each process takes three quarters of the memory of every card that it can see.
"""

import functools
import os
import re
from pathlib import Path

_USUAL_FRACTION = 0.75
# With any of these, Slurm has shown each task only its own cards.
_BOUND = ("SLURM_GPUS_PER_TASK", "SLURM_GPU_BIND", "SLURM_NTASKS_PER_GPU")


def visible(device_folder: Path = Path("/dev")) -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return [str(n) for n, _ in enumerate(device_folder.glob("nvidia[0-9]*"))]
    return [name for name in listed.split(",") if name not in ("", "-1", "NoDevFiles")]


def take_share(cards: list[str], number: int, processes: int, most: int | None = None) -> None:
    """Use only the cards of process `number`. If they are too few, share one and its memory."""
    if not cards:
        return
    own = cards[number % len(cards) :: processes][:most]
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(own)
    sharers = len(range(number % len(cards), processes, len(cards)))
    if sharers > 1 and "XLA_CLIENT_MEM_FRACTION" not in os.environ:
        os.environ.setdefault("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{_USUAL_FRACTION / sharers:.3f}")


def _tasks_on_node() -> int:
    """Slurm lists them by node, as in 2(x3),1."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "0")
    return counts[int(node)] if node.isdecimal() and int(node) < len(counts) else 1


@functools.cache
def take_share_of_node() -> None:
    """Among the copies that `srun -n` starts."""
    number, tasks = os.environ.get("SLURM_LOCALID", ""), _tasks_on_node()
    per_task = " ".join(os.environ.get(f"SLURM_TRES_{name}", "") for name in ("PER_TASK", "BIND"))
    bound = "gpu" in per_task or any(os.environ.get(name, "none") != "none" for name in _BOUND)
    if number.isdecimal() and int(number) < tasks > 1 and not bound:
        take_share(visible(), int(number), tasks)
