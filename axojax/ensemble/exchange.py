"""Neurofilaments passing from each section of an axon to the next."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Counts = Int[np.ndarray, "*members sections"]  # The cell body's section is the first.
Amounts = Float[np.ndarray, "*members sections"]
Share = Float[np.ndarray, "*members 1"] | float


class Flow(NamedTuple):
    """Each section's account, since time 0."""

    departures: Counts  # As of the last exchange.
    passed: Counts  # On to the next section. Whole filaments alone move, so none is ever lost.
    owed: Amounts  # Fractions, and those that wait until more are bound.
    turned_away: Counts  # What it was too full to take, which stayed upstream.

    def sent(self, departures: Counts, share: Share) -> Amounts:
        """With what is owed, and what has departed since the last exchange."""
        return self.passed + self.owed + share * (departures - self.departures)


def no_flow(shape: tuple[int, ...]) -> Flow:
    return Flow(*(np.zeros(shape, kind) for kind in (int, int, float, int)))


def exchange(
    flow: Flow, departures: Counts, share: Share, bound: Counts, room: Counts
) -> tuple[Flow, Counts]:
    """The new account, and what each section gains. The cell body's own size never changes.

    A section passes on `share` of its departures, as far as it has `bound` ones or takes new ones
    in. It gains at most `room`.
    """
    owed = flow.owed + share * (departures - flow.departures)
    offered = np.floor(owed + 1e-9).astype(int)
    for n in range(1, offered.shape[-1]):
        offered[..., n] = np.minimum(offered[..., n], offered[..., n - 1] + bound[..., n])
    passed = offered.copy()
    for n in range(offered.shape[-1] - 1, 0, -1):
        passed[..., n - 1] = np.minimum(passed[..., n - 1], passed[..., n] + room[..., n])
    gains, refused = np.zeros((2, *passed.shape), int)
    gains[..., 1:], refused[..., 1:] = -np.diff(passed), (offered - passed)[..., :-1]
    later = Flow(departures, flow.passed + passed, owed - offered, flow.turned_away + refused)
    return later, gains
