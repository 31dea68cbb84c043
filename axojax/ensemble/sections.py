"""Members whose size changes: a single treated section, or the row of them in a length of axon."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from axojax.analysis.observables import NO_VALUE
from axojax.engines.interface import Engine
from axojax.engines.start import first_states
from axojax.ensemble import exchange
from axojax.ensemble.batch import Batch
from axojax.ensemble.exchange import Flow
from axojax.ensemble.resizing import resize
from axojax.model import sizes as rules
from axojax.model.capacity import Capacity
from axojax.model.parameters import MOST_FILAMENTS
from axojax.model.point import Point
from axojax.model.sizes import N_M, N_N, RADIUS, Sizes
from axojax.model.state import FIELDS, FREE, State, concatenate, select, with_places


class Sections(NamedTuple):
    """All that one such member is. Each field has a row for each of its point's `sections`."""

    states: State
    sizes: Sizes
    flow: Flow
    # What each had sent at the last record, and that record's time in seconds.
    recorded: Float[np.ndarray, "sections 2"]
    most_neurofilaments: int = 0  # That any section has had.

    @property
    def fault(self) -> np.int32:
        """The member fails with any of its sections."""
        return self.states.fault[np.argmax(self.states.fault != 0)]

    @property
    def step(self) -> np.int32:
        return self.states.step.min()


def first_sections(point: Point, realization: int) -> Sections:
    states = concatenate([first_states(own, [realization]) for own in point.sections])
    sizes = np.tile(point.sections[0].sizing.first, (count := len(point.sections), 1))
    return Sections(states, sizes, exchange.no_flow((count,)), np.zeros((count, 2)))


class Changing:
    """Members of one `batch_key`, at one step, with all their sections in one batch.

    A change that is due at a time is made after the record of that time.
    """

    def __init__(
        self, engine: Engine, points: Sequence[Point], members: Sequence[Sections]
    ) -> None:
        self._engine, self._point, self._wholes = engine, points[0], points
        self._shape = len(points), len(points[0].sections)
        self.points = [section for point in points for section in point.sections]
        self.sizes = np.concatenate([member.sizes for member in members])
        self._capacity = self._point.capacity_for(self.sizes)
        self.states = concatenate([with_places(m.states, *self._capacity[:2]) for m in members])
        self._flow = Flow(*map(np.stack, zip(*(member.flow for member in members), strict=True)))
        self._recorded = np.stack([member.recorded for member in members])
        self._fullest = np.array([member.most_neurofilaments for member in members])
        self.step = int(members[0].step)
        self._share = np.array([[p.axon.passing_share(p.values) if p.axon else 0] for p in points])
        self._treated = [n for n, own in enumerate(self.points) if own.sizing.is_treated]
        self._most_density = np.array([own.sizing.most_density() for own in self.points])
        self._held = np.array([own.sizing.held for own in self.points])

    def _treat(self, second: int, goals: Sizes) -> int:
        """Put in `goals` what treatments change now. Returns the next second to look."""
        is_axon, later = self._point.axon is not None, []
        for n in self._treated:
            sizing = self.points[n].sizing
            when, changes = rules.next_change_s(sizing, goals[n], second, is_axon)
            if changes and when == second:
                goals[n] = rules.towards(sizing, goals[n], second, is_axon)
            later.append(max(when, second + 1))
        return min(later, default=2**31)

    def _exchange(self, second: int, goals: Sizes) -> None:
        filaments = goals[:, N_M] + goals[:, N_N]
        most = np.minimum(MOST_FILAMENTS, self._most_density * goals[:, RADIUS] ** 2)
        self._flow, gains = exchange.exchange(
            self._flow,
            departures=self.states.nf_departures.reshape(self._shape).astype(int),
            share=self._share,
            bound=(self.states.host != FREE).sum(axis=1).reshape(self._shape),
            room=np.maximum(most - filaments, 0).astype(int).reshape(self._shape),
        )
        goals[:, N_N] += gains.ravel()
        free, counts = self._held == 0, (filaments + gains.ravel()).reshape(self._shape)
        sizings = (point.sections[0].sizing for point in self._wholes)  # Which are never held.
        following = [s.radius(n, s.first[RADIUS]) for s, n in zip(sizings, counts, strict=True)]
        goals[free, RADIUS] = np.ravel(following)[free]
        for n in np.flatnonzero(~free).tolist():
            own = self.points[n].sizing.goals(np.array([second + 0.5]), goals[n, N_N])[0, RADIUS]
            most_change = 4 * rules.strides(goals[n])[RADIUS]
            goals[n, RADIUS] += np.clip(own - goals[n, RADIUS], -most_change, most_change)

    def _change(self, second: int) -> int:
        """Make what is due at that second. Returns the next one at which anything may be."""
        goals, axon = self.sizes.copy(), self._point.axon
        later = self._treat(second, goals)
        due = (goals != self.sizes).any(axis=1)
        if axon:
            later = min(later, (second // axon.exchange_s + 1) * axon.exchange_s)
            if second and second % axon.exchange_s == 0:
                self._exchange(second, goals)
                due[:] = True
        goals[self.states.fault != 0] = self.sizes[self.states.fault != 0]
        if due.any():
            needed = self._point.capacity_for(np.maximum(goals, self.sizes))
            self._capacity = Capacity(*needed[:2], *map(max, needed[2:], self._capacity[2:]))
            roomy = with_places(self.states, *self._capacity[:2])
            self.states = State(*(getattr(roomy, name).copy() for name in FIELDS))
            due &= self.states.fault == 0
            self.sizes = resize(self.states, self.sizes, goals, due, self.points)
            fullest = self.sizes[:, N_N].reshape(self._shape).max(axis=1).astype(int)
            self._fullest = np.maximum(self._fullest, fullest)
        return later

    def advance(self, steps: int) -> None:
        per_second, zero, end = (
            self._point.steps.per_second,
            self._point.zero_step,
            self.step + steps,
        )
        while self.step < end:
            second, within = divmod(self.step - zero, per_second)
            later = 0 if second < 0 else second + 1 if within else self._change(second)
            length = min(end, zero + later * per_second) - self.step
            sizes = self.sizes if self._point.changes_size else None
            batch = Batch(self._engine, self.points, self.states, self._capacity, sizes)
            batch.advance([length])
            self.states, self._capacity, self.step = (
                batch.states,
                batch.capacity,
                self.step + length,
            )

    def flows(self) -> dict[str, np.ndarray]:
        """The observables of an axon's exchange, by member and section. Call it at each record."""
        sent = self._flow.sent(self.states.nf_departures.reshape(self._shape), self._share)
        time_s = (self.step - self._point.zero_step) / self._point.steps.per_second
        (before, since), passed = np.moveaxis(self._recorded, -1, 0), self._flow.passed
        flux = (sent - before) / (time_s - since) if time_s else np.full(sent.shape, NO_VALUE)
        self._recorded = np.stack([sent, np.full(sent.shape, time_s)], axis=-1)
        along = {"nf_flux": flux[:, 1:], "nf_turned_away": self._flow.turned_away[:, 1:]}
        return along | {"nf_inflow": passed[:, 0], "nf_outflow": passed[:, -1]}

    def members(self) -> list[Sections]:
        count = self._shape[1]
        return [
            Sections(
                select(self.states, rows := slice(n * count, (n + 1) * count)),
                self.sizes[rows],
                Flow(*(part[n] for part in self._flow)),
                self._recorded[n],
                int(self._fullest[n]),
            )
            for n in range(self._shape[0])
        ]
