"""How many realizations each point needs, when a precision is asked of its means.

The count grows in stages. Each is decided by the realizations before it and by nothing else, so
resuming and sharing the work change nothing.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from axojax.analysis import intervals

FIRST_STAGE = 24


class Needs(NamedTuple):
    realizations: Int[np.ndarray, " *points"]  # As far as is known yet.
    reached: Bool[np.ndarray, " *points"]


def stages(most: int) -> Iterator[int]:
    count = FIRST_STAGE
    while count < most:
        yield count
        count = 8 * -(-count * 3 // 16)  # Half as many again, in eights.
    yield most


def half_width(values: Float[np.ndarray, "*points runs"]) -> Float[np.ndarray, " *points"]:
    """Of the mean's 95 % interval (Student's t). Runs that are NaN do not count.

    If n runs are all equal, up to 3 in n might still differ, by a count of one (the rule of three).
    """
    known = np.ma.masked_invalid(values)
    n = known.count(axis=-1)
    equal = (n > 1) & (np.ma.filled(np.ma.ptp(known, axis=-1), np.nan) == 0)
    return np.where(equal, 3 / np.maximum(n, 1), intervals.half_width_of_mean(values, axis=-1))


def _doubt(values: Float[np.ndarray, "*points runs"]) -> Float[np.ndarray, " *points"]:
    """The factor by which an interval widens if the variance is one standard error larger.

    Without it, runs that happen to lie close together would stop early, and miss too often.
    """
    known = np.ma.masked_invalid(values)
    squares = (known - known.mean(axis=-1, keepdims=True)) ** 2
    error = np.ma.divide(
        squares.std(axis=-1), squares.mean(axis=-1) * np.sqrt(known.count(axis=-1))
    )
    return np.sqrt(1 + np.ma.filled(error, 0))


def needs(
    last: Mapping[str, Float[np.ndarray, "*points runs"]],
    ended: Bool[np.ndarray, "*points runs"],
    wanted: Mapping[str, float],
) -> Needs:
    """From the `last` record of each observable, and which runs have finished or failed."""
    count, reached = np.zeros(ended.shape[:-1], int), np.zeros(ended.shape[:-1], bool)
    undecided = ~reached
    for stage in stages(ended.shape[-1]):
        count = np.where(undecided, stage, count)
        undecided = undecided & ended[..., :stage].all(axis=-1)
        widths = np.array([half_width(last[name][..., :stage]) / wanted[name] for name in wanted])
        if stage < ended.shape[-1]:
            widths = widths * [_doubt(last[name][..., :stage]) for name in wanted]
        sound = np.min([np.isfinite(last[name][..., :stage]).sum(axis=-1) for name in wanted], 0)
        reached = reached | (undecided & (widths <= 1).all(axis=0) & (sound >= FIRST_STAGE))
        undecided = undecided & ~reached & (sound > 0)  # More runs would give no value either.
    return Needs(count, reached)
