"""The work of one thread: gather members into a batch, and step it from record to record."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from axojax.engines.jax.program import LEGS
from axojax.engines.jax.state import State
from axojax.ensemble.backend import Backend
from axojax.ensemble.batch import Batch, batch_key, first_state, select
from axojax.ensemble.records import Record, record
from axojax.model.faults import Fault
from axojax.model.point import Point
from axojax.sweep.checkpoints import Saved
from axojax.sweep.ledger import Ledger
from axojax.sweep.plan import Plan, grid_ms, stored_organelles

_WORK_PER_CHUNK = 2_000_000  # About a third of a second on a core, which is how long a stop waits.
_BLOCKS_AT_A_TIME = 8


class Member(NamedTuple):
    ledger: Ledger
    realization: int
    saved: Saved | None


class Update(NamedTuple):
    ledger: Ledger
    realization: int
    state: State
    records: list[Record]
    work: float


def work_per_second(point: Point) -> int:
    """Filament-substeps in a simulated second, to which the cost is roughly proportional."""
    return max(point.capacity.filaments, 200) * point.steps.per_second * point.steps.substeps


def batches(ledgers: Iterable[Ledger], backend: Backend) -> Iterator[list[Member]]:
    """The unfinished members, in batches that share a program and a clock."""
    forming: dict[object, list[Member]] = {}
    remaining = iter(ledgers)
    while some := list(itertools.islice(remaining, _BLOCKS_AT_A_TIME)):
        members = [
            Member(ledger, realization, ledger.members.get(realization))
            for ledger in some
            for realization in ledger.wanted
            if not ledger.is_finished(realization)
        ]
        # Realization by realization, so that every point appears in the picture early.
        for member in sorted(members, key=lambda member: member.realization):
            point, saved = member.ledger.point, member.saved
            key = (batch_key(point), saved and (int(saved.state.step), saved.records_done))
            forming.setdefault(key, []).append(member)
            if len(forming[key]) == backend.batch_size(point.capacity):
                yield forming.pop(key)
    yield from forming.values()


def _chunks(plan: Plan, point: Point, step: int, done: int) -> Iterator[list[tuple[int, bool]]]:
    """Each chunk's legs from `step` on, as (steps, whether a record follows)."""
    per_second = point.steps.per_second
    grid = grid_ms(plan.sweep) * per_second // 1000
    budget = grid * max(1, _WORK_PER_CHUNK * per_second // (work_per_second(point) * grid))
    legs: list[tuple[int, bool]] = []
    left = budget
    for time_ms in plan.times_ms[done:].tolist():
        due, reached = time_ms * per_second // 1000, False
        while not reached:
            length = min(due - step, left)
            step, left, reached = step + length, left - length, step + length == due
            legs.append((length, reached))
            if left == 0 or len(legs) == LEGS:
                yield legs
                legs, left = [], budget
    if legs:
        yield legs


def _outcome(
    point: Point, frames: State, legs: list[tuple[int, bool]]
) -> tuple[State, list[Record]]:
    """One member's last state in a chunk, and its records up to any failure."""
    records = []
    for number, (_, is_record) in enumerate(legs):
        state = select(frames, number)
        if state.organelle_present.sum() > stored_organelles(point) and not state.fault:
            state = state.replace(fault=np.int32(Fault.SLOTS_FULL))
        if state.fault:
            break
        if is_record:
            records.append(record(point, state))
    return state, records


def run_batch(plan: Plan, backend: Backend, members: list[Member]) -> Iterator[list[Update]]:
    """Step the members to the end, and yield what each chunk adds."""
    points = [member.ledger.point for member in members]
    states = [
        member.saved.state if member.saved else first_state(point, member.realization)
        for member, point in zip(members, points, strict=True)
    ]
    batch, alive = Batch(backend, points, states), set(range(len(members)))
    done = members[0].saved.records_done if members[0].saved else 0
    for legs in _chunks(plan, points[0], int(states[0].step), done):
        frames = batch.advance([steps for steps, _ in legs])
        seconds = sum(steps for steps, _ in legs) / points[0].steps.per_second
        updates = []
        for i in sorted(alive):
            state, records = _outcome(points[i], select(frames, i), legs)
            work = seconds * work_per_second(points[i])
            updates.append(Update(members[i].ledger, members[i].realization, state, records, work))
            if state.fault:
                alive.remove(i)
        yield updates
        if not alive:
            return
