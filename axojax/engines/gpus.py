"""A node's GPUs: what to install for them, and parting them among the processes that run there.

Left alone, each process takes three quarters of the memory of every card that it can see. So the
parting must precede JAX's first use.
"""

import contextlib
import functools
import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

_USUAL_FRACTION = 0.75
_CUDA_13 = 7.5, 580  # The least compute capability, and the least driver.


class Card(NamedTuple):
    name: str
    capability: float
    driver: str


def cards() -> list[Card]:
    """As nvidia-smi lists them, or none if it cannot."""
    words = ["nvidia-smi", "--query-gpu=name,compute_cap,driver_version", "--format=csv,noheader"]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        listing = subprocess.run(words, capture_output=True, text=True, timeout=20).stdout
        rows = re.findall(r"(?m)^(.+), (\d+\.\d+), (\d+[\d.]*)\s*$", listing)
        return [Card(name, float(capability), driver) for name, capability, driver in rows]
    return []


def install_advice() -> str:
    """By the card too: a new driver shows CUDA 13 even for a card that 13 has dropped."""
    if not (found := cards()):
        return (
            'In a clone of axojax, run `pip install ".[cuda13]"`. For a V100 or an older card, or '
            'a driver before 580, use ".[cuda12]".'
        )
    card = min(found, key=lambda card: card.capability)
    is_recent = card.capability >= _CUDA_13[0] and int(card.driver.split(".")[0]) >= _CUDA_13[1]
    return (
        f"For this {card.name} with driver {card.driver}, run "
        f'`pip install ".[cuda{13 if is_recent else 12}]"` in a clone of axojax.'
    )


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
    _share_memory(len(range(number % len(cards), processes, len(cards))))


def _share_memory(sharers: int) -> None:
    if sharers > 1 and "XLA_CLIENT_MEM_FRACTION" not in os.environ:
        os.environ.setdefault("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{_USUAL_FRACTION / sharers:.3f}")


def _tasks_on_node() -> int:
    """Slurm lists them by node, as in 2(x3),1."""
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "0")
    return counts[int(node)] if node.isdecimal() and int(node) < len(counts) else 1


def _tasks_per_card() -> int | None:
    """If Slurm has shown each task only its own cards. None if all may see the same ones."""
    per_card = os.environ.get("SLURM_NTASKS_PER_GPU", "")
    binding = " ".join(os.environ.get(f"SLURM_{name}_BIND", "") for name in ("GPU", "TRES"))
    if re.search(r"(^|gpu:|verbose,)none", binding.strip()):
        return None
    if single := re.search(r"single:(\d+)", binding):
        return int(single[1])
    if listed := re.search(r"(?:map|mask)_gpu:([\w,*]+)", binding):
        # The list is dealt to the tasks round and round, and `0*2` stands for `0,0`.
        items = (item.partition("*") for item in listed[1].split(","))
        dealt = [card for card, _, times in items for _ in range(int(times or 1))]
        given = [dealt[task % len(dealt)] for task in range(_tasks_on_node())]
        return max(map(given.count, given))
    if per_card.isdecimal():
        return int(per_card)
    if "closest" in binding:  # Which tasks then share a card cannot be told, so any may.
        return _tasks_on_node()
    per_task = os.environ.get("SLURM_GPUS_PER_TASK") or "per_task" in binding
    return 1 if per_task or "gpu" in os.environ.get("SLURM_TRES_PER_TASK", "") else None


@functools.cache
def take_share_of_node() -> None:
    """Among the copies that `srun -n` starts."""
    number, tasks = os.environ.get("SLURM_LOCALID", ""), _tasks_on_node()
    if not (number.isdecimal() and int(number) < tasks > 1):
        return
    if (sharers := _tasks_per_card()) is None:
        take_share(visible(), int(number), tasks)
    else:
        _share_memory(min(sharers, tasks))
