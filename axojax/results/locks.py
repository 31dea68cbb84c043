"""A Slurm task that an earlier release queued is a pickle, which names its shard by this path."""

from axojax.results.store.locks import TaskShard as Share

__all__ = ["Share"]
