"""The values that hold during a step."""

import warp as wp

from axojax.engines.warp.state import Work, barrier, inlined, struct


@struct
class Given:
    """One member's part of a `Setup`. It stays in global memory."""

    relaxing: wp.array[float]  # The values before time 0, when there is no transport.
    untreated: wp.array[float]
    rows: wp.array[int]
    steps: wp.array[int]
    values: wp.array[float]


@inlined
def look_up(given: Given, first: int, last: int, step: int) -> float:
    """In the table whose knots are those from `first` to `last`."""
    low = int(first)
    high = int(last)
    while low < high:
        middle = (low + high + 1) >> 1
        is_past = given.steps[middle] <= step
        low = wp.where(is_past, middle, low)
        high = wp.where(is_past, high, middle - 1)
    if low == last:
        return given.values[low]
    share = float(step - given.steps[low]) / float(given.steps[low + 1] - given.steps[low])
    return given.values[low] + share * (given.values[low + 1] - given.values[low])


@inlined
def take_untreated(w: Work, given: Given, step: int) -> None:
    for at in range(w.t, given.untreated.shape[0], w.threads):
        w.p[at] = wp.where(step < 0, given.relaxing[at], given.untreated[at])
    barrier()


@inlined
def treat(w: Work, given: Given, step: int) -> None:
    """Before time 0 there is no treatment."""
    for at in range(3 * w.t, wp.where(step < 0, 0, given.rows.shape[0]), 3 * w.threads):
        if given.rows[at] >= 0:
            w.p[given.rows[at]] = look_up(given, given.rows[at + 1], given.rows[at + 2], step)
