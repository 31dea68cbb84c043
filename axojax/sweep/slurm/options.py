"""What a sweep asks of Slurm, in its own spellings or with units."""

import dataclasses
import math
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from axojax.support.errors import InputError, as_table, one_of, whole_number
from axojax.support.units import Value, convert, counted, format_time, seconds

_NAME = r"[\w.,+-]+"
_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,6})(?::(\d{1,2}))?(?::(\d{1,2}))?")
# Options that the array depends on, and our flag for each that has one.
_OURS = {
    **dict.fromkeys(("array", "output", "error", "signal", "open-mode", "wrap", "no-requeue"), ""),
    # With these, sbatch does not answer at once with the job's number.
    **dict.fromkeys(("parsable", "quiet", "test-only", "wait", "help", "usage", "version"), ""),
    **dict.fromkeys(("nodes", "ntasks", "ntasks-per-node", "ntasks-per-gpu"), "--tasks"),
    **dict.fromkeys(("cpus-per-task", "cpus-per-gpu"), "--cpus"),
    **{"time": "--time-limit", "mem": "--memory"},
}
_NAMED = ("partition", "account", "qos", "constraint")
# sbatch lets SBATCH_… in the environment overrule a script. These bear on what every script sets.
_ALWAYS_SET = (
    *("TIMELIMIT", "MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU", "CPUS_PER_GPU", "ARRAY_INX"),
    *("JOB_NAME", "OUTPUT", "ERROR", "OPEN_MODE", "SIGNAL", "NO_REQUEUE", "WAIT"),
)


def _limit_s(limit: Value) -> float:
    """Slurm's M:S, H:M:S, D-H, D-H:M and D-H:M:S, or a time of ours."""
    clock = _CLOCK.fullmatch(limit.strip()) if isinstance(limit, str) else None
    if not clock or clock[0].isdecimal():
        return seconds(limit, "time_limit")
    days, *parts = clock.groups()
    if days is None and parts[2] is None:
        parts = [None, *parts[:2]]
    lengths = (86400, 3600, 60, 1)
    return sum(n * int(part or 0) for n, part in zip(lengths, (days, *parts), strict=True))


def _memory(size: Value) -> str:
    """As Slurm spells it. Its K, M, G and T are powers of 1,024."""
    if own := re.fullmatch(r"(\d+\.?\d*) *([KMGT])", str(size).strip(), re.IGNORECASE):
        megabytes = float(own[1]) * 1024.0 ** ("KMGT".index(own[2].upper()) - 1)
    else:
        megabytes = 1000 * convert(size, "GB", "memory")
    if not 0 < megabytes < 1e8:
        raise InputError(f"Give memory such as 16G or 4GB, not {size}. A plain number is in GB.")
    return f"{math.ceil(megabytes)}M"


def _lines(what: str, given: object) -> list[str]:
    lines = [given] if isinstance(given, str) else given
    if not isinstance(lines, Sequence) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"{what} takes a line of text, or a list of them, not {given!r}.")
    return list(lines)


@dataclass(frozen=True)
class Cluster:
    """The keys of a sweep file's [slurm] table."""

    tasks: int = 8
    partition: str | None = None
    account: str | None = None
    qos: str | None = None
    constraint: str | None = None
    gpus: int | str = 0
    cpus: int = 4
    memory: Value = "4GB"
    time_limit: Value = "4h"
    setup: Sequence[str] = ()  # Shell lines that run before a task.
    sbatch: Sequence[str] | Mapping[str, Any] = ()  # Any other options.
    executor: str = "slurm"

    def _gres(self) -> str | None:
        spec = re.fullmatch(r"(?:gpu:)?(?:([\w.-]+):)?(\d+)", str(self.gpus).strip())
        if not spec:
            raise InputError(
                f"gpus takes a count, or a type and a count as in a100:1, not {self.gpus!r}."
            )
        count = whole_number("gpus", spec[2], 0, 64)
        return ":".join(filter(None, ("gpu", spec[1], str(count)))) if count else None

    def gpu_count(self) -> int:
        return int((self._gres() or "0").rpartition(":")[2])

    def _options(self) -> dict[str, Any]:
        if isinstance(self.sbatch, Mapping):
            given = dict(self.sbatch)
        else:
            parts = (
                re.split(r"[= ]", line.strip(), maxsplit=1)
                for line in _lines("sbatch", self.sbatch)
            )
            given = {name: value[0].strip() if value else True for name, *value in parts}
        options: dict[str, Any] = {}
        for spelled, value in given.items():
            name = spelled.removeprefix("--").replace("_", "-")
            if not re.fullmatch(r"[a-z][a-z-]+", name) or not str(value).isprintable():
                raise InputError(
                    f"Give sbatch's long options, as in mail-type=END, not {spelled!r}."
                )
            if ours := next((own for own in sorted(_OURS) if own.startswith(name)), None):
                fix = (
                    f"Use {_OURS[ours]}." if _OURS[ours] else "Leave it out."
                )  # Or its short form.
                raise InputError(f"axojax must decide sbatch's --{ours} itself. {fix}")
            if name in _NAMED and getattr(self, name) is not None:
                raise InputError(f"The {name} is given twice, once under sbatch. Keep one.")
            if value is not False:
                options[name.replace("-", "_")] = value if value is True else str(value)
        return options

    def _has_gpu_option(self) -> bool:
        others = self._options()
        return any(name.startswith("gpus") for name in others) or "gpu" in str(others.get("gres"))

    def wants_gpu(self) -> bool:
        return bool(self._gres()) or self._has_gpu_option()

    def overruled_variables(self) -> list[str]:
        """Those of the environment that would beat what is asked for here."""
        asked = [name for name in _NAMED if getattr(self, name) is not None]
        asked += [
            *self._options(),
            *["gres", "gpus", "gpus_per_node", "gpus_per_task"] * self.wants_gpu(),
        ]
        names = dict.fromkeys(f"SBATCH_{name.upper()}" for name in (*_ALWAYS_SET, *asked))
        return [name for name in names if name in os.environ and self.executor == "slurm"]

    def warnings(self) -> list[str]:
        lines = [
            f"{name}={os.environ[name]} is set, and gives way to this sweep's own request."
            for name in self.overruled_variables()
        ]
        limit = str(self.time_limit).strip()
        if not re.fullmatch(r"[\d.]+", limit):
            return lines
        return [
            *lines,
            f"A time limit of {limit} is {limit} seconds here, where Slurm would read minutes. "
            f"For those, write {limit}min.",
        ]

    def __str__(self) -> str:
        limit = format_time(60 * math.ceil(_limit_s(self.time_limit) / 60))
        parts = (counted(int(self.cpus), "CPU"), self._gres(), f"{_memory(self.memory)} of memory")
        return f"each task: {', '.join(filter(None, parts))}, time limit {limit}"

    def submitit_parameters(self) -> dict[str, Any]:
        """Raises `InputError` for a value that Slurm could not use."""
        one_of("executor", self.executor, ("slurm", "local"))
        if (limit_s := _limit_s(self.time_limit)) < 60:
            raise InputError(
                f"Give a time limit of 1min or more, with its unit, not {limit_s:g} s."
            )
        names = {
            "partition": _NAME,
            "account": _NAME,
            "qos": _NAME,
            "constraint": r"[\w.,+&|*()\[\]:-]+",
        }
        for key, pattern in names.items():  # They go into a shell script.
            if (name := getattr(self, key)) is not None and not re.fullmatch(pattern, str(name)):
                raise InputError(f"{name!r} is not the name of a Slurm {key}.")
        options, cpus = self._options(), whole_number("cpus", self.cpus, 1, 4096)
        if self._gres() and self._has_gpu_option():
            raise InputError("GPUs are asked for twice, once under sbatch. Keep one.")
        gres = ",".join(filter(None, (self._gres(), str(options.pop("gres", "")))))
        if "gpus_per_task" in options:  # Slurm then wants the number of tasks spelt out.
            options["ntasks"] = 1
        memory = _memory(self.memory)
        parameters = {
            "name": "axojax",
            "timeout_min": math.ceil(limit_s / 60),
            "cpus_per_task": cpus,
            # Slurm takes only one way of asking for memory.
            "slurm_mem": None if options.keys() & {"mem_per_cpu", "mem_per_gpu"} else memory,
            "slurm_gres": gres or None,
            **{f"slurm_{key}": getattr(self, key) for key in names},
            "slurm_array_parallelism": whole_number("tasks", self.tasks, 1, 1000),
            "slurm_signal_delay_s": int(min(120, limit_s / 6)),  # Time to save before the limit.
            "slurm_additional_parameters": {"requeue": True} | options,
            f"{self.executor}_setup": _lines("setup", self.setup) or None,
            # Since 22.05, some versions of srun do not take --cpus-per-task from sbatch.
            "slurm_srun_args": ["--ntasks=1", f"--cpus-per-task={cpus}"],
        }
        if self.executor == "slurm" and not (shutil.which("sbatch") and shutil.which("srun")):
            raise InputError("Slurm's sbatch is not on this machine. Submit from a login node.")
        return {key: value for key, value in parameters.items() if value is not None}


def read_cluster(table: object) -> Cluster:
    return Cluster(**as_table("slurm", table, [f.name for f in dataclasses.fields(Cluster)]))
