"""The work of one thread: gather members into a batch, and step it from record to record."""

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from axojax.engines.interface import SEGMENTS, Engine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch, batch_key
from axojax.ensemble.records import Recorder
from axojax.model.capacity import mean_organelles
from axojax.model.faults import Fault
from axojax.model.point import Point
from axojax.model.state import FIELDS, State, select, stack
from axojax.results.store.checkpoints import Saved
from axojax.results.store.layout import Place
from axojax.results.store.plan import Plan
from axojax.sweep.run.ledger import Ledger

_BLOCKS_AT_A_TIME = 8
Segments = list[tuple[int, bool]]  # The steps in each, and whether a record follows it.


class Member(NamedTuple):
    ledger: Ledger
    place: Place
    point: Point
    saved: Saved | None


class Update(NamedTuple):
    """What one chunk adds."""

    members: list[tuple[Member, State, np.ndarray]]  # With its last state, and its new records.
    work: float


def work_per_second(point: Point) -> int:
    """Roughly the cost of a simulated second, in force sums on one filament."""
    per_second, substeps = point.steps
    sums = (
        substeps
        if point.scheme == "paper"
        else 1 + substeps * mean_organelles(point.peak) * 50 / point.capacity.filaments
    )
    return round(max(point.capacity.filaments, 200) * per_second * sums)


def batches(
    plan: Plan, ledgers: Iterable[Ledger], engine: Engine, total: int
) -> Iterator[list[Member]]:
    """The `total` unfinished members, in batches that share a program and a clock."""
    forming: dict[object, list[Member]] = {}
    sizes: dict[object, int] = {}
    remaining = iter(ledgers)
    while some := list(itertools.islice(remaining, _BLOCKS_AT_A_TIME)):
        members = [
            Member(ledger, place, plan.point(place[:-1]), ledger.members.get(place))
            for ledger in some
            for place in ledger.wanted
            if not ledger.is_finished(place)
        ]
        # Realization by realization, so that every point appears in the picture early.
        for member in sorted(members, key=lambda member: member.place[-1]):
            program, saved = batch_key(member.point), member.saved
            if program not in sizes:
                sizes[program] = engine.batch_size(member.point, total)
            key = (program, saved and (int(saved.state.step), saved.records_done))
            forming.setdefault(key, []).append(member)
            if len(forming[key]) == sizes[program]:
                yield forming.pop(key)
    yield from forming.values()


def _chunks(plan: Plan, engine: Engine, point: Point, step: int, done: int) -> Iterator[Segments]:
    per_second = point.steps.per_second
    grid = plan.grid_ms * per_second // 1000
    budget = grid * max(1, engine.work_per_chunk * per_second // (work_per_second(point) * grid))
    segment_steps: Segments = []
    left = budget
    for time_ms in plan.times_ms[done:].tolist():
        due, reached = time_ms * per_second // 1000, False
        while not reached:
            length = min(due - step, left)
            step, left, reached = step + length, left - length, step + length == due
            segment_steps.append((length, reached))
            if left == 0 or len(segment_steps) == SEGMENTS:
                yield segment_steps
                segment_steps, left = [], budget
    if segment_steps:
        yield segment_steps


def _one_ahead(items: Iterator[Any]) -> Iterator[Any]:
    """The same items, with the next one under way while this one is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def _starts(members: list[Member]) -> State:
    if members[0].saved:
        return stack([member.saved.state for member in members if member.saved])
    states: dict[Place, State] = {}
    for _, group in itertools.groupby(
        sorted(members, key=lambda m: m.place), lambda m: m.place[:-1]
    ):
        alike = list(group)
        fresh = first_states(alike[0].point, [member.place[-1] for member in alike])
        states |= {member.place: select(fresh, i) for i, member in enumerate(alike)}
    return stack([states[member.place] for member in members])


def outcomes(
    recorder: Recorder, frames: State, segment_steps: Segments
) -> Iterator[tuple[State, np.ndarray]]:
    """Each member's last state in a chunk, and its records up to any failure."""
    too_many = frames.organelle_present.sum(axis=-1) > recorder.room[:, None]
    frames = frames.flag(too_many * np.int32(Fault.SLOTS_FULL))
    sound = np.cumprod(frames.fault == 0, axis=1).sum(axis=1)  # Segments before any failure.
    recorded = np.flatnonzero([is_record for _, is_record in segment_steps])
    records = recorder(select(frames, np.s_[:, recorded]))
    last = select(frames, (np.arange(len(sound)), np.minimum(sound, len(segment_steps) - 1)))
    states = itertools.starmap(State, zip(*(getattr(last, name) for name in FIELDS), strict=True))
    counts = np.searchsorted(recorded, sound).tolist()
    return zip(
        states, (own[:count] for own, count in zip(records, counts, strict=True)), strict=True
    )


def run_batch(plan: Plan, engine: Engine, members: list[Member]) -> Iterator[Update]:
    """Step the members to the end."""
    points, states = [member.point for member in members], _starts(members)
    batch, recorder, alive = Batch(engine, points, states), Recorder(points), [True] * len(members)
    done = members[0].saved.records_done if members[0].saved else 0
    chunks = _chunks(plan, engine, points[0], int(states.step[0]), done)
    stepped = (
        (segment_steps, batch.advance([steps for steps, _ in segment_steps]))
        for segment_steps in chunks
    )
    for segment_steps, frames in _one_ahead(stepped) if engine.leaves_host_free else stepped:
        added = [
            (m, *rest)
            for m, rest in zip(members, outcomes(recorder, frames, segment_steps), strict=True)
        ]
        seconds = sum(steps for steps, _ in segment_steps) / points[0].steps.per_second
        yield Update(
            list(itertools.compress(added, alive)),
            sum(alive) * seconds * work_per_second(points[0]),
        )
        alive = [was and not state.fault for was, (_, state, _) in zip(alive, added, strict=True)]
        if not any(alive):
            return
