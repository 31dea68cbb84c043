"""The sizes of a state's arrays. They decide what is compiled, and never what comes out."""

import math
from typing import NamedTuple

from axojax.model.extensions import each_kind
from axojax.model.faults import Fault
from axojax.model.parameters import Values, area_um2, pair_reach
from axojax.model.steps import organelle_passage_s

BAND_REACHES = 1.9  # A band's width in the neighbour table, in units of the pairs' reach.
NEAR_MARGIN = 30.0  # nm. The near set reaches this far beyond an organelle's repulsion.


class Capacity(NamedTuple):
    microtubules: int
    neurofilaments: int
    organelles: int
    ghosts: int  # Rows of the neighbour table beyond one for each filament.
    window: int  # How many of the following rows each row is paired with.

    @property
    def filaments(self) -> int:
        return self.microtubules + self.neurofilaments

    def grown(self, fault: int) -> "Capacity":
        """More of the room that `fault` says ran out."""
        if fault == Fault.WINDOW_FULL:
            return self._replace(window=_round_up(1.3 * self.window, 4))
        if fault == Fault.GHOSTS_FULL:
            return self._replace(ghosts=_round_up(1.3 * self.ghosts))
        return self._replace(organelles=2 * self.organelles) if fault == Fault.SLOTS_FULL else self

    def bytes_per_member(self) -> int:
        """A generous estimate of what one member needs while it is stepped."""
        table = (self.filaments + self.ghosts) * (4 * self.window + 32)
        return 4 * (table + 12 * self.organelles * self.microtubules)


def _round_up(count: float, multiple: int = 8) -> int:
    return multiple * max(1, math.ceil(count / multiple))


def _rung(count: float, standard: int) -> int:
    """The next size on a ladder through the standard axon, so that near counts share a program."""
    doublings = math.log2(max(count, 1) / standard)
    per_doubling = 3 if doublings > 0 else 1
    return _round_up(standard * 2 ** (math.ceil(per_doubling * doublings) / per_doubling))


def mean_organelles(p: Values) -> float:
    return sum(kind["k_in_O"] * organelle_passage_s(kind) for kind in each_kind(p))


def stored_organelles(p: Values) -> int:
    """Room in a snapshot. A Poisson count passes this less than once in 10^15 records."""
    return math.ceil(mean_organelles(p) + 10 * math.sqrt(mean_organelles(p)) + 12)


def choose_capacity(p: Values, domain: str) -> Capacity:
    """Room that parameters `p`, at their peak rates, seldom outgrow."""
    microtubules, neurofilaments = _rung(p["n_M"], 56), _rung(p["n_N"], 368)
    filaments = microtubules + neurofilaments
    # An organelle takes its slot at the start of the step in which it arrives: 1 s early at most.
    organelles = mean_organelles(p) + sum(kind["k_in_O"] for kind in each_kind(p))
    slots = _round_up(organelles + 5 * math.sqrt(organelles) + 2)
    reach = pair_reach(p)
    density = (p["n_M"] + p["n_N"]) / (1e6 * area_um2(p["R0"], domain))
    in_window = density * (BAND_REACHES + 1) * reach**2
    ghost_share = 1 / BAND_REACHES + (0.04 if domain == "disk" else 0.3)
    return Capacity(
        microtubules,
        neurofilaments,
        organelles=slots,
        ghosts=_round_up(ghost_share * filaments),
        window=max(24, _round_up(1.3 * in_window + 13, 4)),
    )


def most_reaches(cells_per_reach: int, most_cells: int) -> float:
    """Across the domain, for which a neighbour table has fewer than `most_cells`.

    A wider domain gets a wider reach, which lists more pairs than needed, and never fewer.
    """
    return math.sqrt(BAND_REACHES * most_cells / cells_per_reach) - 2.5
