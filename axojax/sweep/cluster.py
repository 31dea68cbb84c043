"""A Slurm task that an earlier release queued is a pickle, which names its class by this path."""

from axojax.sweep.slurm.submission import Task

__all__ = ["Task"]
