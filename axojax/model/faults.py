"""What can go wrong in a realization, and what to do about it."""

import enum


class Fault(enum.IntEnum):
    """Result folders store these numbers, so they are fixed."""

    NONE = 0
    NOT_FINITE = 1
    OUTSIDE = 2
    WINDOW_FULL = 3
    GHOSTS_FULL = 4
    SLOTS_FULL = 5
    NOT_BUILT = 7  # A point of a design, whose values cannot run together.
    MISFIT = 9  # Only in a loop of the user's own.


LACK_OF_ROOM = tuple(fault for fault in Fault if fault.name.endswith("_FULL"))
_MORE_ROOM = "Redo the run with a larger `room` in make_model."
CAUSES = {
    Fault.NOT_FINITE: "A position stopped being finite. Try shorter steps, with --refine 4.",
    Fault.OUTSIDE: (
        "A particle passed through the membrane. Raise eps_r, or shorten the steps with --refine 4."
    ),
    Fault.WINDOW_FULL: f"The neighbour table's window filled up. {_MORE_ROOM}",
    Fault.GHOSTS_FULL: f"The neighbour table's rows filled up. {_MORE_ROOM}",
    Fault.SLOTS_FULL: "More organelles were present than there was room for. Lower k_in_O.",
    Fault.NOT_BUILT: "The point cannot be built.",
}
