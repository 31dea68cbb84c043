"""Where each array of `Work` lies in a block's memory. Plain Python: this needs no Warp."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from axojax.model.capacity import Capacity
from axojax.model.extensions import MOST_KINDS
from axojax.model.point import Form
from axojax.model.setup import value_places

SHARED_BYTES = 48 * 1024  # What every CUDA card gives one block.
LANES = 64  # A sum over an organelle's contacts has so many parts, whatever the threads.
TERMS = 5  # In such a sum: three of a symmetric matrix, and two of a force.
BODY = 6  # Numbers that describe an organelle during a contact step.
SPOTS = 16  # Attempts to enter whose random numbers are drawn together.
COUNTERS = (
    *("step", "fault", "organelles_waiting", "nf_departures", "organelle_arrivals", "overlaps"),
    "cargo_waits",
)
TALLIES = 10
_BYTES = {"wp::vec2": 8, "int": 4, "float": 4, "wp::uint32": 4}
_BYTES |= {"wp::int16": 2, "wp::uint16": 2, "wp::uint8": 1}


class Span(NamedTuple):
    name: str
    kind: str  # In C++.
    length: int
    start: int = 0  # In bytes.

    @property
    def end(self) -> int:
        return self.start + 8 * math.ceil(self.length * _BYTES[self.kind] / 8)


def _in_turn(start: int, *arrays: tuple[str, str, int]) -> Iterator[Span]:
    for names, kind, length in arrays:
        for name in names.split():
            yield (span := Span(name, kind, length, start))
            start = span.end


class Layout(NamedTuple):
    capacity: Capacity
    form: Form

    @property
    def cells(self) -> int:
        return self.capacity.filaments * 15 // 16  # As many as cost no further memory.

    @property
    def group(self) -> int:
        """Organelles whose contacts are summed at once."""
        return max(1, self.capacity.filaments // 256)

    @property
    def most_intents(self) -> int:
        """Of organelles in one substep. More count as full slots, and get more room."""
        return 20 * self.capacity.organelles

    @property
    def state(self) -> list[Span]:
        n, m, slots = self.capacity.filaments, self.capacity.microtubules, self.capacity.organelles
        arrays = (
            ("position", "wp::vec2", n),
            ("organelle_position", "wp::vec2", slots),
            ("organelle_age", "float", slots),
            ("organelle_present organelle_kind", "int", slots),
            ("key", "wp::uint32", 2),
            ("kept", "int", len(COUNTERS) + 2 * MOST_KINDS),
            ("host", "wp::int16", n),
            ("bonds", "wp::uint8", slots * m),
        )
        return list(_in_turn(0, *arrays))

    @property
    def spans(self) -> list[Span]:
        n, m, slots = self.capacity.filaments, self.capacity.microtubules, self.capacity.organelles
        lasting = list(
            _in_turn(
                self.state[-1].end,
                ("held", "wp::vec2", n),
                ("p", "float", len(value_places(self.form))),
                ("keys", "wp::uint32", 6),
                ("tally", "int", TALLIES),
                ("lost", "int", 2),
                ("chances", "wp::uint32", 2 + 2 * len(self.form.kinds)),
                ("carried", "int", m),
                ("reactions", "int", 2 * m),
                ("near", "wp::uint16", n),
                ("is_near", "wp::uint8", n),
            )
        )
        sorting = list(
            _in_turn(
                lasting[-1].end,
                ("cell_starts", "int", self.cells + 1),
                ("row_totals", "int", math.isqrt(self.cells)),
                ("sorted", "int", n),
            )
        )
        substeps = list(
            _in_turn(
                lasting[-1].end,
                ("pushes", "int", 2 * n),
                ("kick", "wp::vec2", slots),
                ("bodies", "float", BODY * slots),
                ("sums", "float", TERMS * slots),
                ("active last_bond", "int", slots),
            )
        )
        return [
            Span("words", "int", self.state[-1].end // 4),
            *self.state,
            *lasting,
            *sorting,
            *_in_turn(sorting[-1].end, ("spots", "float", 3 * SPOTS)),
            *_in_turn(sorting[-1].end, ("listed listed_near", "wp::uint16", n)),
            *_in_turn(sorting[-1].end, ("nf_intents", "int", n)),
            *substeps,
            *_in_turn(substeps[-1].end, ("partial_sums", "float", self.group * LANES * TERMS)),
            *_in_turn(substeps[-1].end, ("organelle_intents", "int", 2 * self.most_intents)),
        ]

    @property
    def size(self) -> int:
        """In bytes."""
        return max(span.end for span in self.spans)

    @property
    def fits_shared_memory(self) -> bool:
        return self.size <= SHARED_BYTES
