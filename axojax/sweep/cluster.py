"""Submitting a sweep as a Slurm job array, through submitit."""

import dataclasses
import math
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from axojax.errors import InputError, one_of, whole_number
from axojax.results import locks
from axojax.results.files import saving_to
from axojax.results.locks import Share
from axojax.results.manifest import read_manifest
from axojax.sweep.growth import plan_for
from axojax.sweep.reporter import Reporter
from axojax.sweep.request import Sweep, as_table
from axojax.sweep.running import missing_members, prepare, run_share
from axojax.units import Value, convert, seconds


@dataclass(frozen=True)
class Cluster:
    """The keys of a sweep file's [slurm] table."""

    tasks: int = 8
    partition: str | None = None
    account: str | None = None
    gpus: int = 0
    cpus: int = 4
    memory: Value = "4GB"
    time_limit: Value = "4h"
    executor: str = "slurm"

    def submitit_parameters(self) -> dict[str, Any]:
        """Raises `InputError` for a value that Slurm could not use."""
        one_of("executor", self.executor, ("slurm", "local"))
        limit_s = seconds(self.time_limit, "time_limit")
        memory_gb = convert(self.memory, "GB", "memory")
        if limit_s < 60 or not 0 < memory_gb < 1e5:
            raise InputError("Give a time limit of 1min or more, and memory such as 4GB.")
        for name in (self.partition, self.account):  # They go into a shell script.
            if name is not None and not all(c.isalnum() or c in "_-.," for c in str(name)):
                raise InputError(f"{name!r} is not the name of a Slurm partition or account.")
        if self.executor == "slurm" and not (shutil.which("sbatch") and shutil.which("srun")):
            raise InputError("Slurm's sbatch is not on this machine. Submit from a login node.")
        gpus = whole_number("gpus", self.gpus, 0, 64)
        parameters = {
            "name": "axojax",
            "timeout_min": math.ceil(limit_s / 60),
            "cpus_per_task": whole_number("cpus", self.cpus, 1, 4096),
            "slurm_mem": f"{math.ceil(1000 * memory_gb)}M",
            "slurm_gres": f"gpu:{gpus}" if gpus else None,
            "slurm_partition": self.partition,
            "slurm_account": self.account,
            "slurm_array_parallelism": whole_number("tasks", self.tasks, 1, 1000),
            "slurm_signal_delay_s": int(min(120, limit_s / 6)),  # Time to save before the limit.
            "slurm_additional_parameters": {"requeue": True},
        }
        return {key: value for key, value in parameters.items() if value is not None}


def read_cluster(table: object) -> Cluster:
    return Cluster(**as_table("slurm", table, [f.name for f in dataclasses.fields(Cluster)]))


@dataclass(frozen=True)
class Task:
    """One element of the array. It takes its sweep from the folder, as that stands when it runs."""

    folder: Path
    share: Share
    checkpoint_every_s: float

    def __call__(self) -> None:
        sweep = Sweep(**read_manifest(self.folder).sweep)
        try:
            run_share(sweep, self.folder, self.share, self.checkpoint_every_s, Reporter())
        except KeyboardInterrupt as stop:
            # All is saved and submitit's handlers are back, so a time-out now requeues.
            signal.raise_signal(getattr(stop, "signal_number", signal.SIGINT))
            raise SystemExit(str(stop)) from None

    def checkpoint(self) -> Any:
        """What submitit requeues: this same task, which resumes from the folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def log_folder(folder: Path) -> Path:
    """Beside the results, since submitit's files hold pickles and absolute paths."""
    return folder.resolve().with_name(f"{folder.resolve().name}.slurm")


def submit(sweep: Sweep, folder: Path, cluster: Cluster, checkpoint_every_s: float) -> list[Any]:
    """Submit a task for each share that has work left and is not running. Returns the jobs."""
    parameters = cluster.submitit_parameters()
    tasks = min(int(cluster.tasks), sum(1 for _ in plan_for(sweep, folder).blocks()))
    import submitit

    from axojax.results.store import Store

    with saving_to(folder), locks.briefly(folder, "layout"):
        running = locks.running_shares(folder)
        if any(share.tasks != tasks for share in running):
            locks.refuse_if_busy(folder, Share(0, tasks))
        plan, shares = prepare(sweep, folder), [Share(number, tasks) for number in range(tasks)]
        progress = Store(folder).progress()
    wanted = [s for s in shares if s not in running and missing_members(plan, *progress, s)]
    if not wanted:
        if running:
            locks.refuse_if_busy(folder, running[0])
        return []
    executor = submitit.AutoExecutor(
        log_folder(folder), cluster.executor, slurm_max_num_timeout=1000, local_max_num_timeout=1000
    )
    executor.update_parameters(**parameters)
    try:
        return list(
            executor.submit_array([Task(folder.resolve(), s, checkpoint_every_s) for s in wanted])
        )
    except submitit.core.utils.FailedJobError as error:
        raise InputError(f"Slurm refused the job: {str(error).strip()}") from None
