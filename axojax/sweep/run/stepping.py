"""The work of one thread: gather members into a batch, and step it from record to record."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from axojax.engines.interface import SEGMENTS, Engine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch, batch_key
from axojax.ensemble.observing import Observing
from axojax.ensemble.records import Recorder, Records, as_records
from axojax.ensemble.sections import Changing, first_sections
from axojax.model.capacity import mean_organelles
from axojax.model.faults import Fault
from axojax.model.point import Point
from axojax.model.sizes import Sizes
from axojax.model.state import FIELDS, State, select, stack
from axojax.results.store.checkpoints import Saved
from axojax.results.store.layout import Place
from axojax.results.store.plan import Plan
from axojax.sweep.run.ledger import Ledger, Outcome

_BLOCKS_AT_A_TIME = 8


class Segment(NamedTuple):
    steps: int
    is_recorded: bool  # At its end.
    has_snapshot: bool


Segments = list[Segment]


class Member(NamedTuple):
    ledger: Ledger
    place: Place
    point: Point
    saved: Saved | None


class Update(NamedTuple):
    """What one chunk adds."""

    members: list[tuple[Member, Outcome]]
    work: float


def section_count(point: Point) -> int:
    """That a member steps, with the cell body's."""
    return point.axon.sections + 1 if point.axon else 1


def work_per_second(point: Point) -> int:
    """Roughly the cost of a simulated second, in force sums on one filament."""
    per_second, substeps = point.steps
    sums = (
        substeps
        if point.scheme == "paper"
        else 1 + substeps * mean_organelles(point.peak) * 50 / point.capacity.filaments
    )
    return round(max(point.capacity.filaments, 200) * per_second * sums) * section_count(point)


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
                each = section_count(member.point)
                sizes[program] = max(engine.batch_size(member.point, total * each) // each, 1)
            key = (program, saved and (int(saved.state.step), saved.records_done))
            forming.setdefault(key, []).append(member)
            if len(forming[key]) == sizes[program]:
                yield forming.pop(key)
    yield from forming.values()


def _chunks(plan: Plan, engine: Engine, point: Point, step: int, done: int) -> Iterator[Segments]:
    per_second = point.steps.per_second
    grid = plan.grid_ms * per_second // 1000
    work = work_per_second(point) // section_count(point)
    budget = grid * max(1, engine.work_per_chunk * per_second // (work * grid))
    segment_steps: Segments = []
    left = budget
    for time_ms, kept in zip(plan.times_ms[done:].tolist(), plan.has_snapshot[done:], strict=True):
        due, reached = time_ms * per_second // 1000 + point.zero_step, False
        while not reached:
            length = min(due - step, left)
            step, left, reached = step + length, left - length, step + length == due
            segment_steps.append(Segment(length, reached, reached and kept))
            if left == 0 or len(segment_steps) == SEGMENTS or 0 < step == point.zero_step:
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


def _at(frames: State, chosen: np.ndarray) -> State:
    return frames if len(chosen) == frames.step.shape[1] else select(frames, np.s_[:, chosen])


def _own_observables(
    plan: Plan,
    members: list[Member],
    observing: Observing,
    recorder: Recorder,
    frames: State,
    sizes: Sizes | None = None,
) -> dict[str, np.ndarray]:
    found = {n: np.full((*frames.step.shape, *s), np.nan) for n, s in observing.shapes.items()}
    for at, section in recorder.sections(frames, sizes) if found else ():
        member = members[at[0] * len(members) // len(frames.step)]
        label = functools.partial(plan.member_label, member.place, section.position_um)
        for name, values in found.items():
            values[at] = observing.value(name, section, label)
    return found


def outcomes(
    recorder: Recorder,
    frames: State,
    segments: Segments,
    own: Callable[[State], dict[str, np.ndarray]] = lambda _: {},
) -> Iterator[Outcome]:
    """Of each member in a chunk, up to any failure. `own` gives the user's observables."""
    too_many = frames.organelle_present.sum(axis=-1) > recorder.room[:, None]
    frames = frames.flag(too_many * np.int32(Fault.SLOTS_FULL))
    sound = np.cumprod(frames.fault == 0, axis=1).sum(axis=1)  # Segments before any failure.
    last = select(frames, (np.arange(len(sound)), np.minimum(sound, len(segments) - 1)))
    states = itertools.starmap(State, zip(*(getattr(last, name) for name in FIELDS), strict=True))

    def taken(record: Callable[[State], Records], wanted: list[bool]) -> Iterable[np.ndarray]:
        if not (chosen := np.flatnonzero(wanted)).size:
            return [np.empty(0)] * len(sound)
        counts = np.searchsorted(chosen, sound).tolist()
        return (own[:n] for own, n in zip(record(_at(frames, chosen)), counts, strict=True))

    observables = taken(
        lambda some: recorder.observables(some, own(some)),
        [segment.is_recorded for segment in segments],
    )
    snapshots = taken(recorder.snapshots, [segment.has_snapshot for segment in segments])
    return map(Outcome, states, observables, snapshots)


def _by_member(records: Records, members: int, more: dict[str, np.ndarray]) -> Records:
    """From a record of each section of an axon, to one of each member."""
    fields = {name: records[name] for name in records.dtype.names or ()}
    along = {name: own.reshape(members, -1, *own.shape[2:]) for name, own in fields.items()}
    return as_records({name: own[:, None] for name, own in (along | more).items()})


def _changing(
    plan: Plan, engine: Engine, members: list[Member], observing: Observing
) -> Iterator[tuple[float, Iterable[Outcome]]]:
    """Like `_fixed`. Sizes change between records, so it stops at each."""
    points = [member.point for member in members]
    starts = [m.saved.state if m.saved else first_sections(m.point, m.place[-1]) for m in members]
    batch, axon = Changing(engine, points, starts), points[0].axon
    rows = np.flatnonzero(
        [not axon or bool(own.position_um) for own in batch.points]
    )  # No cell body.
    recorder, nothing = Recorder([batch.points[row] for row in rows]), np.empty((len(members), 0))
    done = members[0].saved.records_done if members[0].saved else 0
    for segment in itertools.chain.from_iterable(
        _chunks(plan, engine, points[0], batch.step, done)
    ):
        batch.advance(segment.steps)
        too_many = np.zeros(len(batch.points), bool)
        too_many[rows] = batch.states.organelle_present.sum(axis=-1)[rows] > recorder.room
        batch.states = batch.states.flag(too_many * np.int32(Fault.SLOTS_FULL))
        frames, sizes = select(batch.states, (rows, None)), batch.sizes[rows]
        observables = snapshots = nothing
        if segment.is_recorded:
            own = _own_observables(plan, members, observing, recorder, frames, sizes)
            observables = recorder.observables(frames, own, sizes)
            observables = (
                _by_member(observables, len(members), batch.flows()) if axon else observables
            )
        if segment.has_snapshot:
            snapshots = recorder.snapshots(frames)
            snapshots = _by_member(snapshots, len(members), {}) if axon else snapshots
        each = zip(batch.members(), observables, snapshots, strict=True)
        yield (
            segment.steps,
            [Outcome(s, *(r[: 0 if s.fault else 1] for r in own)) for s, *own in each],
        )


def _fixed(
    plan: Plan, engine: Engine, members: list[Member], observing: Observing
) -> Iterator[tuple[float, Iterable[Outcome]]]:
    """Chunk by chunk: the steps that were taken, and what they add to each member."""
    points, states = [member.point for member in members], _starts(members)
    batch, recorder = Batch(engine, points, states), Recorder(points)
    done = members[0].saved.records_done if members[0].saved else 0
    chunks = _chunks(plan, engine, points[0], int(states.step[0]), done)
    observe = functools.partial(_own_observables, plan, members, observing, recorder)
    stepped = ((segments, batch.advance([s.steps for s in segments])) for segments in chunks)
    for segments, frames in _one_ahead(stepped) if engine.leaves_host_free else stepped:
        yield sum(s.steps for s in segments), outcomes(recorder, frames, segments, observe)


def run_batch(
    plan: Plan, engine: Engine, members: list[Member], observing: Observing
) -> Iterator[Update]:
    """Step the members to the end."""
    point, alive = members[0].point, [True] * len(members)
    stretches = (_changing if point.changes_size else _fixed)(plan, engine, members, observing)
    for steps, found in stretches:
        added = list(zip(members, found, strict=True))
        work = sum(alive) * steps / point.steps.per_second * work_per_second(point)
        yield Update(list(itertools.compress(added, alive)), work)
        alive = [was and not own.state.fault for was, (_, own) in zip(alive, added, strict=True)]
        if not any(alive):
            return
