"""Submitting a sweep as a Slurm job array, through submitit."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from axojax.engines import gpus
from axojax.engines.choice import require_gpu
from axojax.ensemble.sweep import Sweep
from axojax.results.store import locks
from axojax.results.store.locks import TaskShard
from axojax.support.errors import DeviceMemoryError, InputError
from axojax.support.files import saving_to
from axojax.sweep.request.growth import plan_for
from axojax.sweep.run.reporter import Reporter
from axojax.sweep.run.running import missing_members, prepare, run_share, unfinished
from axojax.sweep.run.trial import after_trial, sweep_of_task
from axojax.sweep.slurm.options import Cluster

_OF_THE_SITE = (
    "SLURM_CONF",
    "SLURM_CONF_SERVER",
    "SLURM_CLUSTERS",
    "SLURM_JWT",
    "SLURM_TIME_FORMAT",
)
_WAIT_FOR_REQUEUE_S = {"slurm": 90, "local": 10}  # Slurm looks at its time limits twice a minute.


@dataclass(frozen=True)
class Task:
    """One element of the array. It takes its sweep from the folder, as that stands when it runs."""

    folder: Path
    share: TaskShard
    checkpoint_every_s: float
    wants_gpu: bool = False
    # For the local executor, which hides every GPU: the arguments of `gpus.take_share`.
    local_gpus: tuple[list[str], int, int, int | None] | None = None
    code: tuple[tuple[str, Path], ...] = ()  # The file of each of the user's observables.

    def __call__(self) -> None:
        try:
            if self.local_gpus:
                gpus.take_share(*self.local_gpus)
            if self.wants_gpu:
                require_gpu()
            if self.share.tasks > 1 and os.environ.get("SUBMITIT_EXECUTOR") == "slurm":
                locks.require_shared_locks(self.folder)  # A node may mount it in its own way.
            sweep = sweep_of_task(self.folder, dict(self.code))
            run_share(sweep, self.folder, self.share, self.checkpoint_every_s, Reporter())
        except (InputError, OSError, DeviceMemoryError) as error:
            sys.exit(f"axojax: {error}")
        except KeyboardInterrupt as stop:
            # All is saved and submitit's handlers are back, so its SIGUSR2 now requeues.
            received = getattr(stop, "signal_numbers", [])
            if signal.SIGUSR2 in received:
                signal.raise_signal(signal.SIGUSR2)
            elif signal.SIGTERM in received:  # Preemption sends SIGUSR2 next, and scancel SIGKILL.
                print(f"{stop} All is saved.", flush=True)
                time.sleep(_WAIT_FOR_REQUEUE_S.get(os.environ.get("SUBMITIT_EXECUTOR", ""), 0))
            sys.exit(str(stop))

    def checkpoint(self) -> Any:
        """What submitit requeues: this same task, which resumes from the folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def log_folder(folder: Path) -> Path:
    """Beside the results, since submitit's files hold pickles and absolute paths."""
    return folder.resolve().with_name(f"{folder.resolve().name}.slurm")


@contextlib.contextmanager
def _outside_any_job(overruled: list[str]) -> Iterator[None]:
    """A new job would take the present one's variables for requests of its own, and those too."""
    prefixes = ("SLURM_", "SLURMD_", "SRUN_", "SUBMITIT_") if "SLURM_JOB_ID" in os.environ else ()
    names = [name for name in os.environ if name.startswith(prefixes) and name not in _OF_THE_SITE]
    hidden = {name: os.environ.pop(name) for name in (*names, *overruled)}
    try:
        yield
    finally:
        os.environ.update(hidden)


def submit(sweep: Sweep, folder: Path, cluster: Cluster, checkpoint_every_s: float) -> list[Any]:
    """Submit a task for each share that has work left and is not running. Returns the jobs."""
    parameters = cluster.submitit_parameters()
    if cluster.wants_gpu() and sweep.engine == "numba":
        raise InputError("The numba engine cannot use a GPU. Leave out --gpus, or --engine.")
    sweep = after_trial(sweep, folder)
    code = tuple(
        (n, one.source) for n, one in sweep.observe.items() if isinstance(one.source, Path)
    )
    tasks = min(int(cluster.tasks), plan_for(sweep, folder).most_tasks)
    if cluster.executor == "slurm":
        # The path goes into a script's header, where no quoting protects these.
        if not str(folder.resolve()).isprintable() or "%" in str(folder.resolve()):
            raise InputError(
                f"Slurm cannot write logs beside {str(folder)!r}, whose path has a line break, "
                "another such mark, or %. Choose another --out."
            )
        if tasks > 1:
            locks.require_shared_locks(folder)
    import submitit

    from axojax.results.store.reader import StoreReader

    with saving_to(folder), locks.blocking_lock(folder, "layout"):
        running = locks.running_shares(folder)
        if any(share.tasks != tasks for share in running):
            locks.refuse_if_busy(folder, TaskShard(0, tasks))
        plan = prepare(sweep, folder, Reporter())
        left = unfinished(plan, StoreReader(folder))
    shares = (TaskShard(number, tasks) for number in range(tasks))
    wanted = [s for s in shares if s not in running and missing_members(plan, left, s)]
    if not wanted:
        if running:
            locks.refuse_if_busy(folder, running[0])
        return []
    executor = submitit.AutoExecutor(
        log_folder(folder), cluster.executor, slurm_max_num_timeout=1000, local_max_num_timeout=1000
    )
    executor.update_parameters(**parameters)
    work = [
        Task(folder.resolve(), s, checkpoint_every_s, cluster.wants_gpu(), code=code)
        for s in wanted
    ]
    if cluster.executor == "local" and cluster.wants_gpu():
        cards, most = gpus.visible(), cluster.gpu_count() or None
        work = [replace(t, local_gpus=(cards, n, len(work), most)) for n, t in enumerate(work)]
    try:
        with _outside_any_job(cluster.overruled_variables()):
            return list(executor.submit_array(work))
    except (submitit.core.utils.FailedJobError, submitit.core.utils.FailedSubmissionError) as error:
        raise InputError(f"Slurm refused the job: {str(error).strip()}") from None
